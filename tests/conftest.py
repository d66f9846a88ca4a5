import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from hypothesis import settings

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """Folder of simulated inputs."""
    return ROOT / "tests" / "reference" / "data"


@pytest.fixture(scope="session")
def expected(reference_data):
    """What other software gives on the simulated inputs."""
    return json.loads((reference_data / "expected.json").read_text())


@pytest.fixture(scope="session")
def public_data():
    """Folder of public data, which the project may not carry."""
    if not os.environ.get("LODLIB_PUBLIC_DATA"):
        pytest.skip("set LODLIB_PUBLIC_DATA to the folder of public data sets")
    return Path(os.environ["LODLIB_PUBLIC_DATA"]).resolve()


@pytest.fixture(scope="session")
def public_expected(public_data):
    return json.loads((public_data / "expected.json").read_text())


@pytest.fixture(scope="session")
def run_workflow():
    """Run the workflow on `config` in `folder`. The returned process has all its output in `stdout`."""

    def run(folder, config, *options, check=True):
        (folder / "study.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        command = [sys.executable, "-m", "snakemake", *options, "--snakefile", ROOT / "Snakefile"]
        command += ["--cores", "2", "--directory", folder, "--configfile", folder / "study.yaml"]
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        assert not check or done.returncode == 0, done.stdout
        return done

    return run
