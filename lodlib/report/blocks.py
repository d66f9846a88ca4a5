"""The parts that a section of the report is made of. All their strings are plain text, never HTML."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[int] = (0,)  # aligned left and free to wrap; the others hold numbers
    note: str = ""


@dataclass(frozen=True)
class Plot:
    name: str  # stem of the saved files; never the user's text
    caption: str
    figure: "Figure"


Block = Heading | Paragraph | Table | Plot


@dataclass(frozen=True)
class Section:
    """One analysis. The page shows `headline` and the result's warnings at its top, and the rest below."""

    headline: Sequence[Block]
    body: Sequence[Block]
    methods: Sequence[str]  # paragraphs that a user can adapt for a paper
    references: Sequence[str]
