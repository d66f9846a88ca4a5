"""From a table's cells, flags and limits to measurements."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lodlib.errors import InputError, listing
from lodlib.measurement import Measurement
from lodlib.reading.cells import SIDES, Kind, cells_in, own_words
from lodlib.reading.files import LIMITS, TO_FILL_IN
from lodlib.reading.measurements import cautions
from lodlib.reading.measurements.fills import is_declared, limits_from_cells
from lodlib.reading.measurements.marks import apply_flags, apply_lower_bound
from lodlib.reading.measurements.parsed import Parsed, Spec, first_known
from lodlib.reading.measurements.rescaling import rescaled
from lodlib.reading.measurements.units import converted, unit_factors
from lodlib.reading.numbers import PLAIN
from lodlib.reading.table import Table, fold
from lodlib.reading.tables.file_limits import limits_in

_ROUNDING = 1e-12  # a value this close to its limit differs only by how a file stored it


def read_measurements(table: Table, specs: Mapping[str, Spec | None]) -> dict[str, Measurement]:
    """Read each measurement in `specs`. One error lists the faulty cells of all of them."""
    given = {fold(name): spec or {} for name, spec in specs.items()}

    def read_divisor(rows: Table, column: str) -> Measurement:
        """With its own limits and flags if it has any, and before any correction of its own."""
        return _read(rows, column, {**given.get(fold(column), table.specs.get(fold(column), {})), "scale": "linear"})

    measurements, faults = {}, []
    for name, spec in specs.items():
        try:
            measurements[name] = rescaled(_read(table, name, spec or {}), table, spec or {}, read_divisor)
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(dict.fromkeys(faults)))
    return measurements


def _read(table: Table, name: str, spec: Spec) -> Measurement:
    column = table.require(name)
    words = own_words(spec.get("words"))
    cells = cells_in(table.frame[column], words)
    factors, limit_factors = unit_factors(table, column, name, spec, cells)
    declared = {role: _declared(table, column, name, spec, role, limit_factors) for role in LIMITS}
    number = converted(cells.number, factors)
    stated = np.where(cells.kind == Kind.DETECTED, np.nan, number)
    parsed = Parsed(table, name, column, spec, cells.kind, number, stated, declared)
    parsed.warnings += table.column_warnings.get(column, [])
    if "lower_bound" in spec:
        if others := spec.keys() & {*LIMITS, *SIDES, "words", "units", "filled_with"}:
            raise InputError(
                f"Config key {parsed.key}.lower_bound leaves no use for {listing(sorted(others))}. Keep one."
            )
        apply_lower_bound(parsed)
    else:
        apply_flags(parsed, words)
        _apply_limits(parsed)
    lower, upper, limit, upper_limit = _bounds(parsed)
    _require_sound(parsed, lower, upper, limit, upper_limit)
    cautions.check_values(parsed, limit, upper_limit)
    return Measurement(name, spec.get("scale", "log"), lower, upper, limit, upper_limit, tuple(parsed.warnings))


def _declared(table: Table, column: str, name: str, spec: Spec, role: str, factors: Any) -> np.ndarray:
    """Each row's limit, from the most specific place that gives one."""
    given = spec.get(role)
    key = f"measurements.{name}.{role}"
    if isinstance(given, str) and table.find(given) is None:
        if re.fullmatch(PLAIN, given):  # a number in quotes
            given = float(given)
        elif re.match(r"[<>]? ?\d", given):
            raise InputError(f"Config key {key} is {given!r}. Write only the number, with a decimal point.")
    if given == TO_FILL_IN:
        raise InputError(f"Config key {key} is still {given}. Give the laboratory's limit.")
    per_row = table.extra(column, f"row_{role}")
    layers = [
        limits_in(table, table.require(given, key)) if isinstance(given, str) else None,
        None if per_row is None else converted(per_row, factors),
        table.extra(column, role),
        np.full(len(table.frame), np.nan if given is None or isinstance(given, str) else float(given)),
    ]
    return first_known(*(layer for layer in layers if layer is not None))


def _apply_limits(parsed: Parsed) -> None:
    """Where no flag column says which side of a limit a number is on, the number itself does."""
    detected = parsed.kind == Kind.DETECTED
    for side, role, direction in (("below", "limit", -1), ("above", "upper_limit", 1)):
        limit = parsed.declared[role]
        if np.isnan(limit).all():
            continue
        excess, slack = direction * (parsed.number - limit), _ROUNDING * np.abs(limit)
        np.copyto(parsed.number, limit, where=detected & (np.abs(excess) <= slack))
        outside = detected & (excess > slack)
        if outside.any():
            cautions.check_outside(parsed, side, outside)
            if side not in parsed.flagged_sides:
                parsed.kind[outside] = SIDES[side]
                parsed.by_value |= outside


def _bounds(parsed: Parsed) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each row's interval, and its two limits."""
    kind, number, stated = parsed.kind, parsed.number, parsed.stated
    limit, upper_limit, quantitation = (parsed.declared[role] for role in LIMITS)
    unquantified = kind == Kind.UNQUANTIFIED
    # BLQ is an interval only where both limits are known; elsewhere it is below the one that is.
    between = (kind == Kind.BETWEEN) | (unquantified & (limit < quantitation) & ~(stated <= limit))
    below, above = (kind == Kind.BELOW) | (unquantified & ~between), kind == Kind.ABOVE

    in_cell = first_known(stated, np.where(unquantified, quantitation, np.nan))
    limit = first_known(np.where(below, in_cell, np.nan), limit, limits_from_cells(parsed, below & np.isnan(stated)))
    if above.any():
        own = [] if is_declared(parsed, "upper_limit") else [number]
        upper_limit = np.where(above, first_known(stated, upper_limit, *own), upper_limit)

    lower = np.where(kind == Kind.DETECTED, number, np.nan)
    upper = lower.copy()
    lower[below], upper[below] = -np.inf, limit[below]
    lower[above], upper[above] = upper_limit[above], np.inf
    lower[between], upper[between] = limit[between], first_known(stated[between], quantitation[between])
    kind[below], kind[between] = Kind.BELOW, Kind.BETWEEN
    parsed.unquantified = unquantified
    return lower, upper, limit, upper_limit


def _require_sound(
    parsed: Parsed, lower: np.ndarray, upper: np.ndarray, limit: np.ndarray, upper_limit: np.ndarray
) -> None:
    kind, key = parsed.kind, parsed.key
    parsed.refuse(
        kind == Kind.UNKNOWN,
        "has cells that are neither a number nor a known word",
        f"Correct them, or give their meaning in {key}.words (below, above, between, missing or detected). "
        "List a row that is no sample in data.skip_rows, or end the table with data.last_row.",
    )
    for side, bound, role in (("below", upper, "limit"), ("above", lower, "upper_limit")):
        parsed.refuse(
            (kind == SIDES[side]) & np.isnan(bound),
            f"has results {side} a limit that is not given",
            f"Set {key}.{role} to the laboratory's limit, or to a column that has it for these rows.",
        )
    parsed.refuse(
        (kind == Kind.BETWEEN) & ~(lower < upper),
        "has results between the detection and quantitation limits, which are not both given in that order",
        f"Set {key}.limit and a larger {key}.quantitation_limit.",
    )
    parsed.refuse(
        (kind != Kind.MISSING) & (limit >= upper_limit),
        "has a lower limit that is not under its upper limit",
        f"Correct {parsed.origin('limit')} or {parsed.origin('upper_limit')}.",
    )
    if parsed.on_log_scale:
        _require_positive(parsed, lower, upper)
        limit[limit <= 0] = np.nan  # of detected rows, where a placeholder does no harm
    if parsed.faults:
        raise InputError("\n".join(parsed.faults))


def _require_positive(parsed: Parsed, lower: np.ndarray, upper: np.ndarray) -> None:
    bound = np.where(lower == -np.inf, upper, lower)
    if not (bad := bound <= 0).any():
        return
    key, detected = parsed.key, parsed.kind == Kind.DETECTED
    linear = f"If the values are already logarithms or can be negative, set {key}.scale to linear."
    parsed.refuse(
        bad & detected,
        "has values that are not positive, which the log scale cannot take",
        f"If they are non-detects, give {key}.limit, and with a flag column also `words: {{below: 0}}`. List a code "
        f"such as -999 in {key}.words.missing. {linear}",
    )
    bad &= ~detected
    for role in LIMITS:
        if (rows := bad & np.isnan(parsed.stated) & (parsed.declared[role] == bound)).any():
            parsed.faults.append(
                f"The {role.replace('_', ' ')} of {parsed.name!r} is {bound[rows][0]:g} in {parsed.origin(role)} "
                f"({parsed.table.locate_all(rows, parsed.column)}). That is not positive, "
                f"so the log scale cannot take it. Give the laboratory's limit there, or remove `{role}` if each "
                f"flagged cell holds its own. {linear}"
            )
            bad &= ~rows
    parsed.refuse(
        bad,
        "has a limit that is not positive (zero or less), which the log scale cannot take",
        f"Give the laboratory's limit in the cell or in {key}.limit. {linear}",
    )
