rule validate:
    """Run the simulation studies."""
    input:
        "results/validation/report.html",
    localrule: True


rule validate_shard:
    """Simulate and analyse a share of one study's samples."""
    input:
        TRACKED,
    output:
        r"results/validation/shards/{study,[^/]+}/{shard,\d+}_of_{shards,\d+}.parquet",
    log:
        "logs/validation/{study}/{shard}_of_{shards}.log",
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=request(2000, 0),
        runtime=study_minutes,
    params:
        study=study_params,
        seed=SEED,
    script:
        "../../scripts/validate_shard.py"


rule validate_summary:
    """Measure each method's performance, and set it beside the published figures."""
    input:
        lambda wildcards: [path for study in studies() for path in shards_of(study)],
    output:
        summary="results/validation/summary.csv",
        page="results/validation/report.html",
        figures=directory("results/validation/figures"),
    log:
        "logs/validation/summary.log",
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=request(2000, 0),
        runtime=minutes(0),
    params:
        studies=lambda wildcards: {name: vars(study) for name, study in studies().items()},
        shards=lambda wildcards: {name: shards_of(name) for name in studies()},
        published=lambda wildcards: [data_fingerprint(path) for path in sorted(FOLDER.glob("*.csv"))],
        seed=SEED,
        code=lambda wildcards: code("report", "simulation"),
    script:
        "../../scripts/validate_summary.py"
