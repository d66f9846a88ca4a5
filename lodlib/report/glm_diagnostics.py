"""How far a glm result can be trusted, in words that a non-specialist can act on."""

import numpy as np

from lodlib.analyses.glm.cautions import LARGE_SHIFT, MUCH_IGNORED, STRONG_CORRELATION, marginal_doubts
from lodlib.estimators.two_stage.methods import FEWEST_AT_RISK, INTEGRATION_TARGET, MARGINAL, TWO_STAGE
from lodlib.report import glm_figures
from lodlib.report.blocks import Block, Heading, Paragraph, Plot, Table
from lodlib.report.formatting import DASH, interval, method_label, number, percent, sentence_list
from lodlib.report.glm_view import View


def blocks(view: View) -> list[Block]:
    return [*_tails(view), *_dependence(view), *_computation(view), *_expected_values(view)]


def _tails(view: View) -> list[Block]:
    if not view.residuals:
        return []
    caption = "Distribution of each modelled exposure once the covariates' part is taken out. " + _first_only(view)
    curves = Plot("residual_curves", caption.strip(), glm_figures.residual_curves(view))
    sensitivity = view.result.tables["tail_sensitivity"]
    if sensitivity.empty:
        return [Heading("Residuals of the exposures"), curves]
    tails = list(sensitivity["tail"].unique())
    estimates = sensitivity.pivot(index="term", columns="tail", values="estimate")[tails]
    moves = sensitivity["shift"].abs().groupby(sensitivity["term"]).max()[list(view.labels)]
    lines = [
        [
            view.labels[name],
            percent(view.residuals[name]["tail_share"]),
            *map(number, view.shown(estimates.loc[name])),
            f"{moves[name]:.2f}",
        ]
        for name in view.residuals
    ]
    if sensitive := [view.labels[name] for name in moves.index[moves > LARGE_SHIFT]]:
        verdict = (
            f"For {sentence_list(sensitive)} the shape matters: it moves the estimate by more than {LARGE_SHIFT} "
            "standard errors. Give the range in your paper, and be wary of conclusions that hold under only one shape."
        )
    else:
        verdict = (
            f"Here the shape matters little: it moves no exposure's estimate by more than {max(moves.max(), 0.01):.2f} "
            "standard errors. No action is needed."
        )
    header = ["Exposure", "Resting on the tail", f"{tails[0].capitalize()} tail (used)"]
    header += [*(f"{tail.capitalize()} tail" for tail in tails[1:]), "Largest move"]
    note = (
        "Resting on the tail: the part of the non-detects' probability that lies beyond the point where fewer than "
        f"{FEWEST_AT_RISK} rows inform the curve. The exponential tail is the heaviest. Moves are in standard errors."
    )
    return [
        Heading("How much rests on the assumed tail?"),
        Paragraph(
            "Rows whose covariates predict a high concentration show how far below a prediction a value can fall. "
            f"Beyond what they show, the copula method has to assume a shape for the tail. {verdict}"
        ),
        Table(f"{view.measure} by the copula method, under three tail shapes.", header, lines, note=note),
        curves,
    ]


def _dependence(view: View) -> list[Block]:
    if not view.residuals:
        return []
    if doubts := marginal_doubts(view.result.details, view.labels):
        verdict = f"The marginal method is doubtful here: {'; and '.join(doubts)}. Rely on the copula method."
    else:
        verdict = (
            f"Nothing here speaks against the marginal method: no residual correlation exceeds {STRONG_CORRELATION}, "
            f"and it ignores at most {MUCH_IGNORED:.0%} of any exposure's non-detect probability."
        )
    found: list[Block] = []
    if MARGINAL in view.estimated:
        found += [Heading("Can the marginal method be trusted?"), Paragraph(verdict)]
    if len(view.residuals) > 1:
        caption = (
            "Correlations between the modelled exposures' residuals, as normal scores and allowing for non-detects."
        )
        found += [Heading("Correlation of residuals")] * (not found)
        found.append(Plot("residual_correlations", caption, glm_figures.correlations(view)))
    return found


def _computation(view: View) -> list[Block]:
    methods = [method for method in view.estimated if method in TWO_STAGE]
    if not methods:
        return []
    rows = view.diagnostics.loc[methods]
    columns = {
        "Method": map(method_label, methods),
        "Rows left out": (f"{count:,}" for count in rows["rows_left_out"]),
        "Integration error": ("<0.001" if error < 0.001 else f"{error:.3f}" for error in rows["integration_error"]),
        "Replicates": (f"{count:,}" for count in rows["replicates"]),
        "Failed": (f"{count:,}" for count in rows["failed_replicates"]),
    }
    note = (
        "Integration error: the largest change of a coefficient, in standard errors, when the integration points were "
        f"last doubled. Under {INTEGRATION_TARGET} it can be ignored."
    )
    if rows["negative_mass"].notna().any():
        columns["Negative mass"] = (DASH if np.isnan(mass) else f"{mass:.2f}" for mass in rows["negative_mass"])
        note += (
            " Negative mass: the sum of the joint Kaplan-Meier estimate's negative probabilities. Far from 0, that "
            "method is erratic."
        )
    found: list[Block] = [
        Heading("Integration and bootstrap"),
        Table("Checks on the computation.", list(columns), list(zip(*columns.values(), strict=True)), note=note),
    ]
    if not (method := view.result.details["drawn_method"]):
        return found
    estimates = view.rows(method)
    lines = [
        [
            view.marked_label(name),
            view.cell(row),
            interval(*view.shown(row[["estimate", "percentile_low", "percentile_high"]])),
            f"{row['replicates']:,}",
        ]
        for name, row in estimates.loc[list(view.labels)].iterrows()
    ]
    noise = 1 / np.sqrt(2 * (view.diagnostics.loc[method, "replicates"] - 1))
    note = (
        "The two kinds of interval should roughly agree. With this many replicates, another seed would change a "
        f"standard error by about {noise:.0%}; four times as many halve that."
    )
    header = ["Exposure", f"Wald {view.level} CI", f"Percentile {view.level} CI", "Replicates"]
    caption = "Bootstrap distributions, with the estimate as a line. Each should be one hump near it. "
    return [
        *found,
        Table(f"Bootstrap intervals. Method: {method_label(method)}.", header, lines, note=note),
        Plot("bootstrap", (caption + _first_only(view)).strip(), glm_figures.bootstrap_histograms(view)),
    ]


def _expected_values(view: View) -> list[Block]:
    text = (
        "expected_values.csv gives each modelled non-detect's expected value, given its row's covariates and other "
        "exposures. These are not measurements: they vary less than true values do, so an analysis that treats them as "
        "data overstates its precision and the exposures' correlations. Use them for plots and checks only."
    )
    return [Heading("Expected values of non-detects"), Paragraph(text)] if view.residuals else []


def _first_only(view: View) -> str:
    many = len(view.residuals or view.labels) > glm_figures.MOST_PANELS
    return f"Only the first {glm_figures.MOST_PANELS} exposures are drawn." * many
