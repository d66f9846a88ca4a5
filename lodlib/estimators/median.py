"""Median regression, with Powell's kernel estimate of its covariance."""

import numpy as np
from scipy.special import ndtri

from lodlib.errors import NotEstimableError
from lodlib.estimators.sandwich import cluster_sandwich


def fit_median(x: np.ndarray, y: np.ndarray, clusters: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients that minimise the absolute residuals, and their covariance."""
    from scipy.optimize import linprog

    rows, columns = x.shape
    basis, triangle = np.linalg.qr(x)
    back = np.linalg.inv(triangle) * np.sqrt(rows)
    basis *= np.sqrt(rows)
    centre = basis.T @ y / rows
    rough = y - basis @ centre
    unit = np.abs(rough).mean() or 1.0
    # The dual program has one constraint per coefficient, and the coefficients are its multipliers.
    dual = linprog(
        -rough / unit,
        A_eq=basis.T,
        b_eq=np.zeros(columns),
        bounds=(-1, 1),
        method="highs-ipm" if rows > 5000 else "highs-ds",
        options={"presolve": False},
    )
    if not dual.success:
        raise NotEstimableError("the median regression did not converge")
    solution = centre - unit * dual.eqlin.marginals
    residuals = y - basis @ solution

    spread = min(residuals.std(ddof=1), np.ptp(np.quantile(residuals, [0.25, 0.75])) / 1.34)
    if not spread > 1e-9 * unit:
        raise NotEstimableError("half of the values are tied on the fitted median, which has no standard error")
    share = (ndtri(0.975) ** 2 * 0.75 / (np.pi * rows)) ** (1 / 3)  # Hall and Sheather's bandwidth
    width = 2 * ndtri(0.5 + (share if share < 0.5 else share / 2)) * spread
    density = np.exp(-((residuals / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi))
    influence = basis @ np.linalg.inv((basis.T * density) @ basis) @ back.T / 2
    if clusters is None:
        return back @ solution, influence.T @ influence
    signs = np.where(residuals > 1e-9 * unit, 1.0, -1.0)
    return back @ solution, cluster_sandwich(influence * signs[:, None], clusters)
