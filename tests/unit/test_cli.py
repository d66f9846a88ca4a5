import pytest
from filelock import FileLock

import lodlib
from lodlib.cli import main


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"lodlib {lodlib.__version__}\n"


def test_init_never_overwrites(tmp_path, capsys):
    own = tmp_path / "config" / "data" / "cohort.csv"
    own.parent.mkdir(parents=True)
    own.write_text("mine")
    assert main(["init", str(tmp_path)]) == 1
    assert "cohort.csv exists already" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.rglob("*.*")] == ["mine"]


def test_drafted_study_can_be_checked(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab.csv").write_text("id,lead\n1,<0.1\n2,0.4\n3,0.9\n")
    assert main(["init", ".", "--data", "lab.csv"]) == 0
    assert main(["check"]) == 0
    assert "lead" in capsys.readouterr().out


def test_templated_config_is_refused_before_its_code_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.yaml").write_text("__use_yte__: true\ntitle: ?open('ran', 'w').name\n")
    assert main(["run", "--configfile", "study.yaml"]) == 1
    assert "__use_yte__" in capsys.readouterr().err and not (tmp_path / "ran").exists()


def test_second_run_in_a_directory_is_refused(tmp_path, capsys):
    with FileLock(tmp_path / ".snakemake" / "lodlib.lock"):
        assert main(["run", "--directory", str(tmp_path)]) == 1
    assert "running in" in capsys.readouterr().err
