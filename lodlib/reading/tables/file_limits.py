"""Limits that come with the data: in a column, in a table of analytes, or for one file of several."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lodlib.errors import InputError, listing
from lodlib.reading.cells import Kind, cells_in
from lodlib.reading.files import LIMITS, Source, as_list
from lodlib.reading.table import Table
from lodlib.reading.tables.combining import describe_repeats, key_codes, with_keys
from lodlib.reading.text import as_cells


def limits_in(table: Table, column: str) -> np.ndarray:
    """A column of limits, in which `<0.5` means 0.5."""
    cells = cells_in(table.frame[column], {})
    bad = (cells.kind != Kind.MISSING) & (np.isnan(cells.number) | (cells.kind == Kind.UNKNOWN))
    if bad.any():
        raise InputError(
            f"Column {column!r} should hold limits, but has {table.describe(column, bad)}. "
            "Write a number there, leave the cell blank, or list the text in data.missing."
        )
    return cells.number


def with_limits(table: Table, limits: Mapping[str, Any]) -> Table:
    extras = dict(table.extras)
    for name, given in limits.items():
        column = table.column(name, "data.limits")
        for role, limit in (given if isinstance(given, Mapping) else {"limit": given}).items():
            _fill(extras, (column, role), np.full(len(table.places[None]), float(limit)))
    return replace(table, extras=extras)


def with_limit_table(table: Table, listed: Table, layout: Source) -> Table:
    """Give each column the limits that `listed` has for it; with `join_on`, those of the row's batch."""
    where = "data.limit_table"
    batch = [table.require(name, f"{where}.join_on") for name in as_list(layout.get("join_on", []))]
    analyte = listed.require(layout["analyte"], f"{where}.analyte")
    listed = with_keys(listed, [*batch, analyte], where)
    own, theirs = key_codes([table, listed], batch, match_case=False)
    roles = {role: listed.require(layout[role], f"{where}.{role}") for role in LIMITS if role in layout}
    if not roles:
        raise InputError(f"Config key {where} needs the name of a column in one of: {listing(LIMITS)}.")
    names = as_cells(listed.frame[analyte]).to_pylist()
    found = {name: table.find(name) for name in set(names)}
    columns = np.array([found[name] or "" for name in names])
    if not any(columns):
        raise InputError(
            f"No analyte of {listed.name} ({listing(names, 5)}) is a column of {table.name}. Check {where}.analyte."
        )
    extras, faults, headings = dict(table.extras), dict(table.column_faults), dict(table.headings)
    for column in filter(None, dict.fromkeys(columns.tolist())):
        rows = np.flatnonzero(columns == column)
        try:
            limits = pd.DataFrame(
                {role: limits_in(listed.take(columns == column), name) for role, name in roles.items()}
            )
        except InputError as error:
            faults.setdefault(column, str(error))
            continue
        limits = limits.assign(batch=theirs[rows]).drop_duplicates().set_index("batch")
        if limits.index.has_duplicates:
            repeats = describe_repeats(listed, [analyte, *batch], theirs, rows)
            faults.setdefault(
                column, f"{listed.name} has different limits for {repeats}. Keep one, or set {where}.join_on."
            )
            continue
        for role in roles:
            by_label = np.full(len(table.places[None]), np.nan)
            by_label[table.frame.index] = limits[role].reindex(own)
            _fill(extras, (column, role), by_label)
            headings[column, role] = roles[role]
    notes = [*table.notes, f"{listed.notes[0]}, limits for {len(set(columns) - {''}):,} of the columns"]
    warnings = table.warnings + listed.warnings
    return replace(table, extras=extras, headings=headings, column_faults=faults, notes=notes, warnings=warnings)


def _fill(extras: dict[tuple[str, str], np.ndarray], key: tuple[str, str], limits: np.ndarray) -> None:
    """A limit given closer to the file stands."""
    extras[key] = np.where(np.isnan(extras[key]), limits, extras[key]) if key in extras else limits
