"""What calamine does not tell of an xlsx workbook, from the workbook's own XML."""

import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from lodlib.errors import InputError
from lodlib.reading.files import require_size
from lodlib.reading.formats.opening import CHUNK

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*\s)?r=["']([A-Z]+)([0-9]+)["'][^>/]*><[^/]""")
_ERROR_OR_FORMULA = re.compile(rb"""t=["']e["']|[<:]f[\s>/]""")
_SPARSE_CELLS = 5_000_000  # a sheet of this size that is 99% empty has a stray cell


class Sheets:
    """The sheets of an xlsx file. Of any other workbook, nothing is known."""

    def __init__(self, name: str, archive: zipfile.ZipFile | None) -> None:
        self.name, self.archive = name, archive
        targets = {link["Id"]: link["Target"] for link in self._elements("xl/_rels/workbook.xml.rels", "Relationship")}
        self.parts = {
            sheet["name"]: "xl/" + targets.get(sheet.get("id", ""), "").removeprefix("/xl/")
            for sheet in self._elements("xl/workbook.xml", "sheet")
        }

    def require_compact(self, sheet: str) -> None:
        """Calamine holds every cell up to the farthest one, so a stray cell could take all memory."""
        filled, corners = 0, []
        for chunk in self._chunks(sheet):
            if cells := _FILLED_CELL.findall(chunk):
                filled += len(cells)
                rightmost = max({letters for letters, _ in cells}, key=_column_number)
                corners += [cells[-1], next(cell for cell in cells if cell[0] == rightmost)]
        if not corners:
            return
        lowest = max(corners, key=lambda cell: int(cell[1]))
        farthest = max(corners, key=lambda cell: _column_number(cell[0]))
        height, width = int(lowest[1]), _column_number(farthest[0])
        if height * width > max(_SPARSE_CELLS, 100 * filled):
            places = " and ".join(dict.fromkeys(b"".join(cell).decode() for cell in (lowest, farthest)))
            raise InputError(
                f"Sheet {sheet!r} of {self.name} is nearly empty, but reaches as far as {places}. Delete the stray "
                "cells outside the table, or copy the table to a new workbook."
            )
        require_size(self.name, height, width)

    def error_cells(self, sheet: str) -> Iterator[tuple[int, int, str]]:
        """The row and column, from 1, and the text of each error and of each formula without a result.

        Calamine reads these as blanks. A formula over `<0.5` gives #VALUE!, so a non-detect would become missing.
        """
        if self.archive is None or not any(map(_ERROR_OR_FORMULA.search, self._chunks(sheet))):
            return
        row = 0
        for _, element in ElementTree.iterparse(self.archive.open(self.parts[sheet])):
            if _local(element.tag) != "row":
                continue
            row, column = int(element.get("r", row + 1)), 0
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = _column_number(letters.encode()) if letters else column + 1
                content = {_local(child.tag): child.text for child in cell}
                if cell.get("t") == "e":
                    yield row, column, content.get("v") or "#error"
                elif "f" in content and not (content.get("v") or "is" in content or cell.get("t") == "str"):
                    yield row, column, "#formula without a saved result"
            element.clear()

    def formats_with_signs(self) -> list[str]:
        """Number formats that draw a < or > which is not in the cell."""
        codes = [found.get("formatCode", "") for found in self._elements("xl/styles.xml", "numFmt")]
        return [code for code in codes if re.search("[<>]", re.sub(r"\[.*?\]", "", code))]

    def _elements(self, part: str, tag: str) -> list[dict[str, str]]:
        """The attributes of each such element, without namespaces."""
        if self.archive is None or part not in self.archive.namelist():
            return []
        found = ElementTree.fromstring(self.archive.read(part)).iterfind(f".//{{*}}{tag}")
        return [{_local(key): value for key, value in element.items()} for element in found]

    def _chunks(self, sheet: str) -> Iterator[bytes]:
        """The sheet's XML, in pieces that end with a row."""
        if self.archive is None or self.parts.get(sheet) not in self.archive.namelist():
            return
        rest = b""
        with self.archive.open(self.parts[sheet]) as file:
            while chunk := file.read(CHUNK):
                rows, end, rest = (rest + chunk).rpartition(b"row>")
                yield rows + end


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
