include: "glm_common.smk"


rule glm_first_stage:
    """Fit each modelled exposure's AFT model and the Kaplan-Meier curve of its residuals."""
    input:
        prepared="results/{analysis}/prepared.parquet",
    output:
        aft="results/{analysis}/aft.parquet",
        kaplan_meier="results/{analysis}/kaplan_meier.parquet",
    log:
        "logs/{analysis}/glm_first_stage.log",
    wildcard_constraints:
        analysis=analyses_of("glm"),
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=memory(30),
        runtime=minutes(0.1),
    params:
        analysis=settings("aft", "methods"),
        code=GLM_CODE,
    script:
        "../../scripts/glm_first_stage.py"


rule glm_joint_km:
    """Estimate the residuals' joint distribution."""
    input:
        prepared="results/{analysis}/prepared.parquet",
        aft="results/{analysis}/aft.parquet",
        kaplan_meier="results/{analysis}/kaplan_meier.parquet",
    output:
        joint_km="results/{analysis}/joint_km.parquet",
    log:
        "logs/{analysis}/glm_joint_km.log",
    wildcard_constraints:
        analysis=analyses_of("glm"),
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=stage_two_memory,
        runtime=minutes(1),
    params:
        code=GLM_CODE,
    script:
        "../../scripts/glm_joint_km.py"


rule glm_second_stage:
    """Maximise the pseudo-likelihood of each two-stage method."""
    input:
        prepared="results/{analysis}/prepared.parquet",
        aft="results/{analysis}/aft.parquet",
        kaplan_meier="results/{analysis}/kaplan_meier.parquet",
        joint_km=joint_km_file,
    output:
        second_stage="results/{analysis}/second_stage.parquet",
        expected_values="results/{analysis}/expected_values.csv",
    log:
        "logs/{analysis}/glm_second_stage.log",
    wildcard_constraints:
        analysis=analyses_of("glm"),
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=stage_two_memory,
        runtime=minutes(1),
    params:
        analysis=settings("methods", "tail"),
        seed=SEED,
        code=GLM_CODE,
    script:
        "../../scripts/glm_second_stage.py"


rule glm_comparators:
    """Fit the complete cases and the substitutions."""
    input:
        prepared="results/{analysis}/prepared.parquet",
    output:
        comparators="results/{analysis}/comparators.parquet",
    log:
        "logs/{analysis}/glm_comparators.log",
    wildcard_constraints:
        analysis=analyses_of("glm"),
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=memory(30),
        runtime=minutes(0.05),
    params:
        analysis=settings("methods"),
        code=GLM_CODE,
    script:
        "../../scripts/glm_comparators.py"


rule glm_bootstrap:
    """Repeat both stages on one shard of the resamples."""
    input:
        prepared="results/{analysis}/prepared.parquet",
        aft="results/{analysis}/aft.parquet",
        second_stage="results/{analysis}/second_stage.parquet",
    output:
        shard="results/{analysis}/bootstrap/shard_{shard,[0-9]+}.parquet",
    log:
        "logs/{analysis}/glm_bootstrap_{shard}.log",
    wildcard_constraints:
        analysis=analyses_of("glm"),
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=stage_two_memory,
        runtime=shard_minutes,
    params:
        analysis=settings("aft", "tail", "bootstrap"),
        seed=SEED,
        code=GLM_CODE,
    script:
        "../../scripts/glm_bootstrap.py"


rule glm_summary:
    """Join the methods and shards in the tables of results."""
    input:
        prepared="results/{analysis}/prepared.parquet",
        second_stage="results/{analysis}/second_stage.parquet",
        comparators="results/{analysis}/comparators.parquet",
        shards=shard_files,
    output:
        estimates="results/{analysis}/estimates.csv",
        estimates_parquet="results/{analysis}/estimates.parquet",
        summary="results/{analysis}/summary.json",
        exposures="results/{analysis}/exposures.csv",
        rows="results/{analysis}/rows.csv",
        joint_effect="results/{analysis}/joint_effect.csv",
        covariance="results/{analysis}/covariance.csv",
        tail_sensitivity="results/{analysis}/tail_sensitivity.csv",
        diagnostics="results/{analysis}/diagnostics.csv",
    log:
        "logs/{analysis}/glm_summary.log",
    wildcard_constraints:
        analysis=analyses_of("glm"),
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=memory(30),
        runtime=minutes(0.05),
    params:
        analysis=settings("methods", "tail", "bootstrap", "confidence"),
        code=code("analyses/glm", "analyses/result.py"),
    script:
        "../../scripts/glm_summary.py"
