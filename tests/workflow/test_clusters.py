"""Jobs on a scheduler give the results of a local run, and their faults reach the user."""

import os
import re
import shlex

import pytest

METALS = "analyses/my metals"


def test_cluster_jobs_fault_is_named_last_on_the_terminal_and_no_report_stays(done):
    done.configure({"analyses/cadmium/covariates": ["agee"]})
    scheduler = ["--cluster-generic-submit-cmd", "sh -c 'sh \"$0\" >/dev/null 2>&1 &'"]
    hurry = ["--retries", "0", "--seconds-between-status-checks", "1"]
    log = done.run("--profile", "generic", *scheduler, *hurry, succeeds=False)
    assert "no column 'agee'. Did you mean 'age'?" in log.splitlines()[-1]
    assert not (done.results / "report.html").exists() and not (done.results / "cadmium/estimates.csv").exists()


CANCEL_ONE_SHARD = """
{run} & run=$!
while kill -0 $run 2>/dev/null; do
  job=$(squeue --noheader --states R --format '%i %k' | grep -m 1 glm_bootstrap | cut -d ' ' -f 1)
  [ -n "$job" ] && scancel "$job" && break
  sleep 0.2
done
wait $run && squeue --noheader --states all --format 'JOB %k %T %m %l'
"""


def test_slurm_gives_the_local_results_of_a_surveys_screen_although_a_shard_is_cancelled(fresh, tmp_path):
    if not (with_slurm := os.environ.get("LODLIB_WITH_SLURM")):
        pytest.skip("set LODLIB_WITH_SLURM to a script that runs its arguments beside a throw-away Slurm")
    keys = {"weights": "weight", "strata": "stratum", "cluster": "unit"}
    keys |= {"exposures": [fresh.metal, "Cd"], "one_at_a_time": True}
    fresh.configure({f"{METALS}/{key}": value for key, value in keys.items()}, only="my metals")
    local = fresh.copy_to(tmp_path / "local")
    local.run()
    hurry = ["--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"]
    run = shlex.join([*fresh.lodlib, "--profile", "slurm", "--slurm-status-command", "squeue", *hurry])
    log = fresh.output_of(["bash", with_slurm, "bash", "-c", CANCEL_ONE_SHARD.format(run=run)])

    jobs = re.findall(r"^JOB (.*) ([A-Z]+) (\d+)M? ", log, re.MULTILINE)
    assert len(jobs) == 5, log  # before the bootstrap, two shards, the retry, and after it
    [(shard, memory)] = [(name, int(memory)) for name, state, memory in jobs if state == "CANCELLED"]
    assert (shard, "COMPLETED", str(2 * memory)) in jobs
    assert "p_adjusted" in (local.results / "my metals/estimates.csv").read_text("utf-8")
    assert fresh.contents() == local.contents()
    assert fresh.planned() == set()
