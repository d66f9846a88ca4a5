rule prepare:
    """Read the data, and choose the rows and columns of one analysis."""
    input:
        data_files,
        TRACKED,
    output:
        "results/{analysis}/prepared.parquet",
    log:
        "logs/{analysis}/prepare.log",
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=memory(20),
        runtime=minutes(0.05),
    params:
        study=prepare_params,
    script:
        "../../scripts/prepare.py"
