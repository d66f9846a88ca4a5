"""Find the table in a sheet of cells: its header, and the rows that are not data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice, zip_longest

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lodlib.errors import InputError, listing
from lodlib.reading.cells import Kind, parse_cell
from lodlib.reading.files import Source, require_size
from lodlib.reading.numbers import looks_numeric
from lodlib.reading.table import counted, fold
from lodlib.reading.tables.columns import trimmed

_BLOCK = 500  # rows converted at a time
_HEAD = 200  # rows searched for the header
_EDGE = 10  # rows at either end searched for totals, units and limits
_ABOUT_COLUMNS = re.compile(r"units?|l?lo[dq]|uloq|mdl|(detection|reporting|quantitation) limits?")
_TOTAL = re.compile(r"(grand |sub)?totals?|sum|mean")
_STATISTIC = re.compile(r"average|median|sd|std\.? ?dev\.?|min(imum)?|max(imum)?|count")
_UNIT = re.compile(r"[(\[].*[)\]]|.*[^\W\d] ?/ ?\w.*|%|[mµμunpkc]?[glm]|pp[mbt]|years?|days?|units?", re.I)


@dataclass
class Grid:
    name: str
    columns: list[pa.Array]  # trimmed text, null where blank; position i is the user's row i + 1
    widths: np.ndarray  # cells in each row
    description: str
    separator: str = ""  # empty for a spreadsheet
    guessed_encoding: str = ""
    warnings: list[str] = field(default_factory=list)

    def rows(self, positions: np.ndarray) -> list[list[str]]:
        taken = [column.take(positions).fill_null("").to_pylist() for column in self.columns]
        return [list(row) for row in zip(*taken, strict=True)]


@dataclass(frozen=True)
class Layout:
    names: list[str]
    columns: list[pd.Series]  # the rows under the header that are not empty
    row_numbers: np.ndarray
    not_data: dict[str, np.ndarray]  # a mask of rows by the reason for leaving them out
    description: str


def grid_of(name: str, records: Iterator[list[str]], description: str, separator: str = "") -> Grid:
    blocks: list[list[pa.Array]] = []
    widths: list[list[int]] = []
    # A block at a time, since Python strings take ten times the memory of Arrow's.
    while block := list(islice(records, _BLOCK)):
        widths.append([len(row) for row in block])
        require_size(name, (len(widths) - 1) * _BLOCK + len(block) - 1, max(widths[-1]))
        blocks.append([pa.array(cells, pa.large_string()) for cells in zip_longest(*block)])
    columns = [
        trimmed(
            pa.concat_arrays(
                [
                    block[position] if position < len(block) else pa.nulls(len(rows), pa.large_string())
                    for block, rows in zip(blocks, widths, strict=True)
                ]
            )
        )
        for position in range(max(map(len, blocks), default=0))
    ]
    if all(column.null_count == len(column) for column in columns):
        raise InputError(f"{name} is empty. Export it again.")
    return Grid(name, columns, np.concatenate(widths), description, separator)


def find_layout(grid: Grid, source: Source, wanted: set[str]) -> Layout:
    """`wanted` are folded names that the config expects in the header."""
    present = np.array([column.is_valid().to_numpy(zero_copy_only=False) for column in grid.columns])
    filled = np.flatnonzero(present.any(axis=0))
    header = _header(grid, source, filled, wanted)
    body = filled[filled > header]
    if not len(body):
        raise InputError(f"{grid.name} has no rows under its header, row {header + 1}. Export it again.")
    titles = grid.rows(np.array([header]))[0]
    used = [position for position, title in enumerate(titles) if title or present[position, body].any()]
    skipped = np.isin(body + 1, source.get("skip_rows", []))
    repeated = np.ones(len(body), dtype=bool)
    for column, title in zip(grid.columns, titles, strict=True):
        if title and repeated.any():
            same = pc.equal(pc.utf8_lower(column), title.lower()).fill_null(False)
            repeated &= same.to_numpy(zero_copy_only=False)[body]
    not_data = {"Listed in skip_rows": skipped, "The header again": repeated & ~skipped}
    data = body[~skipped & ~repeated]
    for reason, positions in _rows_beside_data(grid, data, used, source.get("keep_rows", [])).items():
        not_data[reason] = np.isin(body, positions)
        data = np.setdiff1d(data, positions, assume_unique=True)
    _check_widths(grid, header, titles, data, present)
    description = f"{grid.description}, header in row {header + 1}"
    if empty := body[-1] - header - len(body):
        description += f", {counted(empty, 'empty row')}"
    return Layout(
        [" ".join(titles[position].split()) or f"column {position + 1}" for position in used],
        [grid.columns[position].take(body).to_pandas() for position in used],
        body + 1,
        not_data,
        description,
    )


def _header(grid: Grid, source: Source, filled: np.ndarray, wanted: set[str]) -> int:
    if "header_row" in source:
        if source["header_row"] - 1 not in filled:
            raise InputError(f"Config key data.header_row is {source['header_row']}, an empty row of {grid.name}.")
        return source["header_row"] - 1
    rows = grid.rows(filled[:_HEAD])
    sizes = [sum(map(bool, row)) for row in rows]
    numeric = [sum(map(looks_numeric, row)) for row in rows]
    named = [len(wanted & set(map(fold, row))) for row in rows]
    wide = [size > max(sizes) / 2 for size in sizes]
    candidates: list[int] = []
    for position, row in enumerate(rows):
        is_data = numeric[position] > 0 and not named[position]
        if is_data and wide[position] and any(wide[other] for other in candidates):
            if not any(named[position:]) or any(named[other] for other in candidates):
                break
        elif named[position] or numeric[position] < sizes[position] / 2:
            candidates.append(position)
            sizes[position] += not row[0] and sizes[position] > 1  # R and pandas leave the first name blank
    if not candidates:
        raise InputError(
            f"{grid.name} has no row of column names above its numbers. Add one, or set `header_row` under data."
        )
    best = max(candidates, key=lambda position: (named[position], sizes[position]))
    lost = [filled[at] + 1 for at in range(best) if sizes[at] >= max(sizes[best], 3) and numeric[at] > 1]
    if lost:
        grid.warnings.append(
            f"The header of {grid.name} was taken from row {filled[best] + 1}, and the numbers above it (row "
            f"{listing(lost)}) were not read. Set `header_row` under data to confirm or change that."
        )
    return int(filled[best])


def _rows_beside_data(grid: Grid, data: np.ndarray, used: list[int], kept: list[int]) -> dict[str, list[int]]:
    """Footnotes, and rows of units, limits or totals, which are left out with a warning."""
    if len(data) < 3 or len(used) < 2:
        return {}
    edge = np.union1d(data[:_EDGE], data[-3 * _EDGE :])
    rows = {int(at): [row[column] for column in used] for at, row in zip(edge, grid.rows(edge), strict=True)}

    def is_label(at: int, column: int, pattern: re.Pattern[str]) -> bool:
        """Whether the cell fits `pattern` and, unlike a category, occurs just once."""
        cell = rows[at][column]
        fits = pattern.fullmatch(fold(cell).rstrip(":"))
        return bool(fits) and pc.sum(pc.equal(grid.columns[used[column]].take(data), cell)).as_py() == 1

    full = [row for row in rows.values() if any(row[1:])]
    numbered = sum(looks_numeric(row[0]) for row in full) > len(full) / 2
    most_words = max((len(row[0].split()) for row in full), default=0)
    footnotes, ending = [], []
    for at in reversed(rows):
        label = rows[at][0]
        is_prose = numbered or len(label.split()) > most_words or label[:1] in "*#†"
        if not any(rows[at][1:]) and is_prose and _is_word(label) and is_label(at, 0, re.compile(".*")):
            footnotes.append(at)
        elif is_label(at, 0, _STATISTIC) or any(is_label(at, column, _TOTAL) for column in range(len(used))):
            ending.append(at)
        else:
            break
    # Alone among names, a last row Max or SD is more likely a person or a state.
    if len(ending) == 1 and not numbered and is_label(ending[0], 0, _STATISTIC):
        grid.warnings += [
            f"{grid.name}, row {at + 1} ({rows[at][0]}), was read as a sample. List it in `skip_rows` under "
            "data if it is a summary, or else in `keep_rows`."
            for at in ending
            if at + 1 not in kept
        ]
        ending = []
    others = {at for at in rows if is_label(at, 0, _ABOUT_COLUMNS) or is_label(at, 0, _TOTAL)} | set(ending)
    if _holds_units(rows[int(data[0])], [rows[int(at)] for at in data[1:_EDGE]]):
        others.add(int(data[0]))
    found = {
        "Units, limits or totals": [at for at in sorted(others - set(footnotes)) if at + 1 not in kept],
        "Footnotes": [at for at in footnotes if at + 1 not in kept],
    }
    for at in sorted(at for positions in found.values() for at in positions):
        shown = listing((cell[:40] for cell in rows[at] if cell), 3)
        grid.warnings.append(
            f"{grid.name}, row {at + 1} ({shown}), does not look like a sample and was left out. "
            "Under data, list it in `skip_rows` to confirm that, or in `keep_rows` to read it."
        )
    return found


def _is_word(cell: str) -> bool:
    return not looks_numeric(cell) and parse_cell(cell)[0] == Kind.UNKNOWN


def _holds_units(row: list[str], below: list[list[str]]) -> bool:
    over_numbers = [cell for at, cell in enumerate(row) if cell and any(looks_numeric(other[at]) for other in below)]
    # Dashes alone stand for "no unit", unless other rows use them too, as some do for non-detects.
    if set(row) == {"", "-"} and not any("-" in other for other in below):
        return True
    return all(map(_is_word, over_numbers)) and any(map(_UNIT.fullmatch, over_numbers))


def _check_widths(grid: Grid, header: int, titles: list[str], data: np.ndarray, present: np.ndarray) -> None:
    """A row with a cell too many or too few has its values under the wrong names."""
    if not grid.separator or not len(data):
        return
    named = max(position for position, title in enumerate(titles) if title) + 1
    widths = grid.widths[data]
    usual = max(grid.widths[header], int(np.median(widths)))
    long = (widths > grid.widths[header]) & (present[named:, data].any(axis=0) | (widths == usual + 1))
    if long.any():
        raise InputError(
            f"{grid.name} has more cells than column names in row {listing(data[long] + 1)} "
            f"({widths[long][0]} against {grid.widths[header]}). Put quotes around cells that contain the "
            "separator, such as a decimal comma; name every column (in R, write with row.names = FALSE); "
            "or set `separator` or `header_row` under data."
        )
    short = widths < named
    if short.any() and grid.separator == " ":
        raise InputError(
            f"{grid.name} has too few cells in row {listing(data[short] + 1)}. With spaces as the separator, "
            "write NA for a missing value, or save the file as CSV."
        )
    if short.any():
        grid.warnings.append(
            f"{grid.name} has fewer cells than column names in row {listing(data[short] + 1)}. The last"
            " columns were read as missing there; check that no cell was lost earlier in the row."
        )
