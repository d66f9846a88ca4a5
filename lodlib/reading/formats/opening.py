"""Tell a file's format by its content, after unpacking it if it is gzipped."""

import gzip
import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lodlib.errors import InputError
from lodlib.reading.files import MOST_BYTES

CHUNK = 2**24  # bytes handled at a time
# How messages name each format. The keys for SAS, Stata and SPSS are pyreadstat's.
FORMATS = {
    "text": "text",
    "workbook": "spreadsheet",
    "parquet": "parquet",
    "xport": "SAS transport",
    "sas7bdat": "SAS",
    "dta": "Stata",
    "sav": "SPSS",
    "por": "SPSS portable",
}
_GZIP = b"\x1f\x8b"
_SIGNATURES = {
    b"PAR1": "parquet",
    b"HEADER RECORD*******LIB": "xport",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
}
_SUFFIXES = {".sas7bdat": "sas7bdat", ".dta": "dta", ".por": "por", ".xpt": "xport", ".sav": "sav"}
_NOT_READ = {
    rb"(?i)(\xef\xbb\xbf)?\s*(<(!doctype|html|table|\?xml)|version https://git-lfs)": (
        "is a web page or a link, not a table. If it was downloaded, download the data file itself. If a "
        "spreadsheet program opens it, save it there as CSV or xlsx."
    ),
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd": "is packed with another program than gzip. Unpack it.",
    rb"\*\*COMPRESSED\*\*": "was made by SAS's PROC CPORT, which only SAS reads. Save it as sas7bdat or CSV.",
}


def format_of(path: str) -> str:
    """One of the keys of `FORMATS`."""
    with Path(path).open("rb") as file:
        head = file.read(256)
    if head.startswith(_GZIP):
        with _whole_gzip(path), gzip.open(path) as packed:
            head = packed.read(256)
    for pattern, fault in _NOT_READ.items():
        if re.match(pattern, head):
            raise InputError(f"{path} {fault}")
    for signature, form in _SIGNATURES.items():
        if head.startswith(signature):
            return form
    return _SUFFIXES.get(Path(path.lower().removesuffix(".gz")).suffix, "text")


@contextmanager
def unpacked(path: str) -> Iterator[Path]:
    """The file itself, or a temporary copy of what it holds if it is gzipped."""
    with Path(path).open("rb") as file:
        is_packed = file.read(2) == _GZIP
    if not is_packed:
        yield Path(path)
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "unpacked"
        with _whole_gzip(path), gzip.open(path) as packed, copy.open("wb") as file:
            while chunk := packed.read(CHUNK):
                file.write(chunk)
                if file.tell() > MOST_BYTES:
                    raise InputError(f"{path} unpacks to over {MOST_BYTES // 1024**3} GiB. Save fewer rows or columns.")
        yield copy


def cut_short(path: str, sign: str, otherwise: str = "") -> InputError:
    return InputError(f"{path} is cut short: {sign}. Copy or download it again. {otherwise}".strip())


def unreadable(path: str, form: str, error: BaseException) -> InputError:
    return InputError(
        f"{path} cannot be read as a {FORMATS[form]} file ({error}). It may be cut short, damaged or "
        "protected by a password. Copy or export it again."
    )


@contextmanager
def _whole_gzip(path: str) -> Iterator[None]:
    try:
        yield
    except EOFError:
        raise cut_short(path, "its gzip data end too soon") from None
    except (gzip.BadGzipFile, zlib.error):
        raise InputError(f"{path} is a damaged gzip file. Copy it again.") from None
