"""The tables of a glm analysis: its outcome, its exposures, and their effects."""

from collections.abc import Sequence

import numpy as np

from lodlib.errors import counted
from lodlib.report.blocks import Block, Heading, Paragraph, Table
from lodlib.report.formatting import (
    DASH,
    bounds,
    exact_percent,
    method_phrase,
    number,
    p_value,
    percent,
    sentence_list,
    without_repeats,
)
from lodlib.report.glm.view import MOST_LISTED, Line, View, group_range
from lodlib.report.methods import adjusted_for, adjustment
from lodlib.report.outcome import covariate_rows, interaction_note

_HANDLING = {
    "observed": "As measured",
    "substituted": "Substituted",
    "modelled": "Modelled",
    "dichotomized": "Dichotomized",
    "failed": "Not analysed",
}
_NOT_ESTIMABLE, _WHY = "Not estimable", "The warnings say why an effect is not estimable."
_FITTED = "Percentiles here are those of the fitted distribution, and can differ a little from the descriptive table's."


def outcome(view: View) -> list[Block]:
    counts, sentences = view.details.outcome, []
    if counts.person_time is not None:
        sentences.append(
            f"There were {counted(counts.events or 0, 'event')} ({view.outcome}) in a person-time of "
            f"{number(counts.person_time)}, in the units of {view.words.expression(view.settings.outcome)}."
        )
    elif counts.effect in ("odds_ratio", "risk_ratio") and counts.events is not None:
        others = counted(counts.rows - counts.events, "non-case")
        sentences.append(f"There were {counted(counts.events, 'case')} of {view.outcome} and {others}.")
    elif counts.events is not None:
        sentences.append(f"There were {counted(counts.events, 'event')} ({view.outcome}) in all.")
    states = {"below a limit": counts.below, "above a limit": counts.above, "between two limits": counts.between}
    if outside := [
        f"{state} in {count:,} ({percent(count / counts.rows)})" for state, count in states.items() if count
    ]:
        sentences.append(f"Of the {counts.rows:,} observations, {view.outcome} was {sentence_list(outside)}.")
    if sentences and view.details.account.weights:
        sentences.append("These counts are not weighted.")
    if view.settings.one_at_a_time and any(row.n != counts.rows for row in view.exposures.values()):
        sentences.append("Each exposure's model used those of the observations that had a value for it.")
    return [Paragraph(" ".join(sentences))] if sentences else []


def exposures(view: View) -> list[Block]:
    rows = [view.exposures[name] for name in view.listed]
    marks = ["*" * (row.exposure in view.details.components) for row in rows]
    columns = {
        "Exposure": [view.label(row.exposure) for row in rows],
        "Handling": [_HANDLING[row.handling] for row in rows],
        "Lower limit": [bounds(row.lowest_limit, row.highest_limit) for row in rows],
    }
    for head, side in {"Below the limit": "below", "Above an upper limit": "above"}.items():
        if any(counts := [getattr(row, side) for row in rows]) or side == "below":
            shares = [count * row.share / (row.non_detects or 1) for count, row in zip(counts, rows, strict=True)]
            columns[head] = list(map("{:,} ({}){}".format, counts, map(percent, shares), marks))
    low, high = map(exact_percent, (view.settings.triage.substitute_below, view.settings.triage.dichotomize_above))
    notes = {
        "modelled": "Modelled: the two-stage methods average over the values that a non-detect could have.",
        "substituted": f"Substituted (under {low} outside the limits): in the regression, non-detects are LOD/√2.",
        "dichotomized": f"Dichotomized (over {high} outside): only the side of the limit is used.",
    }
    if not view.settings.two_stage_methods:
        notes["modelled"] = "Modelled: left to each method, as the methods paragraph describes."
    note = [text for handling, text in notes.items() if any(row.handling == handling for row in rows)]
    if any(row.missing for row in rows):
        columns["Missing"] = [f"{row.missing:,.0f}" for row in rows]
        note.append("A missing value is not a non-detect, and the shares are of the values that were measured.")
    if any(marks):
        note.append("* Observations in which any component is beyond its own limit. The exposure is calculated.")
    if view.details.account.weights:
        note.append("Counts and shares are not weighted.")
    caption = "How the values outside the detection limits were handled." + view.selection_note(len(rows))
    blocks: list[Block] = [Table.of_columns(caption, columns, (0, 1), " ".join(note))]
    if scored := [name for name in view.listed if view.kind(name) == "scores" and name in view.groups]:
        lines = [[view.label(name), "; ".join(map(group_range, view.groups[name]))] for name in scored]
        blocks.append(Table(f"The {view.quantile}s of each exposure.", ["Exposure", "Groups"], lines, (0, 1), _FITTED))
    return blocks


def effects(view: View, names: Sequence[str]) -> Table:
    lines = view.lines(names)
    numbers = view.numbers(lines)
    start = [[line.subject, *[_level(view, line)] * bool(view.levels), line.comparison] for line in lines]
    heads = ["Exposure", *[view.label(view.settings.modifier or "")] * bool(view.levels), "Comparison"]
    columns: list[tuple[str, Sequence[str]]] = list(zip(heads, zip(*without_repeats(start), strict=True), strict=True))

    sizes = [
        line.rows if line.kind in ("categories", "reference") else n
        for line, n in zip(lines, numbers["n"], strict=True)
    ]
    if set(filter(np.isfinite, sizes)) - {view.details.outcome.rows}:
        columns.append(("n", _counts(sizes)))
    if any(np.isfinite(line.events) for line in lines):
        head = "Events" if view.settings.family == "cox" else "Cases"
        columns.append((head, _counts([line.events for line in lines])))
    numbers["share"] *= np.sign(numbers["estimate"])
    cells = [_cell(line, text) for line, text in zip(lines, view.cells(numbers), strict=True)]
    columns.append((view.scale.title(view.confidence), cells))
    for head, key, form in (
        ("Share", "share", "{:+.1%}".format),
        ("p", "p_value", p_value),
        ("Adjusted p", "p_adjusted", p_value),
    ):
        if numbers[key].notna().any() and (key != "share" or any(line.kind == "joint" for line in lines)):
            columns.append((head, ["" if np.isnan(x) else form(x) for x in numbers[key]]))

    header, texts = zip(*columns, strict=True)
    return Table(
        f"{view.measure}, by {method_phrase(view.method)}.{view.selection_note(len(names))}",
        header,
        list(zip(*texts, strict=True)),
        tuple(range(len(heads))),
        " ".join([*_notes(view, lines, "Share" in header), *[_WHY] * (_NOT_ESTIMABLE in cells)]),
    )


def _level(view: View, line: Line) -> str:
    return "" if line.comparison.endswith("interaction") else view.level(line.level)


def _counts(values: Sequence[float]) -> list[str]:
    return [f"{value:,.0f}" if np.isfinite(value) else "" for value in values]


def _cell(line: Line, text: str) -> str:
    return {"reference": "Reference", "test": ""}.get(line.kind, _NOT_ESTIMABLE if text == DASH else text)


def _notes(view: View, lines: Sequence[Line], has_shares: bool) -> list[str]:
    settings, several = view.settings, len(view.exposures) > 1
    if several and settings.one_at_a_time:
        notes = [f"Each exposure has a model of its own{adjusted_for(view.covariates)}."]
    else:
        held = sentence_list([*["the other exposures"] * several, *view.covariates])
        notes = [f"Adjusted for {held}." if held else "Not adjusted for anything."]
    if view.details.account.weights:
        notes.append("Estimates are weighted.")
    if any(line.comparison.startswith("per 2.72-fold") for line in lines):
        notes.append("A 2.72-fold rise is one unit of the natural logarithm.")
    if any(line.comparison.startswith("per IQR") for line in lines):
        notes.append(f"IQR: the interquartile range, from the 25th to the 75th percentile. {_FITTED}")
    grouped = [view.exposures[line.exposure] for line in lines if line.kind == "categories"]
    if view.counts_groups and any(about.handling == "modelled" for about in grouped):
        given = ", given its outcome" * any(np.isfinite(line.events) for line in lines)
        notes.append(f"A value that was not measured counts towards each group by its chance of lying there{given}.")
    if any(len(view.groups[line.exposure]) < settings.group_count for line in lines if line.kind == "reference"):
        notes.append("Groups that a limit or equal values leave indistinguishable are merged.")
    shown = (view.exposures[line.exposure] for line in lines if line.exposure)
    if any(about.iqr_low < about.lowest_limit or about.iqr_high > about.upper_limit for about in shown):
        notes.append("A percentile beyond the limit was not seen, and is the model's estimate.")
    if has_shares:
        notes.append("Share: the exposure's part of the sum of the positive (+) or of the negative (-) coefficients.")
    notes += [
        f"{group}: {sentence_list(view.label(name) for name in members if view.kind(name) != 'indicator')}."
        for group, members in list(settings.groups.items())[:MOST_LISTED]
        if any(line.kind == "joint" and line.term == group for line in lines)
    ]
    if view.confidence and settings.adjustment:
        notes.append(multiplicity(view))
    elif view.confidence and several:
        notes.append("P-values are not adjusted for multiple testing.")
    return notes


def multiplicity(view: View) -> str:
    """For an analysis that adjusts its p-values."""
    how, terms = view.settings.adjustment or "", view.of(view.method, view.estimates)["p_adjusted"].count()
    if view.tables["tests"].empty:
        return adjustment(how, terms, "exposure")
    others = "Each exposure counted once, by its slope, trend or curve. Other p-values were adjusted by their kind."
    return f"{adjustment(how, None, 'exposure')} {others}"


def _steps(view: View) -> dict[str, float]:
    """A power of ten near the SD, for a covariate such as specific gravity of which one unit is no sensible step."""
    people = view.tables["participants"]
    everyone = people[people["by"] == ""]
    spreads = dict(zip(everyone["variable"], everyone["sd"], strict=True))
    return {name: 10.0 ** round(np.log10(sd)) for name, sd in spreads.items() if 0 < sd < 0.1 or sd > 100}


def covariates(view: View) -> list[Block]:
    rows = covariate_rows(view.of(view.method, view.estimates), view.details.meanings, view.words, _steps(view))
    if rows.empty:
        return []
    names = without_repeats(rows[["name", "comparison"]].to_numpy().tolist())
    cells = zip(names, view.cells(rows), map(p_value, rows["p_value"]), strict=True)
    note = "The model was built for the exposures. Unless a covariate was randomised, its total effect may differ."
    table = Table(
        f"{view.measure}, by the other terms of the model.",
        ["Covariate", "Comparison", view.scale.title(view.confidence), "p"],
        [[*name, effect, p] for name, effect, p in cells],
        (0, 1),
        note + interaction_note(view.details.meanings),
    )
    return [Heading("Covariates"), table]
