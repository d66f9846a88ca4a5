"""Apply an analysis's `subset` to the table."""

from typing import TYPE_CHECKING, Any

import numpy as np

from lodlib.design.expressions import UNDECIDED, Interpreter
from lodlib.design.syntax import columns_of, parse_expression
from lodlib.errors import InputError
from lodlib.reading.limits import read_measurements

if TYPE_CHECKING:
    from lodlib.reading.table import Table


def interpreter_for(table: "Table", measurements: Any) -> Interpreter:
    return Interpreter(
        table.frame, lambda row, column: table.locate(table.frame.index[row], column), measurements
    )


def apply_subset(table: "Table", subset: str, specs: dict[str, Any]) -> tuple[np.ndarray, list[str]]:
    """Each row's verdict (1 meets the condition, 0 does not, NaN unknown), and any warnings."""
    condition = parse_expression(subset, [*table.frame.columns, *specs])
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
