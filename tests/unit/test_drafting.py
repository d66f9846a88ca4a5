import re

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from yaml import safe_load

from lodlib import InputError
from lodlib.commands.check import check
from lodlib.commands.draft_analyses import as_yaml
from lodlib.commands.drafting import draft_study
from lodlib.config.loading import read_config
from lodlib.config.schema import complete_config


@pytest.fixture
def draft(tmp_path):
    def draft(**columns):
        pd.DataFrame(columns).to_csv(tmp_path / "my lab.csv", index=False)
        path = draft_study(tmp_path / "study", [tmp_path / "my lab.csv"])
        complete_config(read_config(path))
        return read_config(path)

    return draft


def test_cells_flags_and_limit_columns_are_recognised(draft, tmp_path, monkeypatch):
    config = draft(
        band=["<40", "40-60", ">60"],
        state=["ND", "SD", "ND"],
        age=[30, 40, 50],
        Hg=["<0.1", "2", "3"],
        Cd=[0.7, 2, 3],
        Cd_flag=["U", "", ""],
        LOD_Cd=[1, 1, 1],
        RNA=[50, 55, 9000],
        RNAcens=["left", "none", "right"],
    )
    assert config["data"] == {"file": "../my lab.csv"}
    assert config["measurements"] == {
        "Hg": {},
        "Cd": {"limit": "LOD_Cd", "below": {"Cd_flag": "U"}},
        "RNA": {"below": {"RNAcens": "left"}, "above": {"RNAcens": "right"}},
    }
    monkeypatch.chdir(tmp_path / "study")
    assert re.search(r"RNA +1 +1 +1 +0 +0 +50; upper 9000", check("config/config.yaml"))


def test_no_limit_is_guessed(draft, tmp_path, monkeypatch):
    config = draft(Pb=["ND", "2", "3"], URXUCD=[None, 0.036, 1], URDUCDLC=[1, 0, 0], As=[0.5, 1, 2], As_cens=[1, 0, 0])
    assert [spec["limit"] for spec in config["measurements"].values()] == ["FILL_IN"] * 3
    monkeypatch.chdir(tmp_path / "study")
    with pytest.raises(InputError, match="measurements.URXUCD.limit is still FILL_IN"):
        check("config/config.yaml")


def test_a_long_layout(draft):
    config = draft(
        Subject=[1, 1, 1, 1],
        Visit=[1, 1, 2, 2],
        Analyte=["Hg", "creatinine"] * 2,
        Result=[None, 80, 2, 90],
        Qualifier=["U", "", "", ""],
        RL=[1, None, 1, None],
    )
    roles = {"analyte": "Analyte", "value": "Result", "qualifier": "Qualifier", "limit": "RL"}
    assert config["data"]["long"] == {"sample": ["Subject", "Visit"], **roles}
    assert config["measurements"] == {"Hg": {}}


def test_odd_names_stay_text_also_in_the_templates(draft, tmp_path):
    names = ["no", "1e3", "a: b # c", "{x}", '*"q"', "IL-6 (µg/L)"]
    assert list(draft(**dict.fromkeys(names, ["<1", "2"]))["measurements"]) == names
    head, marker, templates = (tmp_path / "study/config/config.yaml").read_text("utf-8").partition("# analyses:")
    analyses = complete_config(safe_load(head + re.sub("(?m)^# ", "", marker + templates)))["analyses"]
    assert [analysis["model"] for analysis in analyses.values()] == ["glm", "cpm", "mi"]
    assert analyses["exposures_and_outcome"]["exposures"] == names


@given(st.text())
def test_any_text_is_quoted_on_one_line(text):
    assert len(as_yaml(text).splitlines()) == 1
    assert safe_load(f"key: {as_yaml({text: [text]})}") == {"key": {text: [text]}}


def test_the_largest_sheet_is_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "lab.xlsx") as book:
        pd.DataFrame({"note": ["draft"]}).to_excel(book, sheet_name="Notes", index=False)
        pd.DataFrame({"id": [1, 2], "Hg": ["<1", 2]}).to_excel(book, sheet_name="2021", index=False)
    assert read_config(draft_study(tmp_path, [tmp_path / "lab.xlsx"]))["data"] == {"file": "lab.xlsx", "sheet": "2021"}


def test_a_config_is_never_overwritten(draft):
    draft(Hg=["<1", "2"])
    with pytest.raises(InputError, match="exists already"):
        draft(Pb=["<1", "2"])


def test_every_real_file_gives_a_valid_draft(public_data, tmp_path):
    found = {}
    for file in sorted((public_data / "lab-files").iterdir()):
        found[file.name] = complete_config(read_config(draft_study(tmp_path / file.stem, [file])))
    assert {name for name, config in found.items() if "long" in config["data"]} == {
        "sediment_long.xls",
        "send_is.xpt",
        "wells_long.csv",
    }
    assert len(found["river_metals.csv"]["measurements"]) == 11
    assert list(found["send_is.xpt"]["measurements"]) == ["IGMHBA", "IGGHBA"]


def test_units_in_names_do_not_hide_flags_and_limits(draft, tmp_path):
    values, limits = [0.5, 2, 3], [1, 1, 1]
    columns = {"Pb µg/L": values, "Pb flag": ["<LOD", "", ""], "Pb LOD (µg/L)": limits}
    columns |= {"Cd (µg/g)": values, "Cd LOD (µg/L)": limits, "Creatinine, mg/dL": values}
    assert draft(**columns)["measurements"] == {"Pb µg/L": {"limit": "Pb LOD (µg/L)", "below": {"Pb flag": "<LOD"}}}
    assert 'of one column: "Cd LOD (µg/L)"\n' in (tmp_path / "study/config/config.yaml").read_text("utf-8")


def test_the_meaning_of_a_word_is_not_guessed(draft, tmp_path):
    draft(Hg=["<1", "2", "QNS"])
    assert "# words: {FILL_IN: [QNS]}" in (tmp_path / "study/config/config.yaml").read_text("utf-8")


def test_a_distant_file_keeps_its_full_path(tmp_path):
    (file := tmp_path / "lab.csv").write_text("id,Hg\n1,<1\n2,3\n")
    assert read_config(draft_study(tmp_path / "my" / "study", [file]))["data"] == {"file": file.as_posix()}


def draft_of(tmp_path, **files):
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return read_config(draft_study(tmp_path, [tmp_path / f"{name}.csv" for name in files]))


LAB = "batch,ID,visit,Hg\n1,1,1,<1\n1,1,2,2\n2,2,1,3\n"


@pytest.mark.parametrize(
    ("other", "keys"),
    [
        ("id,age\n2,40\n1,30\n", {"join_on": "id", "many_to_one": True}),
        ("id,visit,bmi,age,sex\n1,1,20,30,F\n1,2,21,31,F\n2,1,22,40,M\n", {"join_on": ["id", "visit"]}),
        ("person,age\n1,30\n2,40\n", {"join_on": "FILL_IN"}),
    ],
)
def test_the_key_of_several_files_is_found(tmp_path, other, keys):
    config = draft_of(tmp_path, other=other, lab=LAB)
    files = [source["file"] for source in config["data"].pop("files")]
    assert (config["data"], list(config["measurements"])) == (keys, ["Hg"])
    assert files == (["lab.csv", "other.csv"] if "many_to_one" in keys else ["other.csv", "lab.csv"])


def test_files_with_the_same_columns_are_stacked(tmp_path):
    assert draft_of(tmp_path, a=LAB, b=LAB)["data"] == {"stack": [{"file": "a.csv"}, {"file": "b.csv"}]}


def test_all_forms_of_nhanes_comment_codes(draft):
    pairs = {"LBXBPB": "LBDBPBLC", "LBDBPBSI": "LBDBPBLC", "URXMHNC": "URDMCHLC", "LBXPFOA": "LBDPFOAL"}
    pairs |= {"LBX074": "LBD074LC", "LBX074LA": "LBD074LC", "SSNPFOA": "SSNPFOAL"}
    columns = {}
    for value, flag in pairs.items():
        columns |= {value: [0.07, 0.1, 2], flag: [1, 0, 0]}
    found = draft(**columns, LBXTC=[150, 160, 170], LBDHDL=[40, 50, 60])["measurements"]
    assert found == {value: {"below": {flag: 1}, "filled_with": "lod_sqrt2"} for value, flag in pairs.items()}


def test_metric_units_are_converted(draft):
    config = draft(id=[1, 2], analyte=["Pb"] * 2, result=["<1", "0.002"], unit=["ug/L", "mg/L"])
    assert config["measurements"] == {"Pb": {"units": {"ug/L": 1, "mg/L": 1000}}}


def test_two_nhanes_cycles_give_a_weighted_analysis(public_data, tmp_path):
    names = ("UM_I", "UHM_G", "DEMO_I", "DEMO_G")
    path = draft_study(tmp_path, [public_data / "nhanes" / f"{name}.xpt" for name in names])
    head, marker, templates = path.read_text("utf-8").partition("# analyses:")
    config = safe_load(head + re.sub("(?m)^# ", "", marker + templates))
    assert [(len(part["files"]), part["join_on"]) for part in config["data"]["stack"]] == [(2, "SEQN")] * 2
    cadmium = {"label": "Cadmium, urine (ug/L)", "below": {"URDUCDLC": 1}, "filled_with": "lod_sqrt2"}
    assert (config["measurements"]["URXUCD"], len(config["measurements"])) == (cadmium, 13)
    for analysis in config["analyses"].values():
        assert [analysis[key] for key in ("weights", "strata", "cluster")] == ["WTSA2YR / 2", "SDMVSTRA", "SDMVPSU"]


@pytest.mark.parametrize("counter", ["", "No"])
def test_files_are_never_joined_on_their_row_numbers(tmp_path, counter):
    lab, people = f"{counter},mother,Hg\n1,a,<1\n2,b,2\n3,c,3\n", f"{counter},mother,y\n1,c,5\n2,a,6\n3,b,4\n"
    assert draft_of(tmp_path, lab=lab, people=people)["data"]["join_on"] == "mother"


def test_adams_text_result_is_preferred_where_it_holds_the_signs(tmp_path):
    text = "USUBJID,PARAMCD,AVAL,AVALC\nA,CRP,0.25,<0.5\nA,IL6,2,2\nB,CRP,3,3\nB,IL6,4,4\n"
    assert draft_of(tmp_path, adlb=text)["data"]["long"]["value"] == "AVALC"
