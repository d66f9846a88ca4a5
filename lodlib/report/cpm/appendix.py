"""The coefficients of a cpm analysis as the CSV files have them, and the checks of its model."""

from collections.abc import Iterator

import pandas as pd

from lodlib.analyses.cpm.details import Model
from lodlib.analyses.result import WALD
from lodlib.report.blocks import Block, Heading, Plot, Table
from lodlib.report.cpm.effects import View
from lodlib.report.cpm.figures import transformation_figure
from lodlib.report.formatting import DASH, intervals, method_phrase, numbers, p_value

MOST_LIMITS = 12  # that are listed or drawn one by one


def blocks(view: View, with_transformation: bool) -> Iterator[Block]:
    if model := view.result.details.model:
        yield Heading("Checks of the cumulative probability model")
        if view.settings.covariates:
            yield _links(view)
        if with_transformation:
            yield transformation(view, model)
    if fitted := [method for method in view.settings.methods if view.rows(method)["estimate"].notna().any()]:
        yield Heading("Coefficients")
        yield from (coefficients(view, method) for method in fitted)


def term_words(view: View, rows: pd.DataFrame) -> list[str]:
    glossary = view.words.glossary(view.result.details.meanings)
    return [glossary.get(term, term) for term in rows["term"]]


def coefficients(view: View, method: str, in_words: bool = False) -> Table:
    rows = view.rows(method)
    terms = term_words(view, rows) if in_words else rows["term"]
    limits = intervals(*(rows[column] for column in WALD))
    note = (
        f"The scale is the {rows['scale'].iloc[0]}, and there are {rows['n'].iloc[0]:,} observations."
        if len(rows)
        else ""
    )
    return Table(
        f"The coefficients of {method_phrase(method)}.",
        ["Term", f"Coefficient ({view.ci})", "Standard error", "p"],
        list(zip(terms, limits, numbers(rows["std_error"]), rows["p_value"].map(p_value), strict=True)),
        note=note,
    )


def transformation(view: View, model: Model) -> Plot:
    limits, log = view.result.tables["limits"].query("state != 'detected'"), view.result.details.scale == "log"
    marks = sorted(set(pd.concat([limits["lower"], limits["upper"]]).dropna()))
    marks = marks if len(marks) <= MOST_LIMITS else []
    where = " for typical covariates" * bool(view.settings.covariates)
    caption = (
        f"The estimated distribution of {view.outcome}{where}, on the "
        f"{view.link} scale, with its pointwise {view.ci}. A straight line would mean that "
        f"{'the logarithm' if log else 'the untransformed outcome'} suits this link."
    )
    caption += " Dotted lines are limits." * bool(marks)
    if (limits["state"] == "between").any():
        caption += " Within an interval that holds no detected value, its shape is unknown."
    return Plot("transformation", caption, transformation_figure(model.transformation, marks, view.outcome, log))


def _links(view: View) -> Table:
    links, settings = view.result.tables["links"], view.settings
    fits = links[["log_likelihood", "behind_best"]].map(lambda x: DASH if pd.isna(x) else f"{x:,.1f}")
    names = links["link"].mask(links["chosen"], links["link"] + " (used)")
    notes = ["A higher log-likelihood is a better fit. Intervals do not allow for choosing the link from the data."]
    if settings.weights:
        notes.append("The log-likelihoods are weighted, with weights that average 1.")
    if settings.weights or settings.cluster:
        notes.append("Under this design they rank the links, but their differences are not tests.")
    notes += [f"{link}: {note.rstrip('.')}." for link, note in links[["link", "note"]].to_numpy() if note]
    lines = list(zip(names, fits["log_likelihood"], fits["behind_best"], strict=True))
    return Table("The fit of each link.", ["Link", "Log-likelihood", "Behind the best by"], lines, note=" ".join(notes))
