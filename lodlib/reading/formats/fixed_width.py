"""Cut the lines of a text file into columns at the positions that the config gives."""

import re
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lodlib.errors import InputError
from lodlib.reading.files import Source, require_size
from lodlib.reading.formats.decoding import decode
from lodlib.reading.formats.grid import Grid
from lodlib.reading.formats.opening import cut_short
from lodlib.reading.text import BLANK, trimmed


def read_fixed_width(source: Source, path: Path) -> Grid:
    name, spans = source["file"], source["fixed_width"]
    text, encoding, guessed = decode(source, path.read_bytes())
    *ended, last = re.split(r"\r\n?|\n", text)
    lines = pa.array([*ended, last] if last else ended, pa.large_string())
    require_size(name, len(lines), len(spans))
    lengths = pc.utf8_length(lines).to_numpy()
    if last.strip() and "last_row" not in source and len(last) < min(filter(None, lengths[:-1]), default=0):
        raise cut_short(name, f"it ends in the middle of row {len(lines)}", "If that row is no sample, set `last_row`.")
    columns = []
    for column, (first, final) in spans.items():
        if not first <= min(final, lengths.max()):
            raise InputError(
                f"Config key data.fixed_width.{column} is [{first}, {final}], and the lines of {name} have up to "
                f"{lengths.max()} characters. Give the column's first and last character, counting from 1."
            )
        cells = trimmed(pc.utf8_slice_codeunits(lines, first - 1, final))
        columns.append(pc.if_else(pc.equal(cells, "."), BLANK, cells))
    filled = trimmed(lines).is_valid().to_numpy(zero_copy_only=False)
    grid = Grid(name, columns, np.where(filled, len(columns), 0), f"{encoding} text of fixed width")
    grid.guessed_encoding = encoding if guessed else ""
    return grid
