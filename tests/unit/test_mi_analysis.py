import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.multitest import multipletests

import lodlib
from lodlib.analyses.result import ESTIMATE_COLUMNS
from lodlib.estimators.imputation import random_intercept

DRUG = "arm[T.drug]"


def trial(seed=1, arms=("placebo", "drug", "other"), size=30):
    """Three biomarkers with a limit of 1. `a` is a number, with the flag `a_below`."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"arm": np.repeat(arms, size), "age": rng.normal(50, 10, size * len(arms))})
    for name in "abc":
        frame[name] = np.exp(0.5 + 0.7 * (frame["arm"] == "drug") + rng.normal(size=len(frame)))
        frame.loc[rng.random(len(frame)) < 0.1, name] = np.nan
    for name in "bc":
        frame[name] = ["<1" if x < 1 else None if np.isnan(x) else str(x) for x in frame[name]]
    return frame.assign(a=frame["a"].clip(lower=1), a_below=(frame["a"] < 1).astype(int))


def fit(frame, a=None, **keys):
    keys = {"outcome": "a", "treatment": "arm", "reference": "placebo", "imputations": 20, **keys}
    return lodlib.fit_mi(frame, {"a": {"below": {"a_below": 1}, **(a or {})}}, **keys)


def rows(result, method="mi", biomarker=None):
    table = result.estimates[result.estimates["method"] == method]
    return (table if biomarker is None else table[table["biomarker"] == biomarker]).set_index("term")


def test_conventional_is_least_squares_on_the_filled_values():
    frame = trial()
    logs = np.log(frame["a"].where(frame["a_below"] == 0, 0.5))
    frame["y"] = logs.fillna(logs[frame["a_below"] == 0].mean())
    expected = ols("y ~ C(arm, Treatment('placebo')) + age", frame).fit()
    result = fit(frame, covariates=["age"], methods=["conventional"], confidence=0.9)
    found = rows(result, "conventional")
    assert list(result.estimates)[:8] == ESTIMATE_COLUMNS
    assert list(found.index) == ["Intercept", DRUG, "arm[T.other]", "age"]
    np.testing.assert_allclose(found[["conf_low", "conf_high"]], expected.conf_int(0.1))
    np.testing.assert_allclose(found["p_value"], expected.pvalues)
    folds = found[["fold_change_low", "fold_change_high"]]
    np.testing.assert_allclose(folds[1:3], np.exp(expected.conf_int(0.1)[1:3]))
    np.testing.assert_allclose(found["effect_size"][1:3], expected.params[1:3] / np.sqrt(expected.scale))
    assert folds.loc[["Intercept", "age"]].isna().all(axis=None)


def test_with_nothing_to_impute_mi_is_least_squares():
    frame = trial().dropna().assign(a_below=0)
    expected = ols("np.log(a) ~ C(arm, Treatment('placebo'))", frame).fit()
    found = rows(fit(frame))
    np.testing.assert_allclose(found[["conf_low", "conf_high"]], expected.conf_int())
    assert (found["fraction_missing_information"] == 0).all()


def test_logged_values_give_the_same_fold_changes_only_when_declared():
    frame = trial()
    logged = frame.assign(a=np.log10(frame["a"]))
    declared = fit(logged, {"scale": "linear"}, already_logged="log10").estimates
    columns = ["fold_change", "fold_change_low", "p_value"]
    np.testing.assert_allclose(
        declared[columns][declared["arm"].notna()], fit(frame).estimates.dropna(subset="arm")[columns], 0.05, 0.01
    )
    plain = fit(logged, {"scale": "linear"})
    assert plain.estimates["fold_change"].isna().all()
    assert any("uses the limit itself" in warning for warning in plain.warnings)
    means = logged["a"].fillna(logged["a"][logged["a_below"] == 0].mean()).groupby(frame["arm"]).mean()
    assert rows(plain, "conventional").loc[DRUG, "estimate"] == pytest.approx(means["drug"] - means["placebo"])


@pytest.mark.parametrize("adjust, theirs", [("holm",) * 2, ("bonferroni",) * 2, ("benjamini_hochberg", "fdr_bh")])
def test_each_method_s_contrasts_are_one_family(adjust, theirs):
    result = fit(trial(), outcome=["a", "b", "c"], covariates=["age"], methods=["mi", "tobit"], adjust=adjust)
    for method in ("mi", "tobit"):
        family = rows(result, method).dropna(subset="p_adjusted")
        assert len(family) == 6
        np.testing.assert_allclose(family["p_adjusted"], multipletests(family["p_value"], method=theirs)[1])


def test_results_do_not_depend_on_the_other_biomarkers_or_methods():
    frame = trial().assign(patient=np.arange(90) % 30)
    alone = fit(frame, outcome="b", methods=["mi"], subject="patient")
    panel = fit(frame, outcome=["c", "b", "a"], methods=["mi_fixed", "mi"], subject="patient")
    pd.testing.assert_frame_equal(
        rows(alone).drop(columns="p_adjusted"), rows(panel, "mi", "b").drop(columns="p_adjusted")
    )
    assert not rows(alone).equals(rows(fit(frame, outcome="b", methods=["mi"], subject="patient", seed=2)))


def test_completed_data_sets_keep_bounds_and_give_the_estimates():
    frame = trial()
    limit = np.where(np.arange(90) % 2, 0.7, 1.0)
    frame.loc[frame["a_below"] == 1, "a"] = limit[frame["a_below"] == 1]
    frame = frame.assign(a=frame["a"].clip(upper=6), a_above=(frame["a"] > 6).astype(int))
    result = fit(frame, {"above": {"a_above": 1}}, methods=["tobit", "mi"])
    mice, sas = result.tables["imputations_mice"], result.tables["imputations_sas"]
    values = mice.pivot(index=".imp", columns=".id", values="a").to_numpy()
    below, above, missing = frame["a_below"] == 1, frame["a_above"] == 1, frame["a"].isna()
    detected = ~(below | above | missing)
    assert (values[:, detected] == frame["a"][detected].to_numpy()).all()
    assert np.isnan(values[0, ~detected]).all() and (values[1:] > 0).all()
    assert (values[1:, below] < limit[below]).all() and (values[1:, above] > 6).all()
    assert (values[1:, missing] > 1).mean() > 0.5
    counts = result.tables["censoring"][["below", "above", "missing"]].sum()
    assert list(counts) == [below.sum(), above.sum(), missing.sum()]
    assert list(mice["a_status"][:90] == "above") == list(above)

    assert list(sas["_Imputation_"].unique()) == list(range(1, 21))
    fits = [ols("np.log(a) ~ C(arm, Treatment('placebo'))", part).fit() for _, part in sas.groupby("_Imputation_")]
    estimates, variances = np.array([each.params for each in fits]), np.array([each.bse**2 for each in fits])
    np.testing.assert_allclose(rows(result)["estimate"], estimates.mean(axis=0))
    total = variances.mean(axis=0) + 1.05 * estimates.var(axis=0, ddof=1)
    np.testing.assert_allclose(rows(result)["std_error"], np.sqrt(total))


def test_only_imputation_by_arm_lets_the_spread_differ():
    frame = trial(size=200).assign(a_below=0)
    frame["a"] = np.random.default_rng(1).normal(0, np.where(frame["arm"] == "drug", 5, 1))
    frame.loc[::4, "a"] = np.nan
    for method, ratio in (("mi_by_arm", 5), ("mi_fixed", 1)):
        sets = fit(frame, {"scale": "linear"}, methods=[method]).tables["imputations_sas"]
        spread = sets[sets["a_status"] == "missing"].groupby("arm")["a"].std()
        assert spread["drug"] / spread["placebo"] == pytest.approx(ratio, rel=0.25)


def test_tobit_gains_no_precision_from_copies_of_a_subject_s_row():
    frame = trial().assign(patient=range(90))
    copies = rows(fit(pd.concat([frame] * 9), subject="patient", methods=["tobit"]), "tobit")
    np.testing.assert_allclose(copies["std_error"], rows(fit(frame), "tobit")["std_error"], rtol=0.25)
    assert (copies["df"] == frame["a"].count() - 3).all()


def test_an_undetected_arm_leaves_the_other_arms_and_biomarkers_standing():
    frame = trial()
    frame.loc[frame["arm"] == "other", "b"] = "<1"
    frame.loc[frame["arm"] == "placebo", "c"] = "<1"
    result = fit(frame, outcome=["b", "c"], covariates=["age"])
    without = fit(frame[frame["arm"] != "other"], outcome="b", covariates=["age"])
    for method in result.estimates["method"].unique():
        found = rows(result, method, "b")
        assert np.isnan(found.loc["arm[T.other]", "estimate"])
        assert found.loc["arm[T.other]", "note"] == "not estimable: no value of b is detected in arm 'other'"
        columns = ["estimate", "std_error", "n"]
        np.testing.assert_allclose(found.drop("arm[T.other]")[columns], rows(without, method)[columns])
        assert rows(result, method, "c")["estimate"].isna().all()
    assert sum("30 rows are left out" in warning for warning in result.warnings) == 2
    with pytest.raises(lodlib.NotEstimableError, match="not estimable.*arm 'placebo'"):
        fit(frame, outcome="c")


@pytest.mark.parametrize("absent", ["A", "C"])
def test_a_site_that_never_measured_a_biomarker_is_left_out_of_it(absent):
    frame = trial().assign(site=list("ABC") * 30)
    frame.loc[frame["site"] == absent, "b"] = None
    result = fit(frame, outcome="b", covariates=["site"])
    without = fit(frame[frame["site"] != absent], outcome="b", covariates=["site"])
    assert rows(result, "tobit").loc[DRUG, "estimate"] == pytest.approx(rows(without, "tobit").loc[DRUG, "estimate"])
    blank = rows(result).index[rows(result)["estimate"].isna()]
    assert list(blank) == {"A": ["Intercept", "site[T.B]", "site[T.C]"], "C": ["site[T.C]"]}[absent]
    assert any("30 rows are left out" in warning for warning in result.warnings)


def test_a_site_that_never_detected_it_is_named():
    frame = trial().assign(site=list("ABC") * 30)
    frame.loc[frame["site"] == "B", "b"] = "<1"
    with pytest.raises(lodlib.NotEstimableError, match=r"separation.*site\[T.B\]"):
        fit(frame, outcome="b", covariates=["site"])
    result = fit(frame, outcome="b", covariates=["site"], methods=["conventional", "mi"])
    assert rows(result)["note"].str.startswith("not estimable: separation").all()
    assert any("not estimable by mi" in warning for warning in result.warnings)


def test_doubtful_results_carry_warnings(monkeypatch):
    frame = trial().assign(patient=np.arange(90) % 30)
    assert not fit(trial(), imputations=50).warnings
    assert "interaction" in fit(trial(), covariates=["arm:age"]).warnings[0]
    frame.loc[:27, "b"] = "<1"
    frame.loc[28:29, "b"] = ["2", "3"]
    warnings = " ".join(fit(frame, outcome="b", imputations=5).warnings)
    assert "fewer than 5 detected values in arm 'placebo'" in warnings and "Raise `imputations`" in warnings
    monkeypatch.setattr(random_intercept, "FIRST_SWEEPS", 4)
    monkeypatch.setattr(random_intercept, "MOST_SWEEPS", 4)
    assert any("still disagreed" in warning for warning in fit(frame, outcome="b", subject="patient").warnings)


@pytest.mark.parametrize(
    "arms, reference, terms",
    [
        ((0, 5, 10), 5, ["arm[T.0]", "arm[T.10]"]),
        ((0.0, 2.5, 10.0), "0", ["arm[T.2.5]", "arm[T.10]"]),
        (("01", "02"), 2, ["arm[T.01]"]),
        (("yes", "no"), False, ["arm[T.yes]"]),
    ],
)
def test_the_reference_may_be_a_number_or_text(arms, reference, terms):
    assert list(rows(fit(trial(arms=arms), reference=reference, methods=["mi"])).index[1:]) == terms


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"reference": "plcebo"}, "one of: drug, other, placebo"),
        ({"subset": "arm == 'drug'"}, "two arms"),
        ({"treatment": "age"}, "each would be an arm"),
        ({"subject": "arm"}, "different columns"),
        ({"subject": "patient"}, "no column 'patient'"),
        ({"already_logged": "log10"}, "logged again"),
        ({"imputations": 1}, "imputations"),
    ],
)
def test_faulty_input_is_refused(keys, message):
    with pytest.raises(lodlib.InputError, match=message):
        fit(trial(), **keys)


def test_derived_columns_equal_columns_of_the_file():
    frame = trial()
    by_hand = fit(frame.assign(old=1 * (frame["age"] > 50), a=frame["a"] * 10), covariates=["old"], methods=["tobit"])
    derived = {"old": "age > 50", "tenfold": "10 * a"}
    result = fit(frame, outcome="tenfold", covariates=["old"], derived=derived, methods=["tobit"])
    pd.testing.assert_frame_equal(result.estimates.assign(biomarker="a"), by_hand.estimates)
    assert list(result.tables["censoring"]["below"]) == list(by_hand.tables["censoring"]["below"])


def test_a_comparator_s_failure_is_an_aside_and_the_headline_s_is_not():
    frame = trial().assign(site=list("ABC") * 30)
    frame.loc[frame["site"] == "B", "b"] = "<1"
    for methods, is_aside in (["conventional", "tobit"], True), (["tobit", "conventional"], False):
        result = fit(frame, outcome=["a", "b"], covariates=["site"], methods=methods, labels={"b": "IL-6"})
        (failure,) = [warning for warning in result.warnings if warning.startswith("IL-6 is not estimable")]
        assert (failure in result.asides) == is_aside
