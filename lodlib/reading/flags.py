"""Compare cells with values from the config across types: 1, 1.0, "1" and TRUE are one flag."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lodlib.reading.files import as_list
from lodlib.reading.numbers import IDENTIFIER, PLAIN
from lodlib.reading.table import fold

# The config's true, and its yes in a column without that word, match all of these. R writes T and F.
_TRUTH = dict.fromkeys(("true", "yes", "on", "t", "y"), 1.0) | dict.fromkeys(("false", "no", "off", "f", "n"), 0.0)
_IDENTIFIER = re.compile(IDENTIFIER)


def flag_key(value: Any) -> float | str:
    """The form in which flags are compared. A blank is the empty text."""
    if isinstance(value, str):
        text = fold(value)
        return float(text) if re.fullmatch(PLAIN, text) else {"true": 1.0, "false": 0.0}.get(text, text)
    return "" if pd.isna(value) else float(value) if np.isreal(value) else fold(value)


def flag_keys(column: pd.Series | np.ndarray) -> tuple[np.ndarray, list[float | str]]:
    """Each row's position in a list of the column's flags, whose last entry is the blank."""
    codes, distinct = pd.factorize(column)
    return np.where(codes < 0, len(distinct), codes), [*map(flag_key, distinct), ""]


def is_flagged(column: pd.Series | np.ndarray, values: Any) -> np.ndarray:
    codes, distinct = pd.factorize(column)
    cells = [*distinct.tolist(), ""]  # a blank has the code -1
    keys = [flag_key(cell) for cell in cells]
    found = np.zeros(len(cells), bool)
    for value in as_list(values):
        wanted = {flag_key(value)}
        truth = float(value) if isinstance(value, bool) else None
        if isinstance(value, str) and fold(value) in ("yes", "no", "on", "off") and fold(value) not in keys:
            truth = _TRUTH[fold(value)]
        if truth is not None:
            wanted |= {truth, *(word for word, meaning in _TRUTH.items() if meaning == truth)}
        alike = [at for at, key in enumerate(keys) if key in wanted]
        # 010 matches 10, and "1.10" matches 1.1, unless the column has both and so tells them apart.
        is_code = isinstance(value, str) and re.fullmatch(PLAIN, value) and not value.lstrip("-").isdigit()
        if is_code or any(_IDENTIFIER.fullmatch(str(cells[at])) for at in alike):
            alike = [at for at in alike if cells[at] == str(value)] or alike
        found[alike] = True
    return found[codes]


def unit_key(unit: object) -> str:
    """The form in which units are compared: µg/L, ug/l and mcg/L are one."""
    return fold(unit).replace(" ", "").replace("μ", "u").replace("mcg", "ug")


def mixed_units(units: np.ndarray | None) -> list[Any]:
    """One spelling of each unit if there are several units; else none."""
    spellings = {} if units is None else {unit_key(unit): unit for unit in pd.unique(units) if pd.notna(unit)}
    return list(spellings.values()) if len(spellings) > 1 else []


def shown(key: Any) -> str:
    """A flag or a key as messages print it."""
    if isinstance(key, str):
        return repr(key) if key else "a blank"
    return "a blank" if pd.isna(key) else f"{key:.15g}" if isinstance(key, float) else str(key)
