"""Cluster-robust covariance. `clusters` numbers each row's cluster from 0 to G - 1."""

import numpy as np


def cluster_sandwich(influence: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """From each row's influence on each coefficient, with the usual factor G / (G - 1)."""
    totals = np.column_stack([np.bincount(clusters, column) for column in influence.T])
    return totals.T @ totals * len(totals) / (len(totals) - 1)


def columns_resting_on_one_cluster(x: np.ndarray, clusters: np.ndarray) -> list[int]:
    """Coefficients that could not be estimated without some cluster. The sandwich misses its variation."""
    basis, triangle = np.linalg.qr(x / np.linalg.norm(x, axis=0))
    found = np.zeros(x.shape[1], dtype=bool)
    for cluster in np.flatnonzero(np.bincount(clusters, (basis**2).sum(axis=1)) > 1 - 1e-8):
        _, leverage, directions = np.linalg.svd(basis[clusters == cluster], full_matrices=False)
        moves = np.abs(np.linalg.solve(triangle, directions[leverage > 1 - 1e-9].T))
        found |= (moves > 1e-6 * moves.max(axis=0)).any(axis=1)
    return np.flatnonzero(found).tolist()
