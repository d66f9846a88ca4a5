"""Split a text file into cells, whatever its encoding and separator."""

import codecs
import csv
import gzip
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from lodlib.errors import InputError
from lodlib.reading.files import MOST_BYTES, Source, require_size
from lodlib.reading.formats.grid import Grid, grid_of
from lodlib.reading.numbers import looks_numeric

_SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_BY_NAME = {"tab": "\t", "\\t": "\t", "space": " "}
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def read_delimited(source: Source) -> Grid:
    path = source["file"]
    raw = _content(path)
    require_size(path, max(raw.count(b"\n"), raw.count(b"\r")) - 1)
    text, encoding, guessed = _decoded(path, raw, source.get("encoding"))
    del raw
    if "\0" in text and not re.search(r"[\x01-\x08]", text):  # the padding of fixed-width exports
        text = text.replace("\0", "")
    if "\0" in text or re.match(r"\s*(<(!doctype|html|\?xml)|version https://git-lfs)", text[:200], re.IGNORECASE):
        raise InputError(
            f"{path} is not a table in a format that lodlib reads. Save it as CSV, xlsx, parquet, "
            "or a SAS, Stata or SPSS file. If it was downloaded, check that the download is the data."
        )
    if not re.search(r'[^\s,;"]', text):
        raise InputError(f"{path} is empty. Export it again.")
    # Excel's hint `sep=;` and the fences of a table copied from Markdown become empty lines.
    hint = re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE)
    text = text[hint.end() :] if hint else text
    if "```" in text:
        text = re.sub(r"(?m)^```\w*[ \t]*(?=\r?$)", "", text)
    separator = source.get("separator") or (hint[1] if hint else _separator(text))
    separator = _BY_NAME.get(separator, separator)
    description = f"{encoding} text separated by {_SEPARATORS.get(separator, repr(separator))}"
    grid = grid_of(path, _records(path, text, separator), description, separator)
    if guessed:
        grid.guessed_encoding = encoding
    return grid


def _content(path: str) -> bytes:
    raw = Path(path).read_bytes()
    if raw.startswith(b"\x1f\x8b"):
        try:
            raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(MOST_BYTES + 1)
        except Exception as error:  # gzip and zlib share no class of error
            raise InputError(f"{path} is a damaged gzip file. Copy it again.") from error
        if len(raw) > MOST_BYTES:
            raise InputError(f"{path} unpacks to over {MOST_BYTES // 1024**3} GiB. Save fewer rows or columns.")
    return raw


def _decoded(path: str, raw: bytes, declared: str | None) -> tuple[str, str, bool]:
    """The text, its encoding, and whether that is a guess."""
    known = declared or next((name for marks, name in _BYTE_ORDER_MARKS if raw.startswith(marks)), None)
    head = raw[:400]
    if known is None and head.count(0) > len(head) / 4 and not (any(head[::2]) and any(head[1::2])):
        known = "utf-16-le" if any(head[::2]) else "utf-16-be"
    try:
        return raw.decode(known or "utf-8").removeprefix("\ufeff").rstrip("\x1a"), known or "utf-8", False
    except LookupError:
        raise InputError(f"Config key data.encoding cannot be {known!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if known:
            line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(f"{path}, row {line}, is not {known} text. Set `encoding` under data.") from None
    text = raw.decode(errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if len(re.findall(r"[^\x00-\x7f]", text)) > 3 * len(stray.findall(text)):  # edited on two systems
        text = stray.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text)
        return text.removeprefix("\ufeff"), "utf-8 mixed with cp1252", True
    guess = _legacy_encoding(raw)
    return raw.decode(guess, errors="replace"), guess, True


def _legacy_encoding(raw: bytes) -> str:
    # Western text has its accents one or two at a time, too few for a statistical detector.
    runs = re.findall(rb"[\x80-\xff]+", raw[:1_000_000])
    if sum(len(run) > 2 for run in runs) <= len(runs) / 10 and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    from charset_normalizer import from_bytes

    usual = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5", "mac_roman"]
    best = from_bytes(raw[:1_000_000], cp_isolation=usual).best()
    return best.encoding if best else "latin-1"


def _split(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)


def _separator(text: str) -> str:
    """The separator that cuts the most lines into the same number of cells."""
    scores = {}
    for separator in _SEPARATORS:
        try:
            rows = [row for row in islice(_split(text[:120_000], separator), 200) if any(row)]
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if widths:
            width, lines = widths.most_common(1)[0]
            first = next(row for row in rows if len(row) == width)
            if separator == " " and len(rows[0]) == width - 1 > 1:  # R writes no name above its row names
                first = rows[0]
            # Decimal commas also cut lines evenly, but not the header.
            has_header = not any(looks_numeric(cell.strip()) for cell in first)
            if lines > len(rows) / 2 or len(rows[0]) > 1:
                scores[separator] = (separator != " ", has_header, lines)
    if list(scores) == [" "] and not scores[" "][1]:
        return "\t"  # one column, with cells such as `< 0.5`
    return max(scores, key=lambda separator: scores[separator], default="\t")


def _records(path: str, text: str, separator: str) -> Iterator[list[str]]:
    reader = _split(text, separator)
    number = lines = 0
    try:
        for number, row in enumerate(reader, 1):
            spanned, lines = reader.line_num - lines, reader.line_num  # type: ignore[attr-defined]
            if spanned > 1 and any(_holds_rows(cell, separator) for cell in row):
                number -= 1
                raise csv.Error
            yield row
    except csv.Error:
        raise InputError(
            f"{path}, row {number + 1}, opens a quotation mark that swallows the rows after it. Close or remove it."
        ) from None


def _holds_rows(cell: str, separator: str) -> bool:
    """Whether a cell's later lines read like rows of the table rather than like a comment."""
    later = [line.split(separator) for line in cell.splitlines()[1:]]
    return separator != " " and any(len(row) > 1 and any(map(looks_numeric, row)) for row in later)
