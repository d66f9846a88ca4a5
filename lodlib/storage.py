"""Write files atomically, and read back only those that are whole and of a known format."""

import json
import os
import re
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lodlib.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow.parquet as pq

FORMAT_VERSION = 1
PathLike = str | os.PathLike[str]
_REMAKE = "Delete it and run the workflow again to remake it."


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has finished."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield scratch
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_parquet(path: PathLike, kind: str, frame: "pd.DataFrame", facts: Any = None) -> None:
    """Store a table with its `kind`, the format version and any JSON-able `facts`."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
    metadata = {"lodlib_format_version": str(FORMAT_VERSION), "lodlib_kind": kind, "lodlib": _dumps(facts)}
    table = table.replace_schema_metadata({**table.schema.metadata, **metadata})
    with atomic(path) as scratch, scratch.open("wb") as file:
        pq.write_table(table, file, write_page_checksum=True)


@contextmanager
def open_parquet(path: PathLike) -> Iterator["pq.ParquetFile"]:
    """Open a local file, to be read with `use_threads=False`.

    Reading ahead is off: Arrow does it on a thread of its own, which aborts a process that exits soon after.
    """
    import pyarrow.parquet as pq

    with Path(path).open("rb") as file:
        yield pq.ParquetFile(file, pre_buffer=False, page_checksum_verification=True)


def read_parquet(path: PathLike, kind: str) -> tuple["pd.DataFrame", Any]:
    import pyarrow as pa

    try:
        with open_parquet(path) as file:
            table = file.read(use_threads=False)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} is truncated or damaged. {_REMAKE}") from error
    metadata = {key.decode(): value.decode() for key, value in (table.schema.metadata or {}).items()}
    _check_format(path, kind, metadata.get("lodlib_kind"), metadata.get("lodlib_format_version"))
    return table.to_pandas(use_threads=False), json.loads(metadata["lodlib"])


def write_json(path: PathLike, kind: str, content: Any) -> None:
    write_text(path, _dumps({"format_version": FORMAT_VERSION, "kind": kind, "content": content}))


def read_json(path: PathLike, kind: str) -> Any:
    try:
        stored = json.loads(Path(path).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is truncated or damaged. {_REMAKE}") from error
    stored = stored if isinstance(stored, dict) else {}
    _check_format(path, kind, stored.get("kind"), stored.get("format_version"))
    return stored["content"]


def write_csv(path: PathLike, frame: "pd.DataFrame") -> None:
    """Write a CSV file in which no text is taken for a formula by a spreadsheet."""
    safe = frame.rename(columns=_as_text)
    for position, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(_as_text).to_numpy())
    with atomic(path) as scratch:
        safe.to_csv(scratch, index=False, lineterminator="\n")


# A signed number is no formula, and nor is a grade such as "-", "++" or "+/-".
_FORMULA = re.compile(r"[\t\r]|\s*[=@]|\s*[+-](?!(\d*\.?\d+([eE][+-]?\d+)?|[-+/]*)\Z)")


def _as_text(cell: Any) -> Any:
    return "'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _dumps(content: Any) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return dict(value)
        if isinstance(value, Sequence):
            return list(value)
        return value.tolist() if hasattr(value, "tolist") else str(value)

    return json.dumps(content, default=plain)


def _check_format(path: PathLike, kind: str, found_kind: Any, version: Any) -> None:
    if str(version).isdigit() and int(version) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this lodlib reads up to {FORMAT_VERSION}. "
            "Upgrade lodlib, or delete the file and run the workflow again."
        )
    if found_kind != kind or not str(version).isdigit():
        raise InputError(f"{path} is not a lodlib {kind} file. {_REMAKE}")
