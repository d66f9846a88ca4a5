"""The descriptive estimators against hand-made cases, identities, and the same samples before censoring."""

import numpy as np
import pytest
from scipy.stats import spearmanr

from lodlib.estimators.descriptive.distribution import percentiles, turnbull
from lodlib.estimators.descriptive.spearman import spearman

SHARES = np.array([0.25, 0.5, 0.75, 0.95])


def censor(x, limit=-np.inf, upper_limit=np.inf):
    lower = np.select([x < limit, x > upper_limit], [-np.inf, upper_limit], x)
    return lower, np.select([x < limit, x > upper_limit], [limit, np.inf], x)


def correlations(bounds, weights, limit=np.nan):
    curves = [turnbull(*pair, weights) for pair in bounds]
    limits = np.array([curve.share_below(np.broadcast_to(limit, weights.shape)) for curve in curves])
    censored = np.array([lower < upper for lower, upper in bounds])
    return spearman(np.array([curve.ranks for curve in curves]), censored, limits, weights)


def test_a_percentile_is_hidden_only_where_it_falls_in_a_gap():
    # Four below 1, two detected at exactly 1, two between 2 and 3, one at 4, and one above 5.
    lower = np.array([-np.inf] * 4 + [1, 1, 2, 2, 4, 5, np.nan])
    upper = np.array([1.0] * 4 + [1, 1, 3, 3, 4, np.inf, np.nan])
    curve = turnbull(lower, upper, np.ones(11))
    low, high = curve.percentiles(np.array([0.4, 0.41, 0.7, 0.9, 0.95]))
    assert low.tolist() == [-np.inf, 1, 2, 4, 5]
    assert high.tolist() == [1, 1, 3, 4, np.inf]
    assert curve.hidden == pytest.approx(0.5)
    assert np.isnan(curve.ranks[:, -1]).all()


@pytest.mark.parametrize("seed", range(5))
def test_no_distribution_is_more_likely(seed):
    """At the maximum, moving mass to any one value does not raise the likelihood."""
    rng = np.random.default_rng(seed)
    x, weights = rng.lognormal(size=300), rng.exponential(size=300)
    lower, upper = censor(x, rng.choice([0.3, 0.6], 300), rng.choice([3, 6], 300))
    coarse = (lower == upper) & (rng.random(300) < 0.4)
    lower[coarse], upper[coarse] = np.floor(2 * x[coarse]) / 2 + 1e-9, np.ceil(2 * x[coarse]) / 2
    chance = np.diff(turnbull(lower, upper, weights).ranks, axis=0)[0]
    values = np.concatenate([x, np.linspace(0.001, 9, 400)])[:, None]
    covers = (lower < values) & (values < upper) | (lower == values) & (upper == values)
    assert (covers @ (weights / chance)).max() / weights.sum() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_one_value_beneath_the_limit_does_not_stand_for_all_non_detects(sign):
    x = np.linspace(0.01, 2.5, 250)
    lower, upper = censor(x, np.where(np.arange(250) == 89, 0.1, 1.0))
    curve = turnbull(*((lower, upper) if sign > 0 else (-upper, -lower)), np.ones(250))
    assert sorted(sign * np.ravel(curve.percentiles(np.array([0.5 - sign / 4])))) == [-np.inf, 1]


def test_whole_weights_are_repeated_rows():
    rng = np.random.default_rng(1)
    x, copies = np.exp(rng.normal(size=(2, 200)) + rng.normal(size=200)), rng.integers(1, 5, 200)
    bounds = [censor(column, rng.choice([0.5, 1], 200)) for column in x]
    repeated = [[np.repeat(bound, copies) for bound in pair] for pair in bounds]
    weighted, plain = turnbull(*bounds[0], copies / 7), turnbull(*repeated[0], np.ones(copies.sum()))
    np.testing.assert_array_equal(weighted.percentiles(SHARES), plain.percentiles(SHARES))
    assert weighted.geometric_mean() == pytest.approx(plain.geometric_mean())
    # Only the continuity correction counts rows.
    np.testing.assert_allclose(
        correlations(bounds, copies / 7), correlations(repeated, np.ones(copies.sum())), atol=1e-3
    )


def test_with_nothing_censored_the_statistics_are_the_ordinary_ones():
    rng = np.random.default_rng(2)
    x, copies = np.ceil(np.exp(rng.normal(size=(4, 120)) + rng.normal(size=120))), rng.integers(1, 4, 120)
    repeated, weights = np.repeat(x, copies, axis=1), copies / copies.mean()
    curve, ordinary = turnbull(x[0], x[0], weights), np.quantile(repeated[0], SHARES, method="inverted_cdf")
    np.testing.assert_array_equal(curve.percentiles(SHARES), [ordinary, ordinary])
    np.testing.assert_array_equal(percentiles(x[0], weights, SHARES), ordinary)
    assert curve.geometric_mean() == pytest.approx(np.exp(np.log(repeated[0]).mean()), rel=1e-12)
    found = correlations([(column, column) for column in x], weights)
    np.testing.assert_allclose(found, spearmanr(repeated, axis=1).statistic, atol=1e-12)


@pytest.mark.parametrize(
    ("draw", "most"),
    [
        (lambda rng: rng.normal(size=600), 0.015),
        (lambda rng: rng.standard_t(5, 600) * 0.6**0.5, 0.07),
        (lambda rng: rng.gamma(8, size=600) / 8**0.5, 0.07),
        (lambda rng: -rng.gamma(8, size=600) / 8**0.5, 0.07),
    ],
    ids=["normal", "long tails", "skewed right", "skewed left"],
)
def test_geometric_mean_with_40_per_cent_censored(draw, most):
    rng, errors = np.random.default_rng(3), []
    for _ in range(100):
        x = np.exp(draw(rng))
        curve = turnbull(*censor(x, np.quantile(x, 0.4)), np.ones(600))
        errors.append(np.log(curve.geometric_mean()) - np.log(x).mean())
    assert abs(np.mean(errors)) < most


@pytest.mark.parametrize("rho", [-0.6, 0, 0.5, 0.9])
@pytest.mark.parametrize("limits", ["40%", "70%", "batches", "by row", "both ends"])
def test_correlations_estimate_those_of_the_uncensored_data(rho, limits):
    rng, n = np.random.default_rng(4), 20_000
    x = np.exp(rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], n)).T
    arguments = {
        "40%": [0.78],
        "70%": [1.69],
        "batches": [rng.choice([0.4, 1.5], n)],
        "by row": [rng.lognormal(-0.25, 0.5, n)],
        "both ends": [0.6, 2.0],
    }[limits]
    found = correlations([censor(column, *arguments) for column in x], np.ones(n), arguments[0])[0, 1]
    assert found == pytest.approx(spearmanr(*x).statistic, abs=0.02)


def test_rare_chemicals_that_never_meet_are_not_perfect_opposites():
    x = np.arange(1.0, 201)
    found = correlations([censor(x, 185), censor(np.roll(x, 100), 185)], np.ones(200))[0, 1]
    assert -0.4 < found < 0
