"""Time the glm model: one replicate, the whole workflow, and the growth with the number of rows."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import lodlib
from lodlib.analyses.glm import first_stage, resampling, second_stage, stages
from lodlib.config.schema import complete
from lodlib.simulation.glm import simulate
from lodlib.simulation.studies import packaged_studies

ROOT = Path(__file__).resolve().parents[2]
DATA = ROOT / "tests" / "reference" / "data"


def baseline(file):
    """Seconds for the first stage alone, solved in R as the published linear program."""
    command = ["Rscript", Path(__file__).with_name("linear_program.R"), DATA / file]
    return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def planned(data, measurements, keys):
    analysis = complete({"model": "glm", **keys}, "glm")
    prepared = stages.prepare(data, complete(measurements, "measurements"), analysis)
    slopes, curves = first_stage.fit_tables(prepared, analysis)
    fits, _ = second_stage.fit_methods(prepared, slopes, curves, None, analysis, 1)
    plan = resampling.plan_bootstrap(prepared, slopes, fits, analysis, 1)
    plan.replicate(0)
    return plan


def planned_for(file, method):
    data = pd.read_csv(DATA / file)
    exposures = list(data.filter(regex="^z"))
    scale = "log" if len(exposures) == 2 else "linear"
    keys = {
        "outcome": "y",
        "exposures": exposures,
        "covariates": list(data.filter(regex="^x")),
        "methods": [method],
    }
    keys |= {"transform": "none", "triage": {"substitute_below": 0, "dichotomize_above": 1}}
    return planned(data, {name: {"scale": scale} for name in exposures}, keys)


def replicate_seconds(plan, count):
    """The mean over `count` replicates; the median of three such runs."""
    runs = []
    for _ in range(3):
        start = time.perf_counter()
        results = [plan.replicate(number) for number in range(count)]
        runs.append((time.perf_counter() - start) / count)
    assert not any(isinstance(value, str) for result in results for value in result.values())
    return float(np.median(runs))


def workflow_seconds():
    """The example's glm analysis, from its file to the report, on two cores."""
    config = yaml.safe_load((ROOT / "config" / "config.yaml").read_text())
    config["data"] = str(ROOT / config["data"])
    config["analyses"] = {"oxidative_stress": config["analyses"]["oxidative_stress"]}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.yaml").write_text(yaml.safe_dump(config))
        command = [sys.executable, "-m", "snakemake", "--cores", "2", "--snakefile", ROOT / "Snakefile"]
        start = time.perf_counter()
        subprocess.run([*command, "--configfile", "study.yaml"], cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - start


def at_scale(rows):
    """In a process of its own, so that the peak memory is this fit's."""
    done = subprocess.run([sys.executable, __file__, str(rows)], check=True, capture_output=True, text=True)
    return json.loads(done.stdout)


def _ten_exposures(rows):
    study = complete(packaged_studies()["ten_exposures"] | {"n": rows}, "glm_study")
    sample = simulate(study, np.random.default_rng(1))
    data, measurements = sample.censored(), sample.measurements()
    start = time.perf_counter()
    lodlib.fit_glm(data, measurements, bootstrap={"replicates": 0}, **sample.keys)
    fit = time.perf_counter() - start
    replicate = replicate_seconds(planned(data, measurements, sample.keys), 3)
    return {
        "fit": fit,
        "replicate": replicate,
        "gib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
    }


if __name__ == "__main__":
    _ten_exposures(400)  # loads the kernels
    print(json.dumps(_ten_exposures(int(sys.argv[1]))))
