"""Reruns, faults and clusters, on one small study that is run locally once."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import yaml

from lodlib.config.paths import ROOT

LODLIB = [sys.executable, "-m", "lodlib.cli"]
RUN = [*LODLIB, "run", "--configfile", "study.yaml"]
DATA, METAL = "the lab's {file}.csv", "<b>Hg</b> {µg} $"
STUDY = {
    "data": DATA,
    "measurements": {METAL: {}, "Cd": {}},
    "analyses": {
        "my metals": {
            "model": "glm",
            "outcome": "y",
            "exposures": [METAL],
            "covariates": ["age"],
            "methods": ["two_stage_copula", "complete_case"],
            "bootstrap": {"replicates": 21, "shards": 2},
        },
        "cadmium": {"model": "cpm", "outcome": "Cd", "covariates": ["age"], "methods": ["cpm"]},
    },
}
ESTIMATES = "results/my metals/estimates.csv"


def write_study(folder, old="", new="", only=None):
    analyses = {name: keys for name, keys in STUDY["analyses"].items() if only in (None, name)}
    text = yaml.safe_dump({**STUDY, "analyses": analyses}, allow_unicode=True, sort_keys=False)
    assert old in text
    (folder / "study.yaml").write_text(text.replace(old, new), encoding="utf-8")


def output_of(command, folder, succeeds=True, **keys):
    done = subprocess.run(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=1200, **keys
    )
    assert (done.returncode == 0) == succeeds, done.stdout
    return done.stdout


def planned(folder, **keys):
    """The (rule, analysis) pairs that a run would redo."""
    plan = output_of([*RUN, "--dry-run"], folder, **keys)
    return set(re.findall(r"rule (\w+):\n(?:    .*\n)*?    wildcards: analysis=([\w ]+)", plan))


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    rng = np.random.default_rng(3)
    age, hg, cd, noise = rng.normal(size=(4, 80))
    cells = {
        name: np.where(values < -0.5, "<0.6", np.exp(values).round(3).astype(str))
        for name, values in ((METAL, hg + age / 2), ("Cd", cd))
    }
    pd.DataFrame({"age": age, "y": age + hg + noise, **cells}).to_csv(folder / DATA, index=False)
    write_study(folder)
    # Were this default config merged into the study, in any job, the run would fail.
    (folder / "config").mkdir()
    (folder / "config" / "config.yaml").write_text("analyses: {leaked: {model: none}}")
    return folder


@pytest.fixture(scope="module")
def finished(inputs, tmp_path_factory):
    folder = shutil.copytree(inputs, tmp_path_factory.mktemp("finished") / "a study")
    assert output_of(RUN, folder).endswith(f"Report: {folder}/results/report.html\n")
    return folder


@pytest.fixture
def fresh(inputs, tmp_path):
    return shutil.copytree(inputs, tmp_path / "study")


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "study")


def test_inputs_are_untouched_and_names_stay_text(inputs, finished):
    for name in (DATA, "study.yaml"):
        assert (finished / name).read_bytes() == (inputs / name).read_bytes()
        assert (finished / name).stat().st_mtime_ns == (inputs / name).stat().st_mtime_ns
    assert METAL in pd.read_csv(finished / ESTIMATES)["term"].tolist()
    page = (finished / "results" / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Hg&lt;/b&gt; {µg} $" in page and "<b>" not in page


def test_snakemakes_own_report_holds_the_results(copy):
    log = output_of([*RUN, "--report", "own.html"], copy)
    assert "Adding report.html" in log and "Adding estimates.csv" in log and (copy / "own.html").exists()


def test_more_replicates_redo_only_the_bootstrap_of_that_analysis(copy):
    write_study(copy, "replicates: 21", "replicates: 30")
    assert planned(copy) == {(rule, "my metals") for rule in ("glm_bootstrap", "glm_summary", "report_section")}


def test_changed_measurement_redoes_only_the_analysis_that_uses_it(copy):
    write_study(copy, "Cd: {}", "Cd: {limit: 0.6}")
    assert planned(copy) == {(rule, "cadmium") for rule in ("prepare", "cpm_fit", "report_section")}


def test_corrected_data_are_noticed_even_with_an_old_date(copy):
    (copy / DATA).write_bytes((copy / DATA).read_bytes().replace(b"<0.6", b"<0.5"))
    os.utime(copy / DATA, (0, 0))
    assert {("prepare", "cadmium"), ("prepare", "my metals")} < planned(copy)


def test_a_copy_without_snakemakes_records_is_not_up_to_date(copy):
    assert planned(copy) == set()
    shutil.rmtree(copy / ".snakemake")
    assert {("prepare", "cadmium"), ("glm_bootstrap", "my metals")} < planned(copy)


def test_a_failed_run_sets_the_report_aside_and_a_good_one_leaves_nothing_old(copy):
    results, old = copy / "results", (copy / "results/report.html").read_bytes()
    (results / "my metals/tests.csv").write_text("the user's own, named like a table of another model")
    write_study(copy, "outcome: Cd", "outcome: Cdd")
    output_of(RUN, copy, succeeds=False)
    assert not (results / "report.html").exists() and (results / "report.outdated.html").read_bytes() == old

    before = set(results.rglob("*"))
    write_study(copy, "shards: 2", "shards: 1")
    study = yaml.safe_load((copy / "study.yaml").read_text("utf-8"))
    study["analyses"]["cadmium"] = {"model": "glm", "outcome": "y", "exposures": ["Cd"], "methods": ["complete_case"]}
    (copy / "study.yaml").write_text(yaml.safe_dump(study))
    output_of([*RUN, "--cores", "2", ESTIMATES], copy)
    assert (results / "cadmium/links.csv").exists()  # nothing has replaced that analysis yet
    output_of(RUN, copy)
    gone = {str(path.relative_to(results)) for path in before - set(results.rglob("*")) if "figures" not in path.parts}
    of_cpm = {f"cadmium/{name}.csv" for name in ("effects", "tests", "links", "transformation", "curves", "limits")}
    assert gone == {"report.outdated.html", "my metals/bootstrap/shard_1.parquet", *of_cpm}


def planned_after_changing(source, copy, tmp_path):
    library = tmp_path / "library"
    shutil.copytree(ROOT / "lodlib", library / "lodlib", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Snakefile", "workflow", "scripts", "config"):
        (library / name).symlink_to(ROOT / name)
    with (library / "lodlib" / source).open("a") as file:
        file.write("# changed\n")
    return planned(copy, env={**os.environ, "PYTHONPATH": str(library)})


def test_changed_library_code_redoes_what_depends_on_it(copy, tmp_path):
    redone = planned_after_changing("analyses/cpm/stages.py", copy, tmp_path)
    assert redone == {(rule, "cadmium") for rule in ("prepare", "cpm_fit", "report_section")}


@pytest.mark.parametrize(
    ("source", "rule"),
    [("estimators/jit.py", "glm_first_stage"), ("estimators/glm.py", "prepare"), ("config.py", "prepare")],
)
def test_shared_library_code_is_tracked_too(copy, tmp_path, source, rule):
    assert (rule, "my metals") in planned_after_changing(source, copy, tmp_path)


def test_truncated_shard_is_named_last_on_the_terminal(copy):
    shard = copy / "results" / "my metals" / "bootstrap" / "shard_1.parquet"
    shard.write_bytes(shard.read_bytes()[:-20])
    log = output_of(RUN, copy, succeeds=False)
    assert "shard_1.parquet is truncated" in log.splitlines()[-1] and "Traceback" not in log


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("bootstrap:", "bootsrap:", "Did you mean 'bootstrap'?"), ("lab's", "lab", f'Did you mean "{DATA}"?')],
)
def test_faulty_config_stops_before_any_job(fresh, old, new, message):
    write_study(fresh, old, new)
    log = output_of(RUN, fresh, succeeds=False)
    assert log.rstrip().endswith(message) and "Traceback" not in log and not (fresh / "logs").exists()


def test_killed_run_resumes_with_its_finished_shards(fresh, finished):
    write_study(fresh, "shards: 2", "shards: 3", only="my metals")
    command = [*RUN, "--cores", "1", ESTIMATES]
    with subprocess.Popen(command, cwd=fresh, stderr=subprocess.PIPE, text=True, start_new_session=True) as run:
        started = 0
        while started < 2:
            line = run.stderr.readline()
            assert line, "the run ended before its second shard"
            started += "rule glm_bootstrap:" in line
        time.sleep(0.2)  # into the job
        os.killpg(run.pid, signal.SIGKILL)
    kept = {shard: shard.stat().st_mtime_ns for shard in fresh.glob("results/*/bootstrap/*.parquet")}
    assert 0 < len(kept) < 3 and any((fresh / ".snakemake" / "locks").iterdir())

    output_of([*RUN, "--cores", "2", ESTIMATES], fresh)
    assert kept[first := min(kept, key=kept.get)] == first.stat().st_mtime_ns
    assert (fresh / ESTIMATES).read_bytes() == (finished / ESTIMATES).read_bytes()


def test_cluster_jobs_fault_is_named_last_on_the_terminal(fresh):
    write_study(fresh, "- age", "- agee", only="cadmium")
    scheduler = ["--cluster-generic-submit-cmd", "sh -c 'sh \"$0\" >/dev/null 2>&1 &'"]
    hurry = ["--retries", "0", "--seconds-between-status-checks", "1"]
    log = output_of([*RUN, "--profile", "generic", *scheduler, *hurry], fresh, succeeds=False)
    assert "no column 'agee'. Did you mean 'age'?" in log.splitlines()[-1]


CANCEL_ONE_SHARD = """
{run} & run=$!
while kill -0 $run 2>/dev/null; do
  job=$(squeue --noheader --states R --format '%i %k' | grep -m 1 glm_bootstrap | cut -d ' ' -f 1)
  [ -n "$job" ] && scancel "$job" && break
  sleep 0.2
done
wait $run && squeue --noheader --states all --format 'JOB %k %T %m %l'
"""


def test_slurm_gives_the_local_results_although_a_shard_is_cancelled(fresh, finished):
    if not (with_slurm := os.environ.get("LODLIB_WITH_SLURM")):
        pytest.skip("set LODLIB_WITH_SLURM to a script that runs its arguments beside a throw-away Slurm")
    write_study(fresh, only="my metals")
    hurry = ["--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"]
    run = shlex.join([*RUN, "--profile", "slurm", "--slurm-status-command", "squeue", *hurry])
    log = output_of(["bash", with_slurm, "bash", "-c", CANCEL_ONE_SHARD.format(run=run)], fresh)

    jobs = re.findall(r"^JOB (.*) ([A-Z]+) (\d+)M? ", log, re.MULTILINE)
    assert len(jobs) == 5, log  # before the bootstrap, two shards, the retry, and after it
    [(shard, memory)] = [(name, int(memory)) for name, state, memory in jobs if state == "CANCELLED"]
    assert (shard, "COMPLETED", str(2 * memory)) in jobs
    tables = sorted((finished / "results" / "my metals").glob("*.csv"))
    assert finished / ESTIMATES in tables
    for table in tables:
        assert (fresh / table.relative_to(finished)).read_bytes() == table.read_bytes(), table.name
