"""Make the imputed values of a cluster's rows as alike as its measured ones, which a mixed model relies on.

Each row comes with candidates, drawn as if it stood alone. Of the exposures and the outcome, let k be those that are
constant within clusters, and v the others. A working model adds random intercepts:

    v_ij = Gamma' (covariates_ij, k_i) + a_i + e_ij,   a ~ N(0, B),   e ~ N(0, W)

A sweep estimates Gamma, B and W from the completed rows, and draws a. It then picks each row's candidate by the ratio
of its density given a to its density alone. A cluster's first row picks k for all of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

_SWEEPS = 20
_FEWEST_REPEATS = 5  # per variable, to estimate W


def draw_in_clusters(
    values: np.ndarray,
    rows: np.ndarray,
    candidates: np.ndarray,
    covariates: np.ndarray,
    clusters: np.ndarray,
    weights: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """`values` (n, d) completed. They hold the limits in `rows` (m,), which have the `candidates` (m, C, d)."""
    _, first, clusters = np.unique(clusters, return_index=True, return_inverse=True)
    constant = (values == values[first[clusters]]).all(axis=0)
    sizes, leads = np.bincount(clusters), np.isin(rows, first)
    values = values.copy()

    def take(some: np.ndarray, chosen: np.ndarray) -> None:
        values[rows[some]] = candidates[np.flatnonzero(some), chosen]
        values[:, constant] = values[first[clusters]][:, constant]

    take(np.ones(len(rows), bool), np.zeros(len(rows), int))
    enough = len(values) - len(first) >= _FEWEST_REPEATS * values.shape[1] and len(first) > _FEWEST_REPEATS
    for _ in range(_SWEEPS if enough and not constant.all() else 0):
        model = _WorkingModel.fit(values, constant, covariates, clusters, weights)
        ratio, n = model.variance_ratios, sizes[:, None]
        totals = _totals(model.residuals(values), clusters)
        intercepts = (ratio * totals + np.sqrt(ratio * (1 + n * ratio)) * rng.normal(size=totals.shape)) / (
            1 + n * ratio
        )
        for some in (leads, ~leads):
            own, cluster, residuals = rows[some], clusters[rows[some]], model.residuals(values)
            moves = candidates[some] - values[own, None]
            alone = residuals[own, None] + moves @ model.whitener
            shift = moves[..., constant] @ model.whitener[constant]  # of all the cluster's residuals, if k moves
            errors = residuals - intercepts[clusters]
            misfit = (alone - intercepts[cluster, None] - (0 if some is leads else shift)) ** 2 - alone**2 / (1 + ratio)
            if some is leads:
                others = _totals(errors, clusters)[cluster] - errors[own]
                misfit += shift * (2 * others[:, None] + (n[cluster, None] - 1) * shift)
            take(some, np.argmax(rng.gumbel(size=moves.shape[:2]) - misfit.sum(axis=2) / 2, axis=1))
    return values


@dataclass(frozen=True)
class _WorkingModel:
    """In coordinates in which W is the identity and B is diagonal."""

    whitener: np.ndarray  # (d, r) from a row's values to those coordinates
    fixed: np.ndarray  # (n, r) what the covariates predict
    variance_ratios: np.ndarray  # (r,) B

    @classmethod
    def fit(
        cls, values: np.ndarray, constant: np.ndarray, covariates: np.ndarray, clusters: np.ndarray, weights: np.ndarray
    ) -> "_WorkingModel":
        """By least squares, and the moments of the residuals within and between clusters."""
        x, v, roots = (
            np.column_stack([covariates, values[:, constant]]),
            values[:, ~constant],
            np.sqrt(weights)[:, None],
        )
        scale = np.abs(x).max(axis=0, initial=1e-300)
        gamma = np.linalg.lstsq(x / scale * roots, v * roots, rcond=1e-10)[0] / scale[:, None]
        residuals, sizes = v - x @ gamma, np.bincount(clusters)[clusters]
        deviations = residuals - _totals(residuals, clusters)[clusters] / sizes[:, None]
        total = (residuals.T * weights) @ residuals / weights.sum()
        within = (deviations.T * weights) @ deviations / (weights @ (1 - 1 / sizes))
        ratios, axes = eigh(total - within, within + 1e-6 * np.diag(v.var(axis=0) + 1e-300))
        whitener = np.empty((len(constant), len(axes)))
        whitener[~constant], whitener[constant] = axes, -gamma[covariates.shape[1] :] @ axes
        return cls(whitener, covariates @ gamma[: covariates.shape[1]] @ axes, ratios.clip(min=0))

    def residuals(self, values: np.ndarray) -> np.ndarray:
        return values @ self.whitener - self.fixed


def _totals(values: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    return np.column_stack([np.bincount(clusters, column) for column in values.T])
