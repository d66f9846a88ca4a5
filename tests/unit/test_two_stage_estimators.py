"""The two-stage kernels against brute force, finite differences and identities."""

from dataclasses import replace
from itertools import combinations, product

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from lodlib import NotEstimableError
from lodlib.estimators.cox import Profile
from lodlib.estimators.newton import maximise
from lodlib.estimators.outcomes import Binary, CensoredGaussian, Counts, Gaussian, Risk, Survival
from lodlib.estimators.sampling import Replicate, Sampling
from lodlib.estimators.shapes import Line, Spline, Steps
from lodlib.estimators.two_stage import gehan, joint_km
from lodlib.estimators.two_stage.aft import first_stage_at, fit_first_stage
from lodlib.estimators.two_stage.bootstrap import Bootstrap, Resampler, Target, replicate_stream
from lodlib.estimators.two_stage.copula import copula_nodes, fit_copula
from lodlib.estimators.two_stage.correlation import score_correlation
from lodlib.estimators.two_stage.estimate import fit_two_stage
from lodlib.estimators.two_stage.exposures import Exposures
from lodlib.estimators.two_stage.kaplan_meier import residual_curves
from lodlib.estimators.two_stage.likelihood import PseudoLikelihood
from lodlib.estimators.two_stage.marginal import Atoms, Importance
from lodlib.estimators.two_stage.methods import StageOne, by_copula, by_joint_km, by_marginal
from lodlib.estimators.two_stage.outcome_model import OutcomeModel, Quantity, Term
from lodlib.estimators.two_stage.quadrature import Quadrature
from lodlib.estimators.two_stage.quantile_function import SCORES, fit_quantile_functions
from lodlib.estimators.two_stage.thresholds import TAILS

seeds = st.integers(0, 10_000)
METHODS = [by_copula, by_marginal, by_joint_km]


def make_exposures(seed, n=150, p=2, right=0.3, left=0.0):
    """Exposures with correlated normal residuals, and their uncensored times."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.integers(2, size=n), rng.normal(size=n)])
    true = x @ [0.5, 0.7] + 0.6 * rng.normal(size=n) + 0.6 * rng.normal(size=(p, n))
    low, high = np.quantile(true, [left, 1 - right], axis=1)[:, :, None]
    side = (true > high).astype(np.int8) - (true < low)
    ones = np.ones(n)
    return Exposures(true.clip(low, high), side, np.zeros((p, n), bool), -np.ones(p), x, ones, ones, (None,) * p), true


def draw_outcome(kind, eta, rng):
    offset = 0.1 * rng.normal(size=len(eta))
    eta = eta + offset
    if kind is Survival:
        time, end = np.ceil(8 * rng.exponential(np.exp(-eta))), rng.integers(3, 20, len(eta))
        entry = rng.integers(0, 3, len(eta)).astype(float)
        return Survival(entry + np.minimum(time, end), offset, 1.0 * (time <= end), entry)
    y = rng.normal(eta, 0.7)
    if kind is CensoredGaussian:
        return kind(np.select([y < -0.5, y < 0], [-np.inf, -0.5], y.clip(max=1.2)), offset, upper_bounds(y))
    drawn = {Gaussian: y, Binary: rng.binomial(1, stats.logistic.cdf(eta)), Counts: rng.poisson(np.exp(eta))}
    drawn[Risk] = rng.binomial(1, np.exp(eta - 1.5).clip(max=1))
    return kind(drawn[kind].astype(float), offset)


def upper_bounds(y):
    return np.select([y < -0.5, y < 0, y > 1.2], [-0.5, 0, np.inf], y)


def make_model(exposures, true, kind=Gaussian, curved=False):
    """A line in each exposure; or a spline, steps in one level of x1, and the log of a sum."""
    (p, n), x = true.shape, exposures.covariates
    outcome = draw_outcome(kind, 0.2 + x @ [0.3, -0.3] - 0.3 * true.sum(axis=0), np.random.default_rng(n))
    fixed = np.column_stack([np.ones(n), x]) if outcome.has_intercept else x
    k, own = fixed.shape[1], [Quantity((j,), lambda _, values: values[0], 1.0) for j in range(p)]
    terms = [Term(own[j], Line(), range(k + j, k + j + 1)) for j in range(p)]
    if curved:
        total = Quantity((1, 2), lambda _, values: np.logaddexp(*values))
        terms = [
            Term(own[0], Spline(np.array([-0.6, 0.0, 0.8])), range(k, k + 2)),
            Term(own[1], Steps(np.array([-1.0, 0.0]), np.array([[0.0, 1, 2]])), range(k + 2, k + 3), x[:, 0] == 1),
            Term(total, Line(2.0), range(k + 3, k + 4)),
        ]
    design = np.column_stack([fixed, np.zeros((n, terms[-1].columns.stop - k))])
    return OutcomeModel.of(outcome, design, terms, exposures.values)


def stage_one(exposures, slopes=None):
    fit = fit_first_stage(exposures, "rank") if slopes is None else first_stage_at(exposures, slopes)
    return StageOne(exposures, fit, fit_copula(exposures, fit, "adaptive"))


def some_nodes(task):
    return task.nodes(task.quadrature(128, np.random.default_rng(0)), Importance.none(task.exposures.side.shape))


def designs_at_nodes(model, nodes):
    """By brute force, each row's node weights and its (nodes, k) design matrix, from the exposures' own nodes."""
    for i in range(len(model.rows)):
        flat = nodes.of(np.array([i]), tuple(range(len(model.values))))
        yield flat.weights.astype(float), model.take(flat.rows).at(model.values[:, flat.rows] + flat.deviations).design


gehan_loss = numba.njit(gehan._loss.py_func)  # an inner kernel has no way in from Python


def residual_curve(residual, side, weights, copies=None):
    return residual_curves(residual[None], side[None], weights, weights if copies is None else copies)[0]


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
    gradient, scratch = np.zeros(3), (np.zeros((3, n + 1)), np.zeros((3, n + 1), np.uint32))
    loss = gehan_loss(x, time, (1 - detected).astype(np.int8), weights, weights.sum(), slopes, gradient, *scratch)
    assert loss == pytest.approx((pairs * gaps.clip(0)).sum(), rel=1e-9, abs=1e-9)
    if not tied:
        np.testing.assert_allclose(
            gradient, (pairs * (gaps > 0) * (x[:, :, None] - x[:, None])).sum(axis=(1, 2)), atol=1e-12
        )


@pytest.mark.parametrize("seed", range(4))
def test_rank_slopes_solve_the_linear_program_on_badly_scaled_covariates(seed):
    exposures, _ = make_exposures(seed, n=40, p=1)
    x, time, scales = exposures.covariates, exposures.time[0], np.array([1e-4, 1e5])
    slopes = fit_first_stage(replace(exposures, covariates=x * scales + [3, 1e7]), "rank").slopes[0] * scales
    first, second = np.nonzero(np.outer(exposures.side[0] == 0, np.ones(40)))
    dx, dt = x[second] - x[first], time[second] - time[first]
    dual = optimize.linprog(-dt, A_eq=dx.T, b_eq=np.zeros(2), bounds=(0, 1))
    assert (dt - dx @ slopes).clip(0).sum() == pytest.approx(-dual.fun, rel=1e-6)


def test_kaplan_meier_by_hand():
    # At risk: 6 at 1, then 5 at 2 (the row censored at 2 among them), then 2 at 4.
    curve = residual_curve(np.array([1.0, 2, 2, 3, 4, 5]), np.array([0, 0, 1, 1, 0, 1], np.int8), np.ones(6))
    assert curve.atoms.tolist() == [1, 2, 4]
    np.testing.assert_allclose(curve.masses, [1 / 6, 1 / 6, 1 / 3])
    assert curve.at_or_after.tolist() == [6, 5, 2]


def test_weights_shape_the_curve_and_rows_are_counted_apart():
    side, weights = np.array([0, 1, 0, 0], np.int8), np.array([0.1, 0.3, 0.2, 0.4])
    curve = residual_curve(np.array([1.0, 2, 3, 4]), side, weights, np.ones(4))
    np.testing.assert_allclose(curve.masses, [0.1, 0.3, 0.6])
    assert (curve.at_or_after.tolist(), curve.at_or_before.tolist()) == ([4, 2, 1], [1, 2, 3])


def test_a_coarsened_curve_keeps_every_conditional_mean():
    rng = np.random.default_rng(0)
    true, limit = rng.normal(size=(2, 30_000))
    residual, side = np.minimum(true, limit + 0.5), (true > limit + 0.5).astype(np.int8)
    curve = residual_curve(residual, side, rng.uniform(0.5, 2, 30_000))
    coarse = curve.coarsened(2048)
    assert len(coarse.atoms) < 5000
    errors = (coarse.filled(residual, side) - curve.filled(residual, side))[side > 0]
    assert np.abs(errors).max() < 0.01 and abs(errors.mean()) < 1e-4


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


def assert_derivatives(objective, at, with_hessian=True):
    _, gradient, hessian = objective(at)
    for k, step in enumerate(1e-5 * np.eye(len(at))):
        ahead, behind = objective(at + step), objective(at - step)
        assert gradient[k] == pytest.approx(np.nansum(ahead[0] - behind[0]) / 2e-5, rel=1e-5, abs=1e-5)
        np.testing.assert_allclose(
            hessian[k], (ahead[1] - behind[1]) / 2e-5, rtol=1e-5, atol=1e-5 if with_hessian else 1
        )


def density(outcome, i, eta, sigma):
    y, eta = outcome.y[i], eta + outcome.offset[i]
    if isinstance(outcome, Binary):
        return stats.bernoulli.pmf(y, stats.logistic.cdf(eta))
    if isinstance(outcome, Counts):
        return np.exp(y * eta - np.exp(eta))
    if (upper := outcome.response()[1][i]) > y:
        return stats.norm.cdf(upper, eta, sigma) - stats.norm.cdf(y, eta, sigma)
    return stats.norm.pdf(y, eta, sigma) * (2 * np.pi) ** 0.5


@pytest.mark.parametrize("kind", [Gaussian, Binary, Counts, CensoredGaussian])
@pytest.mark.parametrize(("method", "curved"), [*product(METHODS, [False]), (by_copula, True), (by_marginal, True)])
def test_likelihood_and_its_derivatives(kind, method, curved):
    exposures, true = make_exposures(3, n=60, p=3)
    exposures, model = replace(exposures, weights=np.arange(60) % 3 + 1.0), make_model(exposures, true, kind, curved)
    nodes, k, free = some_nodes(method(stage_one(exposures), model)), 6 + curved, kind in (Gaussian, CensoredGaussian)
    likelihood = PseudoLikelihood.around(model, exposures.weights, model.columns_at(nodes), np.eye(k), np.zeros(k), 1.0)
    at = np.array([0.1, 0.2, -0.1, 0.3, 0.2, 0.1, -0.2, 0.5])[: k + free]
    rows, sigma = likelihood.at(at).rows, np.exp(at[-1] / 60**0.5)
    for i, (weights, design) in enumerate(designs_at_nodes(model, nodes)):
        total = weights @ density(model.outcome, i, design @ at[:k], sigma)
        np.testing.assert_allclose(rows[i], exposures.weights[i] * np.log(total) if total > 0 else np.nan, atol=1e-6)
    assert_derivatives(lambda at: likelihood.at(at).for_newton(), at)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("kind", [Gaussian, Counts, Risk])
def test_the_default_solves_the_equation_for_the_mean(kind, curved):
    exposures, true = make_exposures(5, n=200, p=3)
    exposures = replace(exposures, weights=np.arange(200) % 3 / 2 + 0.5)
    task = by_copula(stage_one(exposures), model := make_model(exposures, true, kind, curved))
    nodes, k, outcome = some_nodes(task), model.design.shape[1], model.outcome
    start = outcome.fit(task.rough_design(1), exposures.weights).coefficients
    fit = task.fit(nodes, task.basis(task.rough_design(1)), start, 1.0)
    score, for_phi = np.zeros(k), 0.0
    for i, (p, x) in enumerate(designs_at_nodes(model, nodes)):
        p, mu = p / p.sum(), x @ fit.coefficients + outcome.offset[i]
        mu, slope = (mu, np.ones(len(p))) if kind is Gaussian else (np.exp(mu), np.exp(mu))
        m, mean_v = p @ mu, p @ slope
        v = m if kind is Risk else fit.sigma**2 * mean_v + p @ (mu - m) ** 2
        score += exposures.weights[i] * ((p * slope) @ x) * (outcome.y[i] - m) / v
        for_phi += exposures.weights[i] * mean_v * ((outcome.y[i] - m) ** 2 - v) / v**2
    assert np.abs(score * fit.naive_errors).max() < 1e-3
    assert kind is Risk or abs(for_phi) < 0.05


def test_the_cox_fit_maximises_the_likelihood_over_beta_and_the_hazard_together():
    exposures, true = make_exposures(6, n=70)
    exposures = replace(exposures, weights=np.arange(70) % 3 / 2 + 0.5)
    task = by_copula(stage_one(exposures), model := make_model(exposures, true, Survival))
    nodes, outcome, weights = some_nodes(task), model.outcome, exposures.weights
    rows, times = list(designs_at_nodes(model, nodes)), np.unique(outcome.y[outcome.event == 1])
    at_risk = (outcome.entry[:, None] < times) & (times <= outcome.y[:, None])
    events = (weights * outcome.event) @ (outcome.y[:, None] == times)

    def minus_log_likelihood(at):
        hazard, total = at_risk @ np.exp(at[4:]), events @ at[4:]
        for i, (p, x) in enumerate(rows):
            eta = x @ at[:4] + outcome.offset[i]
            total += weights[i] * np.log(p @ np.exp(outcome.event[i] * eta - hazard[i] * np.exp(eta)))
        return -total

    best = optimize.minimize(minus_log_likelihood, np.r_[np.zeros(4), np.full(len(times), -2.0)])
    fit = task.fit(nodes, task.basis(model.design), np.zeros(4), 1.0)
    np.testing.assert_allclose(fit.coefficients, best.x[:4], atol=1e-4)
    np.testing.assert_allclose(np.exp(fit.offset), at_risk @ np.exp(best.x[4:]), rtol=1e-3, atol=1e-12)
    likelihood = PseudoLikelihood.around(model, weights, model.columns_at(nodes), np.eye(4), np.zeros(4), 1.0)
    # The Hessian is only close: it steers the search, and does not move its end.
    profile = Profile(outcome.risk_sets(weights), likelihood.linear, likelihood.at, 1e-20)
    assert_derivatives(profile, np.array([0.1, -0.2, 0.3, 0.2]), with_hessian=False)


@settings(max_examples=15)
@given(seeds, st.integers(1, 4))
def test_joint_estimate_of_uncensored_tied_data_is_their_empirical_distribution(seed, p):
    exposures, true = make_exposures(seed, n=25, p=p)
    weights = np.random.default_rng(seed).integers(1, 4, 25) * 1.0
    exposures = replace(exposures, time=true.round(), side=0 * exposures.side, weights=weights)
    stage = first_stage_at(exposures, np.zeros((p, 2)))
    empirical = np.zeros([len(curve.atoms) for curve in stage.curves])
    cells = tuple(np.unique(row, return_inverse=True)[1] for row in exposures.time)
    np.add.at(empirical, cells, weights / weights.sum())
    np.testing.assert_allclose(joint_km.joint_masses(exposures, stage), empirical, atol=1e-12)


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
    exposures, _ = make_exposures(0, n=400, p=6)
    with pytest.raises(NotEstimableError, match="limit is 70,000,000.*two_stage_copula"):
        joint_km.joint_masses(exposures, fit_first_stage(exposures, "rank"))


@pytest.mark.parametrize("method", METHODS)
def test_a_resample_equals_its_repeated_rows(method):
    exposures, true = make_exposures(7, n=120)
    model, counts = make_model(exposures, true), np.random.default_rng(1).integers(0, 4, 120)
    rows, distinct = np.repeat(np.arange(120), counts), np.flatnonzero(counts)
    repeated = exposures.resampled(Replicate(rows, np.ones(len(rows)), np.ones(len(rows))))
    weighted = exposures.resampled(Replicate(distinct, counts[distinct] * 1.0, counts[distinct] * 1.0))
    for aft in ("least_squares", "rank"):
        slopes = fit_first_stage(weighted, aft).slopes
        np.testing.assert_allclose(fit_first_stage(repeated, aft).slopes, slopes, atol=1e-3)
    one, other = (
        fit_two_stage(method(stage_one(each, slopes.round(3)), model.take(own)), 1).outcome
        for each, own in ((weighted, distinct), (repeated, rows))
    )
    assert np.abs((one.coefficients - other.coefficients) / one.naive_errors).max() < 0.02


def test_censored_correlation_is_that_of_the_full_scores():
    rng = np.random.default_rng(2)
    target = np.array([[1, 0.8, -0.3, 0.5], [0.8, 1, -0.2, 0.6], [-0.3, -0.2, 1, 0], [0.5, 0.6, 0, 1]])
    full = rng.multivariate_normal(np.zeros(4), target, 20_000).T
    high, low = rng.normal(0.2, 0.3, full.shape), np.full(full.shape, -1.5)
    side = (full > high).astype(np.int8) - (full < low)
    found, _ = score_correlation(full.clip(low, high), side, np.ones(20_000), None, 1e-6)
    np.testing.assert_allclose(found, np.corrcoef(full), atol=0.015)


@pytest.mark.parametrize("share_missing", [0, 0.1])
def test_copula_nodes_match_rejection_sampling(share_missing):
    exposures, _ = make_exposures(4, n=400, p=4, right=0.4, left=0.15)
    rng = np.random.default_rng(0)
    missing = rng.random((4, 400)) < share_missing
    exposures = replace(exposures, missing=missing, side=np.where(missing, np.int8(1), exposures.side))
    stage, side = stage_one(exposures), exposures.side
    nodes = copula_nodes(exposures, stage.fit, stage.copula, Quadrature.draw(4096, side.shape, rng))
    scores, matrix = stage.copula.margins.scores, stage.copula.correlation
    patterns = {tuple(column): i for i, column in enumerate((side + missing).T) if column.any()}
    checked = 0
    for i in patterns.values():
        hidden = side[:, i] != 0
        regression = matrix[np.ix_(hidden, ~hidden)] @ np.linalg.inv(matrix[np.ix_(~hidden, ~hidden)])
        spread = matrix[np.ix_(hidden, hidden)] - regression @ matrix[np.ix_(~hidden, hidden)]
        draws = rng.multivariate_normal(regression @ scores[~hidden, i], spread, 100_000)
        draws = draws[(missing[hidden, i] | (side[hidden, i] * (draws - scores[hidden, i]) > 0)).all(axis=1)]
        flat = nodes.of(np.array([i]), tuple(np.flatnonzero(hidden)))
        for column, deviations, j in zip(draws.T, flat.deviations, np.flatnonzero(hidden), strict=True):
            assert missing[j, i] or (deviations * side[j, i] <= 0).all()
            if len(column) > 1000:
                direct = stage.fit.residuals[j, i] - np.interp(column, SCORES, stage.copula.margins.quantiles[j])
                assert deviations @ flat.probabilities() == pytest.approx(direct.mean(), abs=4.5 * stats.sem(direct))
                checked += 1
    assert checked > 30


@pytest.mark.parametrize("tail", TAILS)
def test_tail_of_normal_residuals(tail):
    true = 2 * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    side = (true > 0.5).astype(np.int8)
    residuals = true.clip(max=0.5)
    curve = residual_curve(residuals, side, np.ones(2000))
    margins = fit_quantile_functions((curve,), residuals[None], side[None], 2000, tail)
    rising = np.diff(margins.quantiles[0]) > 0
    assert rising[np.abs(SCORES[1:]) < 3.25].all()
    assert not rising[np.abs(SCORES[1:]) > 3.33].any()  # one row in 2,000 lies beyond 3.29
    assert margins.tail_share(0, side, np.ones(2000)) == pytest.approx(1)
    # The exponential tail keeps the hazard that the normal distribution has at the limit.
    exponential = 0.5 + 2 * (stats.norm.logsf(0.25) - stats.norm.logsf(2)) * stats.norm.sf(0.25) / stats.norm.pdf(0.25)
    assert np.interp(2, SCORES, margins.quantiles[0]) == pytest.approx(
        exponential if tail == "exponential" else 4, abs=0.01
    )


@pytest.mark.parametrize(
    ("method", "kind", "clustered"),
    [
        *product([by_marginal], [Gaussian, Survival], [False]),
        *product([by_copula], [Gaussian, Counts, Survival], [False, True]),
    ],
)
def test_a_warm_replicate_equals_a_cold_fit_of_its_resample(method, kind, clustered):
    exposures, true = make_exposures(9, n=300, p=3)
    stage, model = stage_one(exposures), make_model(exposures, true, kind)
    sampling = (
        Sampling(np.ones(300), np.arange(300) // 3, np.zeros(100, int)) if clustered else Sampling.independent(300)
    )
    whole = fit_two_stage(method(stage, model), 1, sampling.spread())
    target = Target(method, model, whole.outcome, whole.coarse_quadrature.count)
    plan = Bootstrap(Resampler(stage, "rank", "adaptive"), [target], sampling, None, 5)
    warm, cold = [], []
    for number in range(20):
        replicate = sampling.replicate(replicate_stream(5, number))
        warm += plan.replicate(number)
        task = method(stage_one(exposures.resampled(replicate)), model.take(replicate.rows))
        cold.append(fit_two_stage(task, 1).outcome.coefficients)
    np.testing.assert_allclose(np.std(warm, axis=0), np.std(cold, axis=0), rtol=0.02)


def test_sampling_reaches_the_tail_that_an_outlying_outcome_points_to():
    exposures, true = make_exposures(11, n=300, p=3, right=0.4)
    model, stage = make_model(exposures, true), stage_one(exposures)
    model.outcome.y[np.flatnonzero(exposures.side.all(axis=0))[:4]] -= 12
    task = by_marginal(stage, model)
    sampled = fit_two_stage(task, 1)
    assert sampled.importance.stretch.max() > 2
    quadrature = task.quadrature(4, np.random.default_rng(0))
    every_atom = Atoms.of(exposures, stage.fit).nodes(quadrature, sampled.importance, np.inf)
    exact = task.fit(every_atom, sampled.basis, sampled.outcome.coefficients, 1.0)
    assert np.abs((sampled.outcome.coefficients - exact.coefficients) / exact.naive_errors).max() < 0.02


def test_newtons_method_goes_on_from_near_a_minimum_however_loose_its_tolerance():
    def cosine(x):
        return np.cos(x), -np.sin(x), -np.diag(np.cos(x))

    assert np.cos(maximise(cosine, np.array([3.0]), tolerance=0.1).parameters[0]) > 0.999
