"""A report as its two renderers read it: chapters and appendices of numbered blocks."""

import platform
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import yaml
from msgspec.structs import replace

import lodlib
from lodlib.report.blocks import Code, Drawn, Heading, Paragraph, Picture, Table
from lodlib.report.formatting import sentence_list

_PACKAGES = ("snakemake", "numpy", "scipy", "pandas", "numba", "formulaic", "pyarrow", "matplotlib", "python-docx")


@dataclass(frozen=True)
class Part:
    title: str  # empty for the opening of a chapter
    blocks: Sequence[Drawn]
    shared: bool = False  # its tables and figures are often those of an earlier analysis, and are then not repeated


@dataclass(frozen=True)
class Chapter:
    title: str
    parts: Sequence[Part]


@dataclass(frozen=True)
class Document:
    title: str
    chapters: Sequence[Chapter]
    appendices: Sequence[Chapter]
    byline: str = field(default_factory=lambda: f"{time.strftime('%Y-%m-%d')} · lodlib {lodlib.__version__}")


def numbered(title: str, chapters: Sequence[Chapter], appendices: Sequence[Chapter]) -> Document:
    """The document in which each table and figure has its number: Table 1, and in the appendix Table A1."""
    return Document(title, _Numbering("").chapters(chapters), _Numbering("A").chapters(appendices))


class _Numbering:
    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.counts: Counter[str] = Counter()
        self.shown: list[tuple[Table | Picture, str]] = []  # with their numbers
        self.parts: list[tuple[Part, str]] = []  # with the titles of their chapters

    def chapters(self, chapters: Sequence[Chapter]) -> list[Chapter]:
        return [Chapter(each.title, [self._part(part, each.title) for part in each.parts]) for each in chapters]

    def _part(self, part: Part, chapter: str) -> Part:
        blocks: list[Drawn] = []
        repeated = []
        for block in part.blocks:
            if not isinstance(block, Table | Picture):
                blocks.append(block)
            elif part.shared and (earlier := [number for other, number in self.shown if other == block]):
                repeated.append(earlier[0])
            else:
                kind = "Table" if isinstance(block, Table) else "Figure"
                self.counts[kind] += 1
                self.shown.append((block, number := f"{kind} {self.prefix}{self.counts[kind]}"))
                blocks.append(replace(block, number=number))
        same = [title for other, title in self.parts if other == part]
        self.parts.append((part, chapter))
        if repeated and same:
            blocks = [Paragraph(f"The same as in “{same[0]}”: see {sentence_list(repeated)}.")]
        elif repeated:
            verb = "holds" if len(repeated) == 1 else "hold"
            blocks.append(Paragraph(f"{sentence_list(repeated)}, above, {verb} for this analysis too."))
        return Part(part.title, blocks)


def provenance(seed: int, settings: Any, sources: Iterable[tuple[str, str]] = ()) -> Chapter:
    """`sources` are the input files' paths and SHA-256 digests."""
    versions = {"lodlib": lodlib.__version__, "Python": platform.python_version()}
    versions |= {package: version(package) for package in _PACKAGES}
    software = ", ".join(f"{name}\N{NO-BREAK SPACE}{number}" for name, number in versions.items())
    blocks: list[Drawn] = [Paragraph(f"Seed of the random draws: {seed}. Software: {software}.")]
    if files := list(dict.fromkeys(sources)):
        blocks += [Heading("Input files, with their SHA-256 digests")]
        blocks += [Code("\n".join(f"{path}\n  {digest}" for path, digest in files))]
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    config = yaml.dump(settings, Dumper=dumper, sort_keys=False, allow_unicode=True, default_flow_style=None)
    blocks += [Heading("Config, with its defaults filled in"), Code(config)]
    return Chapter("Provenance", [Part("", blocks)])
