"""The methods that Tian et al. set beside the cumulative probability model."""

import numpy as np

from lodlib.analyses.cpm.problem import Coefficients, Problem
from lodlib.analyses.cpm.wording import highest_lower_limit, plain
from lodlib.design.rank import require_full_rank
from lodlib.errors import NotEstimableError
from lodlib.estimators.cpm.cells import find_cells
from lodlib.estimators.imputation.pooling import pool
from lodlib.estimators.imputation.proper import impute
from lodlib.estimators.linear import fit_least_squares
from lodlib.estimators.median import fit_median
from lodlib.estimators.tobit import fit_tobit
from lodlib.measurement import SUBSTITUTES, Measurement


def compare(method: str, problem: Problem, imputations: int, rng: np.random.Generator) -> Coefficients:
    if method in SUBSTITUTES:
        return _substitution(problem, SUBSTITUTES[method])
    if method == "mi":
        return _imputation(problem, imputations, rng)
    return {"tobit": _tobit, "logistic": _logistic, "median": _median}[method](problem)


def substituted(outcome: Measurement, fraction: float) -> np.ndarray:
    """One number per row, on the modelling scale."""
    if fraction < 1 and (outcome.upper[outcome.below] <= 0).any():
        raise NotEstimableError("a lower limit is zero or negative, so a fraction of it is not below it")
    values = outcome.substituted(fraction)
    return np.log(values) if outcome.scale == "log" else values


def _substitution(problem: Problem, fraction: float) -> Coefficients:
    fits = fit_least_squares(problem.x, substituted(problem.outcome, fraction)[None], problem.sampling)
    return Coefficients(fits.coefficients[0], np.sqrt(fits.variances[0]), fits.df[0], len(problem.x))


def _tobit(problem: Problem) -> Coefficients:
    sampling, (lower, upper) = problem.sampling, problem.outcome.bounds_on_scale()
    fit = fit_tobit(problem.x, lower, upper, sampling.weights, problem.names)
    covariance = sampling.covariance(fit.influence) if sampling.stated else fit.covariance
    return Coefficients(fit.coefficients, np.sqrt(np.diag(covariance))[:-1], problem.df, len(problem.x), fit.sigma)


def _imputation(problem: Problem, count: int, rng: np.random.Generator) -> Coefficients:
    if problem.is_survey:
        raise NotEstimableError(
            "its imputation model cannot take `weights` or `strata`; use tobit, which fits the same model with them"
        )
    x, units, (lower, upper) = problem.x, problem.sampling.units, problem.outcome.bounds_on_scale()
    clusters = units if np.bincount(units).max() > 1 else None
    completed, chains = impute(x, lower, upper, clusters, count, rng, problem.names)
    fits = fit_least_squares(x, completed, problem.sampling)
    pooled = pool(fits.coefficients, fits.variances, fits.df[0])
    warnings: tuple[str, ...] = ()
    if chains and not chains.reached:
        warnings = (f"The chains of the multiple imputation disagree (R-hat {chains.r_hat:.2f}). Prefer tobit.",)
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
    problem = problem.take(known)
    if problem.df < 1:
        raise NotEstimableError(f"all values known to be under or over {plain(limit)} come from one cluster")
    require_full_rank(problem.x, problem.names)
    split = high[known].astype(float)
    fitted = problem.distribution(find_cells(split, split), "logit")
    at_zero, low, _ = fitted.on_link_scale(np.zeros((1, len(problem.names) - 1)))[0, 0]
    errors = np.sqrt(np.diag(fitted.covariance.coefficients))
    unknown = (
        f"Logistic regression leaves out {np.sum(~known):,} rows whose limits do not show whether "
        f"{problem.label} is under {plain(limit)}. Prefer cpm, which uses them all."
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
    estimate, covariance = fit_median(problem.x, values, problem.sampling)
    lower, upper = outcome.bounds_on_scale()
    fitted, slack = problem.x @ estimate, 1e-9 * values.std()
    unsure = np.sum(outcome.censored & (lower - slack <= fitted) & (fitted <= upper + slack))
    warning = (
        f"Median regression sets censored values to their limits. In {unsure:,} such rows the fitted median "
        "is itself outside the limit, which biases that method's coefficients. Prefer cpm."
    )
    df = min(problem.df, rows - columns)
    return Coefficients(estimate, np.sqrt(np.diag(covariance)), df, rows, warnings=(warning,) if unsure else ())
