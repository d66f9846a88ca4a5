"""Find an analysis's columns in the table, and apply its `subset`."""

import ast
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lodlib.design.expressions import UNDECIDED, Interpreter
from lodlib.design.syntax import columns_of
from lodlib.errors import InputError
from lodlib.reading.measurements.limits import read_measurements
from lodlib.reading.table import Table


@dataclass(frozen=True)
class Spellings(Collection[str]):
    """The table's columns and the measurements in use. A column may be named in any letter case."""

    table: Table
    specs: dict[str, Any]

    def __contains__(self, name: object) -> bool:
        return name in self.specs or self.table.find(str(name)) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*self.table.frame.columns, *self.specs]))

    def __len__(self) -> int:
        return len({*self.table.frame.columns, *self.specs})

    def require_plain_names(self, measured: list[str]) -> None:
        for name in measured:
            call = re.fullmatch(r"[\w.]+\(`?(.+?)`?\)", name)
            if call and self.table.find(name) is None and self.table.find(call[1]):
                raise InputError(
                    f"Write the column's name, {call[1]!r}, in place of {name!r}. A measurement is modelled on "
                    "its `scale`, the log by default; `transform` sets how a glm analysis's exposures enter."
                )

    def checked_table(self, names: list[str], declared: Collection[str]) -> Table:
        """The table with each of the plain columns among `names` under that very spelling."""
        measurements = {self.table.find(name): name for name in declared}
        for name in names:
            # Under another spelling, a measurement would be read without its limits and flags.
            if name not in declared and (column := self.table.require(name)) in measurements:
                raise InputError(
                    f"{name!r} is the measurement {measurements[column]!r}. Spell it as under `measurements`."
                )
        return self.table.with_columns(name for name in names if name not in self.specs)


def interpreter_for(table: Table, measurements: Any) -> Interpreter:
    return Interpreter(table.frame, lambda row, column: table.locate(table.frame.index[row], column), measurements)


def apply_subset(table: Table, subset: str, condition: ast.expr, specs: dict[str, Any]) -> tuple[np.ndarray, list[str]]:
    """Each row's verdict (1 meets the condition, 0 does not, NaN unknown), and any warnings."""
    used = {name: specs[name] for name in columns_of(condition) if name in specs}
    # The plain columns go first, so that the cells of rows they rule out are never parsed.
    plain = interpreter_for(table, dict.fromkeys(used))
    verdict = plain.condition(condition).copy()
    pending = (verdict != 0) & (verdict != 1)
    if used and pending.any():
        rest = table.take(pending)
        verdict[pending] = interpreter_for(rest, read_measurements(rest, used)).condition(condition)
    if len(undecided := np.flatnonzero(verdict == UNDECIDED)):
        raise InputError(
            f"The subset {subset!r} cannot be decided for {len(undecided):,} rows in which "
            f"{' or '.join(used)} is outside its detection limits (the first: "
            f"{plain.locate(undecided[0], next(iter(used)))}). Compare the measurement itself with a value "
            "inside its limits."
        )
    absent = list(dict.fromkeys(plain.absent_levels))
    if not (verdict == 1).any():
        advice = " ".join(absent) or "Check it against the data."
        raise InputError(f"The subset {subset!r} leaves none of the {len(verdict):,} rows. {advice}")
    return verdict, [f"Check the subset. {sentence}" for sentence in absent]
