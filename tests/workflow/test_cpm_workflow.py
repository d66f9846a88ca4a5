"""`cpm` analyses through Snakemake."""

import pandas as pd

from lodlib import fit_cpm
from lodlib.config.paths import ROOT


def test_the_workflow_gives_the_numbers_of_the_python_interface(run_workflow, tmp_path):
    data = str(ROOT / "config" / "data" / "viral_load.csv")
    keys = {
        "outcome": "viral_load",
        "covariates": ["cr(age, df=3)", "site"],
        "methods": ["cpm", "tobit", "mi"],
        "derived": {"w": "1 + (sex == 'female')"},
        "weights": "w",
        "strata": "site",
        "cluster": "patient",
        "subset": "age > 25",
        "curves": {"quantiles": [0.05, 0.5]},
    }
    run_workflow(tmp_path, {"data": data, "seed": 7, "analyses": {"load": {"model": "cpm", **keys}}})
    result, folder = fit_cpm(data, {}, seed=7, **keys), tmp_path / "results" / "load"
    pd.testing.assert_frame_equal(pd.read_parquet(folder / "estimates.parquet"), result.estimates, rtol=1e-10)
    for name, table in result.tables.items():
        written, numeric = pd.read_csv(folder / f"{name}.csv"), table.select_dtypes("float").columns
        assert list(written) == list(table)
        pd.testing.assert_frame_equal(written[numeric], table[numeric], check_dtype=False)
    assert "&lt;20" in (tmp_path / "results" / "report.html").read_text("utf-8")


def test_repeated_viral_loads_with_both_kinds_of_limit(run_workflow, public_data, tmp_path):
    config = {
        "data": str(public_data / "outcomes" / "hiv_viral_load.csv"),
        "measurements": {"RNA": {"below": {"RNAcens": 1}, "above": {"RNAcens": 2}}},
        "analyses": {"hiv": {"model": "cpm", "outcome": "RNA", "covariates": ["C(Fup)"], "cluster": "Patid"}},
    }
    run_workflow(tmp_path, config)
    folder = tmp_path / "results" / "hiv"
    counts = pd.read_csv(folder / "limits.csv").groupby("state")["rows"].sum().to_dict()
    assert counts == {"below": 26, "above": 7, "detected": 329}
    assert pd.read_csv(folder / "rows.csv")["left_out"].sum() == 11
    assert pd.read_csv(folder / "tests.csv")[["test", "df"]].to_numpy().tolist() == [["robust Wald", 7]]
    assert "72 clusters" in (tmp_path / "results" / "report.html").read_text("utf-8")
