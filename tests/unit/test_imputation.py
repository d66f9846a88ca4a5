import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtr

from lodlib import NotEstimableError
from lodlib.estimators.imputation.independent import draw_imputations
from lodlib.estimators.imputation.pooling import pool
from lodlib.estimators.imputation.random_intercept import PRIOR_DF, Chains, draw_subject_imputations, r_hat
from lodlib.estimators.imputation.truncated import draw_truncated_normal
from lodlib.estimators.linear import Subjects
from lodlib.estimators.tobit import fit_tobit

INF = np.inf


@pytest.mark.parametrize(
    "low, high", [(-INF, INF), (-INF, 0.5), (1, INF), (-1, 2), (-INF, -10), (10, INF), (40, 40.01), (-INF, -300)]
)
def test_draws_follow_the_truncated_normal(low, high):
    draws = draw_truncated_normal(np.full(5000, 3.0), 2, 3 + 2 * low, 3 + 2 * high, np.random.default_rng(1))
    assert stats.kstest(draws, stats.truncnorm(low, high, 3, 2).cdf).pvalue > 0.001


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 1e6), st.floats(-1e6, 1e6), st.floats(0, 1e3))
def test_every_draw_is_finite_and_inside_its_own_bounds(mean, sd, bound, width):
    lower = np.array([-INF, bound, bound, np.nan])
    upper = np.array([bound, INF, bound + width, np.nan])
    draws = draw_truncated_normal(np.full((20, 1), mean), sd, lower, upper, np.random.default_rng(1))
    assert np.isfinite(draws).all()
    assert not ((draws < lower) | (draws > upper)).any()


def test_pooling_agrees_with_a_case_derived_by_hand():
    # Within 2, between 1, total 2 + 4/3 = 10/3, of which 2/5 is due to imputation. Rubin's degrees of
    # freedom are 2 / (2/5)^2 = 25/2, and those of the observed data 10 * (11/13) * (3/5) = 66/13.
    estimates, variances = np.array([[1.0], [2.0], [3.0]]), np.array([[1.0], [2.0], [3.0]])
    pooled, df = pool(estimates, variances, 10), 1 / (2 / 25 + 13 / 66)
    assert pooled.estimate == pytest.approx(2)
    assert pooled.std_error == pytest.approx(np.sqrt(10 / 3))
    assert pooled.df == pytest.approx(df)
    assert pooled.missing_information == pytest.approx((2 / 3 + 2 / (df + 3)) / (1 + 2 / 3))
    assert pooled.monte_carlo_error == pytest.approx(np.sqrt(1 / 3))
    assert pool(estimates, variances).df == pytest.approx(25 / 2)
    assert pool(estimates, variances * 1e-6, 10).df == 2


def test_pooling_identical_analyses_changes_nothing():
    pooled = pool(np.full((3, 1), 0.1), np.full((3, 1), 4.0), 7)
    assert (pooled.std_error, pooled.df, pooled.missing_information) == (2, 7, 0)


def test_only_proper_imputations_carry_the_uncertainty_of_the_mean():
    y = np.append(np.random.default_rng(1).normal(size=100), np.full(100, np.nan))
    for proper, variance in ((True, 2 / 100), (False, 1 / 100)):
        completed = draw_imputations(np.ones((200, 1)), y, y, 4000, np.random.default_rng(2), proper=proper)
        assert (completed[:, :100] == y[:100]).all()
        assert completed[:, 100:].mean(axis=1).var() == pytest.approx(variance * y[:100].var(), rel=0.1)


def crossover(seed, subjects, correlation, limit):
    rng = np.random.default_rng(seed)
    subject = np.repeat(np.arange(subjects), 2)
    x = np.column_stack([np.ones(2 * subjects), np.tile([0, 1], subjects)])
    y = 0.4 * x[:, 1] + rng.normal(0, np.sqrt(correlation), subjects)[subject]
    y += rng.normal(0, np.sqrt(1 - correlation), 2 * subjects)
    y[3] = np.nan
    return x, np.where(y < limit, -INF, y), np.maximum(y, limit), subject


def log_posterior(points, x, lower, upper, subject, prior_scale):
    """Of (coefficients, log within SD, log between SD), with the intercepts summed out on a grid."""
    grid = np.linspace(-5, 5, 121)
    within, between = np.exp(points[:, 2:]).T
    total = -PRIOR_DF * np.log(within) + np.log(between) - (between / prior_scale) ** 2 / 2
    for one in np.unique(subject):
        mass = np.exp(-(grid**2) / 2)
        for row in np.flatnonzero((subject == one) & ~np.isnan(lower)):
            z = (upper[row] - (points[:, :2] @ x[row])[:, None] - np.outer(between, grid)) / within[:, None]
            mass = mass * (np.exp(-(z**2) / 2) / within[:, None] if lower[row] == upper[row] else ndtr(z))
        total += np.log(mass.sum(axis=1) + 1e-300)
    return total


@pytest.mark.parametrize("correlation", [0.0, 0.94])
def test_the_chains_reach_the_posterior_that_importance_sampling_gives(correlation):
    x, lower, upper, subject = crossover(1, 24, correlation, 0.0)
    fit, rng = fit_tobit(x, lower, upper), np.random.default_rng(2)
    chains = Chains(Subjects(x, subject), lower, upper, fit, 2000, rng)
    for _ in range(100):
        states = chains.sweep()

    logged = np.column_stack([states[:, :2], np.log(states[:, 2:])])
    proposal = stats.multivariate_t(logged.mean(axis=0), 1.5 * np.cov(logged.T), df=4, seed=3)
    points = proposal.rvs(8000)
    log_weights = log_posterior(points, x, lower, upper, subject, 2 * fit.sigma) - proposal.logpdf(points)
    weights = np.exp(log_weights - log_weights.max())
    points[:, 2:] = np.exp(points[:, 2:])
    mean = np.average(points, axis=0, weights=weights)
    sd = np.sqrt(np.average((points - mean) ** 2, axis=0, weights=weights))
    np.testing.assert_allclose((states.mean(axis=0) - mean) / sd, 0, atol=0.12)  # four Monte Carlo errors
    np.testing.assert_allclose(states.std(axis=0), sd, rtol=0.1)


def test_imputations_by_subject_keep_their_rows_and_their_subject_s_level():
    order = np.random.default_rng(1).permutation(120)
    x, lower, upper, subject = (part[order] for part in crossover(4, 60, 0.94, -0.5))
    highest = np.nanargmax(upper)
    truth, lower[highest], upper[highest] = upper[highest], np.nan, np.nan
    fit = fit_tobit(x, lower, upper)
    completed, chains = draw_subject_imputations(x, lower, upper, subject, fit, 100, np.random.default_rng(2))
    assert np.isfinite(completed).all()
    assert not ((completed < lower) | (completed > upper)).any()
    assert abs(completed[:, highest].mean() - truth) < 1 < truth - 0.4
    assert chains.r_hat <= 1.2


def test_r_hat_tells_chains_that_disagree():
    trace = np.random.default_rng(1).normal(size=(500, 40, 2))
    assert r_hat(trace) == pytest.approx(1, abs=0.01)
    trace[:, ::2, 1] += 2
    assert r_hat(trace) == pytest.approx(np.sqrt(2), abs=0.03)


def test_the_sampler_needs_repeated_detected_values():
    x, lower, upper, subject = crossover(1, 20, 0.5, -9)
    hidden = 2 * np.arange(20) + np.arange(20) % 2
    lower[hidden], upper[hidden] = -INF, 0.0
    with pytest.raises(NotEstimableError, match="two different detected values"):
        draw_subject_imputations(x, lower, upper, subject, fit_tobit(x, lower, upper), 5, np.random.default_rng(1))
