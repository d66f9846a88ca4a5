"""Where the sampled nodes go: Sobol points, sent further into the tail for rows whose outcome points there."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from lodlib.estimators.jit import kernel
from lodlib.estimators.two_stage.nodes import Nodes

LEVELS = 2**14
# A point stands for the share (point + 1/2) / LEVELS of the probability beyond a limit that lies further out
# still. Its depth, minus the log of that share, is a unit exponential.
DEPTHS = -np.log((np.arange(LEVELS) + 0.5) / LEVELS)


@dataclass(frozen=True)
class Focus:
    """Importance sampling. An outlying outcome can make remote values of a row's non-detects the likely ones."""

    stretch: np.ndarray  # (p, n) factor on the depths along each Sobol dimension; the weights undo it
    boost: np.ndarray  # (n,) factor on the number of points

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Focus":
        return cls(np.ones(shape), np.ones(shape[1], np.int64))

    def take(self, rows: np.ndarray) -> "Focus":
        return Focus(self.stretch.take(rows, axis=1), self.boost[rows])


@dataclass(frozen=True)
class Quadrature:
    """Row i uses the integers `points[d] ^ shifts[d, i]` along dimension d.

    Shifting each row anew makes the rows' integration errors independent, so they shrink like standard errors.
    """

    count: int
    shifts: np.ndarray  # (p, n)
    focus: Focus

    @classmethod
    def draw(cls, count: int, focus: Focus, rng: np.random.Generator) -> "Quadrature":
        return cls(count, rng.integers(LEVELS, size=focus.stretch.shape, dtype=np.uint16), focus)

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return _sobol(len(self.shifts)), self.shifts, self.focus.stretch, DEPTHS

    def per_row(self, side: np.ndarray) -> np.ndarray:
        """`count` points for three to five censored exposures; fewer do for one or two, and more need twice."""
        quarter, half, whole = self.count // 4, self.count // 2, self.count
        counts = np.array([1, quarter, half, whole, whole, whole, 2 * whole])
        return np.minimum(counts.take(np.count_nonzero(side, axis=0), mode="clip") * self.focus.boost, LEVELS)

    def refocused(self, nodes: Nodes, posterior: np.ndarray, side: np.ndarray) -> Focus:
        """Stretch to the depths that the posterior of these nodes has, and boost the rows that few nodes carry."""
        sampled = np.diff(nodes.weight_start) == self.per_row(side)
        dimensions = np.count_nonzero(side, axis=0) * sampled
        stretch, efficiency = _posterior_depths(posterior, nodes.weight_start, dimensions, *self.arrays())
        stretch = np.where(stretch > 1.3, np.minimum(stretch, 8), 1.0)
        hard = efficiency <= min(np.quantile(efficiency, 0.02), 0.25)
        return Focus(stretch, np.where(hard, 8, self.focus.boost))


@kernel
def _posterior_depths(
    posterior: np.ndarray,
    start: np.ndarray,
    dimensions: np.ndarray,
    points: np.ndarray,
    shifts: np.ndarray,
    stretch: np.ndarray,
    depths: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Mean depths, and each row's effective share of its nodes."""
    means, efficiency = np.zeros(stretch.shape), np.ones(len(dimensions))
    for i in range(len(dimensions)):
        shares, squares = posterior[start[i] : start[i + 1]], 0.0
        for k in range(len(shares) if dimensions[i] else 0):
            squares += shares[k] ** 2
            for d in range(dimensions[i]):
                means[d, i] += shares[k] * stretch[d, i] * depths[points[d, k] ^ shifts[d, i]]
        if squares:
            efficiency[i] = 1 / (squares * len(shares))
    return means, efficiency


@cache
def _sobol(dimensions: int) -> np.ndarray:
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, bits=LEVELS.bit_length() - 1, rng=0).random(LEVELS)
    return np.ascontiguousarray((points.T * LEVELS).astype(np.uint16))
