"""One analysis in the order of a paper: what its model has to say, within what all models share."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from lodlib import storage
from lodlib.analyses.result import Result, read_summary
from lodlib.design.account import Account
from lodlib.errors import counted
from lodlib.report import descriptive
from lodlib.report.blocks import Block, Heading, Headline, Items, Paragraph, Section, Table, Warnings
from lodlib.report.document import Part
from lodlib.report.figures import drawn, house_style
from lodlib.report.formatting import method_label
from lodlib.report.methods import cited, correction_sentences, design_sentences, software
from lodlib.report.study import DrawnSection
from lodlib.report.text import headline_text
from lodlib.report.wording import Words, in_plain_words

_MOST_DEFINED = 12
_EXPRESSION_KEYS = ("subset", "outcome", "event", "offset", "weights")


def reporter(model: str) -> ModuleType:
    """The model's module with the functions `headline`, `headline_figure` and `section`."""
    return import_module(f"lodlib.report.{model}.section")


def section_of(model: str, result: Result[Any], settings: Any) -> Section:
    with house_style():
        return reporter(model).section(result, settings)


def write_section(model: str, summary: storage.PathLike, settings: Any, path: str, figures: str) -> None:
    """Draw the result that is stored in `summary`. `settings` are the model's `Analysis`."""
    result = read_summary(summary, import_module(f"lodlib.analyses.{model}.details").Details)
    Path(figures).mkdir(parents=True, exist_ok=True)
    drawn_section(model, result, settings, figures).save(path)


def drawn_section(model: str, result: Result[Any], settings: Any, figures: str | None = None) -> DrawnSection:
    section, account = section_of(model, result, settings), result.details.account
    words, headline = Words.of(account, settings.labels), section.headline
    warnings, asides = plain_warnings(result, settings, headline)
    opening: list[Block] = [Paragraph(" ".join(headline.sentences)), Warnings(warnings)]
    with house_style():
        who = [*_flow(account, words), *descriptive.participants(result.tables, words.labels, account)]
        what = descriptive.measurements(result.tables, words.labels, account)
        parts = [
            Part("", drawn([*opening, *filter(None, [section.figure])], figures)),
            Part("Who was analysed", drawn([*who, *section.participants], figures), shared=True),
            Part(
                "What was measured",
                drawn([*_definitions(account, words), *what, *section.measurements], figures),
                shared=True,
            ),
            Part("What was found", drawn([headline.table, *section.findings], figures)),
            Part("How sure that is", drawn(section.certainty, figures)),
            Part("Methods", drawn(_methods(section, result, words), figures)),
        ]
        others: list[Block] = [Heading("Warnings about the other methods"), Warnings(asides)] if asides else []
        appendix = drawn([*others, *section.appendix, *_names(settings.methods, section.glossary)], figures)
    return DrawnSection(
        [part for part in parts if part.blocks],
        [Part("", appendix)],
        [(source.path, source.sha256) for source in account.sources],
        headline_text(headline.sentences, headline.table, [*warnings, *asides]),
    )


def plain_warnings(result: Result[Any], settings: Any, headline: Headline) -> tuple[list[str], list[str]]:
    """The warnings that bear on the headline, and the others, without method keys or the analysis's formulas."""
    words = Words.of(result.details.account, settings.labels)
    formulas = [text for key in _EXPRESSION_KEYS if isinstance(text := getattr(settings, key, None), str)]
    glossary = {text: f"“{words.expression(text)}”" for text in formulas if text not in words.columns}
    glossary |= {text: words.covariates([text])[-1] for text in settings.covariates}
    glossary |= words.glossary(result.details.meanings) | dict(headline.terms)
    plain = {text: in_plain_words(text, settings.methods, glossary) for text in result.warnings}
    return [plain[text] for text in plain if text not in result.asides], [plain[text] for text in result.asides]


def _flow(account: Account, words: Words) -> list[Block]:
    first, *later = account.flow
    total = counted(account.flow[-1].rows, "observation")
    sentences = [f"The analysis used {total}." if later else f"The analysis used all {total} of the data."]
    blocks: list[Block] = [Paragraph(" ".join([*sentences, *design_sentences(account, words)]))]
    if later:
        rows = [[first.step, "", f"{first.rows:,}"]]
        rows += [[_step(each.step, account, words), f"{each.left_out:,}", f"{each.rows:,}"] for each in later]
        note = "An observation is counted at the first step that leaves it out."
        blocks.append(
            Table("From the data to the analysed observations.", ["Step", "Left out", "Remaining"], rows, note=note)
        )
    return blocks


def _step(step: str, account: Account, words: Words) -> str:
    if step.startswith("Missing "):
        return f"Missing: {words.expression(step.removeprefix('Missing '))}"
    for text in filter(None, [account.subset, account.weights]):
        step = step.replace(f"({text.strip()})", f"({words.expression(text)})")
    return step


def _definitions(account: Account, words: Words) -> list[Block]:
    used = [(name, text) for name, text in account.derived.items() if name in account.columns]
    sentences = [words.definition(name, text) for name, text in used[:_MOST_DEFINED]]
    if len(used) > _MOST_DEFINED:
        sentences.append("The config, in the appendix, defines the other calculated columns.")
    sentences = [*correction_sentences(account, words), *sentences]
    return [Paragraph(" ".join(sentences))] if sentences else []


def _methods(section: Section, result: Result[Any], words: Words) -> list[Block]:
    corrections = correction_sentences(result.details.account, words)
    closing = " ".join([*corrections, *descriptive.methods(result.tables), software()])
    references = sorted({*section.references, *cited([closing], descriptive.REFERENCES)})
    paragraphs: list[Block] = [Paragraph(text) for text in [*section.methods, closing]]
    return [*paragraphs, Heading("References"), Items(references)] if references else paragraphs


def _names(methods: Sequence[str], glossary: Mapping[str, str]) -> list[Block]:
    rows = [[method_label(method), method] for method in methods]
    rows += [[words, name] for name, words in glossary.items() if words.partition(" (")[0] != name]
    header = ["In this report", "In the config and the CSV files"]
    return [Heading("Names"), Table("The names of the methods and terms.", header, rows, text_columns=(0, 1))]
