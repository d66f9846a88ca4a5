"""Where the sampled nodes go: scrambled Sobol points, shifted anew for each row."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from uuid import uuid4

import numpy as np

from lodlib.estimators.jit import cache_folder

LEVELS = 2**14
# A point stands for the share (point + 1/2) / LEVELS of the probability beyond a limit that lies further out
# still. Its depth, minus the log of that share, is a unit exponential.
DEPTHS = -np.log((np.arange(LEVELS) + 0.5) / LEVELS)


@dataclass(frozen=True)
class Quadrature:
    """Row i uses the integers `points[d] ^ shifts[d, i]` along dimension d.

    Shifting each row anew makes the rows' integration errors independent, so they shrink like standard errors.
    """

    count: int
    shifts: np.ndarray  # (p, n)

    @classmethod
    def draw(cls, count: int, shape: tuple[int, ...], rng: np.random.Generator) -> "Quadrature":
        return cls(count, rng.integers(LEVELS, size=shape, dtype=np.uint16))

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return _sobol(len(self.shifts)), self.shifts, DEPTHS

    def per_row(self, side: np.ndarray) -> np.ndarray:
        """`count` points for three to five censored exposures; fewer do for one or two, and more need twice."""
        quarter, half, whole = self.count // 4, self.count // 2, self.count
        return np.array([1, quarter, half, whole, whole, whole, 2 * whole]).take((side != 0).sum(axis=0), mode="clip")


@cache
def _sobol(dimensions: int) -> np.ndarray:
    """(dimensions, LEVELS). They are kept beside the compiled kernels, since scipy.stats is slow to import."""
    kept = cache_folder() / f"sobol-{dimensions}-scipy{version('scipy')}.npy"
    with suppress(OSError, ValueError, EOFError):
        return np.load(kept)
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, bits=LEVELS.bit_length() - 1, rng=0).random(LEVELS)
    levels = np.ascontiguousarray((points.T * LEVELS).astype(np.uint16))
    with suppress(OSError):
        np.save(scratch := kept.with_name(f"{uuid4().hex}.npy"), levels)
        scratch.replace(kept)
    return levels
