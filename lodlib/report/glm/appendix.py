"""The diagnostics of a glm analysis, for a statistician."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from lodlib.analyses.glm.cautions import MUCH_IGNORED, STRONG_CORRELATION
from lodlib.config.glm import MARGINAL, TWO_STAGE
from lodlib.estimators.two_stage.thresholds import FEWEST_AT_RISK, INTEGRATION_TARGET
from lodlib.report.blocks import Block, Heading, Paragraph, Plot, Table
from lodlib.report.figures import COLOURS, GREY, MAX_WIDTH, heat_map, with_margins, wrapped
from lodlib.report.formatting import DASH, exact_percent, method_label, method_phrase, numbers, percent
from lodlib.report.glm import findings
from lodlib.report.glm.view import View

_MOST_IN_FULL = 500  # exposures; a longer table is for a spreadsheet
_MOST_CORRELATED = 40


def blocks(view: View) -> list[Block]:
    return [*_all_effects(view), *_tails(view), *_dependence(view), *_computation(view), *_expected_values(view)]


def _all_effects(view: View) -> Iterator[Block]:
    if len(view.listed) < len(view.exposures):
        yield Heading("All exposures")
        if len(view.exposures) <= _MOST_IN_FULL:
            yield findings.effects(view, list(view.exposures))
        else:
            yield Paragraph(f"The table of all {len(view.exposures):,} exposures is estimates.csv.")


def _tails(view: View) -> Iterator[Block]:
    if view.details.residuals:
        yield Heading("The distributions beyond the limits")
    table = view.tables["tail_sensitivity"]
    modelled = [name for name in view.listed if view.exposures[name].handling == "modelled"]
    table = table[table["exposure"].isin(modelled)]
    if len(table):
        used, *others = tails = list(table["tail"].unique())
        first = table[table["tail"] == used]
        estimates = table.pivot(index="term", columns="tail", values="estimate").loc[first["term"], tails]
        estimates.loc[first["exposure"].isin(view.named("spline")).to_numpy()] = np.nan
        texts = np.reshape(numbers(view.scale.shown(estimates).ravel()), estimates.shape).T
        moves = table["shift"].abs().groupby(table["term"]).max()[first["term"]]
        heads = [f"{used.capitalize()} tail (used)", *(f"{tail.capitalize()} tail" for tail in others)]
        columns = {
            "Exposure": map(view.term_label, first["term"], first["exposure"]),
            "Resting on the tail": map(percent, first["tail_share"]),
            **{head: cells for head, cells in zip(heads, texts.tolist(), strict=True) if set(cells) != {DASH}},
            "Largest move": [DASH if np.isnan(move) else f"{move:.2f}" for move in moves],
        }
        note = (
            "Resting on the tail: the part of the non-detects' probability that lies beyond the point where fewer "
            f"than {FEWEST_AT_RISK} observations inform the curve. The exponential tail is the heaviest. Moves are in "
            "standard errors."
        )
        note += " A spline's coefficients mean nothing alone, so only their moves are given." * bool(
            view.named("spline")
        )
        yield Table.of_columns(f"{view.measure} by the copula method, under three tail shapes.", columns, note=note)
    if drawn := {name: each for name, each in view.details.residuals.items() if each.steps is not None}:
        figure, axes, corners = _small_multiples([view.label(name) for name in drawn], 0.75)
        seen, assumed = [], []
        for corner, residuals in zip(corners, drawn.values(), strict=True):
            assert residuals.steps is not None and residuals.assumed is not None
            x = np.r_[residuals.steps[0], residuals.assumed[0]]
            origin, size = np.array([x.min(), 0]), np.array([np.ptp(x) or 1, 1])
            steps = np.column_stack([residuals.steps[0].repeat(2)[1:], residuals.steps[1].repeat(2)[:-1]])
            seen.append(corner + (steps - origin) / size)
            assumed.append(corner + (residuals.assumed.T - origin) / size)
        axes.add_collection(LineCollection(seen, colors=COLOURS[0], linewidths=1.1), False)
        axes.add_collection(LineCollection(assumed, colors=COLOURS[1], linewidths=1.1, linestyles="--"), False)
        caption = (
            "The cumulative distribution, from 0 to 1, of each modelled exposure once the covariates' part is taken "
            "out, with lower concentrations to the left. The blue line is the Kaplan-Meier estimate, and the dashed "
            "orange line is the tail that the copula method assumes."
        )
        first_only = f" Only the first {len(drawn)} are drawn." * (len(drawn) < len(view.details.residuals))
        yield Plot("residual_curves", caption + first_only, figure)


def _dependence(view: View) -> Iterator[Block]:
    details = view.details
    if MARGINAL in view.estimated and details.residuals:
        yield Heading("Can the marginal method be trusted?")
        if details.marginal_doubts:
            yield Paragraph(
                f"It is doubtful here: {'; and '.join(details.marginal_doubts)}. Rely on the copula method."
            )
        else:
            unrelated = f"no residual correlation exceeds {STRONG_CORRELATION}, and " * (len(details.correlation) > 1)
            yield Paragraph(
                f"Nothing here speaks against it: {unrelated}it ignores at most {MUCH_IGNORED:.0%} of any exposure's "
                "non-detect probability."
            )
    if 1 < len(details.correlation) <= _MOST_CORRELATED:
        caption = (
            "Correlations between the modelled exposures' residuals, as normal scores and allowing for non-detects."
        )
        figure = heat_map([view.label(name) for name in details.residuals], details.correlation)
        yield Plot("residual_correlations", caption, figure)


def _computation(view: View) -> Iterator[Block]:
    methods = [method for method in view.estimated if method in TWO_STAGE]
    if not methods or not view.handled("modelled") and not view.details.resampled:
        return
    table = view.tables["diagnostics"]
    counts = {"rows_left_out": "Left out", "replicates": "Replicates", "failed_replicates": "Failed"}
    worst = table.groupby("method")[[*counts, "integration_error", "negative_mass"]].max().loc[methods].astype(float)
    errors = [DASH if np.isnan(x) else "<0.001" if x < 0.001 else f"{x:.3f}" for x in worst["integration_error"]]
    columns = {"Method": list(map(method_label, methods)), "Integration error": errors}
    columns |= {head: [f"{count:,.0f}" for count in worst[key]] for key, head in counts.items()}
    note = (
        "Integration error: the largest change of a coefficient, in standard errors, when the integration points were "
        f"last doubled. Under {INTEGRATION_TARGET} it can be ignored. Left out: observations that it cannot use."
    )
    if worst["negative_mass"].notna().any():
        columns["Negative mass"] = [DASH if np.isnan(mass) else f"{mass:.2f}" for mass in worst["negative_mass"]]
        note += (
            " Negative mass: the sum of the joint Kaplan-Meier estimate's negative probabilities. Far from 0, that "
            "method is erratic."
        )
    caption = "Checks on the computation" + ": the largest figure among the exposures" * view.settings.one_at_a_time
    yield Heading("Integration and bootstrap")
    yield Table.of_columns(f"{caption}.", columns, note=note)
    if view.details.drawn_method:
        yield from _bootstrap(view, view.details.drawn_method)


def _bootstrap(view: View, method: str) -> Iterator[Block]:
    rows = view.of(method, view.estimates)
    rows = rows[
        rows["exposure"].isin(view.listed) & ~rows["exposure"].isin(view.named("spline")) & (rows["replicates"] > 0)
    ]
    if rows.empty:
        return
    level = exact_percent(view.settings.confidence)
    columns = {
        "Exposure": map(view.term_label, rows["term"], rows["exposure"]),
        f"Wald {level} CI": view.cells(rows),
        f"Percentile {level} CI": view.cells(rows, ["estimate", "percentile_low", "percentile_high"]),
        "Replicates": [f"{count:,.0f}" for count in rows["replicates"]],
    }
    noise = 1 / math.sqrt(2 * (view.settings.replicates - 1))
    note = (
        "The two kinds of interval should roughly agree. With this many replicates, another seed would change a "
        f"standard error by about {noise:.0%}; four times as many halve that."
    )
    yield Table.of_columns(f"{view.measure}: the bootstrap intervals of {method_phrase(method)}.", columns, note=note)

    rows = rows[rows["term"].isin(view.details.draws) & rows["estimate"].notna()]
    if rows.empty:
        return
    figure, axes, corners = _small_multiples(list(map(view.term_label, rows["term"], rows["exposure"])), 0.4)
    outlines, marks = [], []
    for corner, term, estimate in zip(corners, rows["term"], rows["estimate"], strict=True):
        draws = view.details.draws[term]
        heights, edges = np.histogram(np.r_[draws[np.isfinite(draws)], estimate], 20)
        x, y = np.linspace(0, 1, len(edges)).repeat(2), np.r_[0, heights.repeat(2) / heights.max(), 0]
        outlines.append(corner + np.column_stack([x, y]))
        place = (estimate - edges[0]) / np.ptp(edges)
        marks.append(corner + [[place, 0], [place, 1]])
    axes.add_collection(PolyCollection(outlines, color=COLOURS[5], linewidth=0), False)
    axes.add_collection(LineCollection(marks, colors="black", linewidths=1), False)
    caption = (
        "Bootstrap distributions of the coefficients, with the estimate as a line. Each should be one hump near it."
    )
    yield Plot("bootstrap", caption, figure)


def _small_multiples(titles: Sequence[str], height: float) -> tuple[Figure, Axes, np.ndarray]:
    """One axes that holds a unit square, `height` inches high, under each title; and the squares' lower left corners.

    These figures are about shapes, and axes of their own with ticks would take ten times as long to draw.
    """
    columns = min(len(titles), 4 if height > 0.5 else 5)
    rows, pitch = math.ceil(len(titles) / columns), np.array([1.12, -(1 + 0.42 / height)])
    figure, axes = with_margins(min(MAX_WIDTH, 2.2 * columns), rows * (height + 0.42) + 0.05, 0.05, 0, 0, 0.05)
    corners = np.array([(index % columns, index // columns) for index in range(len(titles))]) * pitch
    axes.set(xlim=(-0.02, columns * pitch[0]), ylim=(corners[-1, 1] - 0.02, -pitch[1] - 0.02))
    axes.set_axis_off()
    axes.add_collection(LineCollection([corner + [[0, 0], [1, 0]] for corner in corners], colors=GREY, lw=0.6), False)
    for (x, y), title in zip(corners, titles, strict=True):
        axes.text(x, y + 1.04, wrapped(title, 22), va="bottom", size=8, linespacing=1.0)
    return figure, axes, corners


def _expected_values(view: View) -> list[Block]:
    text = (
        "expected_values.csv gives each modelled non-detect's expected value, given its row's covariates and the other "
        "exposures in its model. These are not measurements: they vary less than true values do, so an analysis that "
        "treats them as data overstates its precision and the exposures' correlations. Use them for plots and "
        "checks only."
    )
    return [Heading("Expected values of non-detects"), Paragraph(text)] if view.details.residuals else []
