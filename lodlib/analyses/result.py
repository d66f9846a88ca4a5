"""What every analysis returns, and how it is stored."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lodlib import storage

ESTIMATE_COLUMNS = ["method", "term", "estimate", "std_error", "conf_low", "conf_high", "p_value", "n"]


@dataclass(frozen=True)
class Result:
    """`estimates` is the table of estimates.csv; `tables` holds the other CSV files by name."""

    estimates: pd.DataFrame
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)  # JSON-able facts for the report; internal

    def __repr__(self) -> str:
        notes = "".join(f"\nWarning: {warning}" for warning in self.warnings)
        return self.estimates[ESTIMATE_COLUMNS].to_string(index=False, max_rows=120) + notes


def wald_table(
    method: str,
    terms: Sequence[str],
    estimate: np.ndarray,
    std_error: np.ndarray,
    n: int,
    confidence: float,
    df: float | np.ndarray = np.inf,
    **more: Any,
) -> pd.DataFrame:
    """Rows of the estimates table, with t intervals on `df` degrees of freedom (normal when infinite)."""
    from scipy.special import stdtr, stdtrit

    margin = stdtrit(df, (1 + confidence) / 2) * std_error
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = 2 * stdtr(df, -np.abs(estimate / std_error))
    values = [method, list(terms), estimate, std_error, estimate - margin, estimate + margin, p_value, n]
    return pd.DataFrame(dict(zip(ESTIMATE_COLUMNS, values, strict=True)) | {"note": ""} | more)


def not_estimable_table(method: str, terms: Sequence[str], n: int, reason: object) -> pd.DataFrame:
    """Rows without numbers, whose note gives the reason."""
    blank = np.full(len(terms), np.nan)
    return wald_table(method, terms, blank, blank, n, 0.95, note=f"not estimable: {reason}")


def write_result(result: Result, paths: Mapping[str, str], bulky: Collection[str] = ()) -> None:
    """Write `estimates`, `estimates_parquet`, `summary` and each named table to its entry in `paths`.

    The summary feeds the report. It leaves out the `bulky` tables, which have a line per row of data.
    """
    tables = {"estimates": result.estimates, **result.tables}
    for name, table in tables.items():
        if name in paths:
            storage.write_csv(paths[name], table)
    storage.write_parquet(paths["estimates_parquet"], "estimates", result.estimates)
    columns = {
        name: table.astype(object).where(table.notna(), np.nan).to_dict("list")
        for name, table in tables.items()
        if name not in bulky
    }
    summary = {"tables": columns, "warnings": list(result.warnings), "details": result.details}
    storage.write_json(paths["summary"], "summary", summary)


def read_summary(path: storage.PathLike) -> Result:
    summary = storage.read_json(path, "summary")
    tables = {name: pd.DataFrame(columns) for name, columns in summary["tables"].items()}
    return Result(tables.pop("estimates"), tables, summary["warnings"], summary["details"])
