"""Read one sheet of a spreadsheet into cells."""

import html
import re
import zipfile
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from lodlib.errors import InputError, listing, suggestion
from lodlib.reading.files import MOST_BYTES, Source, require_size
from lodlib.reading.formats.grid import Grid, grid_of
from lodlib.reading.table import fold
from lodlib.reading.tables.columns import cell_text


class SeveralSheetsError(InputError):
    sheets: list[str]  # the largest first


def read_workbook(source: Source, wanted: set[str]) -> Grid:
    path = source["file"]
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
                    raise InputError(f"{path} unpacks to over {MOST_BYTES // 1024**3} GiB. Save it as CSV.")
        with Path(path).open("rb") as file:  # by content, since exports often have the wrong extension
            book = CalamineWorkbook.from_filelike(file)
        name = _sheet_name(book, source, wanted)
        sheet = book.get_sheet_by_name(name)
        require_size(path, sheet.height, sheet.width)
        rows = [list(map(cell_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path} cannot be read as a spreadsheet ({error}). Save it again as xlsx, without a password."
        ) from None
    warnings = _restore_hidden_content(path, name, rows)
    label = path if len(book.sheet_names) == 1 else f"{path} [{name}]"
    grid = grid_of(label, iter(rows), f"spreadsheet, sheet {name!r}")
    grid.warnings += warnings
    return grid


def _sheet_name(book: Any, source: Source, wanted: set[str]) -> str:
    names, chosen = book.sheet_names, source.get("sheet")
    if chosen is not None:
        for name in names:
            if fold(name) == fold(chosen):
                return name
        if isinstance(chosen, int) and 1 <= chosen <= len(names):
            return names[chosen - 1]
        raise InputError(f"{source['file']} has no sheet {chosen!r}. {suggestion(chosen, names)}")
    visible = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    if len(visible) == 1:
        return visible[0]
    heads = {name: book.get_sheet_by_name(name).to_python(nrows=50) for name in visible}
    filled = [name for name in visible if heads[name]] or names[:1]
    fitting = [
        name for name in filled if wanted and any(wanted <= set(map(fold, row)) for row in heads[name])
    ] or filled
    if len(fitting) > 1:
        error = SeveralSheetsError(
            f"{source['file']} has several sheets: {listing(map(repr, fitting))}. Under data, name one in `sheet`."
        )
        error.sheets = sorted(fitting, key=lambda name: -book.get_sheet_by_name(name).height)
        raise error
    return fitting[0]


def _restore_hidden_content(path: str, sheet: str, rows: list[list[str]]) -> list[str]:
    """Put back the error cells that calamine reads as blanks, and warn of formats that draw a `<`.

    A formula over `<0.5` gives #VALUE!, so a blank there would turn a non-detect into a missing value.
    """
    if not zipfile.is_zipfile(path):
        return []
    with zipfile.ZipFile(path) as archive:

        def part(name: str) -> str:
            return archive.read(name).decode(errors="replace") if name in archive.namelist() else ""

        def tags(name: str, tag: str) -> list[dict[str, str]]:
            found = re.findall(rf"<(?:\w+:)?{tag} ([^>]*)>", part(name))
            return [{k: html.unescape(v) for k, v in re.findall(r'(\w+)="([^"]*)"', text)} for text in found]

        ids = [tag.get("id") for tag in tags("xl/workbook.xml", "sheet") if tag.get("name") == sheet]
        targets = [tag["Target"] for tag in tags("xl/_rels/workbook.xml.rels", "Relationship") if tag["Id"] in ids]
        content = part("xl/" + targets[0].removeprefix("/xl/")) if targets else ""
        formats = [html.unescape(code) for code in re.findall(r'formatCode="([^"]*)"', part("xl/styles.xml"))]
    cell = r'<c r="([A-Z]+)(\d+)"'
    errors = re.findall(cell + r'[^>]* t="e"[^>/]*>.*?<v>([^<]*)</v>', content) if 't="e"' in content else []
    if "<f" in content:
        unsolved = re.findall(cell + r'(?![^>]*t="str")[^>/]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>', content)
        errors += [(letters, row, "#formula without a saved result") for letters, row in unsolved]
    for letters, row, error in errors:
        column = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters)))
        rows.extend([] for _ in range(int(row) - len(rows)))
        cells = rows[int(row) - 1]
        cells.extend([""] * (column - len(cells)))
        cells[column - 1] = error
    signs = [code for code in formats if re.search("[<>]", re.sub(r"\[.*?\]", "", code))]
    if signs:
        return [
            f"{path} has a number format, {signs[0]}, that draws a sign which is not in the cell. Such cells "
            "were read as plain numbers. Save the sheet as CSV to keep the signs."
        ]
    return []
