"""The variances that coefficients and predictions need, without the dense inverse of the information."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lodlib.estimators.cpm.fit import CpmFit
from lodlib.estimators.cpm.information import Tridiagonal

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


def cluster_covariance(fit: CpmFit, clusters: np.ndarray) -> CpmCovariance:
    """The sandwich, times G / (G - 1). `clusters` numbers each row's cluster from 0 to G - 1."""
    from scipy.sparse import csr_array

    point, information = fit.point, fit.information
    groups, cluster = clusters.max() + 1, clusters[fit.rows]
    places = np.concatenate([point.stop, point.start]), np.tile(cluster, 2)
    entries = np.concatenate([point.terms.upper, -point.terms.lower])
    scores = csr_array((entries, places), shape=(len(point.cuts), groups))[1:-1]

    efficient = scores.T @ information.loadings
    np.subtract.at(efficient[:, : point.x.shape[1]], cluster, point.x * point.terms.shift[:, None])
    influence = efficient @ np.linalg.inv(information.schur)  # of each cluster on the border
    border = influence.T @ influence

    own, own_cross = _solved_squares(information.band, scores), information.band.solve(scores @ influence)
    own[information.moved] = own_cross[information.moved] = 0.0
    cross = own_cross + information.loadings @ border
    variances = own + np.einsum("ij,ij->i", own_cross + cross, information.loadings)
    factor = groups / (groups - 1)
    return _in_units(fit, factor * border, factor * variances, factor * cross)


def _solved_squares(band: Tridiagonal, scores: "csr_array") -> np.ndarray:
    """Row sums of squares of inverse(band) @ scores, which is too large to form.

    Within a block of rows, the solution follows from that block's scores and the solution just outside it.
    """
    from scipy.sparse import csr_array

    size = len(band.diagonal)
    squares = np.empty(size)
    for first in range(0, size, _BLOCK):
        end = min(first + _BLOCK, size)
        right = scores[first:end]
        for inside, outside in (first, first - 1), (end - 1, end):
            if 0 <= outside < size:
                pull = np.zeros(size)
                pull[outside] = -band.beside[min(inside, outside)]
                row = csr_array(([1.0], ([inside - first], [0])), shape=(end - first, 1))
                right = right + row @ csr_array((band.solve(pull) @ scores)[None, :])
        block = Tridiagonal.factor(band.diagonal[first:end], band.beside[first : end - 1])
        inverse = block.solve(np.eye(end - first))
        squares[first:end] = np.einsum("ij,ij->j", (right @ right.T) @ inverse, inverse)
    return squares


def _in_units(fit: CpmFit, border: np.ndarray, variances: np.ndarray, cross: np.ndarray) -> CpmCovariance:
    slopes, back = len(fit.coefficients), fit.whitening
    return CpmCovariance(back @ border[:slopes, :slopes] @ back.T, variances, cross[:, :slopes] @ back.T)
