"""The Tobit model: normal linear regression of an outcome that is known only to lie between two bounds (Tobin 1958).

    y = x'beta + sigma e,   e standard normal,   lower <= y <= upper

In Olsen's (1978) parameters, gamma = beta / sigma and theta = 1 / sigma, the log-likelihood is concave. With the
standardised value z(y) = theta y - x'gamma, a row adds its weight times

    log(theta) + log phi(z(y))                  if it is detected,
    log(Phi(z(upper)) - Phi(z(lower)))          if it is censored.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from lodlib.errors import NotEstimableError, listing
from lodlib.estimators.newton import maximise, orthonormal_basis

LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)
_EXACT_FIT = "the model fits the values exactly, which leaves no residual variation"


@dataclass(frozen=True)
class TobitFit:
    coefficients: np.ndarray  # (k,) beta
    sigma: float
    covariance: np.ndarray  # (k + 1, k + 1) of beta and log sigma: the inverse of the information
    log_likelihood: float
    influence: np.ndarray  # (n, k + 1) for Sampling.covariance; zero for a missing row


def fit_tobit(
    x: np.ndarray, lower: np.ndarray, upper: np.ndarray, weights: np.ndarray | None = None, names: Sequence[str] = ()
) -> TobitFit:
    """Equal bounds are a detected value, and rows with NaN bounds are ignored. `names` of x's columns are for messages.

    The first column of `x` is the intercept.
    """
    weights = np.ones(len(x)) if weights is None else weights
    used = (np.isfinite(lower) | np.isfinite(upper)) & (weights > 0)
    influence = np.zeros((len(x), x.shape[1] + 1))
    x, lower, upper, weights = x[used], lower[used], upper[used], weights[used]
    if not (np.isfinite(lower) & np.isfinite(upper)).any():
        raise NotEstimableError("no value is detected")
    basis = orthonormal_basis(x)
    if basis.aliased.any():
        raise NotEstimableError("the covariates are collinear among the rows that have a value")

    # Fitted to the standardised residuals of least squares, so that no step depends on the data's units.
    to_columns = basis.matrix * np.sqrt(len(x))
    design = x @ to_columns
    start, unit = _least_squares_start(design, lower, upper)
    centre = design @ start
    likelihood = _Likelihood(design, (lower - centre) / unit, (upper - centre) / unit, weights)
    _require_maximum(likelihood, to_columns * basis.column_norms[:, None], names)
    best = maximise(likelihood.objective, np.append(np.zeros(x.shape[1]), 1.0))
    if (np.abs(best.flat[-1]) > 1e-3).any():
        raise NotEstimableError(_EXACT_FIT)
    rows, scores, information = likelihood.at(best.parameters)

    gamma, theta = best.parameters[:-1], best.parameters[-1]
    sigma = unit / theta
    jacobian = np.zeros_like(information)  # of (beta, log sigma) by (gamma, theta)
    jacobian[:-1, :-1] = sigma * to_columns
    jacobian[:, -1] = -np.append(sigma * to_columns @ gamma, 1.0) / theta
    try:
        per_score = np.linalg.solve(information, jacobian.T)
    except np.linalg.LinAlgError as error:
        raise NotEstimableError("the detected values leave some coefficient undetermined") from error
    influence[used] = scores @ per_score
    log_likelihood = rows.sum() - weights[lower == upper].sum() * np.log(unit)
    beta = to_columns @ (start + sigma * gamma)
    return TobitFit(beta, float(sigma), jacobian @ per_score, float(log_likelihood), influence)


def _least_squares_start(design: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, float]:
    """The coefficients and residual SD, with censored values at their limits and intervals at their midpoints."""
    filled = (np.where(np.isfinite(lower), lower, upper) + np.where(np.isfinite(upper), upper, lower)) / 2
    start = design.T @ filled / len(design)
    widths = (upper - lower)[np.isfinite(upper - lower)]
    sd = np.sqrt(np.mean((filled - design @ start) ** 2) + np.mean(widths**2) / 12)
    if sd <= 1e-12 * np.abs(filled).max():
        raise NotEstimableError(_EXACT_FIT)
    return start, sd


class _Likelihood:
    """z is linear in the parameters (gamma, theta): `exact`, `low` and `high` hold each row's (-x, y)."""

    def __init__(self, x: np.ndarray, lower: np.ndarray, upper: np.ndarray, weights: np.ndarray) -> None:
        self.weights = weights
        self.detected, self.censored = lower == upper, lower != upper
        self.exact = np.column_stack([-x, lower])[self.detected]
        self.exact_products = (self.exact.T * weights[self.detected]) @ self.exact
        x, lower, upper = x[self.censored], lower[self.censored], upper[self.censored]
        self.has_low, self.has_high = np.isfinite(lower), np.isfinite(upper)
        self.low = np.column_stack([-x, np.where(self.has_low, lower, 0.0)])
        self.high = np.column_stack([-x, np.where(self.has_high, upper, 0.0)])

    def objective(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if parameters[-1] <= 0:
            return np.full(len(self.weights), -np.inf), parameters, np.full_like(self.exact_products, np.nan)
        rows, scores, information = self.at(parameters)
        return rows, scores.sum(axis=0), -information

    def at(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows' weighted log-likelihoods (n,) and scores (n, k + 1), and the observed information."""
        theta, weights = parameters[-1], self.weights[self.censored]
        rows, scores = np.empty(len(self.weights)), np.empty((len(self.weights), len(parameters)))

        z = self.exact @ parameters
        rows[self.detected] = np.log(theta) - z**2 / 2 - LOG_ROOT_2PI
        scores[self.detected] = -z[:, None] * self.exact
        scores[self.detected, -1] += 1 / theta

        low, high = self.low @ parameters, self.high @ parameters
        z_low, z_high = np.where(self.has_low, low, -np.inf), np.where(self.has_high, high, np.inf)
        # By symmetry, work in the lower tail, where log Phi is accurate.
        log_far, log_near = log_ndtr(np.minimum(z_low, -z_high)), log_ndtr(np.minimum(z_high, -z_low))
        rows[self.censored] = log_p = log_near + np.log(-np.expm1(log_far - log_near))
        mills_low = np.exp(-(z_low**2) / 2 - LOG_ROOT_2PI - log_p)
        mills_high = np.exp(-(z_high**2) / 2 - LOG_ROOT_2PI - log_p)
        scores[self.censored] = censored = mills_high[:, None] * self.high - mills_low[:, None] * self.low

        information = self.exact_products + (censored.T * weights) @ censored
        information += (self.high.T * (weights * high * mills_high)) @ self.high
        information -= (self.low.T * (weights * low * mills_low)) @ self.low
        information[-1, -1] += self.weights[self.detected].sum() / theta**2
        return self.weights * rows, self.weights[:, None] * scores, information


def _require_maximum(likelihood: _Likelihood, to_columns: np.ndarray, names: Sequence[str]) -> None:
    """A concave function has a maximum unless there is a direction along which no row's term falls."""
    eigenvalues, directions = np.linalg.eigh(likelihood.exact.T @ likelihood.exact)
    free = directions[:, eigenvalues <= 1e-13 * eigenvalues[-1]]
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
    terms = listing(name for name, move in zip(names[1:], moves[1:], strict=False) if move > 1e-6 * moves.max())
    raise NotEstimableError(
        "separation: the covariates mark out a group of rows in which no value is detected"
        f"{f' (see {terms})' if terms else ''}; merge that category or drop the covariate"
    )
