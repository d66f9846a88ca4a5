"""What one stage hands to the next, in memory or through a parquet file. A mapping by panel has `Panel.key`s."""

from dataclasses import dataclass, field, fields
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from lodlib import storage
from lodlib.analyses.glm.details import Residuals
from lodlib.analyses.glm.forms import Form, Group
from lodlib.records import from_plain, to_plain


@dataclass(frozen=True)
class Stored:
    """The table is the file's content, and the other fields go in its metadata."""

    table: pd.DataFrame
    kind: ClassVar[str]

    def save(self, path: storage.PathLike) -> None:
        others = {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        storage.write_parquet(path, self.kind, self.table, to_plain(others))

    @classmethod
    def load(cls, path: storage.PathLike) -> Self:
        table, others = storage.read_parquet(path, cls.kind)
        return from_plain(cls, {**others, "table": table})


@dataclass(frozen=True)
class PanelSlopes:
    slopes: np.ndarray | None  # (p, q); None if stage 1 is not needed, or failed
    forms: dict[str, Form]  # by exposure; empty if they could not be fixed, so that no method can go on
    failure: str = ""


@dataclass(frozen=True)
class Slopes(Stored):
    kind = "aft"
    panels: dict[str, PanelSlopes]


class Curves(Stored):
    kind = "kaplan_meier"


@dataclass(frozen=True)
class JointEstimate(Stored):
    kind = "joint_km"
    atoms: list[np.ndarray] = field(default_factory=list)  # of each axis; none if it was not estimated

    def masses(self) -> np.ndarray | None:
        if not self.atoms:
            return None
        masses = np.zeros([len(atoms) for atoms in self.atoms])
        cells = (np.searchsorted(atoms, self.table.iloc[:, axis]) for axis, atoms in enumerate(self.atoms))
        masses[tuple(cells)] = self.table["mass"]
        return masses


@dataclass(frozen=True)
class Integration:
    """How a two-stage fit came about."""

    sigma: float
    points: int
    replicate_points: int
    error: float  # in standard errors
    negative_mass: float = np.nan
    tails: dict[str, np.ndarray] = field(default_factory=dict)  # the reported coefficients under the other tails


@dataclass(frozen=True)
class Fit:
    """One method on one of a panel's outcome models."""

    method: str
    model: str
    n: int
    failure: str = ""
    coefficients: np.ndarray | None = None  # all of them, also the unreported
    naive_errors: np.ndarray | None = None  # of the reported ones, if the bootstrap is to give their covariance
    covariance: np.ndarray | None = None  # of the reported ones, otherwise
    df: float = np.inf
    integration: Integration | None = None


@dataclass(frozen=True)
class Fits(Stored):
    panels: dict[str, list[Fit]]


class ComparatorFits(Fits):
    kind = "comparators"


@dataclass(frozen=True)
class SecondStageFits(Fits):
    kind = "second_stage"
    residuals: dict[str, Residuals]  # by modelled measurement
    correlation: np.ndarray
    rounded: list[str]
    hazard_statistics: dict[str, np.ndarray]  # by panel, for each reported coefficient of a Cox model
    groups: dict[str, list[Group]]  # by exposure, counted in the light of the events


@dataclass(frozen=True)
class Replicates(Stored):
    """A line per replicate, method and term. A failed replicate has no estimates, and gives its reason."""

    kind = "bootstrap"
