"""Normal linear regression of an outcome that is known only to lie between two bounds."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from lodlib.errors import NotEstimableError
from lodlib.estimators.sandwich import cluster_sandwich

LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


@dataclass(frozen=True)
class TobitFit:
    coefficients: np.ndarray
    sigma: float
    covariance: np.ndarray  # of the coefficients, then log sigma
    log_likelihood: float
    scores: np.ndarray  # rows by (coefficients, log sigma), times the row's weight; zero for a missing row


class SeparationError(NotEstimableError):
    """The likelihood keeps rising as the coefficients of `columns` run off to infinity."""

    def __init__(self, message: str, columns: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.columns = columns


def fit_tobit(x: np.ndarray, lower: np.ndarray, upper: np.ndarray, weights: np.ndarray | None = None) -> TobitFit:
    """Maximise the likelihood. Equal bounds are an exact value; rows with NaN bounds are ignored."""
    weights = np.ones(len(x)) if weights is None else weights
    used = (np.isfinite(lower) | np.isfinite(upper)) & (weights > 0)
    scores = np.zeros((len(x), x.shape[1] + 1))
    x, lower, upper, weights = x[used], lower[used], upper[used], weights[used]
    if not (np.isfinite(lower) & np.isfinite(upper)).any():
        raise NotEstimableError("no value is detected")

    # Orthonormal columns and standardised residuals make the steps independent of the data's units.
    to_basis = _orthonormaliser(x)
    basis = x @ to_basis
    rough = (np.where(np.isfinite(lower), lower, upper) + np.where(np.isfinite(upper), upper, lower)) / 2
    start = basis.T @ rough / len(x)
    centre = basis @ start
    widths = (upper - lower)[np.isfinite(upper - lower)]
    spread = np.sqrt(np.mean((rough - centre) ** 2) + np.mean(widths**2) / 12)
    if spread <= 1e-12 * np.abs(rough).max():
        raise NotEstimableError("the model fits the values exactly, which leaves no residual variation")
    likelihood = _Likelihood(basis, (lower - centre) / spread, (upper - centre) / spread, weights)
    _require_maximum(likelihood, to_basis * np.linalg.norm(x, axis=0)[:, None])
    point, log_likelihood, row_scores, information = _maximise(likelihood)

    sigma = spread / point[-1]
    jacobian = np.zeros_like(information)
    jacobian[:-1, :-1] = sigma * to_basis
    jacobian[:, -1] = -np.append(sigma * to_basis @ point[:-1], 1.0) / point[-1]
    scores[used, :-1] = row_scores[:, :-1] @ (basis.T @ x) / (len(x) * sigma)
    scores[used, -1] = -row_scores @ point
    return TobitFit(
        to_basis @ (start + sigma * point[:-1]),
        float(sigma),
        jacobian @ np.linalg.solve(information, jacobian.T),
        float(log_likelihood - weights[lower == upper].sum() * np.log(spread)),
        scores,
    )


def clustered_covariance(fit: TobitFit, clusters: np.ndarray) -> np.ndarray:
    """Sandwich covariance for rows that are correlated within `clusters` (codes from 0)."""
    informative = fit.scores.any(axis=1)
    present, codes = np.unique(clusters[informative], return_inverse=True)
    if len(present) < 2:
        raise NotEstimableError("all values come from one cluster")
    return cluster_sandwich(fit.scores[informative] @ fit.covariance, codes)


class _Likelihood:
    """In Olsen's (1978) parameters, coefficients / sigma and 1 / sigma, the log-likelihood is concave.

    A row's standardised bounds are then linear: `low @ point` and `high @ point`.
    """

    def __init__(self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray, weights: np.ndarray) -> None:
        self.is_exact = lower == upper
        censored = ~self.is_exact
        self.exact = np.column_stack([-x, lower])[self.is_exact]
        self.has_low, self.has_high = np.isfinite(lower[censored]), np.isfinite(upper[censored])
        self.low = np.column_stack([-x[censored], np.where(self.has_low, lower[censored], 0.0)])
        self.high = np.column_stack([-x[censored], np.where(self.has_high, upper[censored], 0.0)])
        self.exact_weights, self.weights = weights[self.is_exact], weights[censored]
        self.exact_products = (self.exact.T * self.exact_weights) @ self.exact

    def at(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, the rows' scores and the observed information."""
        residual, low, high = self.exact @ point, self.low @ point, self.high @ point
        start, end = np.where(self.has_low, low, -np.inf), np.where(self.has_high, high, np.inf)
        log_start, log_end = log_ndtr(np.minimum(start, -end)), log_ndtr(np.minimum(end, -start))
        log_mass = log_end + np.log(-np.expm1(log_start - log_end))
        at_low = np.exp(-(start**2) / 2 - LOG_ROOT_2PI - log_mass)
        at_high = np.exp(-(end**2) / 2 - LOG_ROOT_2PI - log_mass)
        value = self.exact_weights @ (np.log(point[-1]) - residual**2 / 2 - LOG_ROOT_2PI)

        exact_scores = -residual[:, None] * self.exact
        exact_scores[:, -1] += 1 / point[-1]
        censored_scores = at_high[:, None] * self.high - at_low[:, None] * self.low
        scores = np.empty((len(self.is_exact), len(point)))
        scores[self.is_exact] = self.exact_weights[:, None] * exact_scores
        scores[~self.is_exact] = self.weights[:, None] * censored_scores

        information = self.exact_products + (censored_scores.T * self.weights) @ censored_scores
        information += (self.high.T * (self.weights * high * at_high)) @ self.high
        information -= (self.low.T * (self.weights * low * at_low)) @ self.low
        information[-1, -1] += self.exact_weights.sum() / point[-1] ** 2
        return value + self.weights @ log_mass, scores, information


def _orthonormaliser(x: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(x, axis=0).clip(1e-300)
    _, singular, rotation = np.linalg.svd(x / lengths, full_matrices=False)
    if len(x) < x.shape[1] or singular[-1] <= 1e-11 * singular[0]:
        raise NotEstimableError("the covariates are collinear among the rows that have a value")
    return rotation.T / singular / lengths[:, None] * np.sqrt(len(x))


def _require_maximum(likelihood: _Likelihood, to_columns: np.ndarray) -> None:
    """A concave function has a maximum unless there is a direction along which no row's term falls."""
    strengths, directions = np.linalg.eigh(likelihood.exact.T @ likelihood.exact)
    free = directions[:, strengths <= 1e-13 * strengths[-1]]
    if not free.size:
        return
    from scipy.optimize import linprog

    rising = [likelihood.high[likelihood.has_high], -likelihood.low[likelihood.has_low]]
    gains = np.vstack([*rising, np.eye(len(free))[-1:]]) @ free
    best = linprog(-gains.sum(axis=0), A_ub=-gains, b_ub=np.zeros(len(gains)), bounds=(-1, 1))
    if best.status != 0 or -best.fun < 1e-5:
        return
    direction = free @ best.x
    if direction[-1] > 1e-6:
        raise NotEstimableError("too few values are detected: the model can fit them all exactly")
    moves = np.abs(to_columns @ direction[:-1])
    raise SeparationError(
        "separation: the covariates mark out a group of rows in which no value is detected",
        tuple(np.flatnonzero(moves > 1e-6 * moves.max()).tolist()),
    )


def _maximise(likelihood: _Likelihood) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
    point = np.eye(len(likelihood.exact_products))[-1]
    value, scores, information = likelihood.at(point)
    for _ in range(200):
        gradient = scores.sum(axis=0)
        try:
            step = np.linalg.solve(information, gradient)
        except np.linalg.LinAlgError:
            break
        if abs(gradient @ step) < 1e-16 * len(scores):
            return point, value, scores, information
        for _ in range(60):
            if point[-1] + step[-1] > 0:
                trial = likelihood.at(point + step)
                if trial[0] >= value - 1e-11 * (1 + abs(value)):
                    break
            step = step / 2
        else:
            break
        point = point + step
        value, scores, information = trial
    raise NotEstimableError("the Tobit fit did not converge")
