"""Numbers written as text, with either decimal mark. Every function works on whole columns."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
PLAIN = rf"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+){_EXPONENT}"
IDENTIFIER = "^(?:0[0-9]+|[0-9]{16,})$"  # digits that would lose something as a number
_COMMA = rf"[+-]?[0-9]*,[0-9]+{_EXPONENT}"
_NUMERIC = re.compile(rf"[<>]? ?(?:{PLAIN}|{_COMMA})")
_GROUP = "[1-9][0-9]{0,2}"


def _pattern(number: str) -> str:
    """A cell that holds just this number, perhaps with a sign or word such as < or ND beside it."""
    return rf"^([^0-9]*[^0-9.,])?({number})([^0-9.,][^0-9]*)?$"


def _grouped(mark: str, decimal: str) -> str:
    """A number in which `mark` can only separate thousands."""
    return rf"{_GROUP}(?:{mark}[0-9]{{3}})+(?:{decimal}[0-9]+|{mark}[0-9]{{3}})"


# Only such cells count as evidence for a mark: 4,4'-DDT says nothing about decimals.
RESULT = r"(?i)^(?:[^0-9]*[<>≤≥][^0-9.,]*|[+-]|nd ?\(?)?[0-9.,]+(?:e[+-]?[0-9]+)?(?:\)| ?[uj]+)?$"
EITHER_WAY = {mark: _pattern(rf"{_GROUP}[{mark}][0-9]{{3}}") for mark in ".,"}
_SPACED = _pattern(rf"{_GROUP}(?:[ '’][0-9]{{3}})+(?:[.,][0-9]+)?")
_GROUPED = {".": _pattern(_grouped(",", r"\.")), ",": _pattern(_grouped(r"\.", ","))}
_DECIMAL = {mark: _pattern(rf"[0-9]*[{mark}][0-9]+{_EXPONENT}") for mark in ".,"}
_TYPOGRAPHIC = str.maketrans(
    {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width ASCII
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | {"\u2212": "-", "\u2013": "-"}
)


@dataclass(frozen=True)
class Marks:
    """What a file's cells reveal about its decimal mark."""

    point: bool = False
    comma: bool = False
    grouped: bool = False  # some number shows both marks, or two groups of thousands

    def __or__(self, other: "Marks") -> "Marks":
        return Marks(self.point or other.point, self.comma or other.comma, self.grouped or other.grouped)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(cells, pattern).fill_null(False).to_numpy(zero_copy_only=False)


def _fitting(cells: pa.Array, pattern: str) -> pa.Array:
    return cells.filter(matches(cells, pattern))


def content(cells: pa.Array) -> bytes:
    """All the cells' text end to end, which is searched far sooner than each cell in turn."""
    _, offsets, data = cells.buffers()
    if data is None or not len(cells):
        return b""
    ends = np.frombuffer(
        offsets, np.int64 if cells.type == pa.large_string() else np.int32, cells.offset + len(cells) + 1
    )
    return data[ends[cells.offset] : ends[-1]].to_pybytes()


def plain_numbers(cells: pa.Array) -> np.ndarray:
    """Cells that are numbers as a program writes them, correctly rounded; NaN for the others."""
    if not content(cells).translate(None, b"0123456789.-"):
        with suppress(pa.ArrowInvalid):
            return np.array(pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False))
    is_number = pc.match_substring_regex(cells, f"^{PLAIN}$")
    return np.array(pc.cast(pc.if_else(is_number, cells, None), pa.float64()).to_numpy(zero_copy_only=False))


def in_ascii(cells: pa.Array) -> pa.Array:
    """Replace full-width digits, typographic minus signs and special spaces."""
    if content(cells).isascii():
        return cells
    encoded = cells.dictionary_encode()
    distinct = [text.translate(_TYPOGRAPHIC) for text in encoded.dictionary.to_pylist()]
    return pa.array(distinct, cells.type).take(encoded.indices)


def marks_in(cells: pa.Array) -> Marks:
    found, text = dict.fromkeys(".,", False), content(cells)
    for mark in (mark for mark in found if mark.encode() in text):
        marked = cells.filter(pc.match_substring(cells, mark))
        # The first cells nearly always decide, which spares the search through a long column.
        found[mark] = any(
            not matches(_fitting(_fitting(part, RESULT), _DECIMAL[mark]), EITHER_WAY[mark]).all()
            for part in (marked[:100], marked[100:])
        )
    if not (candidates := matches(cells, "[.,][0-9]{3}[.,]")).any():
        return Marks(found["."], found[","])
    both = _fitting(cells.filter(candidates), RESULT)
    grouped = {mark: bool(matches(both, _GROUPED[mark]).any()) for mark in ".,"}
    return Marks(found["."] or grouped["."], found[","] or grouped[","], any(grouped.values()))


def with_decimal_point(
    cells: pa.Array, decimal: str | None = None, file: Marks | None = None, separator: str = ""
) -> tuple[pa.Array, np.ndarray]:
    """Rewrite a column's numbers with a decimal point and no thousands mark.

    Also returns which cells, such as 1,234, can be read in two ways. `decimal` settles those; without it
    they follow the rest of the column, or else the rest of the file, where that leaves no doubt.
    """
    cells = in_ascii(cells)
    comma_style = decimal == "," or (decimal is None and (separator == ";" or bool(file and file.comma)))
    if not (comma_style or _may_have_other_marks(cells)):
        return cells, np.zeros(len(cells), dtype=bool)
    if matches(cells, "[0-9][ '’][0-9]{3}").any():
        cells = _replaced(cells, matches(cells, _SPACED), "([0-9])[ '’]([0-9]{3})", r"\1\2", times=2)
    own = Marks(point=decimal == ".", comma=decimal == ",", grouped=True) if decimal else marks_in(cells)
    file = own | (file or Marks())
    seen = own if own.point or own.comma else file
    only_point, only_comma = seen.point and not seen.comma, seen.comma and not seen.point
    doubtful = np.zeros(len(cells), dtype=bool)
    if not seen.point and (seen.comma or separator == ";"):
        either = matches(cells, EITHER_WAY["."])
        if only_comma and seen.grouped:
            cells = _replaced(cells, either, r"([0-9])\.([0-9])", r"\1\2")
        else:
            doubtful |= either
    if pc.any(pc.match_substring(cells, ",")).as_py():
        either = matches(cells, EITHER_WAY[","])
        thousands = matches(cells, _GROUPED["."]) | (either & only_point & seen.grouped)
        # Between commas, 1,234 is a decimal only on the evidence of its own column.
        if not (only_comma and (own.comma or separator != ",")):
            doubtful |= either & ~thousands
        cells = _replaced(cells, thousands, "([0-9]),([0-9]{3})", r"\1\2", times=2)
    if decimal != "." and matches(cells, r",|\.[0-9]{3}\.").any():
        cells = _replaced(cells, matches(cells, _GROUPED[","]), r"([0-9])\.([0-9]{3})", r"\1\2", times=2)
        cells = _replaced(cells, matches(cells, _DECIMAL[","]) & ~doubtful, ",([0-9])", r".\1")
    return cells, doubtful


def _may_have_other_marks(cells: pa.Array) -> bool:
    """Whether any cell may have a comma or groups of digits. Most columns are cleared without a pattern."""
    text = content(cells)
    if (
        not any(mark.encode() in text for mark in ", '’")
        and text.count(b".") == pc.match_substring(cells, ".").true_count
    ):
        return False
    return bool(matches(cells, r",|[ '’][0-9]{3}|\.[0-9]{3}\.").any())


def _replaced(cells: pa.Array, where: np.ndarray, pattern: str, by: str, times: int = 1) -> pa.Array:
    if not where.any():
        return cells
    changed = cells
    for _ in range(times):  # matches cannot overlap, so a run of groups takes two passes
        changed = pc.replace_substring_regex(changed, pattern, by)
    return pc.if_else(pa.array(where), changed, cells)


def looks_numeric(text: str) -> bool:
    """A cheap test for single cells, good enough to tell a header from a row of data."""
    return _NUMERIC.fullmatch(text) is not None


def as_text(number: float) -> str:
    """The shortest text that reads back as `number`, and cannot be taken for a whole number of thousands."""
    text = repr(float(number)).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." and re.match(EITHER_WAY["."], text) else text
