import os
import subprocess
import sys
import zipfile

import yaml
from hatchling.builders.wheel import WheelBuilder

from lodlib.config.paths import ROOT


def test_wheel_carries_the_workflow_and_is_never_written_to(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    installed, study = tmp_path / "installed", tmp_path / "study"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(installed)
    files = set(installed.rglob("*"))
    assert "lodlib.cli:main" in next(installed.glob("*/entry_points.txt")).read_text()

    def lodlib(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(installed), "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-m", "lodlib.cli", *arguments]
        done = subprocess.run(command, cwd=study, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    study.mkdir()
    lodlib("init", ".")
    file = study / "config" / "config.yaml"
    config = yaml.safe_load(file.read_text(encoding="utf-8"))
    config["analyses"] = {"viral_load": config["analyses"]["viral_load"]}
    file.write_text(yaml.safe_dump(config))
    assert str(installed / "lodlib" / "bundle" / "Snakefile") in lodlib("run", "--show-snakemake")
    assert "Viral load" in (study / "results" / "report.html").read_text(encoding="utf-8")
    assert set(installed.rglob("*")) == files
