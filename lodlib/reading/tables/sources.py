"""Turn the config's `data`, or a DataFrame, into one table."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lodlib.errors import InputError, listing
from lodlib.reading.files import Source, as_list, as_source, parts, readable_files, require_size
from lodlib.reading.flags import is_flagged, shown
from lodlib.reading.table import ROWS_PER_FILE, FlowStep, SourceFile, Table, fold
from lodlib.reading.tables import combining
from lodlib.reading.tables.columns import tidy_typed_columns, type_text_columns
from lodlib.reading.tables.file_limits import LIMITS, with_limit_table, with_limits
from lodlib.reading.tables.long import spread

Specs = Mapping[str, Any]

_SIDES = ("below", "between", "above")
_SIGNATURES = {
    b"PAR1": "parquet",
    b"HEADER RECORD*******LIB": "xport",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
}
_SUFFIXES = {
    ".parquet": "parquet",
    ".xpt": "xport",
    ".sas7bdat": "sas7bdat",
    ".dta": "dta",
    ".sav": "sav",
    ".por": "por",
}


def read_table(data: Any, measurements: Specs) -> Table:
    """Read a DataFrame, or what the config's `data` describes."""
    return from_frame(data, measurements) if isinstance(data, pd.DataFrame) else from_config(data, measurements)


def from_frame(frame: pd.DataFrame, measurements: Specs) -> Table:
    name = "the DataFrame"
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError("The DataFrame has several levels of column names. Flatten them to one.")
    require_size(name, *frame.shape)
    table = _table(name, frame, np.arange(1, len(frame) + 1), [])
    return tidy_typed_columns(table, {}, _by_folded_name(measurements))


def from_config(data: Any, measurements: Specs) -> Table:
    paths = readable_files(data)
    try:
        table = _read(as_source(data), {}, _by_folded_name(measurements), set(), [])
        sources = [SourceFile(path, _digest(path)) for path in paths]
    except OSError as error:
        raise InputError(f"{error.filename} cannot be opened: {error.strerror}.") from None
    return replace(table, sources=sources)


def _by_folded_name(measurements: Specs) -> Specs:
    return {fold(name): spec or {} for name, spec in measurements.items()}


def _digest(path: str) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read(source: Source, parent: Source, specs: Specs, keys: set[str], files: list[str]) -> Table:
    """`files` collects the name of each file read, and is shared by all the tables of one study."""
    renamed = {fold(old): fold(new) for old, new in source.get("rename", {}).items()}
    specs = {**specs, **{old: specs[new] for old, new in renamed.items() if new in specs}}
    if "file" in source:
        table = _read_file(source, specs, keys, files)
    else:
        joining = as_list(source.get("join_on", []))
        keys = keys | set(map(fold, joining))
        tables = {name: _read(part, source, specs, keys, files) for name, part in parts(source).items()}
        if "stack" in source:
            table = combining.stack(tables, source.get("part_column", "part"), specs, source)
        else:
            table = combining.join(list(tables.values()), joining, source)
    for key in ("missing", "text_columns"):
        # A misspelt name would leave a code such as -999 among the values.
        by_column = key == "text_columns" or isinstance(source.get(key), Mapping)
        if key in source and by_column and source[key] is not parent.get(key):
            consumed = {fold(name) for name in source.get("long", {}).values()}
            for name in (name for name in source[key] if fold(name) not in consumed):
                table.column(name, f"data.{key}")
    if "file" not in source:
        table = _kept(_renamed(table, source), source)
    if "limits" in source:
        table = with_limits(table, source["limits"])
    if layout := source.get("limit_table"):
        columns: Specs = {fold(layout[key]): {} for key in LIMITS if key in layout}
        table = with_limit_table(table, _read_file(layout, columns, {fold(layout["analyte"])}, files), layout)
    return table


def _read_file(source: Source, specs: Specs, keys: set[str], files: list[str]) -> Table:
    layout = source.get("long")
    measured = dict(specs)
    if layout:
        # Until the analytes are apart, it matters only which words mark a limit for any of them.
        own = [spec.get("words", {}) for spec in specs.values()]
        marks = [word for words in own for side in _SIDES for word in as_list(words.get(side, []))]
        roles = [role for role in ("value", "qualifier", *LIMITS) if role in layout]
        measured = {fold(layout[role]): {"words": {"below": marks}} for role in roles}
        keys = {fold(layout["analyte"]), *map(fold, as_list(layout["sample"]))}
    form = _format(source["file"])
    if form in ("text", "workbook"):
        table, separator = _read_cells(source, form, keys | set(measured), files)
        # Rows are chosen first, so that text in the others cannot make a column of numbers text.
        table = type_text_columns(_kept(_renamed(table, source), source), source, measured, separator)
    else:
        table = _read_with_types(source, form, measured, files)
        table = tidy_typed_columns(_kept(_renamed(table, source), source), source, measured)
    return spread(table, source, specs) if layout else table


def _read_with_types(source: Source, form: str, measured: Specs, files: list[str]) -> Table:
    from lodlib.reading.formats.sas_stata_spss import FORMATS, read_typed

    path = source["file"]
    frame, warnings, labels = read_typed(source, form, measured)
    if not len(frame):
        raise InputError(f"{path} has no rows. Export it again.")
    table = _table(path, frame, np.arange(1, len(frame) + 1), files)
    table = replace(table, column_warnings=warnings, labels=labels, notes=[f"{path}: {FORMATS[form]} file"])
    return table.leave_out(np.isin(table.row_numbers(), source.get("skip_rows", [])), "Listed in skip_rows")


def _format(path: str) -> str:
    with Path(path).open("rb") as file:
        head = file.read(32)
    found = [form for signature, form in _SIGNATURES.items() if head.startswith(signature)]
    return found[0] if found else _SUFFIXES.get(Path(path).suffix.lower(), "text")


def _read_cells(source: Source, form: str, wanted: set[str], files: list[str]) -> tuple[Table, str]:
    from lodlib.reading.formats.grid import find_layout

    if form == "text":
        from lodlib.reading.formats.delimited import read_delimited

        grid = read_delimited(source)
    else:
        from lodlib.reading.formats.workbook import read_workbook

        grid = read_workbook(source, wanted)
    layout = find_layout(grid, source, wanted)
    frame = pd.concat(layout.columns, axis=1).set_axis(layout.names, axis=1)
    table = _table(grid.name, frame, layout.row_numbers, files)
    for reason, rows in layout.not_data.items():
        table = table.leave_out(rows[table.frame.index], reason)
    if not len(table.frame):
        raise InputError(f"{grid.name} has no rows of data under its header. Export it again.")
    warnings = _encoding_warnings(table, grid.guessed_encoding) if grid.guessed_encoding else {}
    notes = [f"{grid.name}: {layout.description}"]
    return replace(table, warnings=grid.warnings, column_warnings=warnings, notes=notes), grid.separator


def _encoding_warnings(table: Table, guess: str) -> dict[str, list[str]]:
    """The same warning for each column that a wrong guess would garble, so that it is shown once."""
    odd = {}
    for name, column in table.frame.items():
        if text := next((text for text in (name, *column.dropna().unique()) if not text.isascii()), None):
            odd[str(name)] = text
    warning = (
        f"{table.name} does not record its encoding and was read as {guess}. If any of this looks wrong, set "
        f"`encoding` under data: {listing(map(repr, odd.values()), 5)}."
    )
    return {name: [warning] for name in odd}


def _table(name: str, frame: pd.DataFrame, rows: np.ndarray, files: list[str]) -> Table:
    names = pd.Index([str(column) for column in frame.columns])
    frame = frame.copy(deep=False)
    frame.index, frame.columns = pd.RangeIndex(len(frame)), names
    faults = {}
    if names.has_duplicates:
        for twice in names[names.duplicated()]:
            positions = np.flatnonzero(names == twice)
            if not all(frame.iloc[:, positions[0]].equals(frame.iloc[:, other]) for other in positions[1:]):
                faults[twice] = (
                    f"Columns {listing(positions + 1)} of {name} are all named {twice!r}, and they differ. "
                    "Give each a name of its own."
                )
        frame = frame.loc[:, ~names.duplicated()]
    files.append(name)
    places: dict[str | None, np.ndarray] = {None: (len(files) - 1) * ROWS_PER_FILE + rows.astype(np.int64)}
    return Table(frame, name, [FlowStep(f"Rows in {name}", 0, len(frame))], files, places, column_faults=faults)


def _renamed(table: Table, source: Source) -> Table:
    if "rename" not in source:
        return table
    table = table.renamed({table.column(old, "data.rename"): new for old, new in source["rename"].items()})
    if table.frame.columns.has_duplicates:
        twice = table.frame.columns[table.frame.columns.duplicated()][0]
        raise InputError(f"Config key data.rename gives {table.name} two columns named {twice!r}. Choose another name.")
    return table


def _kept(table: Table, source: Source) -> Table:
    for name, values in source.get("keep", {}).items():
        column = table.frame[table.require(name, "data.keep")]
        keep, wanted = is_flagged(column, values), " or ".join(map(shown, as_list(values)))
        if not keep.any():
            raise InputError(
                f"No row of {table.name} has {wanted} in column {name!r}, as data.keep asks. "
                f"It holds: {listing(map(shown, column.unique()))}."
            )
        table = table.leave_out(~keep, f"{name} is not {wanted}")
    return table
