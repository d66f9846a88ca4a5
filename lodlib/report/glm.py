"""The report's section for exposures outside detection limits."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lodlib.analyses.result import Result
from lodlib.report import glm_diagnostics, glm_figures, glm_methods
from lodlib.report.blocks import Block, Heading, Paragraph, Plot, Section, Table
from lodlib.report.formatting import DASH, exact_percent, method_label, number, p_value, percent, reference_note
from lodlib.report.glm_view import View

_HANDLING = {
    "observed": "As measured",
    "substituted": "Substituted",
    "modelled": "Modelled",
    "dichotomized": "Dichotomized",
}


def section(result: Result, analysis: Mapping[str, Any]) -> Section:
    view = View(result, analysis)
    body: list[Block] = [
        Heading("Comparison of methods"),
        Plot("forest", f"{view.measure} for each exposure{view.with_intervals}.", glm_figures.forest_plot(view)),
        *_comparison(view),
        Heading("Non-detects and their handling"),
        _exposures(view),
        Heading("Covariates"),
        _covariates(view),
        *glm_diagnostics.blocks(view),
    ]
    return Section(_headline(view), body, glm_methods.paragraphs(view), glm_methods.references(view))


def _headline(view: View) -> list[Block]:
    method = view.methods[0]
    rows = view.rows(method)
    lines = [
        [
            view.labels[name],
            view.contrast(name),
            percent(share),
            view.cell(rows.loc[name]),
            p_value(rows.loc[name, "p_value"]),
        ]
        for name, share in view.exposures["share"].items()
    ]
    if view.has_joint_effect:
        joint = view.joint(method)
        lines.append([view.joint_label, "each as above", "", view.cell(joint), p_value(joint["p_value"])])
    adjusted = "one another and the covariates" if view.analysis["covariates"] else "one another"
    adjusted = adjusted if len(view.labels) > 1 else "the covariates" if view.analysis["covariates"] else ""
    return [
        Table(
            f"{view.measure} by exposure. Method: {method_label(method)}; {rows['n'].iloc[0]:,} rows.",
            ["Exposure", "Contrast", "Outside limits", view.column_title, "p"],
            lines,
            text_columns=(0, 1),
            note=f"Exposures are adjusted for {adjusted}. " * bool(adjusted)
            + "P-values are not adjusted for multiple testing." * (len(view.labels) > 1),
        )
    ]


def _comparison(view: View) -> list[Block]:
    """Four methods to a table, so that it fits a printed page."""
    blocks: list[Block] = []
    for start in range(0, len(view.methods), 4):
        methods = view.methods[start : start + 4]
        tables = [view.rows(method) for method in methods]
        lines = [
            [view.marked_label(name), percent(share), *(view.cell(rows.loc[name], star=True) for rows in tables)]
            for name, share in view.exposures["share"].items()
        ]
        if view.has_joint_effect:
            lines.append([view.joint_label, "", *(view.cell(view.joint(method), star=True) for method in methods)])
        lines.append(["Rows used", "", *(f"{rows['n'].iloc[0]:,}" for rows in tables)])
        note = f"* The interval excludes {1 if view.ratio else 0}. The methods differ only in the modelled exposures."
        if any(rows["estimate"].isna().any() for rows in tables):
            note += f" {DASH} Not estimable; the warnings give the reason."
        header = ["Exposure", "Outside limits", *map(method_label, methods)]
        blocks.append(Table(f"{view.measure}{view.with_intervals}, by method.", header, lines, note=note))
    return blocks


def _exposures(view: View) -> Table:
    two_sided = view.exposures["above"].any()
    lines = []
    for name, row in view.exposures.iterrows():
        limits = dict.fromkeys(f"{row[key]:.4g}" for key in ("lowest_limit", "highest_limit"))
        lines.append(
            [
                view.labels[name],
                _HANDLING[row["handling"]],
                DASH if np.isnan(row["lowest_limit"]) else " to ".join(limits),
                f"{row['below']:,}",
                *[f"{row['above']:,}"] * int(two_sided),
                percent(row["share"]),
            ]
        )
    header = ["Exposure", "Handling", "Lower limit", "Below it", *["Above an upper limit"] * int(two_sided), "Share"]
    low, high = (exact_percent(view.analysis["triage"][key]) for key in ("substitute_below", "dichotomize_above"))
    note = (
        f"Substituted (under {low} outside the limits): non-detects are set to LOD/√2. "
        f"Dichotomized (over {high}): only the side of the limit is used. "
        "Modelled: the two-stage methods integrate over the values that a non-detect could have."
    )
    return Table("Values outside the detection limits in the analysed rows.", header, lines, (0, 1), note)


def _covariates(view: View) -> Block:
    method = view.methods[0]
    rows = view.rows(method).drop(index=list(view.labels))
    lines = [
        [str(term), view.cell(row), number(row["std_error"]), p_value(row["p_value"])] for term, row in rows.iterrows()
    ]
    if len(lines) == 1 and view.ratio:
        return Paragraph("The model has no covariates.")
    note = reference_note(view.result.details["reference_levels"])
    note += " Standard errors are on the log scale." if view.ratio else ""
    header = ["Term", view.column_title, "Standard error", "p"]
    caption = f"The other terms of the model, per unit or against the reference level. Method: {method_label(method)}."
    return Table(caption, header, lines[view.ratio :], note=note.strip())
