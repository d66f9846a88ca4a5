"""The completed data sets of glm analyses of simulated data."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

from lodlib.estimators.linear import fit_random_intercept


def test_draws_are_continuous_and_within_their_rows_bounds(glm, small_cohort, glm_outcome):
    a, limit = small_cohort.a, np.where(small_cohort.index % 2, 0.5, 1.0)
    cells = a.astype(str).mask(a < limit, np.char.add("<", limit.astype(str))).mask(a > 4, ">4").mask(a.index < 20)
    result = glm(small_cohort.assign(A=cells), missing_exposures="model", imputations=3, **glm_outcome)
    draws = result.tables["imputations_sas"].A.to_numpy().reshape(3, -1)
    below, above = (cells.str.startswith(sign, na=False).to_numpy() for sign in "<>")
    unknown = below | above | cells.isna().to_numpy()
    assert (draws > 0).all() and np.isfinite(draws).all()
    assert (draws[:, below] < limit[below]).all() and (draws[:, above] > 4).all()
    assert_allclose(draws[:, ~unknown], np.tile(a[~unknown], (3, 1)))
    assert len(np.unique(draws[:, unknown])) > 0.99 * draws[:, unknown].size


def test_the_sets_carry_their_rows_and_design_and_start_with_the_original(glm, small_cohort):
    design = {"weights": "w / 2", "strata": "layer", "cluster": "site"}
    mice = glm(small_cohort, subset="x > -1", imputations=2, **design).tables["imputations_mice"]
    kept, columns = small_cohort.query("x > -1"), ["y", "x", "sex", "w", "layer", "site"]
    assert mice[".imp"].unique().tolist() == [0, 1, 2]
    for number, own in mice.groupby(".imp"):
        assert_array_equal(own[columns], kept[columns])
        assert_array_equal(own.source_row, kept.index + 1)
        assert_array_equal(own.weights, kept.w / 2)
        assert_array_equal(own.A.isna(), kept.A.str.startswith("<") & (number == 0))


def test_a_derived_exposure_is_calculated_from_its_completed_components(glm, small_cohort):
    sets = glm(small_cohort, derived={"S": "(A + B) / years"}, exposures=["S"], imputations=2).tables["imputations_sas"]
    assert_allclose(sets.S, (sets.A + sets.B) / sets.years, equal_nan=False)


def test_asking_for_imputations_leaves_the_estimates_alone(glm, small_cohort):
    plain, imputed = (glm(small_cohort, replicates=3, imputations=count).estimates for count in (0, 2))
    assert plain.equals(imputed)


def test_the_sets_recover_the_uncensored_fit(glm, large_cohort):
    sets = glm(large_cohort, exposures=["A", "C"], imputations=5).tables["imputations_sas"]
    whole = smf.ols("y ~ x + sex + np.log(a) + np.log(c)", large_cohort).fit()
    fits = [smf.ols("y ~ x + sex + np.log(A) + np.log(C)", own).fit().params for _, own in sets.groupby("_Imputation_")]
    assert_allclose((np.mean(fits, axis=0) - whole.params) / whole.bse, 0, atol=1.5)


def censored(logs):
    values = np.exp(logs)
    limit = np.quantile(values, 0.4)
    return np.where(values < limit, f"<{limit}", values.astype(str))


@pytest.mark.parametrize("slope", [0, -0.4, 0.4])
def test_a_spread_that_varies_with_an_exposure_is_warned_of(glm, slope):
    rng = np.random.default_rng(3)
    a = rng.normal(size=2000)
    data = pd.DataFrame({"A": censored(a), "y": 0.5 * a + np.exp(slope * a) * rng.normal(size=len(a))})
    assert ("spread varies with A" in str(glm(data, exposures=["A"], covariates=[], imputations=2).warnings)) == bool(
        slope
    )


@pytest.mark.parametrize("correlation", [0.6, 1.0], ids=["at each visit", "once per person"])
def test_the_sets_of_repeated_visits_recover_the_uncensored_mixed_model(glm, correlation):
    rng, person = np.random.default_rng(4), np.repeat(np.arange(2500), 3)
    a = correlation**0.5 * rng.normal(size=2500)[person] + (1 - correlation) ** 0.5 * rng.normal(size=len(person))
    y = 0.5 * a + rng.normal(size=2500)[person] + 0.6 * rng.normal(size=len(person))
    data = pd.DataFrame({"person": person, "A": censored(a), "y": y})
    sets = glm(data, exposures=["A"], covariates=[], cluster="person", imputations=3).tables["imputations_sas"]
    draws = np.log(sets.A.to_numpy().reshape(3, -1))

    def slope(x):
        return fit_random_intercept(np.column_stack([np.ones(len(x)), x]), y[None], person).coefficients[0, 1]

    assert abs(np.mean([slope(each) for each in draws]) - slope(a)) < 0.03
    assert_allclose([np.corrcoef(each[0::3], each[1::3])[0, 1] for each in draws], correlation, atol=0.04)
    assert (draws[:, 0::3] == draws[:, 1::3]).all() == (correlation == 1)


def test_draws_in_clusters_stay_within_their_bounds(glm, small_cohort, glm_outcome):
    data = small_cohort.assign(person=small_cohort.index // 3)
    sets = glm(data, cluster="person", imputations=2, **glm_outcome).tables["imputations_sas"]
    below, draws = data.A.str.startswith("<").to_numpy(), sets.A.to_numpy().reshape(2, -1)
    assert (draws[:, below] < data.a[~below].min()).all() and len(np.unique(draws[:, below])) > 1.9 * below.sum()
    assert_allclose(draws[:, ~below], np.tile(data.a[~below], (2, 1)))
