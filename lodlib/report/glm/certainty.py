"""How far a glm result can be trusted: other methods, the assumed tail, and proportional hazards."""

import numpy as np
import pandas as pd

from lodlib.analyses.glm.cautions import LARGE_SHIFT
from lodlib.report.blocks import Block, Heading, Paragraph, Table
from lodlib.report.formatting import (
    DASH,
    exact_percent,
    method_label,
    method_phrase,
    p_value,
    sentence_list,
    span,
    without_repeats,
)
from lodlib.report.glm import figures
from lodlib.report.glm.view import Line, View

_SIDE_BY_SIDE = 4  # methods in a table, so that it fits a printed page
_MOST_NAMED = 8


def blocks(view: View) -> list[Block]:
    return [*_methods(view), *_tail(view), *_proportional_hazards(view), *_assumptions(view)]


def _methods(view: View) -> list[Block]:
    methods = view.settings.methods
    if len(methods) == 1:
        return []
    lines = view.estimate_lines(view.listed)
    if not view.handled("modelled") and len(view.estimated) == len(methods):
        return [Paragraph("No exposure was modelled, so all methods give the same estimates.")]
    found: list[Block] = [Heading("Do other methods agree?"), *_agreement(view, lines)]
    found += [_side_by_side(view, lines, methods[i : i + _SIDE_BY_SIDE]) for i in range(0, len(methods), _SIDE_BY_SIDE)]
    # With several lines for each exposure, the figure would fill a page and say no more than the table.
    is_drawn = len(view.estimated) > 1 and not view.named("categories", "spline")
    return [*found, figures.methods(view)] if is_drawn else found


def _agreement(view: View, lines: list[Line]) -> list[Block]:
    headline = view.numbers(lines)
    by_count: dict[str, list[str]] = {}
    for method in view.estimated[1:]:
        others = view.numbers(lines, method)["estimate"]
        known = others.notna() & headline["conf_low"].notna()
        within = others.between(headline["conf_low"], headline["conf_high"]).sum()
        if known.any():
            count = f"{known.sum() - within:,} of {known.sum():,} estimates"
            count = "no estimate" if within == known.sum() else count
            by_count.setdefault(count, []).append(method_phrase(method))
    if not by_count:
        return []
    outside = f"outside the main result's {exact_percent(view.settings.confidence)} interval"
    text = " ".join(f"With {sentence_list(phrases)}, {count} fell {outside}." for count, phrases in by_count.items())
    if any(method.startswith("substitute") for method in view.estimated):
        text += " Substitution treats a guess as a measurement, and can be biased where many values are hidden."
    if "complete_case" in view.estimated:
        text += " Complete cases leave out every observation with a non-detect of a modelled exposure."
    return [Paragraph(text)]


def _side_by_side(view: View, lines: list[Line], methods: tuple[str, ...]) -> Table:
    numbers = pd.concat([view.numbers(lines, method) for method in methods])
    cells = np.reshape(view.cells(numbers), (len(methods), -1)).T.tolist()
    names = without_repeats([[line.subject, _brief(line)] for line in lines])
    told_apart = any(line.kind in ("categories", "spline") for line in lines)
    if not told_apart:
        names = [[view.marked_label(line.exposure) if line.exposure else line.subject] for line in lines]
    rows = [[*name, *texts] for name, texts in zip(names, cells, strict=True)]
    sizes = numbers["n"].to_numpy().reshape(len(methods), -1)
    rows.append(["Observations used", *[""] * told_apart, *map(span, sizes)])
    note = f"{DASH} Not estimable; the appendix gives the reason." if numbers["estimate"].isna().any() else ""
    return Table(
        f"{view.scale.title(view.confidence)} by each method.{view.selection_note(len(view.listed))}",
        ["Exposure", *["Comparison"] * told_apart, *map(method_label, methods)],
        rows,
        (0, 1) if told_apart else (0,),
        note,
    )


def _brief(line: Line) -> str:
    return line.comparison.partition(" (")[0] + " vs median" * (line.kind == "spline")


def _tail(view: View) -> list[Block]:
    table = view.tables["tail_sensitivity"]
    table = table[table["exposure"].isin(view.exposures) & table["shift"].notna()]
    if table.empty:
        return []
    moves = table["shift"].abs().groupby(table["exposure"], sort=False).max()
    if sensitive := [view.marked_label(str(name)) for name in moves.index[moves > LARGE_SHIFT]]:
        verdict = (
            f"For {sentence_list(sensitive, _MOST_NAMED)} the shape matters: another one moves the estimate by more "
            f"than {LARGE_SHIFT} standard errors. Give the range in your paper (it is in the appendix), and be wary of "
            "conclusions that hold under only one shape."
        )
    else:
        verdict = (
            f"Here that matters little: other shapes move no exposure's estimate by more than "
            f"{max(moves.max(), 0.01):.2f} standard errors."
        )
    text = "Far beyond a limit, where the data say nothing, the two-stage copula method has to assume a shape for"
    return [Heading("How much rests on values that were not seen?"), Paragraph(f"{text} the distribution. {verdict}")]


def _proportional_hazards(view: View) -> list[Block]:
    table = view.tables["proportional_hazards"]
    if table.empty:
        return []
    names = pd.Series(list(map(view.term_label, table["term"], table["exposure"])), table.index)
    subjects = table["exposure"].map(view.marked_label).where(table["exposure"] != "", names)
    doubtful = subjects[table["p_value"] < view.threshold].unique()
    if len(doubtful):
        verdict = (
            f"For {sentence_list(doubtful, _MOST_NAMED)} there is evidence that it does (p < {view.threshold:g}, not "
            "adjusted for the number of tests). Read such a hazard ratio as an average over the follow-up, or analyse "
            "early and late follow-up separately."
        )
    else:
        verdict = f"No tested term shows evidence that it does (none has p < {view.threshold:g})."
    if view.settings.one_at_a_time and view.covariates:
        verdict += " Only the exposures were tested. An analysis without one_at_a_time tests the covariates too."
    shown = table["exposure"].isin(["", *view.listed])
    columns = {
        "Term": names[shown],
        "Statistic": [DASH if np.isnan(x) else f"{x:.2f}" for x in table.loc[shown, "statistic"]],
        "p": map(p_value, table.loc[shown, "p_value"]),
    }
    note = "Tests of Grambsch and Therneau, each of one coefficient, with non-detects at their expected values."
    return [
        Heading("Are the hazards proportional?"),
        Paragraph(f"A Cox model assumes that a hazard ratio does not change with time. {verdict}"),
        Table.of_columns("Tests of proportional hazards." + view.selection_note(len(view.listed)), columns, note=note),
    ]


def _assumptions(view: View) -> list[Block]:
    found: list[Block] = []
    modelled = view.settings.missing_exposures == "model" and view.settings.two_stage_methods
    if modelled and any(row.missing for row in view.exposures.values()):
        text = (
            "The two-stage methods kept observations that lack an exposure, and modelled it from their covariates "
            "and other exposures. This assumes that, given the covariates, being missing does not depend on the "
            "outcome or on the value itself."
        )
        found += [Heading("Missing exposures"), Paragraph(text)]
    if count := view.settings.imputations:
        text = (
            f"The {count:,} completed data sets are for other software. Analyse each, and pool the results by Rubin's "
            "rules. Their values were drawn under this analysis's model of the outcome. A later model that is richer, "
            "with curves, interactions, covariates or clusters that this one lacks, is pulled towards it, the more "
            "so the more values are hidden."
        )
        text += " So is a straight line through an exposure that is grouped here." * bool(view.groups)
        found += [Heading("What the exported imputations assume"), Paragraph(text)]
    return found
