"""From a table's cells, flags and limits to measurements."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lodlib.errors import InputError
from lodlib.measurement import Measurement
from lodlib.reading.cells import CENSORED, Kind, Words, own_words, parse_cell, word_key
from lodlib.reading.flags import flag_keys, is_flagged
from lodlib.reading.measurements import cautions
from lodlib.reading.measurements.parsed import Parsed
from lodlib.reading.measurements.rescaling import converted, rescaled, unit_factors
from lodlib.reading.numbers import PLAIN
from lodlib.reading.table import Table
from lodlib.reading.tables.file_limits import LIMITS, TO_FILL_IN, cells_in, limits_in

Spec = Mapping[str, Any]

_FLAGS = {"below": Kind.BELOW, "between": Kind.BETWEEN, "above": Kind.ABOVE}
_ROUNDING = 1e-12  # a value this close to its limit differs only by how a file stored it


def read_measurements(table: Table, specs: Mapping[str, Spec | None]) -> dict[str, Measurement]:
    """Read each measurement in `specs`. One error lists the faulty cells of all of them."""
    measurements, faults = {}, []
    for name, spec in specs.items():
        try:
            measurements[name] = _read(table, name, spec or {})
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(dict.fromkeys(faults)))
    return measurements


def _read(table: Table, name: str, spec: Spec) -> Measurement:
    column = table.require(name)
    words = own_words(spec.get("words"))
    cells = cells_in(table.frame[column], words)
    factors = unit_factors(table, column, name, spec, cells.kind != Kind.MISSING)
    declared = {role: _declared(table, column, name, spec, role, factors) for role in LIMITS}
    number = converted(cells.number, factors)
    parsed = Parsed(
        table, name, column, spec, cells.kind, number, np.where(cells.kind == Kind.DETECTED, np.nan, number), declared
    )
    parsed.warnings += table.column_warnings.get(column, [])
    _apply_flags(parsed, words)
    _apply_limits(parsed)
    lower, upper, limit, upper_limit = _bounds(parsed)
    _require_sound(parsed, lower, upper, limit, upper_limit)
    cautions.check_values(parsed, limit)
    cautions.check_scale(parsed)
    label, scale = spec.get("label", name), spec.get("scale", "log")
    measurement = Measurement(name, label, scale, lower, upper, limit, upper_limit, tuple(parsed.warnings))
    return rescaled(measurement, table, spec)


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
    limits = np.full(len(table.frame), np.nan if given is None or isinstance(given, str) else float(given))
    per_row = table.extra(column, f"row_{role}")
    layers = [table.extra(column, role), None if per_row is None else converted(per_row, factors)]
    if isinstance(given, str):
        layers.append(limits_in(table, table.require(given, key)))
    for layer in layers:
        if layer is not None:
            limits = np.where(np.isnan(layer), limits, layer)
    return limits


def _apply_flags(parsed: Parsed, words: Words) -> None:
    table, spec = parsed.table, parsed.spec
    flagged = np.zeros(len(parsed.kind), dtype=np.int8)
    conflict = np.zeros(len(flagged), dtype=bool)
    by_column: dict[str, list[Any]] = {}
    qualifiers = table.extra(parsed.column, "qualifier")
    if qualifiers is not None:
        codes, keys = flag_keys(qualifiers)
        meanings = [words.get(repr(key) if isinstance(key, float) else word_key(key)) for key in keys]
        kinds = [_qualifier(key) if own is None else own for key, own in zip(keys, meanings, strict=True)]
        flagged = np.array(kinds, dtype=np.int8)[codes]
        cautions.check_qualifiers(parsed, qualifiers, flagged == Kind.UNKNOWN)
        flagged[flagged == Kind.UNKNOWN] = Kind.DETECTED
        parsed.flagged_sides |= {"below"} | ({"above"} if Kind.ABOVE in kinds else set())
    for side, kind in _FLAGS.items():
        for flag_name, values in spec.get(side, {}).items():
            flag_column = table.require(flag_name, f"measurements.{parsed.name}.{side}")
            rows = is_flagged(table.frame[flag_column], values)
            conflict |= rows & (flagged != Kind.DETECTED) & (flagged != kind)
            flagged[rows] = kind
            if flag_column == parsed.column:  # the cell is the flag, and so holds no number
                parsed.kind[rows], parsed.number[rows] = Kind.MISSING, np.nan
            else:
                by_column.setdefault(flag_column, []).append(values)
                parsed.flagged_sides.add(side)
    for flag_column, listed in by_column.items():
        parsed.warnings += table.column_warnings.get(flag_column, [])
        cautions.check_flags(parsed, flag_column, listed, flagged == Kind.DETECTED)
    has_flag = flagged != Kind.DETECTED
    if not has_flag.any():
        return
    marked = np.isin(parsed.kind, CENSORED)
    conflict |= marked & (flagged >= Kind.BELOW) & ((parsed.kind == Kind.ABOVE) != (flagged == Kind.ABOVE))
    parsed.refuse(conflict, "is marked in two ways that contradict each other", "Correct the cell or its flags.")
    parsed.kind[:] = np.where(has_flag & (parsed.kind != Kind.UNKNOWN), flagged, parsed.kind)


def _qualifier(key: float | str) -> Kind:
    if key in ("=", "detected"):
        return Kind.DETECTED
    kind, number = parse_cell(key) if isinstance(key, str) else (Kind.UNKNOWN, np.nan)
    return Kind.DETECTED if kind == Kind.MISSING else kind if np.isnan(number) else Kind.UNKNOWN


def _apply_limits(parsed: Parsed) -> None:
    """Where no flag column says which side of a limit a number is on, the number itself does."""
    detected = parsed.kind == Kind.DETECTED
    for side, role, direction in (("below", "limit", -1), ("above", "upper_limit", 1)):
        limit = parsed.declared[role]
        excess, slack = direction * (parsed.number - limit), _ROUNDING * np.abs(limit)
        np.copyto(parsed.number, limit, where=detected & (np.abs(excess) <= slack))
        outside = detected & (excess > slack)
        if outside.any():
            cautions.check_outside(parsed, side, outside)
            if side not in parsed.flagged_sides:
                parsed.kind[outside] = _FLAGS[side]
                parsed.by_value |= outside


def _bounds(parsed: Parsed) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    kind, number, stated = parsed.kind, parsed.number, parsed.stated
    limit, upper_limit, quantitation = (parsed.declared[role] for role in LIMITS)
    unquantified = kind == Kind.UNQUANTIFIED
    # BLQ is an interval only where both limits are known; elsewhere it is below the one that is.
    between = (kind == Kind.BETWEEN) | (unquantified & (limit < quantitation) & ~(stated <= limit))
    below, above = (kind == Kind.BELOW) | (unquantified & ~between), kind == Kind.ABOVE
    own_limit = _first_known(
        stated, np.where(unquantified, quantitation, np.nan), limit, _cell_as_limit(parsed, "limit")
    )
    limit = np.where(below, own_limit, limit)
    upper_limit = np.where(above, _first_known(stated, upper_limit, _cell_as_limit(parsed, "upper_limit")), upper_limit)
    value = np.where(kind == Kind.DETECTED, number, np.nan)
    lower = np.where(below, -np.inf, np.where(above, upper_limit, np.where(between, limit, value)))
    upper = np.where(
        above, np.inf, np.where(below, limit, np.where(between, _first_known(stated, quantitation), value))
    )
    kind[below], kind[between] = Kind.BELOW, Kind.BETWEEN
    parsed.unquantified = unquantified
    return lower, upper, limit, upper_limit


def _cell_as_limit(parsed: Parsed, role: str) -> np.ndarray:
    """A flagged cell holds its limit only if none is declared; otherwise it may hold a substitute."""
    declared = role in parsed.spec or (parsed.column, role) in parsed.table.extras
    return np.full(len(parsed.number), np.nan) if declared else parsed.number


def _first_known(*choices: np.ndarray) -> np.ndarray:
    known = choices[0]
    for choice in choices[1:]:
        known = np.where(np.isnan(known), choice, known)
    return known


def _require_sound(
    parsed: Parsed, lower: np.ndarray, upper: np.ndarray, limit: np.ndarray, upper_limit: np.ndarray
) -> None:
    kind, key = parsed.kind, f"measurements.{parsed.name}"
    parsed.refuse(
        kind == Kind.UNKNOWN,
        "has cells that are neither a number nor a known word",
        f"Correct them, or give their meaning in {key}.words (below, above, between, missing or detected). "
        "List a row that is no sample in data.skip_rows.",
    )
    for state, bound, side, role in (
        (Kind.BELOW, upper, "below", "limit"),
        (Kind.ABOVE, lower, "above", "upper_limit"),
    ):
        parsed.refuse(
            (kind == state) & np.isnan(bound),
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
        f"Correct {key}.limit or {key}.upper_limit.",
    )
    if parsed.spec.get("scale", "log") == "log":
        detected = kind == Kind.DETECTED
        linear = f"If the values are already logarithms or can be negative, set {key}.scale to linear."
        parsed.refuse(
            detected & (lower <= 0),
            "has values that are not positive, which the log scale cannot take",
            f"If they are non-detects, give {key}.limit, and with a flag column also `words: {{below: 0}}`. {linear}",
        )
        parsed.refuse(
            ~detected & ((upper <= 0) | (np.isfinite(lower) & (lower <= 0))),
            "has a limit that is not positive (zero or less), which the log scale cannot take",
            f"Give the laboratory's limit in the cell or in {key}.limit. {linear}",
        )
        limit[limit <= 0] = np.nan  # of detected rows, where a placeholder does no harm
    if parsed.faults:
        raise InputError("\n".join(parsed.faults))
