"""Bring the values and limits of a long file to one unit."""

from typing import Any

import numpy as np
import pandas as pd

from lodlib.errors import InputError, counted, listing
from lodlib.reading.cells import Cells, Kind
from lodlib.reading.files import LIMITS
from lodlib.reading.flags import unit_key
from lodlib.reading.measurements.parsed import Spec
from lodlib.reading.table import Table

_BLANK = "none"  # how `units` names a blank unit


def unit_factors(table: Table, column: str, name: str, spec: Spec, cells: Cells) -> tuple[Any, Any]:
    """What to multiply each row's value by, and its limits. Both are None if all share one unit already."""
    units = table.extra(column, "unit")
    given = {unit_key(unit) or _BLANK: factor for unit, factor in spec.get("units", {}).items()}
    if units is None:
        if given:
            raise InputError(f"Config key measurements.{name}.units needs a column of units in data.long.unit.")
        return None, None
    own = table.extra(column, "limit_unit")
    limit_units = units if own is None else np.where(pd.isna(own), units, own)
    # The values' units, then the limits'. A unit matters only where there is a number to convert.
    codes, distinct = pd.factorize(np.concatenate([units, limit_units]), use_na_sentinel=False)
    needed = np.concatenate([~np.isnan(cells.number), _has_limit(table, column, cells)])
    keys = [_BLANK if pd.isna(unit) else unit_key(unit) for unit in distinct]
    used = np.unique(codes[needed])
    if not given and len({keys[code] for code in used} - {_BLANK}) <= 1:
        return None, None
    lacking = [code for code in used if keys[code] not in given]
    if not lacking:
        values, limits = np.split(np.array([given.get(key, np.nan) for key in keys])[codes], 2)
        return values, limits

    def described(code: int) -> str:
        rows = ((codes == code) & needed).reshape(2, -1).any(axis=0)
        unit = "a blank unit" if pd.isna(distinct[code]) else distinct[code]
        return f"{unit} ({counted(rows.sum(), 'row')}, first {table.locate(table.frame.index[rows.argmax()], column)})"

    key = f"measurements.{name}.units"
    remedies = []
    if any(keys[code] != _BLANK for code in lacking):
        example = "" if given else ", such as `{mg/L: 1, ug/L: 0.001}`"
        remedies.append(f"In {key}, give the factor that turns each into the unit you want{example}.")
    if any(keys[code] == _BLANK for code in lacking):
        remedies.append(f"Give the factor for a blank unit as `{_BLANK}` in {key}.")
        if own is None:
            remedies.append(
                "If the limits have a column of units of their own, name it in data.long.limit_unit instead."
            )
    fault = "no factor for" if given else "mixed units:"
    raise InputError(f"{column!r} has {fault} {listing(map(described, lacking))}. {' '.join(remedies)}")


def _has_limit(table: Table, column: str, cells: Cells) -> np.ndarray:
    """The rows that have a result, and a limit from the long file."""
    qualifiers = table.extra(column, "qualifier")
    has_result = (cells.kind != Kind.MISSING) | (False if qualifiers is None else pd.notna(qualifiers))
    has_limit = np.zeros(len(has_result), bool)
    for role in LIMITS:
        if (limits := table.extra(column, f"row_{role}")) is not None:
            has_limit |= ~np.isnan(limits)
    return has_result & has_limit


def converted(values: np.ndarray, factors: np.ndarray | None) -> np.ndarray:
    if factors is None:
        return values
    # Rounded to 15 digits, so that 9 ug/L and 0.009 mg/L remain a tie.
    distinct, positions = np.unique(values * factors, return_inverse=True)
    rounded = np.array([float(f"{value:.15g}") for value in distinct])[positions]
    return np.where(factors == 1, values, rounded)
