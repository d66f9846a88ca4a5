"""The report's section for a cpm analysis."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from lodlib.analyses.cpm.details import Details, Model
from lodlib.analyses.result import WALD, Result
from lodlib.config.cpm import Analysis
from lodlib.report.blocks import Block, Heading, Headline, Paragraph, Plot, Section, Table
from lodlib.report.cpm import appendix, methods
from lodlib.report.cpm.effects import MOST_PLOTTED, Effects, View, effects_of
from lodlib.report.cpm.figures import curves_figure, percentile_name
from lodlib.report.figures import forest_figure
from lodlib.report.formatting import (
    DASH,
    bounds,
    capitalised,
    intervals,
    method_label,
    method_phrase,
    numbers,
    p_value,
    percent,
    plain,
    sentence_list,
)
from lodlib.report.methods import cited

_METHODS_IN_A_TABLE = 3
_STATES = {
    "below": "Below a limit",
    "between": "Between limits",
    "detected": "Within the limits",
    "above": "Above a limit",
}


def headline(result: Result[Details], settings: Analysis) -> Headline:
    view, method = View(result, settings), settings.methods[0]
    if len((effects := effects_of(view, method)).rows):
        return Headline(effects.sentences(), effects.table())
    if method == "cpm" and (model := result.details.model) and len(result.tables["curves"]):
        table = _typical(view, model)
        quantity, estimate = table.rows[0]
        return Headline([f"For {view.outcome}, the {quantity.lower()} and its {view.ci} were {estimate}."], table)
    lacks = "only splines, whose coefficients cannot be read one by one" if settings.covariates else "no covariates"
    sentence = f"{view.outcome} was analysed by {method_phrase(method)}, with {lacks}."
    return Headline([sentence], appendix.coefficients(view, method, in_words=True))


def headline_figure(result: Result[Details], settings: Analysis) -> Figure:
    return _headline_plot(View(result, settings)).figure


def section(result: Result[Details], settings: Analysis) -> Section:
    view, model = View(result, settings), result.details.model
    first, figure = headline(result, settings), _headline_plot(view)
    findings: list[Block] = []
    certainty: list[Block] = []
    if model and settings.covariates and len(result.tables["curves"]):
        findings += [Heading("Percentiles and probabilities"), _typical(view, model), *_curves(view, model)]
    if model and settings.covariates:
        certainty.append(_tests(view, model))
    if settings.methods[1:] and settings.covariates:
        certainty += [Heading("Other methods"), *_other_methods(view)]
    paragraphs = methods.paragraphs(view)
    return Section(
        headline=first,
        figure=figure,
        measurements=[_limits(view)],
        findings=findings,
        certainty=certainty,
        methods=paragraphs,
        references=cited(paragraphs, methods.REFERENCES),
        appendix=list(appendix.blocks(view, with_transformation=figure.name != "transformation")),
        glossary=view.words.glossary(result.details.meanings),
    )


def _headline_plot(view: View) -> Plot:
    method, model = view.settings.methods[0], view.result.details.model
    if len((effects := effects_of(view, method)).rows):
        part = f" The first {MOST_PLOTTED} are shown." * (len(effects.rows) > MOST_PLOTTED)
        caption = f"Associations with {view.outcome}, by {method_phrase(method)}. {effects.meaning}{part}"
        return Plot("effects", caption, effects.figure())
    if method == "cpm" and model:
        return appendix.transformation(view, model)
    rows = view.rows(method)
    series = {method: [rows[column] for column in WALD]}
    figure = forest_figure(appendix.term_words(view, rows), series, f"Coefficient ({view.ci})")
    return Plot("effects", f"The coefficients of {method_phrase(method)} for {view.outcome}.", figure)


def _limits(view: View) -> Table:
    lines = []
    for state, group in view.result.tables["limits"].groupby("state", sort=False):
        lower, upper = group["lower"], group["upper"]
        if len(group) > appendix.MOST_LIMITS:
            least, most = map(plain, pd.concat([lower, upper]).agg(["min", "max"]))
            texts = [f"{len(group):,} different limits, from {least} to {most}"]
            group = group[["rows", "share"]].agg(["sum"])
        else:
            texts = [bounds(*ends, 7) for ends in zip(lower, upper, strict=True)]
        lines += [
            (_STATES[state], text, f"{count:,}", percent(share))
            for text, count, share in zip(texts, group["rows"], group["share"], strict=True)
        ]
    note = "The numbers and shares are not weighted." if view.settings.weights else ""
    return Table(f"The limits of {view.outcome}.", ["State", "Values", "Observations", "Share"], lines, (0, 1), note)


def _typical(view: View, model: Model) -> Table:
    rows = view.result.tables["curves"].query("covariate == ''")
    percentiles, thresholds = rows[rows["quantile"].notna()], rows[rows["threshold"].notna()]
    names = [*map(percentile_name, percentiles["quantile"])]
    names += [f"Per cent of values over {plain(threshold, 7)}" for threshold in thresholds["threshold"]]
    keys = percentiles[[f"{column}_text" for column in WALD]].to_numpy().ravel()
    known = numbers(percentiles[WALD].to_numpy(float).ravel())
    hidden = {key: bounds(*ends, 7) for key, ends in model.ranges.items()}
    texts = list(map(hidden.get, keys, known))
    cells = list(map("{} ({}, {})".format, texts[0::3], texts[1::3], texts[2::3]))
    estimates, lows, highs = 100 * thresholds[WALD].to_numpy(float).T
    cells += intervals(estimates, lows, highs, least=1)
    lines = [
        (f"{name} ({note})" if note else name, cell)
        for name, note, cell in zip(names, rows["note"], cells, strict=True)
    ]
    held = view.held(view.result.details.typical)
    caption = f"{view.outcome} for typical covariates." if held else f"The distribution of {view.outcome}."
    return Table(caption, ["Quantity", f"Estimate ({view.ci})"], lines, note=f"Here {held}." if held else "")


def _curves(view: View, model: Model) -> Iterator[Block]:
    curves = view.result.tables["curves"].query("covariate != ''")
    others = " The other covariates have their typical values." * (len(view.result.details.typical) > 1)
    for index, (name, rows) in enumerate(curves.groupby("covariate", sort=False), start=1):
        label, notes = view.words.expression(name), [note for note in rows["note"].unique() if note]
        remarks = f" In places {sentence_list(notes)}." if notes else ""
        rows = rows.assign(level=[view.words.level(name, level) for level in rows["level"]])
        figure = curves_figure(rows, model.ranges, label, view.outcome, view.result.details.scale == "log")
        yield Plot(f"curves_{index}", f"{view.outcome} by {label}, with pointwise {view.ci}s.{others}{remarks}", figure)


def _tests(view: View, model: Model) -> Table:
    tests = view.result.tables["tests"]
    names = []
    for term, *interactions in model.tested:
        together = sentence_list(view.words.term(each)[0] for each in interactions)
        names.append(view.words.term(term)[0] + (f", together with {together}" if together else ""))
    cells = names, numbers(tests["statistic"]), tests["df"].map(str), tests["p_value"].map(p_value)
    reasons = [f"{DASH} is {note.rstrip('.')}." for note in tests["note"].unique() if note]
    return Table(
        f"{capitalised(tests['test'].iloc[0])} tests of each covariate in the cumulative probability model.",
        ["Covariate", "Statistic", "Degrees of freedom", "p"],
        list(zip(*cells, strict=True)),
        note=" ".join(["A factor or a spline is tested as a whole.", *reasons]),
    )


def _other_methods(view: View) -> Iterator[Block]:
    first = view.settings.methods[0]
    failed = [method for method in view.settings.methods if view.rows(method)["estimate"].isna().all()]
    text = "Sizes can be compared within a table. Between tables, compare only the direction."
    if failed:
        text += f" There is no estimate by {sentence_list(map(method_phrase, failed))}; the appendix says why."
    yield Paragraph(text)
    by_scale: dict[str, list[Effects]] = {}
    for method in view.settings.methods:
        if method not in failed and len((effects := effects_of(view, method)).rows):
            by_scale.setdefault(view.rows(method)["scale"].iloc[0], []).append(effects)
    for alike in by_scale.values():
        if len(alike) > 1:
            yield from _side_by_side(alike)
        elif alike[0].method != first:
            yield alike[0].table()


def _side_by_side(alike: list[Effects]) -> Iterator[Block]:
    first = alike[0]
    for start in range(0, len(alike), _METHODS_IN_A_TABLE):
        some = alike[start : start + _METHODS_IN_A_TABLE]
        cells = zip(first.labels, *(each.scale.cells(*each.limits) for each in some), strict=True)
        header = ["Covariate", *(method_label(each.method) for each in some)]
        yield Table(f"{first.title} in {first.view.outcome}, by method.", header, list(cells), note=first.meaning)
    series = {
        method_label(each.method): [each.scale.shown(column[:MOST_PLOTTED]) for column in each.limits] for each in alike
    }
    part = f" The first {MOST_PLOTTED} comparisons are shown." * (len(first.rows) > MOST_PLOTTED)
    figure = forest_figure(first.labels[:MOST_PLOTTED], series, first.title)
    yield Plot("comparators", f"The methods that share one scale.{part}", figure)
