"""What cpm and mi share: each regresses a measurement, as an interval, on plain covariates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import pandas as pd

from lodlib.analyses.descriptive.tables import describe
from lodlib.analyses.on_demand import Maker, made_together
from lodlib.design.columns import level_name
from lodlib.design.formula import Design
from lodlib.design.labels import Labels
from lodlib.design.sample import Sample
from lodlib.design.syntax import quoted
from lodlib.errors import listing
from lodlib.reading.table import fold
from lodlib.storage import PathLike

_MANY_CENSORED = 0.05  # of the rows


@dataclass(frozen=True)
class Prepared:
    sample: Sample

    def save(self, path: PathLike) -> None:
        self.sample.save(path)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        return cls(Sample.load(path))


def about_limits(sample: Sample, outcomes: Sequence[str]) -> list[str]:
    """Warnings on outcomes whose limits or intervals go with their values."""
    return [*_about_derived(sample, outcomes), *about_dilution(sample, outcomes)]


def _about_derived(sample: Sample, outcomes: Sequence[str]) -> Iterator[str]:
    """A sum with a non-detect lies in an interval that starts at the other parts, and so follows the sum itself."""
    for name in outcomes:
        has_parts = name in sample.formulas and len(sample.formulas[name].components) > 1
        if has_parts and (rows := int(sample.measurements[name].between.sum())):
            yield (
                f"{name} is calculated from values outside their limits, so in {rows:,} rows it is known only to lie "
                "in an interval. The model takes such intervals to be unrelated to the value within them, which may "
                "not hold for a sum or a difference. Compare the result with analyses of its parts."
            )


def about_dilution(sample: Sample, outcomes: Sequence[str]) -> Iterator[str]:
    """A limit that was divided by creatinine is related to the outcome, unless creatinine is a covariate."""
    in_model = set(map(fold, [*sample.frame, *sample.measurements]))
    diluted = [sample.measurements[name] for name in outcomes if sample.measurements[name].divisor]
    diluted = [
        each for each in diluted if fold(each.divisor) not in in_model and each.censored.mean() >= _MANY_CENSORED
    ]
    for divisor in dict.fromkeys(each.divisor for each in diluted):
        yield (
            f"The limits of {listing(each.name for each in diluted if each.divisor == divisor)} vary with {divisor}, "
            f"which corrects for dilution. The model takes limits to be unrelated to the outcome given the covariates, "
            f"so the estimates may be biased. Add log({quoted(divisor)}) to `covariates`."
        )


def sample_tables(
    sample: Sample, outcomes: Sequence[str], design: Design, labels: Labels, by: pd.Series | None = None
) -> dict[str, Maker]:
    """The tables of who was analysed and what was measured."""
    columns = dict.fromkeys(column for used in design.term_variables.values() for column in used)
    described = partial(
        describe,
        sample,
        outcomes,
        labels,
        characteristics=[column for column in columns if by is None or column != by.name],
        categorical=design.categories,
        by=by,
    )
    descriptive = made_together(["distributions", "correlations", "participants"], described)
    return {"rows": partial(pd.DataFrame, sample.flow), **descriptive}


def level_named(given: object, levels: Sequence[str]) -> str:
    """The level that a config means: the one spelt so, or else the only one of the same value, as 2 is of "02".

    If there is none, the name as given.
    """
    name = level_name(given)
    alike = [level for level in levels if _value(level) == _value(name)]
    return alike[0] if name not in levels and len(alike) == 1 else name


def _value(name: str) -> object:
    try:
        return float(name)
    except ValueError:
        truth = {"true": "true", "yes": "true", "on": "true", "false": "false", "no": "false", "off": "false"}
        return truth.get(name.lower(), name)
