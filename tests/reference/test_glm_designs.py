"""Designs, outcomes and questions of the glm model against R. glm_designs.R makes the reference values."""

import json

import numpy as np
import pandas as pd
import pytest

import lodlib

SURVEY = {"weights": "weight", "strata": "stratum", "cluster": "unit"}
RATE = {"outcome": "count", "family": "poisson", "offset": "log(years)"}
COX = {"outcome": "months", "event": "died", "family": "cox"}
CASES = {
    "weights": {"weights": "weight"},
    "clusters": {"cluster": "stratum"},
    "survey": SURVEY,
    "domain": {**SURVEY, "subset": "age > 45 and (stratum != 1 or unit != 1)"},
    "survey_binary": {**SURVEY, "outcome": "case", "family": "binomial"},
    "survey_rate": SURVEY | RATE,
    "rate": RATE,
    "risk": {"outcome": "case", "family": "poisson"},
    "cox": COX,
    "cox_delayed": {**COX, "entry": "entry"},
    "survey_cox": {**SURVEY, **COX, "entry": "entry"},
    "tobit": {"outcome": "log(marker)"},
    "survey_tobit": {**SURVEY, "outcome": "log(marker)"},
}
METHODS = ["substitute_lod_sqrt2", "two_stage_copula"]
NHANES = {"weights": "WTSA2YR", "strata": "SDMVSTRA", "cluster": "SDMVPSU", "methods": METHODS}


@pytest.fixture(scope="module")
def from_r(reference_data):
    return json.loads((reference_data / "glm_designs.json").read_text())


@pytest.fixture(scope="module")
def data(reference_data):
    return pd.read_csv(reference_data / "glm_survey.csv")


def fit(data, **keys):
    defaults = {"outcome": "y", "exposures": ["a", "b"], "covariates": ["age", "site"], "methods": METHODS}
    return lodlib.fit_glm(data, {}, **defaults | {"bootstrap": {"replicates": 0}} | keys)


def of(table, method=METHODS[0]):
    return table[table["method"] == method]


def assert_equals(lines, reference, rows=slice(None)):
    for column in ("estimate", "std_error"):
        np.testing.assert_allclose(lines[column], np.array(reference[column])[rows], rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("case", CASES)
def test_with_nothing_censored(data, from_r, case):
    estimates = fit(data, **CASES[case]).estimates
    assert_equals(of(estimates), from_r[case])
    np.testing.assert_array_equal(of(estimates, METHODS[1])["estimate"], of(estimates)["estimate"])


@pytest.mark.parametrize("case", CASES)
def test_both_stages_come_to_the_same_with_one_non_detect(data, from_r, case):
    """Its limit is so close to the next value that the two stages must give R's fit, and the replicates its errors."""
    least = data.query(CASES[case].get("subset", "age > 0"))["a"].min()
    cells = data["a"].astype(str).mask(data["a"] == least, f"<{least * 1.001}")
    keys = {"triage": {"substitute_below": 0}, "methods": METHODS[1:], "bootstrap": {"replicates": 400}}
    found, reference = fit(data.assign(a=cells), **CASES[case], **keys).estimates, pd.DataFrame(from_r[case])
    assert (found["replicates"] == 400).all()
    assert ((found["estimate"] - reference["estimate"]).abs() < 0.1 * reference["std_error"]).all()
    # 400 replicates give an error to 3.5%. Without a design, R's errors are the model's, and so differ a little more.
    np.testing.assert_allclose(found["std_error"], reference["std_error"], rtol=0.2)
    assert (found["std_error"] / reference["std_error"]).mean() == pytest.approx(1, abs=0.08)


def test_intervals_use_units_less_strata(data):
    lines = fit(data, **SURVEY).estimates
    np.testing.assert_allclose((lines["conf_high"] - lines["estimate"]) / lines["std_error"], 2.100922, rtol=1e-6)


def test_proportional_hazards(data, from_r):
    table = fit(data, **COX).tables["proportional_hazards"]
    np.testing.assert_allclose(table["statistic"], from_r["proportional_hazards"], rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "keys"),
    [("iqr", {"per": "iqr"}), ("categories", {"shape": {"a": "categories"}}), ("scores", {"shape": {"a": "scores"}})],
)
def test_shapes(data, from_r, name, keys):
    assert_equals(of(fit(data, **keys).estimates)[:-1], from_r["questions"][name], slice(-1))


def test_tests_and_curves(data, from_r):
    expected = from_r["questions"]
    grouped, curved = (fit(data, shape={"a": shape}) for shape in ("categories", "spline"))
    assert grouped.tables["categories"]["rows"].sum() == len(data)
    for result, names in ((grouped, ["categories_overall", "trend"]), (curved, ["spline_overall", "nonlinear"])):
        np.testing.assert_allclose(of(result.tables["tests"])["p_value"], [expected[name] for name in names], rtol=1e-6)
    curve, quartiles = of(curved.tables["curves"]), np.exp(np.log(data["a"]).quantile([0.25, 0.5, 0.75]))
    low, high = expected["curve_at_quartiles"]
    np.testing.assert_allclose(np.interp(quartiles, curve["value"], curve["estimate"]), [low, 0, high], atol=1e-8)


def test_effects_by_level(data, from_r):
    result = fit(data, modifier="site", covariates=["age"])
    lines = of(result.tables["by_modifier"])
    assert_equals(lines, from_r["questions"]["by_site"], slice(4, None))
    assert lines["n"].tolist() == data["site"].value_counts().sort_index().tolist() * 2
    assert of(result.tables["tests"])["p_value"].iloc[0] == pytest.approx(from_r["questions"]["interaction"], rel=1e-6)


def flagged(**limits):
    return {f"URXU{name}": {"limit": limit, "below": {f"URDU{name}LC": 1}} for name, limit in limits.items()}


@pytest.mark.parametrize(("case", "subset"), [("all", None), ("older_women", "RIDAGEYR >= 60 and RIAGENDR == 2")])
def test_substitution_equals_svyglm_on_nhanes(public_data, from_r, case, subset):
    files = [public_data / "nhanes" / f"{name}.xpt" for name in ("UM_I", "DEMO_I", "ALB_CR_I")]
    covariates = ["RIDAGEYR", *["C(RIAGENDR)"] * (subset is None), "log(URXUCR)"]
    keys = {"outcome": "log(URXUMA)", "exposures": ["URXUCD", "URXUMN"], "covariates": covariates, "subset": subset}
    keys |= {"triage": {"dichotomize_above": 1}, "bootstrap": {"replicates": 0}}
    result = lodlib.fit_glm({"files": files, "join_on": "SEQN"}, flagged(CD=0.036, MN=0.13), **keys, **NHANES)
    assert_equals(of(result.estimates), from_r["nhanes"][case])


def test_substitution_equals_svycoxph_on_nhanes(public_data, from_r):
    folder, columns = public_data / "nhanes", {"SEQN": [1, 6], "died": [16, 16], "months": [46, 48]}
    deaths = {"file": folder / "NHANES_2005_2006_MORT_2019_PUBLIC.dat", "fixed_width": columns}
    data = {"files": [folder / "UHM_D.xpt", folder / "DEMO_D.xpt", deaths], "join_on": "SEQN"}
    keys = {"exposures": ["URXUCD", "URXUSB"], "covariates": ["RIDAGEYR", "C(RIAGENDR)"], "subset": "RIDAGEYR >= 20"}
    result = lodlib.fit_glm(data, flagged(CD=0.042, SB=0.032), bootstrap={"replicates": 0}, **keys, **COX, **NHANES)
    assert_equals(of(result.estimates), from_r["nhanes"]["mortality"])
