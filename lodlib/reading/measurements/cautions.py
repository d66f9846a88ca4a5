"""Signs that a measurement was read without error and yet not as the laboratory meant it."""

import re
from collections import Counter
from typing import Any

import numpy as np

from lodlib.errors import listing
from lodlib.reading.cells import Kind, is_censoring
from lodlib.reading.files import as_list
from lodlib.reading.flags import flag_key, flag_keys, is_flagged, shown
from lodlib.reading.measurements.parsed import Parsed
from lodlib.reading.table import counted

_NAMED_AS_LOG = re.compile(r"(?<![A-Za-z])([Ll]og(?![a-z])|ln(?![a-z])|LOG(?![A-Za-z]))")  # log10_load, lnHg
_PILE = 5  # the fewest equal values that count as a pile
_SAME = 1e-6  # relative difference under which two limits are one


def check_flags(parsed: Parsed, flag_column: str, listed: list[Any], unflagged: np.ndarray) -> None:
    """A flag column should hold the configured values, and one other that means detected."""
    values = [value for entry in listed for value in as_list(entry)]
    has_value = parsed.kind == Kind.DETECTED
    others = _tally(parsed.table.frame[flag_column], unflagged & has_value)
    words = parsed.spec.get("words", {})
    for known in as_list(words.get("detected", [])):
        others.pop(flag_key(known), None)
    suspect = [key for key in others if isinstance(key, str) and is_censoring(key)]
    if len(others) < 2 and not suspect:
        return
    wanted = " or ".join(map(shown, values))
    whole = parsed.table.all_rows.get(flag_column, parsed.table.frame[flag_column])
    if not is_flagged(whole, values).any() and (suspect or "" not in others):
        parsed.faults.append(
            f"The flag {wanted} of measurement {parsed.name!r} never occurs in column {flag_column!r}, which"
            f" holds {_described(others)}. Correct the flag. If all these mean detected, list them in"
            f" measurements.{parsed.name}.words.detected."
        )
        return
    parsed.warnings.append(
        f"{parsed.name}: besides {wanted}, the flag column {flag_column!r} holds {_described(others)}. All"
        " these were read as detected. Add any that mark a limit to `below` or `above`, or list them in"
        " `words.detected`."
    )


def check_qualifiers(parsed: Parsed, qualifiers: np.ndarray, unknown: np.ndarray) -> None:
    if unknown.any():
        parsed.warnings.append(
            f"{parsed.name}: the qualifiers {_described(_tally(qualifiers, unknown))} were ignored, so that"
            " a number beside them is a detected value. Give their meaning in `words` (detected, below,"
            " between, above or missing)."
        )


def check_outside(parsed: Parsed, side: str, outside: np.ndarray) -> None:
    """Plain numbers that lie outside their limit."""
    where = "under its limit" if side == "below" else "over its upper limit"
    if side in parsed.flagged_sides:
        parsed.warn(
            outside,
            f"a value flagged as detected lies {where}",
            "These were kept as detected. Check the limit, its units and the flags.",
        )
    elif np.isin(parsed.kind, (Kind.BELOW, Kind.UNQUANTIFIED) if side == "below" else Kind.ABOVE).any():
        parsed.warn(
            outside,
            f"a value reported as detected lies {where}",
            f"These were read as {side} the limit, like the cells marked so. Check the limit and its units.",
        )
    elif side == "below" and parsed.spec.get("scale", "log") == "log":
        parsed.warn(
            outside & (parsed.number < 0),
            "a negative value was read as below the limit",
            "If it is a code for a missing value, list it in `words.missing`.",
        )


def check_scale(parsed: Parsed) -> None:
    """Logarithms that are all positive would pass unnoticed onto the log scale."""
    if parsed.spec.get("scale", "log") == "log" and _NAMED_AS_LOG.search(parsed.column):
        parsed.warnings.append(
            f"{parsed.name} is named like a logarithm, and a model on its log scale takes the log again. If it "
            f"is one, set measurements.{parsed.name}.scale to linear."
        )


def check_values(parsed: Parsed, limit: np.ndarray) -> None:
    kind, declared = parsed.kind, parsed.declared
    below, above = kind == Kind.BELOW, kind == Kind.ABOVE
    quantitation = declared["quantitation_limit"]
    disagrees = (
        below
        & _differ(parsed.stated, declared["limit"])
        & (_differ(parsed.stated, quantitation) | np.isnan(quantitation))
    )
    parsed.warn(
        disagrees | (above & _differ(parsed.stated, declared["upper_limit"])),
        "the cell states another limit than the one declared",
        "The cell's own limit was used. Check the units, and whether the sample was diluted.",
    )
    if parsed.flagged_sides:
        _check_flagged_numbers(parsed, below & np.isnan(parsed.stated) & ~parsed.by_value, limit)
    if parsed.unquantified.any():
        plain = below & ~parsed.unquantified & ~parsed.by_value
        if (parsed.unquantified & below & np.isnan(parsed.stated) & np.isnan(quantitation)).any() and (
            plain & np.isnan(parsed.stated)
        ).any():
            parsed.warnings.append(
                f"{parsed.name}: words for the detection limit and for the quantitation limit both occur,"
                " and both were read as below `limit`. Set `quantitation_limit` to tell them apart."
            )
        if not below.any():
            parsed.warnings.append(
                f"{parsed.name}: results under the quantitation limit were read as detected, between the two"
                " limits, but there is no non-detect at all. If the laboratory writes one word for both,"
                " keep only `quantitation_limit`."
            )
    if "below" not in parsed.flagged_sides:
        _check_pile(parsed, below, limit)


def _check_flagged_numbers(parsed: Parsed, flagged: np.ndarray, limit: np.ndarray) -> None:
    """What flagged cells hold, often a fraction of the limit, betrays a limit that is wrong."""
    number, declared = parsed.number, parsed.declared["limit"]
    parsed.warn(
        flagged & (number > limit) & _differ(number, limit),
        "a value flagged as below the limit lies over it",
        "The declared limit was used. Check it; it may differ between batches or files.",
    )
    if parsed.spec.get("scale", "log") != "log" or not (flagged & (number > 0)).any():
        return
    fills, counts = np.unique(number[flagged & (number > 0)], return_counts=True)
    given = declared[flagged & (number > 0)]
    if 1 < len(fills) <= 5 and counts.min() >= _PILE and (given == given[0]).all() and fills[-1] <= given[0]:
        parsed.warnings.append(
            f"{parsed.name}: the flagged cells hold {listing(map(shown, fills))}, which suggests several"
            f" limits, but only {given[0]:g} is declared. If batches differ, give a column of limits or"
            " limits per file."
        )
    detected = number[parsed.kind == Kind.DETECTED]
    if np.isnan(given).all() and len(fills) == 1 and counts[0] >= _PILE and len(detected) >= 30:
        lowest = np.sort(detected)[:_PILE]
        # Just over a true limit the values would be as dense as they are a little higher up.
        if lowest[0] / fills[0] > 1.3 and lowest[-1] / lowest[0] < 1.1:
            parsed.warnings.append(
                f"{parsed.name}: the flagged cells' {fills[0]:g} was taken as the limit, but the detected"
                f" values start at {lowest[0]:g}. If the cells hold a substitute such as the limit over √2,"
                " set `limit`."
            )


def _check_pile(parsed: Parsed, below: np.ndarray, limit: np.ndarray) -> None:
    detected = parsed.kind == Kind.DETECTED
    values = parsed.number[detected]
    if len(values) < _PILE:
        return
    lowest = values.min()
    size = int((values == lowest).sum())
    if size < max(_PILE, 0.02 * len(values)) or (below.any() and lowest > np.nanmax(limit[below])):
        return
    neighbours = np.unique(values, return_counts=True)[1][1:6]
    if len(neighbours) and size >= 3 * neighbours.max():
        declared = not np.isnan(limit).all()
        parsed.warnings.append(
            f"{parsed.name}: {size:,} of {len(values):,} detected values pile up at the minimum, {lowest:g},"
            f" {'and were read as detected' if declared else 'and no limit is declared'}. If they are"
            " non-detects that were already substituted, give the true `limit` and `words: {below:"
            f" {lowest:.15g}}}`."
        )


def _differ(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first - second) > _SAME * np.abs(second)


def _tally(column: Any, rows: np.ndarray) -> Counter[float | str]:
    codes, keys = flag_keys(column)
    tally: Counter[float | str] = Counter()
    for key, count in zip(keys, np.bincount(codes[rows], minlength=len(keys)), strict=True):
        tally[key] += int(count)
    return +tally


def _described(tally: Counter[float | str]) -> str:
    return listing(f"{shown(key)} ({counted(count, 'row')})" for key, count in tally.most_common())
