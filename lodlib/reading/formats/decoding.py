"""Turn a text file's bytes into text, whatever its encoding."""

import codecs
import re

from lodlib.errors import InputError
from lodlib.reading.files import Source, require_size
from lodlib.reading.formats.opening import cut_short

_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def decode(source: Source, raw: bytes) -> tuple[str, str, bool]:
    """The text, its encoding, and whether that is a guess."""
    path = source["file"]
    require_size(path, raw.count(b"\n" if b"\n" in raw else b"\r") - 1)
    text, encoding, guessed = _decoded(path, raw, source.get("encoding"))
    if "\0" in text and re.search(r"[\x01-\x08]", text):
        raise InputError(
            f"{path} is not a table in a format that lodlib reads. Save it as CSV, xlsx, parquet, "
            "or a SAS, Stata or SPSS file."
        )
    text = text.replace("\0", " " if "fixed_width" in source else "")  # the padding of some exports
    if not re.search(r'[^\s,;"]', text):
        raise InputError(f"{path} is empty. Export it again.")
    return text, encoding, guessed


def _decoded(path: str, raw: bytes, declared: str | None) -> tuple[str, str, bool]:
    known = declared or next((name for marks, name in _BYTE_ORDER_MARKS if raw.startswith(marks)), None)
    head = raw[:400]
    if known is None and head.count(0) > len(head) / 4 and not (any(head[::2]) and any(head[1::2])):
        known = "utf-16-le" if any(head[::2]) else "utf-16-be"
    try:
        return raw.decode(known or "utf-8").removeprefix("\ufeff").rstrip("\x1a"), known or "utf-8", False
    except LookupError:
        raise InputError(f"Config key data.encoding cannot be {known!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if known and getattr(error, "reason", "") == "truncated data":
            raise cut_short(path, "it ends in the middle of a character") from None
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
