"""`fit_cpm` against other software."""

import numpy as np
import pandas as pd
import pytest

from lodlib import fit_cpm


def assert_meets(result, method, wanted):
    rows = result.estimates.query("method == @method").set_index("term")
    for column in "estimate", "std_error":
        assert rows[column].to_dict() == pytest.approx(wanted[column], abs=1e-5)
    if method == "cpm":
        assert result.log_likelihood == pytest.approx(wanted["log_likelihood"], abs=1e-5)
        assert result.n_intercepts == wanted["intercepts"]
    else:
        assert rows["residual_sd"].iloc[0] == pytest.approx(wanted["sigma"], abs=1e-5)


@pytest.mark.parametrize("link", ["logit", "probit", "loglog", "cloglog"])
def test_three_sites(reference_data, expected, link):
    case = expected["cpm_three_sites.csv"]
    keys = {**case["analysis"], "link": link, "methods": ["cpm", "tobit"]}
    result = fit_cpm(reference_data / "cpm_three_sites.csv", case["measurements"], **keys)
    assert_meets(result, "cpm", case["cpm"][link])
    assert_meets(result, "tobit", case["tobit"])
    links = result.tables["links"].set_index("link")
    wanted = {name: values["log_likelihood"] for name, values in case["cpm"].items()}
    assert links["log_likelihood"].to_dict() == pytest.approx(wanted, abs=1e-5)
    assert links.index[links["chosen"]].tolist() == [link]


def test_median_regression_and_robust_tobit(reference_data):
    rows = pd.read_csv(reference_data / "cpm_three_sites.csv").assign(group=np.arange(600) // 6)
    keys = {"outcome": "y", "covariates": ["x1", "x2"]}
    # R quantreg: summary(rq(log(y) ~ x1 + x2), se = "ker"), with censored values at their limits.
    median = fit_cpm(rows, {}, methods=["median"], **keys).estimates
    assert median["estimate"].tolist() == pytest.approx([0.05547241854, 0.67045022153, -0.33616822280], abs=1e-7)
    assert median["std_error"].tolist() == pytest.approx([0.06183661082, 0.04553147859, 0.09501440697], abs=1e-7)
    # R survival: survreg(..., cluster = group), which has no factor G / (G - 1).
    tobit = fit_cpm(rows, {}, methods=["tobit"], cluster="group", **keys).estimates
    errors = tobit["std_error"] * np.sqrt(99 / 100)
    assert errors.tolist() == pytest.approx([0.05652536903, 0.04079431170, 0.08707022624], abs=1e-7)


def test_groundwater(public_data, public_expected):
    name = "outcomes/tce_groundwater.csv"
    result = fit_cpm(
        public_data / name,
        {"TCEConc": {"below": {"TCECen": True}}},
        outcome="TCEConc",
        covariates=["PopDensity", "Depth", "PctIndLU"],
        methods=["cpm", "tobit", "median"],
    )
    assert_meets(result, "cpm", public_expected[name]["cpm"])
    assert_meets(result, "tobit", public_expected[name]["tobit"])
    assert "half or more" in result.estimates["note"].iloc[-1]


def test_c_reactive_protein(public_data, public_expected):
    wanted = public_expected["nhanes/HSCRP_I.xpt"]
    files = [public_data / "nhanes" / f"{name}_I.xpt" for name in ("HSCRP", "DEMO", "BMX")]
    result = fit_cpm(
        {"files": files, "join_on": "SEQN"},
        {"LBXHSCRP": {"limit": 0.11, "below": {"LBDHRPLC": 1}}},
        outcome="LBXHSCRP",
        covariates=["RIDAGEYR", "RIAGENDR", "BMXBMI"],
    )
    assert_meets(result, "cpm", wanted["cpm"])
    assert set(result.estimates["n"]) == {wanted["rows"]}
