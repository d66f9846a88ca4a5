"""Standard errors and intervals of one method, from its model or from the bootstrap."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.glm.comparators import OPEN_TERM
from lodlib.analyses.result import wald_table

_FLOORED = "rare category: the standard error is the model's, because the bootstrap's is smaller"


@dataclass(frozen=True)
class Inference:
    method: str
    n: int
    estimate: np.ndarray
    covariance: np.ndarray
    df: float = np.inf
    draws: np.ndarray | None = None  # (replicates, terms), with the spread of a full-size bootstrap
    failures: Mapping[str, int] = field(default_factory=dict)
    reason: str = OPEN_TERM  # why an estimate is absent
    floored: np.ndarray | bool = False  # by term: its standard error is the model's

    def table(self, terms: Sequence[str], confidence: float) -> pd.DataFrame:
        error = np.sqrt(self.covariance.diagonal())
        limits, counts = np.full((2, len(terms)), np.nan), np.zeros(len(terms), int)
        if self.draws is not None:
            counts, levels = np.isfinite(self.draws).sum(axis=0), [(1 - confidence) / 2, (1 + confidence) / 2]
            known = np.isfinite(error) & ~np.array(self.floored)
            if known.any():
                limits[:, known] = np.nanquantile(self.draws[:, known], levels, axis=0)
        no_error = "" if self.draws is None else "no standard error: too few bootstrap replicates succeeded"
        cases = [np.isnan(self.estimate), np.isnan(error), np.broadcast_to(self.floored, error.shape)]
        note = np.select(cases, [f"not estimable: {self.reason}", no_error, _FLOORED], "")
        more = {"note": note, "percentile_low": limits[0], "percentile_high": limits[1], "replicates": counts}
        return wald_table(self.method, terms, self.estimate, error, self.n, confidence, self.df, **more)

    def summed(self, positions: Sequence[int]) -> "Inference":
        """The sum of some coefficients, as a coefficient of its own."""
        estimate = self.estimate[positions].sum(keepdims=True)
        if self.draws is None:
            variance = self.covariance[np.ix_(positions, positions)].sum(keepdims=True)
            return Inference(self.method, self.n, estimate, variance, self.df, reason=self.reason)
        draws = self.draws[:, positions].sum(axis=1, keepdims=True)
        return Inference(self.method, self.n, estimate, _covariance(draws), draws=draws)


def bootstrapped(
    method: str, n: int, estimate: np.ndarray, model_errors: np.ndarray, replicates: Any, shrink: float
) -> Inference:
    """`replicates` are this method's lines of the shards; `shrink` is sqrt(m / n)."""
    if replicates is None:
        return Inference(method, n, estimate, np.full((len(estimate), len(estimate)), np.nan))
    ordered = replicates.sort_values("replicate", kind="stable")
    draws = estimate + shrink * (ordered["estimate"].to_numpy(float).reshape(-1, len(estimate)) - estimate)
    failures = Counter(filter(None, ordered["failure"].iloc[:: len(estimate)]))
    covariance = _covariance(draws)
    # Resampling a category of a few rows hardly moves its mean, and one of a single row never does.
    rare = np.isfinite(draws).sum(axis=0) < len(draws) - failures.total()
    floored = rare & (covariance.diagonal() < model_errors**2)
    covariance = np.where(floored | floored[:, None], np.nan, covariance)
    covariance[floored, floored] = model_errors[floored] ** 2
    return Inference(method, n, estimate, covariance, draws=draws, failures=dict(failures), floored=floored)


def _covariance(draws: np.ndarray) -> np.ndarray:
    """Over the replicates that have both terms. Fewer than a quarter are too selected to say anything."""
    return pd.DataFrame(draws).cov(min_periods=max(2, len(draws) // 4)).to_numpy()
