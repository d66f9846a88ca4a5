"""The two-stage kernels against brute force, finite differences and identities."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from lodlib import NotEstimableError
from lodlib.estimators.newton import orthonormal_basis
from lodlib.estimators.two_stage import joint_km
from lodlib.estimators.two_stage.aft import first_stage_at, fit_first_stage
from lodlib.estimators.two_stage.bootstrap import Bootstrap, Start
from lodlib.estimators.two_stage.cohort import Cohort
from lodlib.estimators.two_stage.copula import copula_nodes, fit_copula
from lodlib.estimators.two_stage.correlation import score_correlation
from lodlib.estimators.two_stage.estimate import fit_two_stage, integrand
from lodlib.estimators.two_stage.gehan import gehan_loss
from lodlib.estimators.two_stage.kaplan_meier import residual_curve
from lodlib.estimators.two_stage.likelihood import fit_outcome, pseudo_likelihood
from lodlib.estimators.two_stage.marginal import marginal_nodes
from lodlib.estimators.two_stage.margins import SCORES, fit_margin
from lodlib.estimators.two_stage.methods import TAILS, TWO_STAGE
from lodlib.estimators.two_stage.quadrature import Focus, Quadrature

seeds = st.integers(0, 10_000)


def make_cohort(seed, n=150, p=2, family="gaussian", right=0.3, left=0.0, exponentiated=False):
    """A cohort with correlated normal residuals, and its uncensored times."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(n), rng.integers(2, size=n), rng.normal(size=n)])
    true = x @ [0, 0.5, 0.7] + 0.6 * rng.normal(size=n) + 0.6 * rng.normal(size=(p, n))
    low, high = np.quantile(true, [left, 1 - right], axis=1)[:, :, None]
    side = (true > high).astype(np.int8) - (true < low)
    linear = x @ [0.2, 0.3, -0.3] + 0.3 * (np.exp(-true) if exponentiated else -true).sum(axis=0)
    if family == "gaussian":
        y = rng.normal(linear, 0.7)
    else:
        y = rng.binomial(1, stats.logistic.cdf(linear)) if family == "binomial" else rng.poisson(np.exp(linear))
    fields = (true.clip(low, high), side, -np.ones(p), np.full(p, exponentiated), np.ones(n))
    return Cohort(family, y.astype(float), x, x[:, 1:].copy(), *fields), true


def fit(method, cohort, slopes=None):
    stage = fit_first_stage(cohort, "rank") if slopes is None else first_stage_at(cohort, slopes)
    return fit_two_stage(integrand(method, cohort, stage, fit_copula(cohort, stage, "adaptive")), 1)


@given(seeds, st.booleans(), st.booleans())
def test_gehan_loss_is_the_sum_over_pairs(seed, tied, outlier):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 300))
    x, time, slopes = rng.normal(size=(3, n)), rng.normal(size=n), rng.normal(size=3)
    time[0] += 1e6 * outlier
    if tied:
        x, time, slopes = x.round(), time.round(), slopes.round()
    detected, weights = (rng.random(n) < 0.6) * 1.0, rng.integers(1, 4, n) * 1.0
    gaps = (time - slopes @ x) - (time - slopes @ x)[:, None]
    pairs = np.outer(weights * detected, weights) / weights.sum() ** 2
    loss, gradient = gehan_loss(x, time, detected, weights, slopes)
    assert loss == pytest.approx((pairs * gaps.clip(0)).sum(), rel=1e-9, abs=1e-9)
    if not tied:
        np.testing.assert_allclose(
            gradient, (pairs * (gaps > 0) * (x[:, :, None] - x[:, None])).sum(axis=(1, 2)), atol=1e-12
        )


@pytest.mark.parametrize("seed", range(4))
def test_rank_slopes_solve_the_linear_program_on_badly_scaled_covariates(seed):
    cohort, _ = make_cohort(seed, n=40, p=1)
    scales = np.array([1e-4, 1e5])
    slopes = fit_first_stage(replace(cohort, aft_x=cohort.aft_x * scales + [3, 1e7]), "rank").slopes[0] * scales
    first, second = np.nonzero(np.outer(cohort.side[0] == 0, np.ones(40)))
    dx, dt = cohort.aft_x[second] - cohort.aft_x[first], cohort.time[0, second] - cohort.time[0, first]
    dual = optimize.linprog(-dt, A_eq=dx.T, b_eq=np.zeros(2), bounds=(0, 1))
    assert (dt - dx @ slopes).clip(0).sum() == pytest.approx(-dual.fun, rel=1e-6)


def test_kaplan_meier_by_hand():
    # At risk: 6 at 1, then 5 at 2 (the row censored at 2 among them), then 2 at 4.
    curve = residual_curve(np.array([1.0, 2, 2, 3, 4, 5]), np.array([0, 0, 1, 1, 0, 1], np.int8), np.ones(6))
    assert curve.atoms.tolist() == [1, 2, 4]
    np.testing.assert_allclose(curve.masses, [1 / 6, 1 / 6, 1 / 3])
    assert curve.at_or_after.tolist() == [6, 5, 2]


def test_two_sided_curve_maximises_the_likelihood():
    residual = np.array([1.0, 2, 3, 4, 0.5, 2.5, 1.5, 3.5, 4.5, 2])
    side = np.array([0, 0, 0, 0, -1, -1, 1, 1, 1, -1], np.int8)
    points = np.array([-np.inf, 1, 2, 3, 4, np.inf])
    allowed = np.sign(points - residual[:, None]) == side[:, None]
    best = optimize.minimize(
        lambda a: len(side) * np.exp(a).sum() - np.log(allowed @ np.exp(a)).sum(), np.full(6, -2.0), tol=1e-10
    )
    curve = residual_curve(residual, side, np.ones(10))
    np.testing.assert_allclose([curve.mass_before, *curve.masses], np.exp(best.x[:5]), atol=1e-5)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("method", TWO_STAGE)
def test_likelihood_and_its_derivatives(family, method):
    cohort, _ = make_cohort(3, n=60, p=3, family=family)
    cohort = replace(cohort, weights=np.arange(60) % 3 + 1.0)
    stage = fit_first_stage(cohort, "rank")
    task = integrand(method, cohort, stage, fit_copula(cohort, stage, "normal"))
    nodes = task.nodes(Quadrature.draw(128, Focus.none(cohort.side.shape), np.random.default_rng(0)))
    free = family == "gaussian"
    objective = pseudo_likelihood(cohort, nodes, np.eye(6), np.zeros(6), 1.0, free)
    at = np.array([0.1, 0.2, -0.1, 0.3, 0.2, 0.1, 0.5][: 6 + free])
    rows, gradient, hessian = objective(at)

    density = {
        "gaussian": lambda y, eta: stats.norm.pdf(y, eta, np.exp(0.5 / 60**0.5)) * (2 * np.pi) ** 0.5,
        "binomial": lambda y, eta: stats.bernoulli.pmf(y, stats.logistic.cdf(eta)),
        "poisson": lambda y, eta: stats.poisson.pmf(y, np.exp(eta)) * np.prod(np.arange(1, y + 1)),
    }[family]
    for i, row in enumerate(cohort.design()):
        weights, values = (each.astype(float) for each in nodes.of_row(i))
        total = (
            weights @ density(cohort.y[i], row @ at[:6] + at[3:6][cohort.side[:, i] != 0] @ values)
            if len(weights)
            else 0
        )
        np.testing.assert_allclose(rows[i], cohort.weights[i] * np.log(total) if total > 0 else np.nan, atol=1e-8)
    for k, step in enumerate(1e-5 * np.eye(len(at))):
        ahead, behind = objective(at + step), objective(at - step)
        assert gradient[k] == pytest.approx(np.nansum(ahead[0] - behind[0]) / 2e-5, rel=1e-5, abs=1e-5)
        np.testing.assert_allclose(hessian[k], (ahead[1] - behind[1]) / 2e-5, rtol=1e-5, atol=1e-5)


@settings(max_examples=15)
@given(seeds, st.integers(1, 4))
def test_joint_estimate_of_uncensored_tied_data_is_their_empirical_distribution(seed, p):
    cohort, true = make_cohort(seed, n=25, p=p)
    weights = np.random.default_rng(seed).integers(1, 4, 25) * 1.0
    cohort = replace(cohort, time=true.round(), side=0 * cohort.side, weights=weights)
    stage = first_stage_at(cohort, np.zeros((p, 2)))
    empirical = np.zeros([len(curve.atoms) for curve in stage.curves])
    np.add.at(empirical, tuple(np.unique(row, return_inverse=True)[1] for row in cohort.time), weights / weights.sum())
    np.testing.assert_allclose(joint_km.joint_masses(cohort, stage), empirical, atol=1e-12)


def test_cross_ratios_with_ties_follow_their_definition():
    rng = np.random.default_rng(5)
    at_risk, detected = rng.integers(1, 5, (3, 40)), rng.random((3, 40)) < 0.7
    weights = rng.integers(1, 3, 40) * 1.0
    found = joint_km._cross_ratios(at_risk, at_risk - detected, weights, [4, 4, 4])
    for point in product(range(4), repeat=3):
        here = np.array(point)[:, None] + 1
        parts = [1.0, 1.0]
        for size in range(4):
            for axes in map(list, combinations(range(3), size)):
                rows = (at_risk >= here).all(axis=0) & ~((at_risk == here) & detected)[axes].any(axis=0)
                parts[(3 - size) % 2] *= weights[rows].sum()
        assert found[point] == pytest.approx(parts[0] / parts[1] if parts[1] else 1)


def test_a_large_joint_grid_is_refused():
    cohort, _ = make_cohort(0, n=400, p=6)
    with pytest.raises(NotEstimableError, match="limit is 70,000,000.*two_stage_copula"):
        joint_km.joint_masses(cohort, fit_first_stage(cohort, "rank"))


@pytest.mark.parametrize("method", TWO_STAGE)
def test_weights_equal_repeated_rows(method):
    cohort, _ = make_cohort(7, n=120)
    counts = np.random.default_rng(1).integers(0, 4, 120)
    rows = np.repeat(np.arange(120), counts)
    by_row = {name: getattr(cohort, name)[rows] for name in ("y", "x", "aft_x", "weights")}
    repeated = replace(cohort, time=cohort.time.take(rows, 1), side=cohort.side.take(rows, 1), **by_row)
    weighted = cohort.reweighted(counts)
    for aft in ("least_squares", "rank"):
        slopes = fit_first_stage(weighted, aft).slopes
        np.testing.assert_allclose(fit_first_stage(repeated, aft).slopes, slopes, atol=1e-3)
    one, other = (fit(method, each, slopes.round(3)).outcome for each in (weighted, repeated))
    assert np.abs((one.coefficients - other.coefficients) / one.naive_errors).max() < 0.02


def test_censored_correlation_is_that_of_the_full_scores():
    rng = np.random.default_rng(2)
    target = np.array([[1, 0.8, -0.3, 0.5], [0.8, 1, -0.2, 0.6], [-0.3, -0.2, 1, 0], [0.5, 0.6, 0, 1]])
    full = rng.multivariate_normal(np.zeros(4), target, 20_000).T
    high, low = rng.normal(0.2, 0.3, full.shape), np.full(full.shape, -1.5)
    side = (full > high).astype(np.int8) - (full < low)
    found, _ = score_correlation(full.clip(low, high), side, np.ones(20_000))
    np.testing.assert_allclose(found, np.corrcoef(full), atol=0.015)


@pytest.mark.parametrize("stretch", [1.0, 1.5])
def test_copula_nodes_match_rejection_sampling(stretch):
    cohort, _ = make_cohort(4, n=400, p=4, right=0.4, left=0.15, exponentiated=True)
    stage = fit_first_stage(cohort, "rank")
    copula = fit_copula(cohort, stage, "adaptive")
    rng = np.random.default_rng(0)
    focus = Focus(np.full((4, 400), stretch), np.ones(400, int))
    nodes = copula_nodes(cohort, stage, copula, Quadrature.draw(4096, focus, rng))
    scores, matrix = np.array([margin.scores for margin in copula.margins]), copula.correlation
    patterns = {tuple(column): i for i, column in enumerate(cohort.side.T) if column.any()}
    checked = 0
    for i in patterns.values():
        hidden = cohort.side[:, i] != 0
        regression = matrix[np.ix_(hidden, ~hidden)] @ np.linalg.inv(matrix[np.ix_(~hidden, ~hidden)])
        spread = matrix[np.ix_(hidden, hidden)] - regression @ matrix[np.ix_(~hidden, hidden)]
        draws = rng.multivariate_normal(regression @ scores[~hidden, i], spread, 200_000)
        draws = draws[(cohort.side[hidden, i] * (draws - scores[hidden, i]) > 0).all(axis=1)]
        weights, values = nodes.of_row(i)
        for column, value, j in zip(draws.T, values, np.flatnonzero(hidden), strict=True):
            assert (value * cohort.side[j, i] <= 0).all()
            if len(column) > 1000:
                residual = np.interp(column, SCORES, copula.margins[j].quantiles)
                direct = np.exp(-cohort.time[j, i]) * np.expm1(stage.residuals[j, i] - residual)
                assert value @ weights / weights.sum() == pytest.approx(direct.mean(), abs=4.5 * stats.sem(direct))
                checked += 1
    assert checked > 30


@pytest.mark.parametrize("tail", TAILS)
def test_tail_of_normal_residuals(tail):
    true = 2 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    side = (true > 0.5).astype(np.int8)
    residuals = true.clip(max=0.5)
    margin = fit_margin(residual_curve(residuals, side, np.ones(2000)), residuals, side, 2000, tail)
    rising = np.diff(margin.quantiles) > 0
    assert rising[np.abs(SCORES[1:]) < 3.25].all()
    assert not rising[np.abs(SCORES[1:]) > 3.33].any()  # one row in 2,000 lies beyond 3.29
    assert margin.tail_share(side) == pytest.approx(1)
    # The exponential tail keeps the hazard that the normal distribution has at the limit.
    exponential = 0.5 + 2 * (stats.norm.logsf(0.25) - stats.norm.logsf(2)) * stats.norm.sf(0.25) / stats.norm.pdf(0.25)
    assert np.interp(2, SCORES, margin.quantiles) == pytest.approx(
        exponential if tail == "exponential" else 4, abs=0.01
    )


@pytest.mark.parametrize("method", TWO_STAGE[:2])
def test_a_warm_replicate_equals_a_cold_fit_of_its_resample(method):
    cohort, _ = make_cohort(9, n=300, p=3)
    stage, whole = fit_first_stage(cohort, "rank"), fit(method, cohort)
    start = Start(whole.outcome.coefficients, whole.outcome.sigma, whole.replicate_points)
    correlation = fit_copula(cohort, stage, "adaptive").correlation
    plan = Bootstrap(cohort, "rank", "adaptive", stage.slopes, correlation, {method: start}, 300, 5)
    warm, cold = [], []
    for number in range(20):
        rng = np.random.default_rng(np.random.SeedSequence(5, spawn_key=(1, number)))
        resample = cohort.reweighted(np.bincount(rng.integers(300, size=300), minlength=300))
        warm.append(plan.replicate(number)[method])
        cold.append(fit(method, resample).outcome.coefficients)
    np.testing.assert_allclose(np.std(warm, axis=0), np.std(cold, axis=0), rtol=0.02)


def test_sampling_reaches_the_tail_that_an_outlying_outcome_points_to():
    cohort, _ = make_cohort(11, n=300, p=3, right=0.4)
    y = cohort.y.copy()
    y[np.flatnonzero(cohort.side.all(axis=0))[:4]] -= 12
    cohort = replace(cohort, y=y)
    stage = fit_first_stage(cohort, "rank")
    task = integrand("two_stage_marginal", cohort, stage)
    sampled = fit_two_stage(task, 1)
    assert sampled.focus.stretch.max() > 2
    every_atom = marginal_nodes(cohort, stage, Quadrature.draw(4, sampled.focus, np.random.default_rng(0)), np.inf)
    basis = orthonormal_basis(cohort.design())
    exact = fit_outcome(cohort, every_atom, basis, sampled.outcome.coefficients, task.fixed_sigma)
    assert np.abs((sampled.outcome.coefficients - exact.coefficients) / exact.naive_errors).max() < 0.02
