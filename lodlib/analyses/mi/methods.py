"""The five ways to estimate one biomarker's coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from lodlib.analyses.mi.trial import Biomarker
from lodlib.errors import NotEstimableError
from lodlib.estimators.clusters import clustered
from lodlib.estimators.imputation.independent import draw_imputations
from lodlib.estimators.imputation.pooling import pool
from lodlib.estimators.imputation.proper import impute
from lodlib.estimators.imputation.random_intercept import Convergence
from lodlib.estimators.linear import LinearFits, fit_least_squares, fit_random_intercept
from lodlib.estimators.tobit import fit_tobit


@dataclass(frozen=True)
class Fit:
    """Arrays have one entry per column of the biomarker's `x`."""

    estimate: np.ndarray
    std_error: np.ndarray
    df: np.ndarray | float
    sd: float  # of one value about its fitted mean, between and within subjects together
    correlation: float = np.nan  # of two values of one subject
    missing_information: np.ndarray | float = np.nan
    monte_carlo_error: np.ndarray | float = np.nan
    completed: np.ndarray | None = None  # imputations by rows, on the modelling scale
    chains: Convergence | None = None
    warnings: tuple[str, ...] = ()


def fit_method(method: str, marker: Biomarker, imputations: int, rng: np.random.Generator) -> Fit:
    if method == "tobit":
        return _tobit(marker)
    if method == "conventional":
        return _conventional(marker)
    if method == "mi":
        return _proper(marker, imputations, rng)
    if method == "mi_by_arm":
        completed = _impute_by_arm(marker, imputations, rng)
    else:
        fit = fit_tobit(marker.x, marker.lower, marker.upper, names=marker.names)
        completed = draw_imputations(marker.x, marker.lower, marker.upper, imputations, rng, proper=False, fit=fit)
    return replace(_pooled(marker, completed), df=np.inf)  # the published intervals are normal


def _proper(marker: Biomarker, count: int, rng: np.random.Generator) -> Fit:
    x, lower, upper = marker.x, marker.lower, marker.upper
    if (lower == upper).all():
        return _pooled(marker, np.tile(lower, (count, 1)))
    completed, chains = impute(x, lower, upper, marker.subject, count, rng, marker.names)
    pooled = replace(_pooled(marker, completed), chains=chains)
    if chains is None or chains.reached:
        return pooled
    warning = (
        f"The chains that impute {marker.label} still disagreed after {chains.sweeps:,} sweeps (R-hat "
        f"{chains.r_hat:.2f}). Its detected values barely determine the model; do not rely on its imputed estimates."
    )
    return replace(pooled, warnings=(warning,))


def _impute_by_arm(marker: Biomarker, count: int, rng: np.random.Generator) -> np.ndarray:
    completed = np.tile(marker.lower, (count, 1))
    for arm in np.unique(marker.arm[marker.lower != marker.upper]):
        rows = marker.arm == arm
        try:
            completed[:, rows] = draw_imputations(
                np.ones((rows.sum(), 1)), marker.lower[rows], marker.upper[rows], count, rng, proper=False
            )
        except NotEstimableError as error:
            raise NotEstimableError(f"in arm {marker.arms[arm]!r}, {error}") from error
    return completed


def _conventional(marker: Biomarker) -> Fit:
    values = marker.values.take(marker.rows)
    if not values.detected.any():
        raise NotEstimableError("no value is quantified")
    filled, warnings = values.substituted(0.5), []
    if values.scale == "log":
        filled = np.log(filled)
    elif marker.base:
        filled[values.below] = values.upper[values.below] - np.log(2) / np.log(marker.base)
    elif (unhalved := values.below & (values.upper <= 0)).any():
        filled[unhalved] = values.upper[unhalved]
        warnings.append(
            f"{unhalved.sum():,} non-detects of {marker.label} have a limit that is not positive, so that "
            "half of it is not below it. The method conventional uses the limit itself for them. If the "
            "values are logarithms, set `already_logged`."
        )
    filled[values.missing] = filled[values.detected].mean()
    fits = _analyse(marker, filled[None])
    errors = np.sqrt(fits.variances[0])
    return Fit(fits.coefficients[0], errors, fits.df[0], *_spread(marker, fits), warnings=tuple(warnings))


def _tobit(marker: Biomarker) -> Fit:
    fit = fit_tobit(marker.x, marker.lower, marker.upper, names=marker.names)
    covariance, df = fit.covariance, np.inf
    if marker.subject is not None:
        known = ~np.isnan(marker.lower)
        subject, x = marker.subject[known], marker.x[known]
        _, first, of_row = np.unique(subject, return_index=True, return_inverse=True)
        df = len(first) - (x == x[first][of_row]).all(axis=0).sum()
        for arm in np.unique(marker.arm):
            if len(set(subject[marker.arm[known] == arm])) < 2:
                raise NotEstimableError(f"robust standard errors need two subjects in arm {marker.arms[arm]!r}")
        if df < 1:
            raise NotEstimableError("there are too few subjects for robust standard errors")
        covariance = clustered(subject).covariance(fit.influence[known]) * (len(first) - 1) / df
    return Fit(fit.coefficients, np.sqrt(np.diag(covariance))[:-1], df, fit.sigma)


def _pooled(marker: Biomarker, completed: np.ndarray) -> Fit:
    fits = _analyse(marker, completed)
    # Rounding must not pass for variation between data sets that are the same.
    same = (marker.lower == marker.upper).all()
    coefficients = np.tile(fits.coefficients[0], (len(completed), 1)) if same else fits.coefficients
    pooled = pool(coefficients, fits.variances, fits.df.mean(axis=0))
    return Fit(
        pooled.estimate,
        pooled.std_error,
        pooled.df,
        *_spread(marker, fits),
        missing_information=pooled.missing_information,
        monte_carlo_error=pooled.monte_carlo_error,
        completed=completed,
    )


def _analyse(marker: Biomarker, outcomes: np.ndarray) -> LinearFits:
    if marker.subject is None:
        return fit_least_squares(marker.x, outcomes)
    return fit_random_intercept(marker.x, outcomes, marker.subject)


def _spread(marker: Biomarker, fits: LinearFits) -> tuple[float, float]:
    total = np.mean(fits.within_variance + fits.between_variance)
    return np.sqrt(total), np.nan if marker.subject is None else fits.between_variance.mean() / total
