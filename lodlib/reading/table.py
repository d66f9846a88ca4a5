"""The rows of a study, with the account of where they came from."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lodlib.errors import InputError
from lodlib.reading.files import input_files


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    name: str
    flow: list[dict[str, Any]]
    warnings: list[str] = field(default_factory=list)
    sources: list[dict[str, str]] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)
    column_warnings: dict[str, list[str]] = field(default_factory=dict)

    def take(self, mask: Any) -> "Table":
        return replace(self, frame=self.frame[np.asarray(mask, dtype=bool)])

    def row_numbers(self) -> np.ndarray:
        return self.frame.index.to_numpy() + (2 if self.sources else 1)

    def locate(self, label: int, column: str | None = None) -> str:
        return f"{self.name}, row {label + (2 if self.sources else 1)}"


def read_table(data: Any, measurements: Any) -> Table:
    if isinstance(data, pd.DataFrame):
        flow = [{"step": "Rows in the DataFrame", "left_out": 0, "rows": len(data)}]
        return Table(data.reset_index(drop=True), "the DataFrame", flow)
    paths = input_files(data)
    keys = [data["join_on"]] if len(paths) > 1 else []
    frame = _read(paths[0])
    flow = [{"step": f"Rows in {paths[0]}", "left_out": 0, "rows": len(frame)}]
    for path in paths[1:]:
        other = _read(path)
        if frame.duplicated(keys).any() or other.duplicated(keys).any():
            raise InputError(f"Duplicate {keys[0]} in {path} or {paths[0]}.")
        joined = frame.merge(other[[c for c in other if c in keys or c not in frame]], on=keys)
        flow.append({"step": f"Not in {path}", "left_out": len(frame) - len(joined), "rows": len(joined)})
        frame = joined
    sources = [{"path": p, "sha256": hashlib.sha256(Path(p).read_bytes()).hexdigest()} for p in paths]
    return Table(frame, ", ".join(paths), flow, sources=sources, keys=keys)


def _read(path: str) -> pd.DataFrame:
    if path.lower().endswith(".xpt"):
        import pyreadstat

        return pyreadstat.read_xport(path, encoding="latin1")[0]
    return (
        pd.read_parquet(path)
        if path.endswith(".parquet")
        else pd.read_csv(path, float_precision="round_trip")
    )
