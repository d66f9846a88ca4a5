"""One measurement's cells while they are being read, with the faults and warnings found so far."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lodlib.reading.table import Table
from lodlib.reading.tables.file_limits import describe_cells


@dataclass
class Parsed:
    table: Table
    name: str  # as the config spells it
    column: str  # as the file does
    spec: Mapping[str, Any]
    kind: np.ndarray
    number: np.ndarray  # the number in the cell, whatever it stands for
    stated: np.ndarray  # the limit in a cell such as <0.5
    declared: dict[str, np.ndarray]  # the limits from outside the cell, by config key
    flagged_sides: set[str] = field(default_factory=set)  # the sides for which a flag column decides
    by_value: Any = np.False_  # the rows censored because their number is outside a limit
    unquantified: Any = np.False_  # the rows marked BLQ or the like
    faults: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def refuse(self, rows: np.ndarray, fault: str, remedy: str) -> None:
        if rows.any():
            self.faults.append(f"Column {self.column!r} {fault}: {self._cells(rows, 20)}. {remedy}")

    def warn(self, rows: np.ndarray, finding: str, advice: str) -> None:
        if rows.any():
            count = f"{rows.sum():,} of {len(rows):,} rows"
            self.warnings.append(f"{self.name}: {finding} in {count}: {self._cells(rows, 2)}. {advice}")

    def _cells(self, rows: np.ndarray, most: int) -> str:
        return describe_cells(self.table, self.column, rows, most)
