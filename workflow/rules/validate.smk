from functools import cache

from lodlib.fingerprints import data_fingerprint
from lodlib.simulation.studies import FOLDER, chosen_studies


@cache
def studies():
    # Read on first use, so that an analysis does not pay for it.
    return or_stop(chosen_studies, CONFIG["validation"])


def shards_of(study):
    count = min(CONFIG["validation"]["shards"], studies()[study].design["samples"])
    return [f"results/validation/shards/{study}/{k + 1}_of_{count}.parquet" for k in range(count)]


def shard_params(wildcards):
    design = studies()[wildcards.study].design
    return {
        "design": {key: design[key] for key in sorted(design)} | {"title": wildcards.study},
        "code": code("reading", "design", "estimators", f"analyses/{design['model']}", "simulation"),
    }


def shard_minutes(wildcards, attempt):
    samples = studies()[wildcards.study].design["samples"] / int(wildcards.shards)
    return round(15 + samples / 4) * 2 ** (attempt - 1)


rule validate:
    """Run the simulation studies."""
    input:
        "results/validation/report.html",
    localrule: True


rule validate_shard:
    """Simulate and analyse a share of one study's samples."""
    output:
        r"results/validation/shards/{study,[^/]+}/{shard,\d+}_of_{shards,\d+}.parquet",
    log:
        "logs/validation/{study}/{shard}_of_{shards}.log",
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=request(2000, 0),
        runtime=shard_minutes,
    params:
        study=shard_params,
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
