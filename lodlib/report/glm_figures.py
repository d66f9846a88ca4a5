"""The figures of a glm analysis."""

import math
import textwrap

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lodlib.report.figures import COLOURS, MAX_WIDTH, forest, new_figure
from lodlib.report.formatting import method_label
from lodlib.report.glm_view import View

MOST_PANELS = 24


def forest_plot(view: View) -> Figure:
    names, series = list(view.labels), {}
    for method in view.methods:
        rows = view.rows(method).loc[names, ["estimate", "conf_low", "conf_high"]]
        if rows["estimate"].notna().any():
            series[method_label(method)] = list(view.shown(rows).T)
    per_exposure = max(0.1 + 0.075 * len(series), 0.25) * (1.5 if len(names) < 8 else 1)
    figure, axes = new_figure(MAX_WIDTH, min(1.1 + per_exposure * len(names), 40))
    forest(axes[0, 0], [view.marked_label(name) for name in names], series, ratio=view.ratio)
    axes[0, 0].set_xlabel(textwrap.fill(view.measure, 80))
    return figure


def residual_curves(view: View) -> Figure:
    names = list(view.residuals)[:MOST_PANELS]
    figure, panels = _panels([view.labels[name] for name in names], 1.5)
    for axes, name in zip(panels, names, strict=True):
        curves = view.residuals[name]
        axes.step(*curves["steps"], where="post", color=COLOURS[0], label="Kaplan-Meier estimate")
        axes.plot(*curves["assumed"], "--", color=COLOURS[1], label="Tail assumed by the copula method")
        axes.set(ylim=(-0.03, 1.03), yticks=[0, 0.5, 1])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    figure.supxlabel("Residual, less its median (lower concentrations to the left)", fontsize="medium")
    figure.supylabel("Cumulative share", fontsize="medium")
    return figure


def correlations(view: View) -> Figure:
    labels = [textwrap.shorten(view.labels[name], 24, placeholder="…") for name in view.residuals]
    matrix, count = np.array(view.result.details["correlation"]), len(labels)
    lower = np.ma.array(matrix, mask=np.triu(np.ones_like(matrix)))[1:, :-1]
    side = min(1.6 + 0.42 * count, MAX_WIDTH - 1)
    figure, panels = new_figure(side + 1, side)
    axes = panels[0, 0]
    mesh = axes.pcolormesh(lower, cmap="RdBu_r", vmin=-1, vmax=1, edgecolors="white", linewidth=0.5)
    for row, column in np.argwhere(~lower.mask) if count <= 15 else []:
        value = lower[row, column]
        colour = "white" if abs(value) > 0.6 else "black"
        axes.text(column + 0.5, row + 0.5, f"{value:z.2f}", ha="center", va="center", color=colour, fontsize=7.5)
    axes.set_xticks(np.arange(count - 1) + 0.5, labels[:-1], rotation=45, ha="right", rotation_mode="anchor")
    axes.set_yticks(np.arange(count - 1) + 0.5, labels[1:])
    axes.set(ylim=(count - 1, 0), frame_on=False)
    axes.tick_params(length=0)
    figure.colorbar(mesh, ticks=[-1, -0.5, 0, 0.5, 1], shrink=0.7, label="Correlation").outline.set_visible(False)
    return figure


def bootstrap_histograms(view: View) -> Figure:
    draws = dict(zip(view.labels, view.result.details["draws"], strict=True))
    names = (list(view.residuals) or list(draws))[:MOST_PANELS]
    estimates = view.rows(view.result.details["drawn_method"])["estimate"]
    figure, panels = _panels([view.labels[name] for name in names], 1.15)
    for axes, name in zip(panels, names, strict=True):
        values = np.array(draws[name])
        axes.stairs(*np.histogram(values[np.isfinite(values)], 20), fill=True, color=COLOURS[5])
        axes.axvline(estimates[name], color="black", linewidth=1)
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
    figure.supxlabel("Coefficient" + " (log scale)" * view.ratio, fontsize="medium")
    return figure


def _panels(titles: list[str], height: float) -> tuple[Figure, np.ndarray]:
    rows = math.ceil(len(titles) / 4)
    columns = math.ceil(len(titles) / rows)
    figure, grid = new_figure(max(2.4 * columns, 5), 0.7 + height * rows, rows, columns)
    for spare in grid.ravel()[len(titles) :]:
        spare.remove()
    for axes, title in zip(grid.flat, titles, strict=False):
        axes.set_title(textwrap.fill(title, 24, max_lines=2, placeholder="…"))
        axes.xaxis.set_major_locator(MaxNLocator(4))
    return figure, grid.ravel()[: len(titles)]
