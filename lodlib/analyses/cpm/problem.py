"""What every method is given, and what it hands back."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from lodlib.estimators.clusters import clustered
from lodlib.estimators.cpm.cells import Cells
from lodlib.estimators.cpm.covariance import linearised_covariance, model_covariance
from lodlib.estimators.cpm.distribution import Distribution
from lodlib.estimators.cpm.fit import CpmFit, fit_cpm
from lodlib.estimators.sampling import Sampling
from lodlib.measurement import Measurement


@dataclass(frozen=True)
class Problem:
    x: np.ndarray  # the intercept first
    names: list[str]
    outcome: Measurement
    label: str  # of the outcome
    sampling: Sampling
    is_survey: bool  # whether there are weights or strata, and not only clusters
    confidence: float

    @property
    def df(self) -> float:
        return self.sampling.df if self.sampling.stated else np.inf

    def take(self, rows: np.ndarray | slice) -> "Problem":
        """Some rows of a survey are a domain of it. Other clusters count only if they hold one of the rows."""
        rows = np.arange(len(self.x))[rows]
        only_clusters = self.sampling.stated and not self.is_survey
        sampling = clustered(self.sampling.units[rows]) if only_clusters else self.sampling.take(rows)
        return replace(self, x=self.x[rows], outcome=self.outcome.take(rows), sampling=sampling)

    def fit(self, cells: Cells, link: str, without: list[int] | None = None) -> CpmFit:
        kept = [j for j in range(1, len(self.names)) if j not in (without or ())]
        return fit_cpm(self.x[:, kept], [self.names[j] for j in kept], cells, link, self.sampling.weights)

    def distribution(self, cells: Cells, link: str) -> Distribution:
        fit = self.fit(cells, link)
        covariance = linearised_covariance(fit, self.sampling) if self.sampling.stated else model_covariance(fit)
        return Distribution(fit, covariance, stdtrit(self.df, (1 + self.confidence) / 2))


@dataclass(frozen=True)
class Coefficients:
    estimate: np.ndarray
    std_error: np.ndarray
    df: float | np.ndarray
    n: int
    sigma: float = np.nan
    warnings: tuple[str, ...] = ()
