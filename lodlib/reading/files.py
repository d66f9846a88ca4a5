"""Which files a config reads. The Snakefile calls this, so it imports nothing heavy."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lodlib.errors import InputError, suggestion

Source = dict[str, Any]

MOST_BYTES = 2 * 1024**3
MOST_ROWS = 5_000_000
MOST_COLUMNS = 200_000
MOST_CELLS = 200_000_000
LIMITS = ("limit", "upper_limit", "quantitation_limit")
TO_FILL_IN = "FILL_IN"  # what a drafted config has where only the user knows the value

_KINDS = ("file", "files", "stack")
# Set beside `files` or `stack`, these hold for every file beneath that does not set its own.
_INHERITED = (
    *("sheet", "header_row", "last_row", "skip_rows", "keep_rows", "encoding", "separator", "fixed_width"),
    *("decimal", "missing", "text_columns", "match_case", "value_labels", "long"),
)


def input_files(data: Any) -> list[str]:
    """Every file that reading `data` opens, each once."""
    source = as_source(data)
    paths = [source["file"]] if "file" in source else []
    for part in parts(source).values():
        paths += input_files(part)
    if "limit_table" in source:
        paths.append(source["limit_table"]["file"])
    return list(dict.fromkeys(paths))


def as_source(data: Any) -> Source:
    """The mapping form of the config's `data`, with exactly one of `file`, `files` and `stack`."""
    source = dict(data) if isinstance(data, Mapping) else {"file": str(data)}
    if sum(kind in source for kind in _KINDS) != 1:
        raise InputError("Config key data needs exactly one of: file, files (to join), stack (to append).")
    if len(source.get("files", ())) > 1 and "join_on" not in source:
        raise InputError(
            "Config key data.join_on is missing. Name the column that identifies a row in every file, "
            "or list the files under `stack` if they hold different rows of the same columns."
        )
    if source.get("join_on") == TO_FILL_IN:
        raise InputError(f"Config key data.join_on is still {TO_FILL_IN}. Name the column that identifies a row.")
    for key, kind in (("join_on", "files"), ("many_to_one", "files"), ("part_column", "stack")):
        if key in source and kind not in source:
            raise InputError(f"Config key data.{key} has no effect without `{kind}` beside it. Remove it.")
    return source


def parts(source: Source) -> dict[str, Source]:
    """The sources that `source` joins or stacks, by name, each with the options that it inherits."""
    inherited = {key: source[key] for key in _INHERITED if key in source}
    return {name: inherited | part for name, part in own_parts(source).items()}


def own_parts(source: Source) -> dict[str, Source]:
    """The same, as they are written."""
    listed: Any = source.get("files", source.get("stack", []))
    if not isinstance(listed, Mapping):
        names = [as_source(part).get("file", f"part {number}") for number, part in enumerate(listed, 1)]
        if len(set(names)) < len(names):
            if any(listed.count(part) > 1 for part in listed):
                twice = next(name for name in names if names.count(name) > 1)
                raise InputError(f"Config key data lists {twice} twice. Remove one.")
            names = [f"{name} ({number})" for number, name in enumerate(names, 1)]
        listed = dict(zip(names, listed, strict=True))
    return {name: as_source(part) for name, part in listed.items()}


def as_list(value: Any) -> list[Any]:
    """Many keys take one value or a list of them."""
    return list(value) if isinstance(value, list | tuple) else [value]


def readable_files(data: Any) -> list[str]:
    """As `input_files`, once each is known to exist and to be of a size that can be read."""
    paths = input_files(data)
    for path in paths:
        _require_readable(path)
    return paths


def _require_readable(path: str) -> None:
    file = Path(path)
    if file.is_dir():
        raise InputError(f"{path} is a folder. Name a data file in it.")
    if not file.is_file():
        others = [other.name for other in file.parent.glob("*") if other.is_file()]
        hint = suggestion(file.name, sorted(others)) if others else ""
        raise InputError(f"There is no file {path}. Paths are relative to {Path.cwd()}. {hint}".strip())
    size = file.stat().st_size
    if size == 0:
        raise InputError(f"{path} is empty. Export it again.")
    if size > MOST_BYTES:
        raise InputError(
            f"{path} has {size / 1024**3:.1f} GiB, and lodlib reads up to {MOST_BYTES // 1024**3} GiB. "
            "Save only the rows and columns that you need."
        )


def require_size(name: str, rows: int, columns: int = 1) -> None:
    if rows > MOST_ROWS:
        raise too_large(name, f"{rows:,} rows")
    if columns > MOST_COLUMNS:
        raise too_large(name, f"{columns:,} columns")
    if rows * columns > MOST_CELLS:
        raise too_large(name, f"{rows:,} rows of {columns:,} columns")


def too_large(name: str, size: str) -> InputError:
    return InputError(
        f"{name} has {size}, and lodlib reads up to {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns and "
        f"{MOST_CELLS:,} cells. Keep only the rows and columns that you need."
    )
