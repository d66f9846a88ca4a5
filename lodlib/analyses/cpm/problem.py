"""What every method is given, and what it hands back."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from lodlib.estimators.cpm.cells import Cells
from lodlib.estimators.cpm.covariance import cluster_covariance, model_covariance
from lodlib.estimators.cpm.distribution import Distribution
from lodlib.estimators.cpm.fit import fit_cpm
from lodlib.measurement import Measurement


@dataclass(frozen=True)
class Problem:
    x: np.ndarray  # the intercept first
    names: list[str]
    outcome: Measurement
    clusters: np.ndarray | None  # numbered from 0
    confidence: float

    @property
    def df(self) -> float:
        return np.inf if self.clusters is None else float(self.clusters.max())

    def distribution(self, cells: Cells, link: str) -> Distribution:
        fit = fit_cpm(self.x[:, 1:], self.names[1:], cells, link)
        covariance = model_covariance(fit) if self.clusters is None else cluster_covariance(fit, self.clusters)
        return Distribution(fit, covariance, stdtrit(self.df, (1 + self.confidence) / 2))


@dataclass(frozen=True)
class Coefficients:
    estimate: np.ndarray
    std_error: np.ndarray
    df: float | np.ndarray
    n: int
    sigma: float = np.nan
    warnings: tuple[str, ...] = ()
