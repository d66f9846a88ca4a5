"""What the report needs to know about an mi analysis, besides its tables."""

from dataclasses import dataclass

from lodlib.design.account import Account
from lodlib.design.meaning import Meaning
from lodlib.estimators.imputation.random_intercept import Convergence


@dataclass(frozen=True)
class Points:
    """The values of the first completed data set, as a list for each arm, and the limits."""

    detected: list[list[float]]
    censored: list[list[float]]
    missing: list[list[float]]
    lower_limits: list[float]
    upper_limits: list[float]
    thinned: bool  # evenly by rank, in a large trial


@dataclass(frozen=True)
class BiomarkerDetails:
    scale: str
    base: float | None  # of the logarithm that the modelling scale is in; None if there are no fold changes
    chains: Convergence | None  # of the method mi, with subjects
    points: Points


@dataclass(frozen=True)
class Details:
    account: Account
    arms: list[str]  # the reference first
    subjects: int | None  # None if no subject has two rows
    has_interactions: bool  # with the treatment
    meanings: dict[str, Meaning]  # by term of the estimates
    biomarkers: dict[str, BiomarkerDetails]
