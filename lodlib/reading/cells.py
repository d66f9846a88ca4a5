"""The parser of measurement cells: numbers, `<0.5`, `ND`, `0.5 U` and the like."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lodlib.errors import InputError
from lodlib.reading.files import as_list
from lodlib.reading.numbers import PLAIN, in_ascii, plain_numbers, with_decimal_point
from lodlib.reading.text import as_cells


class Kind(IntEnum):
    DETECTED = 0
    MISSING = 1
    BELOW = 2
    UNQUANTIFIED = 3  # under the quantitation limit; the word does not say whether it was detected
    BETWEEN = 4  # detected, and under the quantitation limit
    ABOVE = 5
    UNKNOWN = 6


CENSORED = (Kind.BELOW, Kind.UNQUANTIFIED, Kind.BETWEEN, Kind.ABOVE)
SIDES = {"below": Kind.BELOW, "between": Kind.BETWEEN, "above": Kind.ABOVE}  # by config key
Words = Mapping[str, Kind]

MISSING_WORDS = frozenset({"", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "missing"})
_DETECTION = "lod llod dl mdl idl ld rl mrl lor detectionlimit limitofdetection reportinglimit"
_QUANTITATION = "loq lloq lq ql pql quantitationlimit quantificationlimit limitofquantitation limitofquantification"
_UPPER = "uloq ulod ulq loq range upperlimit quantitationlimit quantificationlimit"
_BUILT_IN: Words = {
    **{sign + name: Kind.BELOW for name in _DETECTION.split() for sign in ("<", "below")},
    **{sign + name: Kind.UNQUANTIFIED for name in _QUANTITATION.split() for sign in ("<", "below", "presentbelow")},
    **{sign + name: Kind.ABOVE for name in _UPPER.split() for sign in (">", "above", "presentabove")},
    **dict.fromkeys(("<", "lessthan", "nd", "bdl", "bld", "blod", "u", "uj", "oor<", "<oor"), Kind.BELOW),
    **dict.fromkeys(("notdetected", "non-detect", "nondetect", "undetected", "undetectable"), Kind.BELOW),
    **dict.fromkeys(("belowdetection", "belowrange", "targetnotdetected", "tnd"), Kind.BELOW),
    **dict.fromkeys(("blq", "bql", "bloq", "blloq"), Kind.UNQUANTIFIED),
    **dict.fromkeys(("dnq", "detectednotquantified"), Kind.BETWEEN),
    **dict.fromkeys((">", "greaterthan", "alq", "aql", "oor>", ">oor"), Kind.ABOVE),
}
_WITH_NUMBER = re.compile(rf"((?:[^0-9]*?[^0-9.])??|[^0-9]*[a-zA-Z]\.(?=[0-9]+\.))({PLAIN})([^0-9]*)")
_DECORATION = str.maketrans({"≤": "<", "≥": ">", **dict.fromkeys(" \t\n._,:=()[]")})


@dataclass(frozen=True)
class Cells:
    kind: np.ndarray
    number: np.ndarray  # a detected value, or the limit that a censored cell states; else NaN


def word_key(word: object) -> str:
    """`n.d.`, `N D` and `(nd)` are one word."""
    text = str(word).strip().casefold()
    return text.translate(_DECORATION) or text


def own_words(words: Mapping[str, Any] | None) -> Words:
    """A measurement's `words`, as the parser looks them up. A number stands for the cells equal to it."""
    found: dict[str, Kind] = {}
    for kind, listed in (words or {}).items():
        for word in as_list(listed):
            text = in_ascii(pa.array([str(word).strip()]))[0].as_py()
            key = repr(float(text)) if re.fullmatch(PLAIN, text) else word_key(text)
            if found.setdefault(key, Kind[kind.upper()]) != Kind[kind.upper()]:
                raise InputError(f"Config key words gives {word!r} two meanings. Keep one.")
    return found


def parse_cell(text: str, words: Words | None = None) -> tuple[Kind, float]:
    """Read one cell whose number, if it has one, is written with a decimal point."""
    words = words or {}
    text = text.strip()
    if re.fullmatch(PLAIN, text):
        code = words.get(repr(float(text)), Kind.DETECTED)
        return code, float(text) if code == Kind.DETECTED else np.nan
    whole = words.get(word_key(text))
    if whole is None:
        whole = Kind.MISSING if text.casefold() in MISSING_WORDS else _BUILT_IN.get(word_key(text))
    if whole is not None:
        return (Kind.UNKNOWN if whole == Kind.DETECTED else whole), np.nan
    parts = _WITH_NUMBER.fullmatch(text)
    if parts is None:
        return Kind.UNKNOWN, np.nan
    before, after = (word_key(part) if part.strip(" ()[]") else "" for part in (parts[1], parts[3]))
    if parts[3].startswith(".") or (parts[1][-1:] == "," and parts[1][-2:-1] in "<> "):
        return Kind.UNKNOWN, np.nan
    kind = _combined(before, after, words)
    return kind, np.nan if kind in (Kind.UNKNOWN, Kind.MISSING) else float(parts[2])


def _combined(before: str, after: str, words: Words) -> Kind:
    """What the text before and after a number makes of it."""
    sign = "<" if "<" in before or before == "lessthan" else ">" if ">" in before else ""
    first = _meaning(before, words)
    if "<" in before and ">" in before:
        return Kind.UNKNOWN
    if first == Kind.UNKNOWN and before.endswith(("<", ">")):  # ND<0.001
        first = _meaning(before[:-1], words)
        if first == Kind.DETECTED:
            first = _BUILT_IN[sign]
        elif first != Kind.MISSING and (first == Kind.ABOVE) != (sign == ">"):
            return Kind.UNKNOWN
    last = _meaning(after, words)
    if last == Kind.DETECTED:
        # In `BLQ 0.03` the number may be a reading or the limit.
        doubtful = not sign and first in (Kind.UNQUANTIFIED, Kind.BETWEEN) and before not in words
        return Kind.UNKNOWN if doubtful or not (before or after) else first
    if first == Kind.DETECTED:  # likewise in `0.03 <LOQ`
        return last if after in words or after in ("u", "uj", "nd") else Kind.UNKNOWN
    if before == "<" and last in (Kind.BELOW, Kind.UNQUANTIFIED, Kind.BETWEEN):
        return last
    return first if first == last else Kind.UNKNOWN


def _meaning(key: str, words: Words) -> Kind:
    return words.get(key, _BUILT_IN.get(key, Kind.UNKNOWN)) if key else Kind.DETECTED


def parse_numbers(numbers: np.ndarray, words: Words) -> Cells:
    """Cells that are already numbers. `words` may make codes of some, such as -999."""
    kind = np.isnan(numbers).astype(np.int8) * np.int8(Kind.MISSING)
    kind[np.isinf(numbers)] = Kind.UNKNOWN
    for key, meaning in words.items():
        if re.fullmatch(PLAIN, key) and meaning != Kind.DETECTED:
            kind[numbers == float(key)] = meaning
    return Cells(kind, np.where(kind == Kind.DETECTED, numbers, np.nan))


def parse_texts(texts: pa.Array, words: Words) -> Cells:
    """`parse_cell` for a column: the two common forms at once, and each other distinct cell once."""
    under = pc.starts_with(texts, "<").fill_null(False)
    numbers = plain_numbers(pc.if_else(under, pc.utf8_slice_codeunits(texts, 1), texts))
    stated = under.to_numpy(zero_copy_only=False)
    cells = parse_numbers(np.where(stated, np.nan, numbers), words)
    # The user's words may give a cell such as <1 another meaning.
    simple = stated & np.isfinite(numbers) & (not words)
    cells.kind[simple], cells.number[simple] = Kind.BELOW, numbers[simple]
    rest = np.flatnonzero((np.isnan(numbers) | stated) & ~simple & texts.is_valid().to_numpy(zero_copy_only=False))
    if len(rest):
        encoded = texts.take(rest).dictionary_encode()
        parsed = np.array([parse_cell(text, words) for text in encoded.dictionary.to_pylist()], dtype=float)
        parsed[np.isinf(parsed[:, 1])] = Kind.UNKNOWN, np.nan
        cells.kind[rest], cells.number[rest] = parsed[encoded.indices.to_numpy()].T
    return cells


def cells_in(column: pd.Series, words: Words) -> Cells:
    if column.dtype.kind in "iuf":
        return parse_numbers(column.to_numpy(float), words)
    texts, doubtful = with_decimal_point(as_cells(column))
    cells = parse_texts(texts, words)
    cells.kind[doubtful] = Kind.UNKNOWN
    return cells


def is_censoring(text: str, words: Words | None = None) -> bool:
    return parse_cell(text, words)[0] in CENSORED
