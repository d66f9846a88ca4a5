from pathlib import Path

import numpy as np
import pytest
import yaml
from jsonschema import Draft202012Validator

from lodlib import InputError
from lodlib.config.loading import read_config
from lodlib.config.schema import complete, complete_config, schema
from lodlib.design.mentions import measurements_of

STUDY = """
data: cohort.csv
measurements: {RNA: , Hg: {limit: 1e-3}, Hg2: {}, hIL-6: {}}
analyses:
  load: {model: cpm, outcome: RNA, covariates: [age, cr(bmi, df=4), poly(Hg, 2)]}
"""


def completed(old="", new=""):
    return complete_config(yaml.safe_load(STUDY.replace(old, new)))


def test_schema_is_valid():
    Draft202012Validator.check_schema(schema())


def test_defaults_are_filled_in_and_not_shared():
    config = completed()
    assert config["seed"] == 1
    assert config["measurements"]["RNA"]["scale"] == "log"
    assert config["analyses"]["load"]["data"] == "cohort.csv"
    config["analyses"]["load"]["methods"].clear()
    assert completed()["analyses"]["load"]["methods"]


def test_what_yaml_misreads_is_mended():
    config = completed()
    assert config["analyses"]["load"]["covariates"] == ["age", "cr(bmi, df=4)", "poly(Hg, 2)"]
    assert config["measurements"]["Hg"]["limit"] == 0.001


def test_exponents_are_numbers_wherever_units_and_limits_are_given():
    config = completed("Hg2: {}", "Hg2: {units: {ug/L: 1e-3}, multiply_by: 1e2, label: 1e2}")
    assert config["measurements"]["Hg2"] == {
        "units": {"ug/L": 0.001},
        "multiply_by": 100,
        "label": "1e2",
        "scale": "log",
    }
    assert completed("cohort.csv", "{file: a.csv, limits: {Hg: 5e-2}}")["data"]["limits"] == {"Hg": 0.05}


def test_a_large_wrong_value_is_not_printed_whole():
    with pytest.raises(InputError) as error:
        complete(np.ones((1000, 10)), "data", "data")
    assert len(str(error.value)) < 500


def test_python_values_are_accepted():
    assert complete(np.int64(3), "seed") == 3
    assert complete(Path("a.csv"), "data") == "a.csv"
    assert complete(("a", "b"), "covariates") == ["a", "b"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("covariates", "covariate", "'covariate' under analyses.load. Did you mean 'covariates'"),
        ("analyses", "analysis", "Did you mean 'analyses'"),
        ("model: cpm", "model: cox", "analyses.load.model is 'cox'. Choose from: glm, cpm, mi"),
        ("outcome: RNA", "link: logit", "'outcome' is missing under analyses.load"),
        ("outcome: RNA", "outcome: RNA, link: log", "link cannot be 'log'. Choose from: logit"),
        ("outcome: RNA", "outcome: RNA, confidence: 95", "confidence.*as a fraction"),
        ("outcome: RNA", "outcome: NO", "unless they are in quotes"),
        ("Hg2", "NO", "measurements.*unless they are in quotes"),
        ("1e-3", ".nan", "measurements.Hg.limit is nan"),
        ("1e-3", "0,25", "under measurements.Hg has a comma"),
        ("  load:", "load:", "'load'. If it is an analysis, indent it"),
        ("data: cohort.csv", "", "'data' is missing"),
        ("load:", "../load:", "becomes a folder"),
        ("load:", "validation:", "are taken"),
    ],
)
def test_fault_is_named_with_its_place(old, new, message):
    with pytest.raises(InputError, match=message):
        completed(old, new)


def test_names_that_would_share_a_folder_are_refused():
    with pytest.raises(InputError, match="differ only in case"):
        completed("  load:", "  Load: {model: cpm, outcome: RNA}\n  load:")


@pytest.mark.parametrize(
    ("term", "used"),
    [("age", []), ("Hg2", ["Hg2"]), ("log(`hIL-6`)", ["hIL-6"]), ("hIL-6:sex", ["hIL-6"]), ("I(x=='Hg2')", [])],
)
def test_analysis_gets_only_its_own_measurements(term, used):
    config = completed("age, cr(bmi, df=4), poly(Hg, 2)", f'"{term}"')
    assert set(measurements_of(config["analyses"]["load"], config)) == {"RNA", *used}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (b"a:\n  b: 1\n  b: 2\n", "'b' on lines 2 and 3"),
        (b"a: 1\nb: c: d\n", "line 2, is not valid YAML"),
        (b"__use_yte__: true\n", "run code"),
        (b"a: !!python/name:os.getcwd\n", "not valid YAML"),
        (b"", "must hold keys"),
        (b"title: \xb5g", "UTF-8"),
    ],
)
def test_faulty_file_is_named(tmp_path, text, message):
    (tmp_path / "study.yaml").write_bytes(text)
    with pytest.raises(InputError, match=f"study.yaml.*{message}"):
        read_config(tmp_path / "study.yaml")
