"""Any column as an Arrow array of trimmed text, the form in which cells are parsed."""

import datetime
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lodlib.reading.numbers import as_text, content

_ASCII_SPACES = " \t\r\n"
_SPACES = _ASCII_SPACES + "\u00a0\u2009\u202f\u3000\u200b\ufeff"
_EMPTY = pa.scalar("", pa.large_string())
BLANK = pa.scalar(None, pa.large_string())


def as_cells(column: pd.Series) -> pa.Array:
    """Any column as trimmed text, with nulls for blanks."""
    return trimmed(as_arrow(column))


def as_arrow(column: pd.Series) -> pa.Array:
    """Any column as text, just as it stands."""
    if column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "string":
        cells = pa.array(column.array, pa.large_string(), from_pandas=True)
    else:
        blank = column.isna().to_numpy()
        texts = [None if gap else cell_text(cell) for cell, gap in zip(column.tolist(), blank, strict=True)]
        cells = pa.array(texts, pa.large_string())
    return whole(cells) if isinstance(cells, pa.ChunkedArray) else cells


def whole(cells: pa.ChunkedArray) -> pa.Array:
    return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()


def trimmed(cells: pa.Array) -> pa.Array:
    text = content(cells)
    if not text.isascii():  # macOS stores accents as separate characters
        encoded = cells.dictionary_encode()
        composed = [unicodedata.normalize("NFC", cell.strip(_SPACES)) for cell in encoded.dictionary.to_pylist()]
        cells = pa.array(composed, cells.type).take(encoded.indices)
    elif any(space in text for space in _ASCII_SPACES.encode()):
        cells = pc.ascii_trim(cells, _ASCII_SPACES)
    filled = pc.not_equal(cells, _EMPTY)
    return pc.if_else(filled, cells, BLANK) if filled.false_count else cells


def cell_text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, float | np.floating):
        return as_text(float(str(cell)))
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)


def as_written(single: np.ndarray) -> np.ndarray:
    """Widen 32-bit floats through their text, so that a stored 0.13 still equals a limit of 0.13."""
    return single.astype(str).astype(float)
