import json
import os
import subprocess
import sys

from lodlib.runtime.step import FailureLogs, make_python_safe_for_shell


def step(log, body):
    code = "import numba, pyarrow, lodlib\nfrom lodlib.runtime import step\n"
    code += f"with step.logged_step({str(log)!r}, 1):\n {body}"
    environment = {"OPENBLAS_NUM_THREADS": "2", "NUMBA_NUM_THREADS": "2"}
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)


def test_libraries_loaded_before_the_step_use_its_threads(tmp_path):
    pools = "[pool['num_threads'] for pool in threadpoolctl.threadpool_info()]"
    step(tmp_path / "a.log", f"import threadpoolctl; print({pools} + [numba.get_num_threads(), pyarrow.cpu_count()])")
    assert set(json.loads((tmp_path / "a.log").read_text().splitlines()[1])) == {1}


def test_only_this_runs_failures_are_reported_and_without_traceback(tmp_path):
    step(tmp_path / "old.log", "1 / 0")
    failures = FailureLogs(tmp_path)
    failures.forget_earlier_runs()
    done = step(tmp_path / "a" / "fit.log", "raise lodlib.InputError('No {column}.')")
    assert (done.returncode, done.stderr) == (1, "Error: No {column}.\n")
    assert failures.summary().strip() == "Error in a/fit: No {column}."
    assert "Traceback" in (tmp_path / "old.log").read_text()


def test_python_in_a_folder_with_spaces_can_be_started_unquoted(tmp_path, monkeypatch):
    python = tmp_path / "my env" / "python"
    python.parent.mkdir()
    python.write_text("#!/bin/sh\necho mine\n")
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setenv("PATH", os.environ["PATH"])
    make_python_safe_for_shell()
    assert subprocess.check_output(sys.executable, shell=True) == b"mine\n"
