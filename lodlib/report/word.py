"""A document as a Word file, with tables that can be edited and the figures as pictures."""

import io
from datetime import UTC, datetime
from typing import Any
from xml.sax.saxutils import escape

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Pt, RGBColor

from lodlib import storage
from lodlib.report.blocks import Code, Drawn, Heading, Items, Paragraph, Picture, Table, Warnings
from lodlib.report.document import Chapter, Document
from lodlib.report.text import printable

_WIDTH, _TALLEST = 6.7, 7.8  # inches, within the margins of both A4 and letter paper
_FIGURE_SCALE = _WIDTH / 7.5
_DIGIT, _PADDING = 0.066, 0.14  # inches, in a table
_WIDER_FONT = 1.2  # where there is room, for a computer that lacks Arial
_KEPT_WHOLE = 18  # rows
_W = nsdecls("w")
# Each paragraph style's size, and its space before and after, in points.
_STYLES = {
    "Normal": (10, 0, 6),
    "Title": (20, 0, 4),
    "Heading 1": (15, 14, 6),
    "Heading 2": (12.5, 14, 4),
    "Heading 3": (10.5, 10, 3),
    "Caption": (9, 8, 5),
    "List Bullet": (9, 0, 3),
    "Note": (8.5, 4, 8),
    "Warning": (9.5, 0, 5),
    "Cell": (8.5, 1.5, 1.5),
    "Code": (7.5, 0, 6),
}


def write_docx(document: Document, path: storage.PathLike) -> None:
    file = _blank(document.title)
    _paragraph(file, document.title, "Title")
    _paragraph(file, document.byline, "Note")
    for index, chapter in enumerate(document.chapters):
        _chapter(file, chapter.title, chapter, new_page=index > 0)
    for index, chapter in enumerate(document.appendices):
        _chapter(file, f"Appendix: {chapter.title}", chapter, new_page=index == 0)
    with storage.atomic(path) as scratch:
        file.save(str(scratch))


def _blank(title: str) -> Any:
    file = docx.Document()
    about = file.core_properties
    about.title, about.author, about.comments = printable(title)[:255], "", ""
    about.created = about.modified = datetime.now(UTC)
    page = file.sections[0]
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(0.9)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer._p.append(parse_xml(f'<w:fldSimple {_W} w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple>'))

    styles = file.styles
    for name in ("Note", "Warning", "Cell", "Code"):
        styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
    styles["Warning"].element.get_or_add_pPr().extend(
        [
            parse_xml(f'<w:pBdr {_W}><w:left w:val="single" w:sz="24" w:space="6" w:color="D98A00"/></w:pBdr>'),
            parse_xml(f'<w:shd {_W} w:val="clear" w:color="auto" w:fill="FFF7E8"/>'),
        ]
    )
    for name, (size, before, after) in _STYLES.items():
        style = styles[name]
        style.element.get_or_add_rPr()._remove_rFonts()  # the theme's font would take precedence
        style.font.name, style.font.size = "Courier New" if name == "Code" else "Arial", Pt(size)
        style.paragraph_format.space_before, style.paragraph_format.space_after = Pt(before), Pt(after)
        style.paragraph_format.line_spacing = 1.1 if name == "Normal" else 1.0
    styles["Caption"].font.bold, styles["Caption"].font.color.rgb = False, RGBColor(0, 0, 0)
    styles["Warning"].paragraph_format.keep_together = styles["Caption"].paragraph_format.keep_together = True
    return file


def _paragraph(file: Any, text: str, style: str | None = None, lead: str = "") -> Any:
    """`lead` is set in bold before the text."""
    paragraph = file.add_paragraph(style=style)
    if lead:
        paragraph.add_run(f"{lead}. ").bold = True
    paragraph.add_run(printable(text))
    return paragraph


def _chapter(file: Any, title: str, chapter: Chapter, new_page: bool) -> None:
    if title:
        _paragraph(file, title, "Heading 1").paragraph_format.page_break_before = new_page
    for part in chapter.parts:
        if part.title:
            _paragraph(file, part.title, "Heading 2")
        for block in part.blocks:
            _block(file, block)


def _block(file: Any, block: Drawn) -> None:
    match block:
        case Heading(text=text):
            _paragraph(file, text, "Heading 3")
        case Paragraph(text=text):
            _paragraph(file, text)
        case Code(text=text):
            _paragraph(file, text.rstrip(), "Code")
        case Items(items=items):
            for item in items:
                _paragraph(file, item, "List Bullet")
        case Warnings(items=items):
            for item in items:
                _paragraph(file, item, "Warning", "Warning")
        case Picture(inches=(width, height)):
            paragraph = file.add_paragraph()
            paragraph.paragraph_format.keep_with_next = True
            shown = Inches(width * min(_FIGURE_SCALE, _TALLEST / height))
            picture = paragraph.add_run().add_picture(io.BytesIO(block.png), shown)
            picture._inline.attrib.update({"distL": "0", "distR": "0"})  # LibreOffice would add margins
            picture._inline.docPr.set("descr", printable(block.caption))
            _paragraph(file, block.caption, "Caption", block.number)
        case Table():
            _paragraph(file, block.caption, "Caption", block.number).paragraph_format.keep_with_next = True
            _paragraph(file, block.note, "Note")._p.addprevious(parse_xml(_table(block)))


def _table(table: Table) -> str:
    """The table's XML, which is made a hundred times as fast in one piece as cell by cell."""
    widths = [round(1440 * inches) for inches in _widths(table)]
    indented, continued, last = set(table.indented), table.continued, len(table.rows) - 1
    rows = [_row(table, widths, None, stays=True)]
    for index in range(last + 1):
        leads_on = (index + 1 in indented and index not in indented) or index + 1 in continued
        stays = last < _KEPT_WHOLE or index < 2 or index > last - 2 or leads_on
        rows.append(_row(table, widths, index, stays, index in indented))
    rules = _rule("top", 8) + _rule("bottom", 8) + _rule("insideH", 2, "DDE2E8")
    margins = "".join(f'<w:{side} w:w="70" w:type="dxa"/>' for side in ("left", "right"))
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    return (
        f'<w:tbl {_W}><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblBorders>{rules}</w:tblBorders>'
        f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )


def _row(table: Table, widths: list[int], index: int | None, stays: bool, indented: bool = False) -> str:
    """The row at `index`, or the header. If it `stays`, it is on the same page as what follows."""
    header = index is None
    frame = f'<w:tcBorders>{_rule("bottom", 6)}</w:tcBorders><w:vAlign w:val="bottom"/>' * header
    cells = []
    for column, text in enumerate(table.header if index is None else table.rows[index]):
        layout = "<w:keepNext/>" * stays + '<w:ind w:left="200"/>' * (indented and column == 0)
        layout += '<w:jc w:val="right"/>' * (column not in table.text_columns)
        content = escape(" ".join(printable(text).splitlines()))
        cells.append(
            f'<w:tc><w:tcPr><w:tcW w:w="{widths[column]}" w:type="dxa"/>{frame}</w:tcPr>'
            f'<w:p><w:pPr><w:pStyle w:val="Cell"/>{layout}</w:pPr>'
            f'<w:r>{"<w:rPr><w:b/></w:rPr>" * header}<w:t xml:space="preserve">{content}</w:t></w:r></w:p></w:tc>'
        )
    return f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' * header}</w:trPr>{''.join(cells)}</w:tr>"


def _rule(side: str, eighths_of_a_point: int, colour: str = "000000") -> str:
    return f'<w:{side} w:val="single" w:sz="{eighths_of_a_point}" w:color="{colour}"/>'


def _digits(text: str) -> float:
    """About how many digits are as wide as the text."""
    return len(text) - 0.4 * sum(map(text.count, " .,()-il")) + 0.6 * sum(map(text.count, "%mMW"))


def _widths(table: Table) -> list[float]:
    """In inches. Numbers get the room they need, and text and headers wrap in what is left."""
    needed, wanted = [], []
    for index, (head, *cells) in enumerate(zip(table.header, *table.rows, strict=True)):
        longest = max(map(_digits, cells), default=0) + 3 * bool(index == 0 and table.indented)
        word = 1.1 * max(map(_digits, head.split()), default=0)
        needed.append(_PADDING + _DIGIT * max(word, min(longest, 16) if index in table.text_columns else longest))
        wanted.append(max(_WIDER_FONT * needed[-1], _PADDING + _DIGIT * max(longest, min(1.1 * _digits(head), 30))))
    if sum(needed) >= _WIDTH:
        return [width * _WIDTH / sum(needed) for width in needed]
    share = min(1, (_WIDTH - sum(needed)) / (sum(wanted) - sum(needed) or 1))
    widths = [least + share * (most - least) for least, most in zip(needed, wanted, strict=True)]
    return [width * max(1, 0.7 * _WIDTH / sum(widths)) for width in widths]
