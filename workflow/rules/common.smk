import atexit
import re
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from lodlib import InputError
from lodlib.runtime import results_folder
from lodlib.config.schema import MODELS, complete_config
from lodlib.design.mentions import measurements_of
from lodlib.config.loading import DEFAULT_CONFIG, read_config
from lodlib.runtime.fingerprints import code, data_fingerprint, megabytes
from lodlib.reading.files import readable_files
from lodlib.simulation.studies import FOLDER, chosen_studies
from lodlib.runtime.step import FailureLogs, make_python_safe_for_shell

CONDA = "../envs/lodlib.yaml"
FAILURES = FailureLogs("logs")
TRACKED = results_folder.tracking_marker()
make_python_safe_for_shell()


def or_stop(function, *arguments):
    """Call `function`; on faulty input, end the run with the message and no traceback."""
    try:
        return function(*arguments)
    except InputError as error:
        sys.exit(f"Error: {error}")


# Snakemake would merge a --configfile into the default, whose analyses would then run too.
if not workflow.overwrite_configfiles and Path(DEFAULT_CONFIG).exists():
    or_stop(read_config, DEFAULT_CONFIG)

    configfile: DEFAULT_CONFIG


for path in workflow.overwrite_configfiles or []:
    or_stop(read_config, path)

CONFIG = or_stop(complete_config, config)
ANALYSES = CONFIG["analyses"]
SEED = CONFIG["seed"]
FILES = {name: or_stop(readable_files, analysis["data"]) for name, analysis in ANALYSES.items()}
MEGABYTES = {name: megabytes(paths) for name, paths in FILES.items()}


def any_of(names):
    return "|".join(map(re.escape, names)) or "(?!)"


wildcard_constraints:
    analysis=any_of(ANALYSES),


def analyses_of(model):
    """A wildcard constraint that admits the analyses of one model."""
    return any_of(name for name, analysis in ANALYSES.items() if analysis["model"] == model)


def settings(*keys):
    """A params function that gives the analysis's `keys`, or all but its title."""

    def of(wildcards):
        analysis = ANALYSES[wildcards.analysis]
        wanted = keys or analysis.keys() - {"title"}
        # Sorted, so that reordering the config reruns nothing.
        return {key: analysis[key] for key in sorted(wanted) if key in analysis}

    return of


def request(base, factor):
    def of(wildcards, attempt):
        name = wildcards.get("analysis")
        per_megabyte = factor(ANALYSES[name]) if callable(factor) else factor
        return round(base + per_megabyte * MEGABYTES.get(name, 0)) * 2 ** (attempt - 1)

    return of


def memory(factor):
    """1,000 MB plus `factor` MB per MB of data, doubled on each retry.

    `factor` is a number, or a function of the analysis's settings.
    """
    return request(1000, factor)


def minutes(factor):
    """15 minutes plus `factor` minutes per MB of data, doubled on each retry."""
    return request(15, factor)


# Keys that only the steps after `prepare` use.
LATER_KEYS = {"title", "bootstrap", "confidence", "imputations", "tail", "link", "adjust"}
# What a glm analysis's `prepare` runs to check its outcome.
GLM_CHECKS = ("estimators/glm.py", "estimators/newton.py", "estimators/two_stage/methods.py")


def prepare_params(wildcards):
    analysis = ANALYSES[wildcards.analysis]
    checks = GLM_CHECKS if analysis["model"] == "glm" else ()
    return {
        "analysis": settings(*analysis.keys() - LATER_KEYS)(wildcards),
        "measurements": measurements_of(analysis, CONFIG),
        # Snakemake goes by dates, and would miss a corrected file that carries an old one.
        "data": [data_fingerprint(path) for path in FILES[wildcards.analysis]],
        "code": code("reading", "design", f"analyses/{analysis['model']}", *checks),
    }


def data_files(wildcards):
    # Snakemake takes braces for wildcards. The fingerprint tracks such files in any case.
    return [path for path in FILES[wildcards.analysis] if "{" not in path]


def the_report(wildcards):
    if not ANALYSES:
        sys.exit(
            f"Error: There is no analysis to run. List some under `analyses` in {DEFAULT_CONFIG} or in a "
            "file given with --configfile. `lodlib init DIR` writes an example."
        )
    return results_folder.REPORT


def clear_outdated_results():
    """Before any job: set aside a report that this run outdates, and delete what the config no longer makes."""
    jobs = [] if workflow.touch else list(workflow.dag.needrun_jobs())
    if any(not job.rule.name.startswith("validate") for job in jobs):
        results_folder.mark_report_outdated()
    outputs = {
        each.name: [str(output).split("/", 2)[2] for output in each.output]
        for each in workflow.rules
        if each.name.startswith(MODELS)
    }
    for name in {job.wildcards_dict.get("analysis") for job in jobs} - {None}:
        analysis = ANALYSES[name]
        always = [key for key in outputs if key.startswith(analysis["model"]) and key != "glm_joint_km"]
        current = [f"results/{name}/{output}" for key in always for output in outputs[key]]
        if analysis["model"] == "glm":
            wildcards = SimpleNamespace(analysis=name)
            current += joint_km_file(wildcards) + shard_files(wildcards)
        results_folder.remove_leftovers(name, outputs, current)


@cache
def studies():
    # Read on first use, so that an analysis does not pay for it.
    return or_stop(chosen_studies, CONFIG["validation"])


def shards_of(study):
    count = min(CONFIG["validation"]["shards"], studies()[study].design["samples"])
    return [f"results/validation/shards/{study}/{k + 1}_of_{count}.parquet" for k in range(count)]


STUDY_SOURCE = ("reading", "design", "estimators", "analyses/result.py", "api.py", "simulation")


def study_params(wildcards):
    design = studies()[wildcards.study].design
    return {
        "design": {key: design[key] for key in sorted(design)} | {"title": wildcards.study},
        "code": code(*STUDY_SOURCE, f"analyses/{design['model']}"),
    }


def study_minutes(wildcards, attempt):
    samples = studies()[wildcards.study].design["samples"] / int(wildcards.shards)
    return round(15 + samples / 4) * 2 ** (attempt - 1)
