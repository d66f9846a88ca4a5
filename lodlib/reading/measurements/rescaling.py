"""Change a measurement's units, or correct it for dilution. Limits move with the values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lodlib.errors import InputError, listing
from lodlib.measurement import BOUNDS, Measurement
from lodlib.reading.cells import Kind
from lodlib.reading.flags import unit_key
from lodlib.reading.table import Table, counted
from lodlib.reading.tables.file_limits import cells_in, describe_cells

_HEAVIEST_URINE = 1.1


def unit_factors(
    table: Table, column: str, name: str, spec: Mapping[str, Any], has_result: np.ndarray
) -> np.ndarray | None:
    """What to multiply each row by so that all share one unit; None if they already do."""
    units = table.extra(column, "unit")
    given = {unit_key(unit): factor for unit, factor in spec.get("units", {}).items()}
    if units is None:
        if given:
            raise InputError(f"Config key measurements.{name}.units needs a column of units in data.long.unit.")
        return None
    codes, distinct = pd.factorize(units, use_na_sentinel=False)
    keys = ["" if pd.isna(unit) else unit_key(unit) for unit in distinct]
    # A blank result needs no unit, unless a qualifier makes it a non-detect.
    qualifiers = table.extra(column, "qualifier")
    counts = np.bincount(
        codes[has_result if qualifiers is None else has_result | pd.notna(qualifiers)], minlength=len(keys)
    )
    used = {key for key, count in zip(keys, counts, strict=True) if count}
    if not given and len(used - {""}) <= 1:
        return None
    if used <= given.keys():
        return np.array([given.get(key, np.nan) for key in keys])[codes]
    found = listing(
        f"{distinct[code] if keys[code] else 'none'} ({counted(counts[code], 'row')}, first "
        f"{table.locate(table.frame.index[np.argmax(codes == code)], column)})"
        for code in np.flatnonzero(counts)
    )
    raise InputError(
        f"{column!r} has {'units that are not converted' if given else 'mixed units'}: {found}. Give the"
        f" factor that turns each into the unit you want in measurements.{name}.units, such as `{{mg/L: 1,"
        " ug/L: 0.001}`."
    )


def converted(values: np.ndarray, factors: np.ndarray | None) -> np.ndarray:
    if factors is None:
        return values
    # Rounded to 15 digits, so that 9 ug/L and 0.009 mg/L remain a tie.
    distinct, positions = np.unique(values * factors, return_inverse=True)
    rounded = np.array([float(f"{value:.15g}") for value in distinct])[positions]
    return np.where(factors == 1, values, rounded)


def rescaled(measurement: Measurement, table: Table, spec: Mapping[str, Any]) -> Measurement:
    """Apply `divide_by`, `specific_gravity` and `multiply_by`. A row without its divisor becomes missing."""
    if not spec.keys() & {"divide_by", "specific_gravity", "multiply_by"}:
        return measurement
    key = f"measurements.{measurement.name}"
    if "divide_by" in spec and "specific_gravity" in spec:
        raise InputError(f"Config key {key} corrects for dilution twice. Keep divide_by or specific_gravity.")
    divisor, column = np.ones(len(table.frame)), ""
    if "divide_by" in spec:
        column = table.require(spec["divide_by"], f"{key}.divide_by")
        divisor = _dilution(table, column, measurement, 0, np.inf)
    elif "specific_gravity" in spec:
        column = table.require(spec["specific_gravity"]["column"], f"{key}.specific_gravity")
        gravity = _dilution(table, column, measurement, 1, _HEAVIEST_URINE)
        divisor = (gravity - 1) / (spec["specific_gravity"]["reference"] - 1)
    warnings = [*measurement.warnings, *table.column_warnings.get(column, [])]
    if (lost := np.isnan(divisor) & ~measurement.missing).any():
        first = table.locate(table.frame.index[lost.argmax()], column)
        warnings.append(
            f"{measurement.name}: {column!r} is missing in {counted(lost.sum(), 'row')} with a result "
            f"(first {first}), so the corrected value is missing there."
        )
    factor = spec.get("multiply_by", 1)
    bounds: dict[str, Any] = {bound: getattr(measurement, bound) / divisor * factor for bound in BOUNDS}
    return replace(measurement, **bounds, warnings=tuple(warnings), rescaled_by=factor / divisor)


def _dilution(table: Table, column: str, measurement: Measurement, low: float, high: float) -> np.ndarray:
    cells = cells_in(table.frame[column], {})
    units = pd.Series(table.extra(column, "unit"), dtype=object).dropna().unique()
    if len(set(map(unit_key, units))) > 1:
        raise InputError(
            f"{measurement.name!r} is corrected by {column!r}, which has mixed units: {listing(units)}. "
            "Bring it to one unit in the file."
        )
    usable = (cells.kind == Kind.DETECTED) & (cells.number > low) & (cells.number < high)
    if (bad := ~usable & (cells.kind != Kind.MISSING) & ~measurement.missing).any():
        span = f"between {low} and {high}" if np.isfinite(high) else "positive"
        raise InputError(
            f"{measurement.name!r} is corrected by column {column!r}, whose numbers must be {span}, but it"
            f" has {describe_cells(table, column, bad)}. Correct these cells, list them in data.missing, or"
            " leave the rows out with `subset`."
        )
    return np.where(usable, cells.number, np.nan)
