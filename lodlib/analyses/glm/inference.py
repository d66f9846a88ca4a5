"""Standard errors and tests of one method's coefficients, from its model or from the bootstrap."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.glm.fits import OPEN_TERM
from lodlib.analyses.glm.models import Layout
from lodlib.analyses.glm.stored import Fit
from lodlib.estimators.sampling import Sampling
from lodlib.estimators.wald import wald_test

_FLOORED = "rare category: the standard error is the model's, because the bootstrap's is smaller"


@dataclass(frozen=True)
class Draws:
    """One fit's bootstrap replicates."""

    estimates: np.ndarray  # (replicates, terms)
    failures: Sequence[str]  # per replicate; empty where it succeeded


@dataclass(frozen=True)
class Inference:
    method: str
    n: int
    estimate: np.ndarray
    covariance: np.ndarray
    df: float = np.inf  # of t intervals
    covariance_df: float = np.inf  # finite if the covariance comes from that many units or replicates
    draws: np.ndarray | None = None  # (replicates, terms), with the spread of the estimate
    failures: Mapping[str, int] = field(default_factory=dict)
    reason: str = OPEN_TERM  # why an estimate is absent
    floored: np.ndarray | bool = False  # by term: its standard error is the model's

    @property
    def std_error(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal().clip(0))

    def contrast(self, positions: Sequence[int], matrix: np.ndarray | None = None) -> "Inference":
        """Linear combinations of the coefficients at `positions`, a row of `matrix` each; by default, themselves."""
        chosen = list(positions)
        floored = np.broadcast_to(self.floored, self.estimate.shape)[chosen]
        draws = None if self.draws is None else self.draws[:, chosen]
        estimate, covariance = self.estimate[chosen], self.covariance[np.ix_(chosen, chosen)]
        if matrix is None:
            return replace(self, estimate=estimate, covariance=covariance, draws=draws, floored=floored)
        draws = None if draws is None else draws @ matrix.T
        covariance = matrix @ covariance @ matrix.T if draws is None else _covariance(draws)
        return replace(self, estimate=matrix @ estimate, covariance=covariance, draws=draws, floored=False)

    def p_value(self) -> float:
        """Of the hypothesis that all its coefficients are 0."""
        return wald_test(self.estimate, self.covariance, self.covariance_df, self.df)[1]

    def cells(self, confidence: float) -> dict[str, Any]:
        """Its columns in a table of estimates, but for those that follow from `df`."""
        error, floored = self.std_error, np.broadcast_to(self.floored, self.estimate.shape)
        limits, counts = np.full((2, len(error)), np.nan), np.zeros(len(error), int)
        if self.draws is not None:
            counts, known = np.isfinite(self.draws).sum(axis=0), np.isfinite(error) & ~floored
            if known.any():
                quantile = np.quantile if counts.min() == len(self.draws) else np.nanquantile
                limits[:, known] = quantile(self.draws[:, known], [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)
        notes = np.where(floored, _FLOORED, "").astype(object)
        notes[np.isnan(error)] = (
            "" if self.draws is None else "no standard error: too few bootstrap replicates succeeded"
        )
        notes[np.isnan(self.estimate)] = f"not estimable: {self.reason}"
        return {
            "method": self.method,
            "estimate": self.estimate,
            "std_error": error,
            "df": self.df,
            "n": self.n,
            "note": notes,
            "percentile_low": limits[0],
            "percentile_high": limits[1],
            "replicates": counts,
        }


def infer(fit: Fit, layout: Layout, draws: Draws | None, sampling: Sampling, size: int | None) -> Inference:
    """`size` is that of the resamples, if it is not the number of rows."""
    k = len(layout.terms)
    unknown, design_df = np.full((k, k), np.nan), sampling.df if sampling.stated else np.inf
    if fit.coefficients is None:
        return Inference(fit.method, fit.n, np.full(k, np.nan), unknown, reason=fit.failure)
    estimate = fit.coefficients[layout.unreported :]
    if fit.covariance is not None:
        return Inference(fit.method, fit.n, estimate, fit.covariance, fit.df, fit.df if sampling.stated else np.inf)
    if draws is None or fit.naive_errors is None:
        return Inference(fit.method, fit.n, estimate, unknown)
    spread = estimate + sampling.spread(size) * (draws.estimates - estimate)
    failures, covariance = Counter(filter(None, draws.failures)), _covariance(spread)
    succeeded = len(spread) - failures.total()
    # Resampling a category of a few rows hardly moves its mean, and one of a single row never does.
    rare = np.isfinite(spread).sum(axis=0) < succeeded
    floored = rare & (covariance.diagonal() < fit.naive_errors**2)
    covariance = np.where(floored | floored[:, None], np.nan, covariance)
    covariance[floored, floored] = fit.naive_errors[floored] ** 2
    covariance_df = 1 / (1 / design_df + 1 / max(succeeded - 1, 1))
    return Inference(
        fit.method, fit.n, estimate, covariance, design_df, covariance_df, spread, failures, floored=floored
    )


def _covariance(draws: np.ndarray) -> np.ndarray:
    """Over the replicates that have both terms. Fewer than a quarter are too selected to say anything."""
    if np.isfinite(draws).all() and len(draws) > 1:
        return np.atleast_2d(np.cov(draws.T))
    return pd.DataFrame(draws).cov(min_periods=max(2, len(draws) // 4)).to_numpy()
