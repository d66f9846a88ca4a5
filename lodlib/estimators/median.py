"""Median regression (Koenker and Bassett 1978), with Powell's (1991) kernel estimate of its covariance.

    beta minimises  sum_i w_i |y_i - x_i'beta|
    influence of row i = inverse(sum_j w_j f_j x_j x_j') w_i x_i sign(r_i) / 2

Here r are the residuals, and f_j is a normal kernel at r_j, which estimates the errors' density at their median.
"""

import numpy as np
from scipy.special import ndtri

from lodlib.errors import NotEstimableError
from lodlib.estimators.sampling import Sampling


def fit_median(x: np.ndarray, y: np.ndarray, sampling: Sampling | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients and their covariance."""
    from scipy.optimize import linprog

    rows, columns = x.shape
    sampling = sampling or Sampling.independent(rows)
    weights = sampling.weights
    basis, triangle = np.linalg.qr(x)
    to_columns = np.linalg.inv(triangle) * np.sqrt(rows)
    basis *= np.sqrt(rows)
    start = basis.T @ y / rows
    centred = y - basis @ start
    unit = np.abs(centred).mean() or 1.0
    # The dual program has one constraint per coefficient, and the coefficients are its multipliers.
    dual = linprog(
        -centred / unit,
        A_eq=basis.T,
        b_eq=np.zeros(columns),
        bounds=np.column_stack([-weights, weights]),
        method="highs-ipm" if rows > 5000 else "highs-ds",
        options={"presolve": False},
    )
    if not dual.success:
        raise NotEstimableError("the median regression did not converge")
    solution = start - unit * dual.eqlin.marginals
    residuals = y - basis @ solution

    density = _kernel_density(residuals, unit)
    influence = weights[:, None] * basis @ np.linalg.inv((basis.T * (weights * density)) @ basis) @ to_columns.T / 2
    if not sampling.stated:
        return to_columns @ solution, influence.T @ influence
    influence *= np.where(residuals > 1e-9 * unit, 1.0, -1.0)[:, None]
    # The rows on the fitted line have no sign, so the influences do not sum to zero. Centring should not hide that.
    total = influence.sum(axis=0)
    return to_columns @ solution, sampling.covariance(influence) + np.outer(total, total) / (len(sampling.strata) - 1)


def _kernel_density(residuals: np.ndarray, unit: float) -> np.ndarray:
    """With the bandwidth of Hall and Sheather (1988), carried to the residuals' scale."""
    spread = min(residuals.std(ddof=1), np.ptp(np.quantile(residuals, [0.25, 0.75])) / 1.34)
    if not spread > 1e-9 * unit:
        raise NotEstimableError("half of the values are tied on the fitted median, which has no standard error")
    share = (ndtri(0.975) ** 2 * 0.75 / (np.pi * len(residuals))) ** (1 / 3)
    bandwidth = 2 * ndtri(0.5 + (share if share < 0.5 else share / 2)) * spread
    return np.exp(-((residuals / bandwidth) ** 2) / 2) / (bandwidth * np.sqrt(2 * np.pi))
