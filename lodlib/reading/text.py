"""Any column as an Arrow array of trimmed text, the form in which cells are parsed."""

import datetime
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lodlib.reading.numbers import as_text, content

_SPACES = " \t\r\n\u00a0\u2009\u202f\u3000\u200b\ufeff"
BLANK = pa.scalar(None, pa.large_string())


def as_cells(column: pd.Series) -> pa.Array:
    """Any column as trimmed text, with nulls for blanks."""
    if column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "string":
        cells = pa.array(column.array, pa.large_string(), from_pandas=True)
    else:
        blank = column.isna().to_numpy()
        texts = [None if gap else cell_text(cell) for cell, gap in zip(column.tolist(), blank, strict=True)]
        cells = pa.array(texts, pa.large_string())
    return trimmed(cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells)


def trimmed(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_trim(cells, _SPACES)
    if not content(cells).isascii():  # macOS stores accents as separate characters
        encoded = cells.dictionary_encode()
        composed = [unicodedata.normalize("NFC", text) for text in encoded.dictionary.to_pylist()]
        cells = pa.array(composed, cells.type).take(encoded.indices)
    filled = pc.binary_length(cells).cast(pa.bool_())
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
