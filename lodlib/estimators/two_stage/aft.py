"""Stage 1: per exposure, an accelerated failure time (AFT) model and the distribution of its residuals."""

from dataclasses import dataclass

import numpy as np

from lodlib.errors import NotEstimableError
from lodlib.estimators.jit import kernel
from lodlib.estimators.two_stage.cohort import Cohort
from lodlib.estimators.two_stage.gehan import gehan_slopes
from lodlib.estimators.two_stage.kaplan_meier import Curve, residual_curve

FEWEST_DETECTED = 3


@dataclass(frozen=True)
class FirstStage:
    slopes: np.ndarray  # (p, q), of the times
    residuals: np.ndarray  # (p, n), at the limit where censored
    curves: tuple[Curve, ...]


def fit_first_stage(cohort: Cohort, aft: str, start: np.ndarray | None = None) -> FirstStage:
    """`aft` is "rank" or "least_squares". From a `start`, slopes are found to the accuracy a bootstrap needs."""
    weights = cohort.weights
    to_slopes, white = _whiten(cohort.aft_x, weights)
    tolerance = 1e-10 if start is None else 3e-3
    if start is None:
        start = (cohort.time * weights / weights.sum()) @ white.T @ to_slopes.T
    steps = np.zeros((len(cohort.time), len(white)))
    for j, (time, side) in enumerate(zip(residuals_at(cohort, start), cohort.side, strict=True)):
        if np.count_nonzero(side == 0) < FEWEST_DETECTED:
            raise NotEstimableError(f"a modelled exposure has fewer than {FEWEST_DETECTED} detected values")
        steps[j] = gehan_slopes(white, time, (side <= 0).astype(float), weights, tolerance)
        # With limits on both sides the Gehan statistic is off centre, and serves only as a start.
        if aft == "least_squares" or side.min() < 0:
            steps[j] = _buckley_james(white, time, side, weights, steps[j], tolerance)
    return first_stage_at(cohort, start + steps @ to_slopes.T)


def first_stage_at(cohort: Cohort, slopes: np.ndarray) -> FirstStage:
    residuals = residuals_at(cohort, slopes)
    curves = (residual_curve(*rows, cohort.weights) for rows in zip(residuals, cohort.side, strict=True))
    return FirstStage(slopes, residuals, tuple(curves))


def residuals_at(cohort: Cohort, slopes: np.ndarray) -> np.ndarray:
    return _residuals(cohort.time, cohort.aft_x, np.array(slopes, dtype=float, order="C"))


@kernel
def _residuals(time: np.ndarray, x: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    # Not a BLAS product, whose rounding varies by row: equal rows must give tied residuals.
    residuals = np.empty_like(time)
    for j in range(len(time)):
        for i in range(len(x)):
            fitted = 0.0
            for a in range(x.shape[1]):
                fitted += x[i, a] * slopes[j, a]
            residuals[j, i] = time[j, i] - fitted
    return residuals


def _whiten(x: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A map to slopes, and (rank, n) uncorrelated covariates. Those constant in these rows drop out."""
    share = weights / weights.sum()
    centred = x - x[0]
    centred -= share @ centred
    spread = np.sqrt(share @ centred**2)
    spread[spread == 0] = 1.0
    centred /= spread
    variances, directions = np.linalg.eigh((centred.T * share) @ centred)
    kept = variances > 1e-13 * len(variances)
    rotation = directions[:, kept] / np.sqrt(variances[kept])
    return rotation / spread[:, None], np.ascontiguousarray(rotation.T @ centred.T)


def _buckley_james(
    white: np.ndarray, time: np.ndarray, side: np.ndarray, weights: np.ndarray, slopes: np.ndarray, tolerance: float
) -> np.ndarray:
    """Iterate least squares on filled-in residuals. It often ends in a cycle, which is then averaged."""
    share = weights / weights.sum()
    close = max(tolerance * 1e-3, 1e-10) * np.var(time) / weights.sum()
    path = np.empty((300, len(slopes)))
    for step in range(len(path)):
        path[step] = slopes
        residual = time - (slopes[:, None] * white).sum(axis=0)
        slopes = slopes + white @ (share * residual_curve(residual, side, weights).filled(residual, side))
        revisited = np.flatnonzero(((path[: step + 1] - slopes) ** 2).sum(axis=1) <= close)
        if revisited.size:
            return path[revisited[-1] : step + 1].mean(axis=0)
    return path[-100:].mean(axis=0)
