"""The arrays that both stages work on."""

from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class Cohort:
    """n rows and p modelled exposures.

    An exposure is held as a "time": its log, or its value, with the sign that makes most of its censored rows
    right-censored. It enters the outcome model as `factor * time`, or as the exponential of that.
    """

    family: str
    y: np.ndarray  # (n,)
    x: np.ndarray  # (n, k) intercept, covariates and the exposures that are not modelled
    aft_x: np.ndarray  # (n, q) covariates of the first stage, without intercept
    time: np.ndarray  # (p, n) the limit where censored
    side: np.ndarray  # (p, n) int8: 0 detected, +1 the true time is greater, -1 it is less
    factor: np.ndarray  # (p,)
    exponentiated: np.ndarray  # (p,) bool
    weights: np.ndarray  # (n,) positive; a weight counts as that many copies of its row
    overdispersion: float = 1.0  # of counts: their variance over their mean, given covariates and exposures
    # (p, 5, n). Signed distances from a time to the two ends of its interval, or both to where its limit really
    # cuts: one pair if values were rounded after they were compared with the limit, and one if before. Last, the
    # row's log likelihood ratio for "before". All are 0 for an exact value.
    rounding: np.ndarray | None = None

    @property
    def complete(self) -> np.ndarray:
        return np.count_nonzero(self.side, axis=0) == 0

    def to_outcome_scale(self, time: np.ndarray) -> np.ndarray:
        values = self.factor[:, None] * time
        values[self.exponentiated] = np.exp(values[self.exponentiated])
        return values

    def design(self) -> np.ndarray:
        """The outcome model's (n, k + p) matrix, with censored values at their limits."""
        return np.hstack([self.x, self.to_outcome_scale(self.time).T])

    def reweighted(self, counts: np.ndarray) -> "Cohort":
        rows = np.flatnonzero(counts)
        return replace(
            self,
            y=self.y[rows],
            x=self.x[rows],
            aft_x=self.aft_x[rows],
            time=self.time.take(rows, axis=1),
            side=self.side.take(rows, axis=1),
            weights=self.weights[rows] * counts[rows],
            rounding=None if self.rounding is None else self.rounding.take(rows, axis=2),
        )
