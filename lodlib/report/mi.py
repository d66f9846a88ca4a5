"""The report's section for a trial analysis."""

from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.result import Result
from lodlib.report import mi_figures, mi_methods
from lodlib.report.blocks import Block, Heading, Paragraph, Section, Table
from lodlib.report.formatting import (
    DASH,
    exact_percent,
    interval,
    method_label,
    number,
    p_value,
    percent,
    reference_note,
)

MOST_IN_DETAIL = 24  # biomarkers in the plots and the comparison of methods
MOST_IN_HEADLINE = 30  # contrasts


def section(result: Result, analysis: dict[str, Any]) -> Section:
    contrasts = _contrasts(result)
    headline = contrasts[contrasts["method"] == analysis["methods"][0]]
    names = list(result.details["biomarkers"])
    body: list[Block] = []
    if len(headline) > MOST_IN_HEADLINE:
        leading = headline.sort_values("p_value", kind="stable").head(MOST_IN_HEADLINE)
        first = _headline_table(leading, result, analysis, of=len(headline))
        body += [Heading("All contrasts"), _headline_table(headline, result, analysis)]
    else:
        first = _headline_table(headline, result, analysis)
    body += [Heading("Values outside the limits, and missing values"), _censoring_table(result)]

    body.append(Heading("Comparison of methods" if len(analysis["methods"]) > 1 else "Treatment contrasts"))
    if len(names) > MOST_IN_DETAIL:
        names = list(headline.sort_values("p_value", kind="stable")["biomarker"].unique()[:MOST_IN_DETAIL])
        text = f"From here on, the {MOST_IN_DETAIL} biomarkers with the smallest p-values are shown."
        body.append(Paragraph(f"{text} estimates.csv has them all."))
    shown = contrasts[contrasts["biomarker"].isin(names)]
    body += mi_figures.forests(shown, result.details["arms"][0], exact_percent(analysis["confidence"]))
    if len(analysis["methods"]) > 1:
        body += [Paragraph(mi_methods.reading_advice(result, analysis)), _comparison_table(shown, analysis)]

    body += [Heading("Observed and imputed values"), *mi_figures.observed_and_imputed(result, names)]
    if result.details["imputer"]:
        body.append(_imputation_table(shown, result, analysis))
    if (others := _covariate_table(result, analysis, names)).rows:
        body += [Heading("Covariates"), others]
    return Section([first], body, *mi_methods.describe(result, analysis))


def _contrasts(result: Result) -> pd.DataFrame:
    """The treatment contrasts, with the number to show: a fold change where there is one."""
    about = result.details["biomarkers"]
    rows = result.estimates[result.estimates["arm"].notna()]
    ratio = rows["biomarker"].map(lambda name: about[name]["has_fold_change"]).astype(bool)
    return rows.assign(
        label=rows["biomarker"].map(lambda name: about[name]["label"]),
        ratio=ratio,
        shown=rows["fold_change"].where(ratio, rows["estimate"]),
        low=rows["fold_change_low"].where(ratio, rows["conf_low"]),
        high=rows["fold_change_high"].where(ratio, rows["conf_high"]),
    )


def _effect_header(rows: pd.DataFrame, analysis: dict[str, Any]) -> str:
    name = "Fold change" if rows["ratio"].all() else "Effect" if rows["ratio"].any() else "Difference"
    return f"{name} ({exact_percent(analysis['confidence'])} CI)"


def _effect_cells(row: Any, mixed: bool) -> list[str]:
    if np.isnan(row.estimate):
        return ["not estimable", DASH, DASH, DASH]
    kind = ("fold change " if row.ratio else "difference ") if mixed else ""
    effect = kind + interval(row.shown, row.low, row.high)
    return [effect, p_value(row.p_value), p_value(row.p_adjusted), f"{row.effect_size:z.2f}"]


def _effect_table(caption: str, rows: pd.DataFrame, keys: dict[str, str], analysis: dict[str, Any], note: str) -> Table:
    """`keys` maps the leading columns to their headers."""
    mixed = rows["ratio"].nunique() > 1
    leading = _without_repeats(rows[list(keys)].to_numpy().tolist())
    cells = [[*start, *_effect_cells(row, mixed)] for start, row in zip(leading, rows.itertuples(), strict=True)]
    header = [*keys.values(), _effect_header(rows, analysis), "p", "Adjusted p", "Effect size"]
    reasons = [f"{reason[0].upper()}{reason[1:]}." for reason in rows["note"].unique() if reason]
    return Table(caption, header, cells, tuple(range(len(keys))), " ".join([note, *reasons[:5]]).strip())


def _without_repeats(lines: list[list[str]]) -> list[list[str]]:
    """Blank the leading cells that only repeat the line above."""
    return [
        ["" if line[: end + 1] == above[: end + 1] else cell for end, cell in enumerate(line)]
        for above, line in zip([[], *lines], lines, strict=False)
    ]


def _headline_table(rows: pd.DataFrame, result: Result, analysis: dict[str, Any], of: int = 0) -> Table:
    method = analysis["methods"][0]
    caption = f"Each arm compared with {result.details['arms'][0]}. Method: {method_label(method)}."
    if of:
        caption += f" These are the {len(rows)} smallest p-values among {of:,} contrasts."
    notes = ["A fold change is a ratio of geometric means."] if rows["ratio"].any() else []
    notes.append(mi_methods.adjustment(result, analysis))
    notes.append("The effect size is the difference on the modelling scale, in standard deviations.")
    if result.details["interactions"]:
        notes.append("The model has interactions with treatment: see the warnings.")
    return _effect_table(caption, rows, {"label": "Biomarker", "arm": "Arm"}, analysis, " ".join(notes))


def _comparison_table(rows: pd.DataFrame, analysis: dict[str, Any]) -> Table:
    order = np.argsort(rows.groupby(["biomarker", "arm"], sort=False).ngroup().to_numpy(), kind="stable")
    rows = rows.iloc[order].assign(method=lambda table: table["method"].map(method_label))
    keys = {"label": "Biomarker", "arm": "Arm", "method": "Method"}
    return _effect_table("The same contrasts by each method.", rows, keys, analysis, "")


def _censoring_table(result: Result) -> Table:
    counts = result.tables["censoring"]
    states = {"below": "Below the limit", "above": "Above the limit", "between": "Between limits"}
    states = {state: text for state, text in states.items() if state == "below" or counts[state].any()}
    states = {"detected": "Detected", **states, "missing": "Missing"}
    lines = []
    for name, arms in counts.groupby("biomarker", sort=False):
        total = {**arms[["rows", *states]].sum(), "arm": "All arms"}
        for row in [total, *arms.to_dict("records")]:
            label = result.details["biomarkers"][name]["label"] if row is total else ""
            shares = [f"{row[state]:,} ({percent(row[state] / row['rows'])})" for state in states]
            lines.append([label, row["arm"], f"{row['rows']:,}", *shares])
    header = ["Biomarker", "Arm", "Rows", *states.values()]
    return Table("Number and share of rows, by biomarker and arm.", header, lines, (0, 1))


def _imputation_table(contrasts: pd.DataFrame, result: Result, analysis: dict[str, Any]) -> Table:
    method = result.details["imputer"]
    lines = []
    for name, rows in contrasts[contrasts["method"] == method].groupby("biomarker", sort=False):
        about = result.details["biomarkers"][name]
        sampler = about["sampler"] if method == "mi" else {}
        lines.append(
            {
                "Biomarker": about["label"],
                "Missing information": percent(rows["fraction_missing_information"].max()),
                "Monte Carlo error": percent((rows["monte_carlo_error"] / rows["std_error"]).max()),
                "Residual SD": number(rows["residual_sd"].max()),
                "Correlation within subject": number(rows["intraclass_correlation"].max(), 2),
                "Sweeps": f"{sampler['sweeps']:,}" if sampler else DASH,
                "R-hat": f"{sampler['r_hat']:.2f}" if sampler else DASH,
            }
        )
    header = [key for key in lines[0] if any(line[key] != DASH for line in lines)]
    note = (
        "The first two columns give the largest value among a biomarker's contrasts. Missing information is "
        "the share of a contrast's variance that is due to values not seen. The Monte Carlo error is how far "
        "another seed would move it, as a share of its standard error; more imputations lower it."
    )
    if "R-hat" in header:
        note += " R-hat is near 1 when the sampler's chains agree; they run until it is 1.2 or less."
    caption = f"Diagnostics of {analysis['imputations']:,} imputations. Method: {method_label(method)}."
    return Table(caption, header, [[line[key] for key in header] for line in lines], note=note)


def _covariate_table(result: Result, analysis: dict[str, Any], names: list[str]) -> Table:
    table, method = result.estimates, analysis["methods"][0]
    wanted = (table["method"] == method) & table["arm"].isna() & (table["term"] != "Intercept")
    rows = table[wanted & table["biomarker"].isin(names)]
    labels = [[result.details["biomarkers"][row.biomarker]["label"], row.term] for row in rows.itertuples()]
    lines = [
        [
            *start,
            "not estimable" if row.note else interval(row.estimate, row.conf_low, row.conf_high),
            p_value(row.p_value),
        ]
        for start, row in zip(_without_repeats(labels), rows.itertuples(), strict=True)
    ]
    caption = f"The other coefficients, on the modelling scale. Method: {method_label(method)}."
    header = ["Biomarker", "Term", f"Coefficient ({exact_percent(analysis['confidence'])} CI)", "p"]
    return Table(caption, header, lines, (0, 1), reference_note(result.details["reference_levels"]))
