"""The ordinary generalized linear model, with canonical links and case weights."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammaln

from lodlib.errors import NotEstimableError
from lodlib.estimators.newton import maximise, orthonormal_basis

FAMILIES = ("gaussian", "binomial", "poisson")


@dataclass(frozen=True)
class PlainFit:
    coefficients: np.ndarray
    covariance: np.ndarray
    dispersion: float  # Gaussian variance on the residual degrees of freedom; 1 in the other families
    log_likelihood: float
    df: float  # for t intervals; infinite where the dispersion is known
    linear: np.ndarray  # each row's linear predictor


def fit_plain_glm(
    x: np.ndarray, y: np.ndarray, family: str, weights: np.ndarray | None = None, *, partial: bool = False
) -> PlainFit:
    """Fit by maximum likelihood. A weight counts as that many copies of its row.

    Coefficients that collinearity or separation leave open are an error, or NaN if `partial`.
    """
    weights = np.ones(len(y)) if weights is None else weights
    total = weights.sum()
    if total <= x.shape[1]:
        raise NotEstimableError(f"{total:,.0f} rows are too few for {x.shape[1]} coefficients")
    basis = orthonormal_basis(x * np.sqrt(weights)[:, None])
    design = x @ basis.matrix
    if family == "gaussian":
        parameters = design.T @ (weights * y)
        squares = float(weights @ (y - design @ parameters) ** 2)
        df = total - design.shape[1]
        dispersion = squares / df
        covariance = dispersion * np.eye(design.shape[1])
        with np.errstate(divide="ignore"):
            log_likelihood = -total / 2 * (np.log(2 * np.pi * squares / total) + 1)
        unknown = basis.aliased
    else:
        crude = 2 * y - 1 if family == "binomial" else np.log(y + 0.5)
        best = maximise(lambda at: _derivatives(design, y, weights, family, at), design.T @ (weights * crude))
        parameters, covariance, dispersion, df = best.parameters, best.covariance, 1.0, np.inf
        log_likelihood = best.log_likelihoods.sum() - weights @ gammaln(y + 1)
        unknown = basis.open_coefficients(best.flat)
    if unknown.all() or (unknown.any() and not partial):
        cause = "collinear covariates" if basis.aliased.any() else "separation: covariates predict the outcome exactly"
        raise NotEstimableError(cause)
    coefficients = np.where(unknown, np.nan, basis.matrix @ parameters)
    covariance = np.where(unknown | unknown[:, None], np.nan, basis.matrix @ covariance @ basis.matrix.T)
    return PlainFit(coefficients, covariance, dispersion, float(log_likelihood), float(df), design @ parameters)


def _derivatives(
    design: np.ndarray, y: np.ndarray, weights: np.ndarray, family: str, parameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    linear = design @ parameters
    if family == "binomial":
        mean = expit(linear)
        variance, rows = mean * expit(-linear), -np.logaddexp(0, (1 - 2 * y) * linear)
    else:
        mean = variance = np.exp(np.minimum(linear, 300))
        rows = y * linear - mean
    return weights * rows, design.T @ (weights * (y - mean)), -(design.T * (weights * variance)) @ design
