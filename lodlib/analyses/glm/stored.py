"""What one stage hands to the next, in memory or through a parquet file."""

from typing import Any, NamedTuple

import pandas as pd

from lodlib import storage


class Stored(NamedTuple):
    table: pd.DataFrame
    facts: dict[str, Any]  # JSON-able; arrays come back from a file as lists

    def save(self, path: storage.PathLike, kind: str) -> None:
        storage.write_parquet(path, kind, self.table, self.facts)

    @classmethod
    def load(cls, path: storage.PathLike, kind: str) -> "Stored":
        return cls(*storage.read_parquet(path, kind))
