"""Nodes and weights: all that stage 2 knows of the censored values."""

from dataclasses import dataclass

import numpy as np

from lodlib.errors import NotEstimableError

MOST_NUMBERS = 2_000_000_000


@dataclass(frozen=True)
class Nodes:
    """Each row's possible values of its d censored exposures, in the order of the exposures.

    A row with none censored has one node. A row without nodes is left out of the likelihood.
    """

    weight_start: np.ndarray  # (n + 1,) a row's weights are weights[weight_start[i] : weight_start[i + 1]]
    value_start: np.ndarray  # (n + 1,)
    weights: np.ndarray  # up to a factor per row; the joint Kaplan-Meier estimator's can be negative
    values: np.ndarray  # per row a flattened (d, nodes) block: value less limit, on the outcome model's scale

    @classmethod
    def empty(cls, counts: np.ndarray, side: np.ndarray) -> "Nodes":
        starts = np.zeros((2, len(counts) + 1), np.int64)
        np.cumsum([counts, counts * np.count_nonzero(side, axis=0)], axis=1, out=starts[:, 1:])
        if starts[:, -1].sum() > MOST_NUMBERS:
            raise NotEstimableError("integrating over the non-detects would take more than 8 GB; model fewer exposures")
        # Single precision halves the memory. All sums over nodes are taken in double precision.
        return cls(starts[0], starts[1], np.ones(starts[0, -1], np.float32), np.empty(starts[1, -1], np.float32))

    def arrays(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.weight_start, self.value_start, self.weights, self.values

    def of_row(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """Views of one row's weights and of its (d, nodes) values."""
        weights = self.weights[self.weight_start[row] : self.weight_start[row + 1]]
        values = self.values[self.value_start[row] : self.value_start[row + 1]]
        return weights, values.reshape(len(values) // max(len(weights), 1), len(weights))
