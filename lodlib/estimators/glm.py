"""The ordinary generalized linear model with a canonical link.

    E y_i = mu_i = h(eta_i),   eta_i = x_i' beta + offset_i,   Var y_i = phi V(mu_i)

beta solves sum_i w_i x_i (y_i - mu_i) = 0, where w_i is row i's sampling weight.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lodlib.errors import NotEstimableError
from lodlib.estimators.newton import Basis, maximise, orthonormal_basis


@dataclass(frozen=True)
class Family:
    """A family whose dispersion phi is 1."""

    mean: Callable[[np.ndarray], np.ndarray]  # h(eta)
    variance: Callable[[np.ndarray], np.ndarray]  # V(h(eta))
    log_density: Callable[[np.ndarray, np.ndarray], np.ndarray]  # of y and eta, less log(y!)
    crude: Callable[[np.ndarray], np.ndarray]  # a first guess at eta from y


def _exp(eta: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(eta, 300))


FAMILIES = {
    "binomial": Family(
        mean=expit,
        variance=lambda eta: expit(eta) * expit(-eta),
        log_density=lambda y, eta: -np.logaddexp(0, (1 - 2 * y) * eta),
        crude=lambda y: 2 * y - 1,
    ),
    "poisson": Family(
        mean=_exp,
        variance=_exp,
        log_density=lambda y, eta: y * eta - _exp(eta),
        crude=lambda y: np.log(y + 0.5),
    ),
}


@dataclass(frozen=True)
class PlainFit:
    """A regression on exactly known columns. What belongs to a coefficient that the data leave open is NaN."""

    coefficients: np.ndarray
    covariance: np.ndarray  # the model's own, which takes the rows to be independent and equally weighted
    influence: np.ndarray  # (n, k) each row's weighted score times the inverse information
    linear: np.ndarray  # (n,) eta
    dispersion: float = 1.0
    df: float = np.inf  # for t intervals; infinite where the dispersion is known

    @classmethod
    def from_basis(
        cls,
        basis: Basis,
        unknown: np.ndarray,
        parameters: np.ndarray,
        inverse_information: np.ndarray,
        scores: np.ndarray,
        linear: np.ndarray,
        dispersion: float = 1.0,
        df: float = np.inf,
    ) -> "PlainFit":
        """From a fit in the coordinates of `basis`. `scores` is (n, rank), and `unknown` marks open coefficients."""
        if unknown.all():
            raise NotEstimableError(_why_open(basis))
        back = np.where(unknown[:, None], np.nan, basis.matrix)
        covariance = dispersion * back @ inverse_information @ back.T
        influence = scores @ (inverse_information @ back.T)
        return cls(back @ parameters, covariance, influence, linear, dispersion, float(df))


@dataclass(frozen=True)
class Derivatives:
    """A weighted log-likelihood and its derivatives, in k parameters and in each row's own eta."""

    rows: np.ndarray  # (n,) NaN for a row that is left out
    score: np.ndarray  # (n,) first derivative in eta_i
    curvature: np.ndarray  # (n,) second derivative in eta_i
    cross: np.ndarray  # (n, k) mixed derivative in eta_i and the parameters
    gradient: np.ndarray  # (k,)
    hessian: np.ndarray  # (k, k)

    def for_newton(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.rows, self.gradient, self.hessian


def derivatives(family: Family, x: np.ndarray, y: np.ndarray, weights: np.ndarray, eta: np.ndarray) -> Derivatives:
    score = weights * (y - family.mean(eta))
    curvature = -weights * family.variance(eta)
    cross = curvature[:, None] * x
    return Derivatives(weights * family.log_density(y, eta), score, curvature, cross, score @ x, cross.T @ x)


def fit_plain_glm(x: np.ndarray, y: np.ndarray, family: str, weights: np.ndarray, offset: np.ndarray) -> PlainFit:
    """`family` is gaussian or one of FAMILIES. Only the ratios of the weights matter."""
    require_rows(x)
    weights = weights / weights.mean()
    basis = orthonormal_basis(x * np.sqrt(weights)[:, None])
    white = x @ basis.matrix
    if family == "gaussian":
        return _least_squares(basis, white, y, weights, offset)
    return _maximum_likelihood(FAMILIES[family], basis, white, y, weights, offset)


def require_rows(x: np.ndarray) -> None:
    if len(x) <= x.shape[1]:
        raise NotEstimableError(f"{len(x):,} rows are too few for {x.shape[1]} coefficients")


def _why_open(basis: Basis) -> str:
    if basis.aliased.any():
        return "collinear covariates"
    return "separation: covariates predict the outcome exactly, so a coefficient runs to infinity"


def _least_squares(basis: Basis, white: np.ndarray, y: np.ndarray, weights: np.ndarray, offset: np.ndarray) -> PlainFit:
    n, rank = white.shape
    parameters = white.T @ (weights * (y - offset))
    eta = white @ parameters + offset
    squares = float(weights @ (y - eta) ** 2)
    scores = white * (weights * (y - eta))[:, None]
    return PlainFit.from_basis(
        basis, basis.aliased, parameters, np.eye(rank), scores, eta, squares / (n - rank), n - rank
    )


def _maximum_likelihood(
    family: Family, basis: Basis, white: np.ndarray, y: np.ndarray, weights: np.ndarray, offset: np.ndarray
) -> PlainFit:
    start = white.T @ (weights * (family.crude(y) - offset))
    best = maximise(lambda at: derivatives(family, white, y, weights, white @ at + offset).for_newton(), start)
    eta = white @ best.parameters + offset
    scores = white * (weights * (y - family.mean(eta)))[:, None]
    unknown = basis.open_coefficients(best.flat)
    return PlainFit.from_basis(basis, unknown, best.parameters, best.covariance, scores, eta)
