"""Compare cells with values from the config across types: 1, 1.0, "1" and TRUE are one flag."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lodlib.reading.files import as_list
from lodlib.reading.numbers import PLAIN
from lodlib.reading.table import fold

# YAML reads an unquoted yes or no as a boolean, and R writes T and F.
_TRUTH = dict.fromkeys(("true", "yes", "t", "y"), 1.0) | dict.fromkeys(("false", "no", "f", "n"), 0.0)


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
    codes, keys = flag_keys(column)
    wanted = {flag_key(value) for value in as_list(values)}
    for value in as_list(values):
        if isinstance(value, bool):
            wanted |= {word for word, truth in _TRUTH.items() if truth == value}
    return np.array([key in wanted for key in keys])[codes]


def unit_key(unit: object) -> str:
    """The form in which units are compared: µg/L, ug/l and mcg/L are one."""
    return fold(unit).replace(" ", "").replace("μ", "u").replace("mcg", "ug")


def shown(key: Any) -> str:
    """A flag or a key as messages print it."""
    if isinstance(key, str):
        return repr(key) if key else "a blank"
    return "a blank" if pd.isna(key) else f"{key:.15g}" if isinstance(key, float) else str(key)
