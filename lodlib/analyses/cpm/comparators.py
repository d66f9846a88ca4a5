"""The methods that Tian et al. set beside the cumulative probability model."""

from dataclasses import replace

import numpy as np

from lodlib.analyses.cpm.problem import Coefficients, Problem
from lodlib.analyses.cpm.wording import highest_lower_limit, plain
from lodlib.design.rank import require_full_rank
from lodlib.errors import NotEstimableError, listing
from lodlib.estimators.cpm.cells import find_cells
from lodlib.estimators.imputation.independent import draw_imputations
from lodlib.estimators.imputation.pooling import pool
from lodlib.estimators.imputation.random_intercept import R_HAT_LIMIT, draw_subject_imputations
from lodlib.estimators.linear import fit_least_squares
from lodlib.estimators.median import fit_median
from lodlib.estimators.sandwich import cluster_sandwich
from lodlib.estimators.tobit import SeparationError, TobitFit, clustered_covariance, fit_tobit
from lodlib.measurement import SUBSTITUTES, Measurement


def compare(method: str, problem: Problem, imputations: int, rng: np.random.Generator) -> Coefficients:
    if method == "logistic":
        return _logistic(problem)
    if method == "median":
        return _median(problem)
    rows = len(problem.x)
    if method in SUBSTITUTES:
        estimates, variances, df = _least_squares(problem, substituted(problem.outcome, SUBSTITUTES[method])[None])
        return Coefficients(estimates[0], np.sqrt(variances[0]), df, rows)
    fit = _tobit(problem)
    if method == "mi":
        return _imputed(problem, fit, imputations, rng)
    covariance = fit.covariance if problem.clusters is None else clustered_covariance(fit, problem.clusters)
    return Coefficients(fit.coefficients, np.sqrt(np.diag(covariance))[:-1], problem.df, rows, fit.sigma)


def substituted(outcome: Measurement, fraction: float) -> np.ndarray:
    """One number per row, on the modelling scale."""
    if fraction < 1 and (outcome.upper[outcome.below] <= 0).any():
        raise NotEstimableError("a lower limit is zero or negative, so a fraction of it is not below it")
    values = outcome.substituted(fraction)
    return np.log(values) if outcome.scale == "log" else values


def _least_squares(problem: Problem, outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    x, clusters = problem.x, problem.clusters
    fits = fit_least_squares(x, outcomes)
    if clusters is None:
        return fits.coefficients, fits.variances, len(x) - x.shape[1]
    basis, triangle = np.linalg.qr(x)
    weights = np.linalg.solve(triangle, basis.T).T
    residuals = outcomes - fits.coefficients @ x.T
    variances = [np.diag(cluster_sandwich(weights * each[:, None], clusters)) for each in residuals]
    return fits.coefficients, np.array(variances), problem.df


def _tobit(problem: Problem) -> TobitFit:
    try:
        return fit_tobit(problem.x, *problem.outcome.bounds_on_scale())
    except SeparationError as error:
        terms = listing(problem.names[j] for j in error.columns if j)
        raise NotEstimableError(f"{error} ({terms})") from error


def _imputed(problem: Problem, fit: TobitFit, count: int, rng: np.random.Generator) -> Coefficients:
    """Independent draws would dilute the correlation in clusters, and make robust errors too small."""
    x, clusters, (lower, upper) = problem.x, problem.clusters, problem.outcome.bounds_on_scale()
    warnings: tuple[str, ...] = ()
    if clusters is None or np.bincount(clusters).max() == 1:
        completed = draw_imputations(x, lower, upper, count, rng, fit=fit)
    else:
        drawn = draw_subject_imputations(x, lower, upper, clusters, fit, count, rng)
        completed = drawn.completed
        if drawn.r_hat > R_HAT_LIMIT:
            warnings = (f"The chains of the multiple imputation disagree (R-hat {drawn.r_hat:.2f}). Prefer tobit.",)
    pooled = pool(*_least_squares(problem, completed))
    return Coefficients(pooled.estimate, pooled.std_error, pooled.df, len(x), warnings=warnings)


def _logistic(problem: Problem) -> Coefficients:
    """A cumulative probability model with two categories, split at the highest lower limit."""
    outcome, limit = problem.outcome, highest_lower_limit(problem.outcome)
    if np.isinf(limit):
        raise NotEstimableError("no value is below a limit, so there is no limit at which to split the outcome")
    high = outcome.lower >= limit
    if not high.any():
        raise NotEstimableError(f"no value reaches the highest lower limit, {plain(limit)}")
    known = high | (outcome.upper <= limit)
    clusters = None if problem.clusters is None else np.unique(problem.clusters[known], return_inverse=True)[1]
    problem = replace(problem, x=problem.x[known], clusters=clusters)
    if problem.df < 1:
        raise NotEstimableError(f"all values known to be under or over {plain(limit)} come from one cluster")
    require_full_rank(problem.x, problem.names)
    split = high[known].astype(float)
    fitted = problem.distribution(find_cells(split, split), "logit")
    at_zero, low, _ = fitted.on_link_scale(np.zeros((1, len(problem.names) - 1)))[0, 0]
    errors = np.sqrt(np.diag(fitted.covariance.coefficients))
    unknown = (
        f"Logistic regression leaves out {np.sum(~known):,} rows whose limits do not show whether "
        f"{outcome.label} is under {plain(limit)}."
    )
    return Coefficients(
        np.append(-at_zero, fitted.fit.coefficients),
        np.append((at_zero - low) / fitted.multiplier, errors),
        problem.df,
        int(known.sum()),
        warnings=() if known.all() else (unknown,),
    )


def _median(problem: Problem) -> Coefficients:
    """Censored rows stand at their limits. Where the fitted median is inside, any value would do."""
    outcome, (rows, columns) = problem.outcome, problem.x.shape
    if max(outcome.below.mean(), outcome.above.mean()) >= 0.5:
        raise NotEstimableError("half or more of the values are outside the limits, and so is their median")
    if rows <= columns:
        raise NotEstimableError("there are no more rows than coefficients")
    values = substituted(outcome, 1.0)
    estimate, covariance = fit_median(problem.x, values, problem.clusters)
    lower, upper = outcome.bounds_on_scale()
    fitted, slack = problem.x @ estimate, 1e-9 * values.std()
    unsure = np.sum(outcome.censored & (lower - slack <= fitted) & (fitted <= upper + slack))
    warning = (
        f"Median regression sets censored values to their limits. In {unsure:,} such rows the fitted median "
        "is itself outside the limit, which biases that method's coefficients."
    )
    df = min(problem.df, rows - columns)
    return Coefficients(estimate, np.sqrt(np.diag(covariance)), df, rows, warnings=(warning,) if unsure else ())
