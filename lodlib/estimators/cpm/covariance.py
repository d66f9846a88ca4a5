"""The variances that coefficients and predictions need, without the dense inverse of the information."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lodlib.estimators.cpm.fit import CpmFit
from lodlib.estimators.cpm.information import Tridiagonal
from lodlib.estimators.sampling import Sampling

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_BLOCK = 256


@dataclass(frozen=True)
class CpmCovariance:
    """Intercepts are those at the fit's `centre`. Their covariances with each other are never needed."""

    coefficients: np.ndarray
    intercepts: np.ndarray  # variances
    cross: np.ndarray  # intercepts x coefficients


def model_covariance(fit: CpmFit) -> CpmCovariance:
    information = fit.information
    border = np.linalg.inv(information.schur)
    own = information.band.inverse_diagonal()
    own[information.moved] = 0.0
    cross = information.loadings @ border
    return _in_units(fit, border, own + np.einsum("ij,ij->i", cross, information.loadings), cross)


def linearised_covariance(fit: CpmFit, sampling: Sampling) -> CpmCovariance:
    """What `sampling.covariance` would give, if the rows' influences on all intercepts could be held in memory.

    Centring within strata would make the sparse scores dense. So the sum over stratum h is taken as
    H / (H - 1) sum_u t_u t_u' - T T' / (H - 1), for its H units' totals t_u and its own total T.
    """
    from scipy.sparse import csr_array

    point, information = fit.point, fit.information
    sizes = np.bincount(sampling.strata)
    factors = np.concatenate([(sizes / (sizes - 1))[sampling.strata], -1 / (sizes - 1)])
    rows, units = np.tile(np.arange(len(fit.rows)), 2), sampling.units[fit.rows]
    totals = np.concatenate([units, len(sampling.strata) + sampling.strata[units]])
    to_totals = csr_array((point.weights[rows], (rows, totals)), shape=(len(fit.rows), len(factors)))

    cuts, derivatives = np.concatenate([point.stop, point.start]), np.append(point.terms.upper, -point.terms.lower)
    scores = csr_array((derivatives, (cuts, rows)), shape=(len(point.cuts), len(fit.rows)))[1:-1] @ to_totals
    efficient = scores.T @ information.loadings
    efficient[:, : point.x.shape[1]] -= to_totals.T @ (point.x * point.terms.shift[:, None])
    influence = efficient @ np.linalg.inv(information.schur)  # of each total on the border
    border = (influence.T * factors) @ influence

    own = _solved_squares(information.band, scores, factors)
    own_cross = information.band.solve(scores @ (factors[:, None] * influence))
    own[information.moved] = own_cross[information.moved] = 0.0
    cross = own_cross + information.loadings @ border
    return _in_units(fit, border, own + np.einsum("ij,ij->i", own_cross + cross, information.loadings), cross)


def _solved_squares(band: Tridiagonal, scores: "csr_array", factors: np.ndarray) -> np.ndarray:
    """(inverse(band) @ scores)^2 @ factors, of which the first part is too large to form.

    Within a block of rows, the solution follows from that block's scores and the solution just outside it.
    """
    size = len(band.diagonal)
    squares = np.empty(size)
    for first in range(0, size, _BLOCK):
        end = min(first + _BLOCK, size)
        couplings = np.zeros((size, 2), order="F")  # of the block's first and last row with their neighbours outside
        if first > 0:
            couplings[first - 1, 0] = -band.beside[first - 1]
        if end < size:
            couplings[end, 1] = -band.beside[end - 1]
        own, outside = scores[first:end], scores.T @ band.solve(couplings)
        weighted = own.multiply(factors)
        across = weighted @ outside
        products = np.block([[(weighted @ own.T).toarray(), across], [across.T, (outside.T * factors) @ outside]])
        block = Tridiagonal.factor(band.diagonal[first:end], band.beside[first : end - 1])
        inverse = block.solve(np.eye(end - first))
        inverse = np.vstack([inverse, inverse[[0, -1]]])
        squares[first:end] = np.einsum("ij,ij->j", products @ inverse, inverse)
    return squares


def _in_units(fit: CpmFit, border: np.ndarray, variances: np.ndarray, cross: np.ndarray) -> CpmCovariance:
    slopes, back = len(fit.coefficients), fit.whitening
    return CpmCovariance(back @ border[:slopes, :slopes] @ back.T, variances, cross[:, :slopes] @ back.T)
