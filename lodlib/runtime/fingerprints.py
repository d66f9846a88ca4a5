"""What the workflow knows of its code and data before any step has run."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from lodlib.config.paths import PACKAGE

HASHED_BYTES = 50_000_000
# Source that any step may run. The first holds the version, which the report prints.
_COMMON = ("__init__.py", "config", "errors.py", "runtime", "storage.py", "measurement.py", "records.py")
_COMPRESSED = (".parquet", ".pq", ".xlsx", ".ods", ".zsav", ".gz", ".zip")


@cache
def code(*parts: str) -> str:
    """A hash of these files and folders of the library, and of the common ones. As a param, it reruns a rule."""
    digest = hashlib.sha256()
    for part in (*_COMMON, *parts):
        path = PACKAGE / part
        files = sorted(f for f in path.rglob("*") if f.suffix in (".py", ".html", ".css"))
        for file in files if path.is_dir() else [path]:
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


@cache
def data_fingerprint(path: str) -> str:
    """The hash of a file; of a large one, which every job would have to read, its size and date."""
    status = Path(path).stat()
    if status.st_size > HASHED_BYTES:
        return f"{status.st_size} bytes at {status.st_mtime_ns}"
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()[:16]


def megabytes(paths: Iterable[str]) -> float:
    """The size of the data as plain text, taking a compressed file to hold five times its size."""
    return (
        sum(path.stat().st_size * (5 if path.suffix.lower() in _COMPRESSED else 1) for path in map(Path, paths)) / 1e6
    )
