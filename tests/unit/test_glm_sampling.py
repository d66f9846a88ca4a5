"""Weights, strata, clusters and missing exposures in glm analyses of simulated data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lodlib
from lodlib import InputError

DESIGN = {"strata": "layer", "cluster": "site"}
METHODS = ["two_stage_copula", "complete_case", "substitute_lod_sqrt2"]
NUMBERS = ["estimate", "std_error"]


def test_rescaled_weights_change_nothing(glm, small_cohort, glm_outcome):
    keys = {"replicates": 4, "methods": METHODS, "per": "iqr", **DESIGN, **glm_outcome}
    plain, rescaled = (glm(small_cohort, weights=weights, **keys).estimates for weights in ("w", "w * 1234.5"))
    assert_allclose(rescaled[NUMBERS], plain[NUMBERS], rtol=1e-6, equal_nan=False)


def test_integer_weights_equal_repeated_rows_when_nothing_is_censored(glm, small_cohort, glm_outcome):
    keys = {"exposures": ["a", "b"], **glm_outcome}
    repeated = small_cohort.loc[small_cohort.index.repeat(small_cohort.w)].reset_index(drop=True)
    weighted = glm(small_cohort, weights="w", **keys).estimates
    assert_allclose(weighted.estimate, glm(repeated, **keys).estimates.estimate, atol=1e-6, equal_nan=False)


def test_rows_of_weight_zero_are_counted_and_do_not_move_the_estimates(glm, small_cohort):
    data = small_cohort.assign(w=small_cohort.w * (small_cohort.index >= 40))
    result = glm(data, weights="w")
    assert 40 in result.tables["rows"].left_out.tolist()
    assert_allclose(result.estimates.estimate, glm(data[40:], weights="w").estimates.estimate, equal_nan=False)


def test_missing_and_non_detect_stay_distinct(glm, small_cohort):
    data = small_cohort.assign(A=small_cohort.A.mask(small_cohort.index < 50))
    result = glm(data, missing_exposures="model", methods=METHODS)
    below = data[["A", "B"]].apply(lambda column: column.str.startswith("<", na=False))
    line = result.tables["exposures"].set_index("exposure").loc["A"]
    assert (line["missing"], line["non_detects"]) == (50, below.A.sum())
    assert line["share"] == pytest.approx(below.A.sum() / 350)
    rows = result.estimates.groupby("method").n.first()
    assert rows[METHODS].tolist() == [400, (~below.any(axis=1))[50:].sum(), 350]


def test_rows_that_lack_an_indicator_are_left_out_and_counted(glm, small_cohort):
    rare = small_cohort.c.astype(str).mask(small_cohort.c < 4, "<4").mask(small_cohort.index < 30)
    result = glm(small_cohort.assign(D=rare), exposures=["A", "D"], missing_exposures="model")
    assert set(result.estimates.n) == {370}
    assert any("30 of 400 rows are left out because D is missing" in text for text in result.warnings)


def test_a_case_control_sample_with_gaps_recovers_the_uncensored_fit(glm, large_cohort):
    rng = np.random.default_rng(3)
    data = large_cohort.assign(w=np.where(large_cohort.ill, 1, 2))
    data = data[rng.random(len(data)) < 1 / data.w]
    keys = {"outcome": "ill", "family": "binomial", "weights": "w"}
    whole = glm(data, exposures=["a", "c"], **keys).estimates
    data = data.assign(A=data.A.mask(rng.random(len(data)) < 0.1))
    found = glm(data, exposures=["A", "C"], missing_exposures="model", **keys).estimates
    assert (abs(found.estimate - whole.estimate) < 1.5 * whole.std_error).all()


def test_resamples_of_another_size_are_refused_with_a_design(small_cohort):
    with pytest.raises(InputError, match="resamples by its design"):
        lodlib.fit_glm(small_cohort, {}, outcome="y", exposures=["A"], weights="w", bootstrap={"size": 100})
