"""From a table's cells, flags and limits to measurements."""

from typing import Any

import numpy as np
import pandas as pd

from lodlib.errors import InputError, suggestion
from lodlib.reading.measurement import Measurement
from lodlib.reading.table import Table


def read_measurements(table: Table, specs: Any) -> dict[str, Measurement]:
    return {name: _read(table, name, spec or {}) for name, spec in specs.items()}


def _read(table: Table, name: str, spec: Any) -> Measurement:
    frame = table.frame
    if name not in frame:
        raise InputError(f"{table.name} has no column {name!r}. {suggestion(name, frame)}")
    signs = np.full(len(frame), "")
    if pd.api.types.is_numeric_dtype(frame[name]):
        value = frame[name].to_numpy(float)
    else:
        texts = frame[name].astype(object).fillna("nan").map(str).tolist()
        signs = np.array([text[:1] for text in texts])
        value = np.array([float(text.lstrip("<>")) for text in texts])
    sides = []
    for sign, flag_key, limit_key in (("<", "below", "limit"), (">", "above", "upper_limit")):
        outside = signs == sign
        given = spec.get(limit_key, np.nan)
        limit = frame[given].to_numpy(float) if isinstance(given, str) else np.full(len(frame), float(given))
        limit = np.where(outside, value, limit)
        for column, flags in spec.get(flag_key, {}).items():
            outside = outside | frame[column].isin(flags if isinstance(flags, list) else [flags]).to_numpy()
        sides.append((outside, np.where(outside & np.isnan(limit), value, limit)))
    (below, limit), (above, upper_limit) = sides
    lower = np.select([below, above], [-np.inf, upper_limit], value)
    upper = np.select([below, above], [limit, np.inf], value)
    return Measurement(
        name, spec.get("label", name), spec.get("scale", "log"), lower, upper, limit, upper_limit
    )
