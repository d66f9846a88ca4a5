"""Find the rows that lack a value which the analysis needs."""

import ast
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lodlib.design.columns import holds_numbers
from lodlib.design.expressions import Interpreter
from lodlib.design.subset import interpreter_for
from lodlib.design.syntax import columns_of, label, needed_parts
from lodlib.design.uses import Uses
from lodlib.design.values import column_of, measurement_of
from lodlib.errors import InputError
from lodlib.reading.table import Table

_MOST_CATEGORIES = 50  # a column with more is an identifier, whose values come and go with its rows


@dataclass
class Gaps:
    complete: np.ndarray  # for each row, whether it has every value
    by_column: list[tuple[str, np.ndarray]] = field(default_factory=list)  # the others, under the first that they lack

    def add(self, name: str, positions: np.ndarray) -> None:
        self.by_column.append((name, positions))
        self.complete[positions] = False


def find_gaps(rows: Interpreter, uses: Uses, keep_missing: bool, components: bool) -> Gaps:
    """A condition that is decided, as `a == 1 or b > 6` is where a is 1, needs no more of its columns."""
    measured = [] if keep_missing else uses.measured.values()
    needed = {label(part): part for tree in [*measured, *uses.required] for part in needed_parts(tree)}
    gaps = Gaps(np.ones(len(rows.frame), bool))
    # Conditions come last, so that they are not calculated in rows that are left out anyway.
    for part in sorted(needed.values(), key=lambda part: not isinstance(part, ast.Name)):
        unknown = gaps.complete.copy()
        if not isinstance(part, ast.Name) and unknown.any():
            unknown[gaps.complete] = rows.on_rows(np.flatnonzero(unknown), columns_of(part)).missing(part)
        for name in columns_of(part):
            gaps.add(name, np.flatnonzero(gaps.complete & unknown & rows.missing(ast.Name(name))))
    for name in () if components or keep_missing else uses.formulas:
        if len(positions := np.flatnonzero(gaps.complete)):
            some = rows.on_rows(positions, columns_of(uses.measured[name]))
            gaps.add(name, positions[measurement_of(some, name, uses, components).missing])
    return gaps


def groups_in(table: Table, uses: Uses, categorical: Collection[str]) -> dict[str, pd.Series]:
    """The columns in use that tell groups of the table's rows apart."""
    groups = {}
    for name in (name for name in uses.plain if not uses.is_measured(name)):
        with suppress(InputError):  # a value that cannot be calculated does no harm in a row that is left out
            tree = uses.plain[name]
            column = column_of(interpreter_for(table, columns_of(tree), {}), name, tree)
            is_category = name in categorical or name in uses.columns or not holds_numbers(column)
            if column.nunique() <= (_MOST_CATEGORIES if is_category else 2):
                groups[name] = column
    return groups
