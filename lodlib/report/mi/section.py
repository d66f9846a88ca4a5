"""The report's section for a trial analysis."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from lodlib.analyses.mi.details import Details
from lodlib.analyses.result import WALD, Result
from lodlib.config.mi import Analysis
from lodlib.estimators.imputation.random_intercept import MOST_SWEEPS, R_HAT_LIMIT
from lodlib.report.blocks import Block, Heading, Headline, Paragraph, Plot, Section, Table
from lodlib.report.formatting import DASH, method_phrase, numbers, p_value, percent, without_repeats
from lodlib.report.methods import cited
from lodlib.report.mi import contrasts, methods
from lodlib.report.mi.contrasts import View, clearest
from lodlib.report.mi.figures import observed_and_imputed
from lodlib.report.outcome import covariate_rows, interaction_note

MOST_CONTRASTS = 30  # in the headline table and in a figure
MOST_IN_DETAIL = 24  # biomarkers in the other tables and figures
_STATES = {
    "detected": "Within the limits",
    "below": "Below the limit",
    "above": "Above the limit",
    "between": "Between limits",
    "missing": "Missing",
}


def headline(result: Result[Details], settings: Analysis) -> Headline:
    view = View(result, settings)
    rows = view.contrasts(settings.methods[0])
    caption = f"Each arm compared with {view.reference}, by {method_phrase(settings.methods[0])}.{_part_of(rows)}"
    notes = ["A fold change is a ratio of geometric means."] if rows["is_ratio"].any() else []
    notes += [view.adjustment, "The effect size is the difference on the modelling scale, in standard deviations."]
    if result.details.has_interactions:
        notes.append("The model has interactions with treatment: see the warnings.")
    table = contrasts.table(view, rows.loc[clearest(rows, MOST_CONTRASTS)], caption, " ".join(notes))
    return Headline(contrasts.sentences(view, rows), table)


def headline_figure(result: Result[Details], settings: Analysis) -> Figure:
    return _forest(View(result, settings), settings.methods[:1])


def section(result: Result[Details], settings: Analysis) -> Section:
    view, first = View(result, settings), settings.methods[0]
    rows, names = view.contrasts(first), settings.biomarkers
    measurements: list[Block] = []
    if len(names) > MOST_IN_DETAIL:
        names = list(rows.sort_values("p_value", kind="stable")["biomarker"].unique()[:MOST_IN_DETAIL])
        text = f"From here on, details are given for the {MOST_IN_DETAIL} biomarkers with the smallest p-values."
        measurements.append(Paragraph(f"{text} The CSV files have them all."))
    subject = f"{view.words.column(names[0])} in each arm" if len(names) == 1 else "Each arm"
    caption = f"{subject} compared with {view.reference}, by {method_phrase(first)}.{_part_of(rows)}"
    paragraphs = methods.paragraphs(view)
    return Section(
        headline=headline(result, settings),
        figure=Plot("contrasts", caption, _forest(view, [first])),
        participants=list(_subjects(view)),
        measurements=[*measurements, _censoring(view, names)],
        certainty=list(_certainty(view, names)),
        methods=paragraphs,
        references=cited(paragraphs, methods.REFERENCES),
        appendix=list(_appendix(view, names)),
        glossary=view.words.glossary(result.details.meanings),
    )


def _part_of(rows: pd.DataFrame) -> str:
    shown = f" The {MOST_CONTRASTS} smallest p-values among {len(rows):,} comparisons are shown."
    return shown if len(rows) > MOST_CONTRASTS else ""


def _forest(view: View, chosen: list[str]) -> Figure:
    shown = clearest(view.contrasts(chosen[0]).dropna(subset="estimate"), MOST_CONTRASTS)
    return contrasts.figure(view, {method: view.contrasts(method).loc[shown] for method in chosen})


def _subjects(view: View) -> Iterator[Block]:
    if subjects := view.result.details.subjects:
        yield Paragraph(f"The observations are of {subjects:,} subjects. The tables count each observation.")


def _censoring(view: View, names: list[str]) -> Table:
    counts = view.result.tables["censoring"]
    counts = counts[counts["biomarker"].isin(names)]
    states = [state for state in _STATES if state in ("detected", "below", "missing") or counts[state].any()]
    leading = without_repeats([[view.words.column(row.biomarker), view.arm(row.arm)] for row in counts.itertuples()])
    lines = [
        [*start, f"{row['rows']:,}", *(f"{row[state]:,} ({percent(row[state] / row['rows'])})" for state in states)]
        for start, row in zip(leading, counts.to_dict("records"), strict=True)
    ]
    header = ["Biomarker", "Arm", "n", *(_STATES[state] for state in states)]
    return Table("Values outside the limits and missing values, by arm.", header, lines, (0, 1))


def _certainty(view: View, names: list[str]) -> Iterator[Block]:
    yield from observed_and_imputed(view, names)
    if len(view.settings.methods) > 1:
        yield Heading("Other methods")
        yield Paragraph(methods.reading_advice(view))
        caption = "The same comparisons by each method. The appendix has the numbers."
        yield Plot("methods", caption, _forest(view, view.settings.methods))


def _appendix(view: View, names: list[str]) -> Iterator[Block]:
    settings = view.settings
    rows = pd.concat(map(view.contrasts, settings.methods)).sort_index(kind="stable").reset_index(drop=True)
    if len(settings.methods) > 1 or len(rows) > MOST_CONTRASTS:
        rows = rows[rows["biomarker"].isin(names)]
        yield Heading("All methods")
        yield contrasts.table(view, rows, f"Each arm compared with {view.reference}, by method.", by_method=True)
    if settings.imputer:
        yield from (Heading("The imputations"), _imputations(view, settings.imputer, names))
    if (others := _covariates(view, names)).rows:
        yield from (Heading("Covariates"), others)


def _imputations(view: View, method: str, names: list[str]) -> Table:
    rows = view.contrasts(method)
    rows = rows.assign(noise=rows["monte_carlo_error"] / rows["std_error"])
    columns = ["fraction_missing_information", "noise", "residual_sd", "intraclass_correlation"]
    largest = rows.groupby("biomarker")[columns].max().loc[names]
    chains = [view.result.details.biomarkers[name].chains if method == "mi" else None for name in names]
    cells = {
        "Biomarker": list(map(view.words.column, names)),
        "Missing information": list(map(percent, largest["fraction_missing_information"])),
        "Monte Carlo error": list(map(percent, largest["noise"])),
        "Residual SD": numbers(largest["residual_sd"]),
        "Correlation within subject": [DASH if pd.isna(x) else f"{x:.2f}" for x in largest["intraclass_correlation"]],
        "Sweeps": [f"{each.sweeps:,}" if each else DASH for each in chains],
        "R-hat": [f"{each.r_hat:.2f}" if each else DASH for each in chains],
    }
    cells = {header: column for header, column in cells.items() if set(column) != {DASH}}
    note = (
        "Missing information is the share of a comparison's variance that is due to values not seen. The Monte Carlo "
        "error is how far another seed would move it, as a share of its standard error; more imputations lower it. "
        "Both are the largest among a biomarker's comparisons."
    )
    if "R-hat" in cells:
        note += (
            f" R-hat is near 1 when the sampler's chains agree. They run until it is {R_HAT_LIMIT} or less, or for "
            f"{MOST_SWEEPS:,} sweeps."
        )
    caption = f"Diagnostics of the {view.settings.imputations:,} data sets from {method_phrase(method)}."
    return Table.of_columns(caption, cells, note=note)


def _covariates(view: View, names: list[str]) -> Table:
    estimates, method, meanings = view.result.estimates, view.settings.methods[0], view.result.details.meanings
    wanted = (estimates["method"] == method) & estimates["arm"].isna() & estimates["biomarker"].isin(names)
    rows = covariate_rows(estimates[wanted], meanings, view.words, steps={})
    scales = [view.scale(name) for name in rows["biomarker"]]
    effects = pd.Series("", rows.index, dtype=object)
    for scale in set(scales):
        own = rows[[each == scale for each in scales]]
        effects[own.index] = scale.cells(*(own[column] for column in WALD))
    leading = without_repeats([[view.words.column(row.biomarker), row.name] for row in rows.itertuples()])
    rest = zip(rows["comparison"], effects, rows["p_value"].map(p_value), strict=True)
    measure = " or ".join(sorted({scale.name for scale in scales}, reverse=True)).capitalize()
    return Table(
        f"The covariates' effects, by {method_phrase(method)}.",
        ["Biomarker", "Covariate", "Comparison", f"{measure} ({view.ci})", "p"],
        [[*start, *end] for start, end in zip(leading, rest, strict=True)],
        (0, 1, 2),
        f"A biomarker on a log scale has per cent changes; any other has differences.{interaction_note(meanings)}",
    )
