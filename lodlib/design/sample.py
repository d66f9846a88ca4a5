"""The rows and columns that one analysis uses, with an account of the rows left out."""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lodlib import storage
from lodlib.design.columns import Locate, holds_numbers, level_name, levels_of, meant_as_numbers, settle_numbers_in_text
from lodlib.design.syntax import columns_of, mentions, parse_expression, parse_factors
from lodlib.errors import InputError, listing
from lodlib.measurement import BOUNDS, Measurement
from lodlib.reading.files import parts


@dataclass(frozen=True)
class Sample:
    frame: pd.DataFrame  # the plain columns in use, with a RangeIndex
    measurements: dict[str, Measurement]
    row_ids: pd.DataFrame  # `row` as the user counts it, then any key columns
    flow: list[dict[str, Any]]
    warnings: list[str]
    sources: list[dict[str, str]]
    name: str

    def facts(self) -> dict[str, Any]:
        return {"flow": self.flow, "sources": self.sources}

    def locate(self, position: int, column: str = "") -> str:
        """Words by which the user can find the row at `position`."""
        ids = self.row_ids.iloc[:, 1:] if self.row_ids.shape[1] > 1 else self.row_ids
        return ", ".join([self.name, *(f"{key} {level_name(ids[key].iloc[position])}" for key in ids)])

    def to_stored(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        """One table and JSON-able facts that together hold everything."""
        columns: dict[str, Any] = {f"id:{key}": self.row_ids[key] for key in self.row_ids}
        columns |= {f"value:{name}": self.frame[name] for name in self.frame}
        for name, values in self.measurements.items():
            columns |= {f"{bound}:{name}": getattr(values, bound) for bound in BOUNDS}
        facts = {
            "measurements": {
                name: {"label": values.label, "scale": values.scale, "warnings": values.warnings}
                for name, values in self.measurements.items()
            },
            # Parquet keeps categories only when they are text.
            "categories": {
                name: column.cat.categories.tolist()
                for name, column in self.frame.items()
                if isinstance(column.dtype, pd.CategoricalDtype)
            },
            "account": {**self.facts(), "warnings": self.warnings, "name": self.name},
        }
        return pd.DataFrame(columns), facts

    @classmethod
    def from_stored(cls, table: pd.DataFrame, facts: Mapping[str, Any]) -> "Sample":
        def part(prefix: str) -> pd.DataFrame:
            return table.filter(regex=f"^{prefix}").rename(columns=lambda name: name.removeprefix(prefix))

        frame = part("value:")
        for name, levels in facts["categories"].items():
            frame[name] = pd.Categorical(frame[name], levels)
        measurements = {}
        for name, about in facts["measurements"].items():
            bounds: dict[str, Any] = {bound: table[f"{bound}:{name}"].to_numpy(copy=True) for bound in BOUNDS}
            warnings = tuple(about["warnings"])
            measurements[name] = Measurement(name, about["label"], about["scale"], warnings=warnings, **bounds)
        return cls(frame, measurements, part("id:"), **facts["account"])

    def save(self, path: storage.PathLike) -> None:
        storage.write_parquet(path, "sample", *self.to_stored())

    @classmethod
    def load(cls, path: storage.PathLike) -> "Sample":
        return cls.from_stored(*storage.read_parquet(path, "sample"))


def select_rows(
    data: Any,
    measurements: Mapping[str, Any],
    *,
    subset: str | None,
    measured: Sequence[str],
    terms: Sequence[str] = (),
    columns: Sequence[str] = (),
    keep_missing: bool = False,
) -> Sample:
    """Read the data, apply `subset`, and leave out the rows that lack a value in use.

    `measured` are read as measurements, `columns` as they are; `terms` are formula terms or expressions.
    With `keep_missing`, a row stays if it lacks only `measured` values.
    """
    # Imported here, so that the steps that only load a sample do not pay for the readers.
    from lodlib.config.schema import complete
    from lodlib.design.mentions import near_misses
    from lodlib.design.subset import Spellings, apply_subset
    from lodlib.reading.measurements.limits import read_measurements
    from lodlib.reading.tables.sources import read_table

    texts = [subset or "", *terms]
    specs = {
        name: spec
        for name, spec in measurements.items()
        if name in measured or name in columns or any(mentions(text, name) for text in texts)
    }
    undeclared = [name for name in measured if name not in specs]
    specs |= complete({name: {} for name in undeclared}, "measurements")
    table = read_table(data, specs)
    known = Spellings(table, specs)
    factors = [factor for term in terms for factor in parse_factors(term, known)]
    plain = list(dict.fromkeys([*(name for factor in factors for name in columns_of(factor)), *columns]))
    condition = parse_expression(subset, known) if subset and subset.strip() else None
    in_use = [*measured, *plain, *(columns_of(condition) if condition else ())]
    known.require_plain_names(undeclared)
    table = known.checked_table(in_use, measurements)

    flow, warnings = list(table.flow), list(table.warnings)
    warnings += [
        f"{name} is not under `measurements`, so it takes the defaults. {other!r} is, but is no column of "
        f"{table.name}. If they are the same, correct the spelling; if not, add {name} to `measurements`."
        for name in undeclared
        for other in near_misses(name, measurements)
        if table.find(other) is None
    ]
    if subset and condition:
        verdict, notes = apply_subset(table, subset, condition, specs)
        warnings += notes
        _count(flow, f"Outside the subset ({subset.strip()})", verdict == 0, always=True)
        _count(flow, "Subset unknown because a value is missing", np.isnan(verdict))
        table = table.take(verdict == 1)

    parsed = read_measurements(table, {name: specs[name] for name in [*measured, *plain] if name in specs})
    warnings += [warning for name in in_use for warning in table.column_warnings.get(name, ())]
    warnings += [warning for values in parsed.values() for warning in values.warnings]
    kept = np.ones(len(table.frame), bool)
    for name in dict.fromkeys(plain if keep_missing else [*measured, *plain]):
        missing = parsed[name].missing if name in parsed else table.frame[name].isna().to_numpy()
        _count(flow, f"Missing {name}", kept & missing)
        kept &= ~missing
    if not kept.any():
        steps = listing(f"{step['step']}: {step['left_out']:,}" for step in flow if step["left_out"])
        raise InputError(f"No row of {table.name} is left to analyse. Rows left out: {steps or 'none'}.")
    table = table.take(kept)
    parsed = {name: values.take(kept) for name, values in parsed.items()}

    def locate(row: int, column: str) -> str:
        return table.locate(table.frame.index[row], column)

    frame = table.frame[[name for name in plain if name not in parsed]].reset_index(drop=True)
    declared_as_text = {table.find(name) for name in _text_columns(data)}
    for name in dict.fromkeys(factor.id for factor in factors if isinstance(factor, ast.Name)):
        if name not in frame or name in columns or holds_numbers(frame[name]):
            continue
        if table.find(name) in declared_as_text:
            frame[name] = pd.Categorical(frame[name], levels_of(frame[name]))
        elif meant_as_numbers(frame[name]):
            frame[name], warning = settle_numbers_in_text(frame[name], table.all_rows[name], locate)
            warnings.append(warning)
    for name in plain:
        if name in parsed:
            frame[name] = _values_if_all_detected(parsed[name], locate)
    row_ids = table.frame[list(table.keys)].rename(columns={"row": "row_key"}).reset_index(drop=True)
    row_ids.insert(0, "row", table.row_numbers())
    chosen = {name: parsed[name] for name in measured}
    return Sample(frame, chosen, row_ids, flow, list(dict.fromkeys(warnings)), list(table.sources), table.name)


def _count(flow: list[dict[str, Any]], step: str, left_out: np.ndarray, always: bool = False) -> None:
    if (count := int(left_out.sum())) or always:
        flow.append({"step": step, "left_out": count, "rows": flow[-1]["rows"] - count})


def _text_columns(data: Any) -> list[str]:
    if not isinstance(data, Mapping):
        return []
    beneath = [name for part in parts(dict(data)).values() for name in _text_columns(part)]
    return [*data.get("text_columns", ()), *beneath]


def _values_if_all_detected(values: Measurement, locate: Locate) -> np.ndarray:
    if len(rows := np.flatnonzero(values.censored)):
        raise InputError(
            f"{values.name} is outside its detection limits in {len(rows):,} analysed rows (the first: "
            f"{locate(rows[0], values.name)}), so it cannot be used as a plain number. List it by name under "
            "`exposures` of a glm analysis, or as the `outcome` of a cpm or mi analysis."
        )
    return values.lower
