"""Rows that are correlated within clusters, such as one person's visits."""

import numpy as np

from lodlib.estimators.sampling import Sampling


def clustered(clusters: np.ndarray) -> Sampling:
    """The G clusters that these rows are in, unweighted. Its covariance is the usual sandwich, times G / (G - 1)."""
    present, units = np.unique(clusters, return_inverse=True)
    return Sampling(np.ones(len(units)), units, np.zeros(len(present), np.int64))


def columns_resting_on_one_cluster(x: np.ndarray, clusters: np.ndarray) -> list[int]:
    """Coefficients that could not be estimated without some cluster. The sandwich misses its variation."""
    basis, triangle = np.linalg.qr(x / np.linalg.norm(x, axis=0))
    found = np.zeros(x.shape[1], dtype=bool)
    for cluster in np.flatnonzero(np.bincount(clusters, (basis**2).sum(axis=1)) > 1 - 1e-8):
        _, leverage, directions = np.linalg.svd(basis[clusters == cluster], full_matrices=False)
        moves = np.abs(np.linalg.solve(triangle, directions[leverage > 1 - 1e-9].T))
        found |= (moves > 1e-6 * moves.max(axis=0)).any(axis=1)
    return np.flatnonzero(found).tolist()
