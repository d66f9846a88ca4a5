"""Figures of a cumulative probability model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from lodlib.analyses.result import WALD
from lodlib.report.figures import COLOURS, GREY, new_figure, plain_log_ticks, wrapped
from lodlib.report.formatting import plain

Ranges = Mapping[str, tuple[float, float]]  # the bounds of each quantile that has no number, by its text


def transformation_figure(table: pd.DataFrame, limits: Sequence[float], label: str, log: bool) -> Figure:
    figure, grid = new_figure(6.0, 3.0)
    axes = grid[0, 0]
    axes.step(table["value"], table["estimate"], where="post", marker="o" if len(table) < 15 else "", ms=3)
    axes.fill_between(table["value"], table["conf_low"], table["conf_high"], step="post", alpha=0.2, lw=0)
    for limit in limits:
        axes.axvline(limit, color=GREY, linewidth=0.7, linestyle=":")
    if log:
        axes.set_xscale("log")
    axes.set(xlabel=wrapped(label, 80), ylabel="Transformed outcome")
    return figure


def curves_figure(curves: pd.DataFrame, ranges: Ranges, covariate: str, label: str, log: bool) -> Figure:
    """Quantiles on the left and exceedance probabilities on the right, along one covariate."""
    kinds = [kind for kind in ("quantile", "threshold") if curves[kind].notna().any()]
    figure, grid = new_figure(3.75 * len(kinds) + (len(kinds) == 1), 2.9, columns=len(kinds))
    for axes, kind in zip(grid[0], kinds, strict=True):
        groups = curves.groupby(kind, sort=False)
        for index, (value, rows) in enumerate(groups):
            if kind == "quantile":
                name, heights = percentile_name(value), _heights(rows, ranges)
            else:
                name, heights = f"Over {plain(value)}", [rows[limit].to_numpy(float) for limit in WALD]
            _draw(axes, rows, heights, name, index, len(groups))
        if kind == "quantile":
            axes.set_ylabel(wrapped(label, 36))
            _outcome_axis(axes, curves, ranges, log)
        else:
            axes.set(ylim=(-0.02, 1.02), ylabel="Probability")
        axes.set_xlabel(wrapped(covariate, 50))
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0.2, handlelength=1.2)
    return figure


def percentile_name(level: float) -> str:
    text = f"{100 * level:g}"
    endings = {} if "." in text or text in ("11", "12", "13") else {"1": "st", "2": "nd", "3": "rd"}
    return "Median" if level == 0.5 else f"{text}{endings.get(text[-1], 'th')} percentile"


def _heights(rows: pd.DataFrame, ranges: Ranges) -> list[np.ndarray]:
    """Where to draw quantiles: "<20" at 20, and "1 to 3" at 2 with its band from 1 to 3."""
    heights = []
    places: list[Callable[..., float]] = [np.mean, min, max]
    for column, place in zip(WALD, places, strict=True):
        height = rows[column].to_numpy(float, copy=True)
        for row in np.flatnonzero(np.isnan(height)):
            height[row] = place([end for end in ranges[rows[f"{column}_text"].iloc[row]] if np.isfinite(end)])
        heights.append(height)
    return heights


def _draw(axes: Axes, rows: pd.DataFrame, heights: list[np.ndarray], name: str, index: int, count: int) -> None:
    (estimate, low, high), colour = heights, COLOURS[index % len(COLOURS)]
    if rows["value"].notna().all():
        x = rows["value"].to_numpy(float)
        axes.plot(x, estimate, color=colour, label=name)
        axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        if np.allclose(x[1:] * x[0], x[:-1] * x[1], rtol=1e-9, atol=0) and x[-1] > 10 * x[0] > 0:
            axes.set_xscale("log")
        else:
            axes.locator_params(axis="x", nbins=5)
        return
    places = np.arange(len(rows))
    x = places + (index - (count - 1) / 2) * min(0.15, 0.6 / count)
    axes.vlines(x, low, high, colour)
    axes.plot(x, estimate, "o", color=colour, markersize=4, label=name)
    names = [wrapped(level, 20, 1) for level in rows["level"]]
    slant: dict[str, Any] = {"rotation": 45, "ha": "right"} if len(names) * max(map(len, names)) > 36 else {}
    every = 1 + len(names) // 21
    axes.set_xticks(places[::every], names[::every], **slant)
    axes.set_xlim(-0.6, len(rows) - 0.4)


def _outcome_axis(axes: Axes, curves: pd.DataFrame, ranges: Ranges, log: bool) -> None:
    """Mark the limits that a curve reaches with ticks such as "<20"."""
    texts = pd.unique(curves[[f"{limit}_text" for limit in WALD]].to_numpy().ravel())
    reached = [ranges[text] for text in texts if text in ranges]
    floors = [upper for lower, upper in reached if np.isinf(lower)]
    ceilings = [lower for lower, upper in reached if np.isinf(upper)]
    ends = {end: f"<{plain(end)}" for end in floors} | {end: f">{plain(end)}" for end in ceilings}
    if log:
        axes.set_yscale("log")
        plain_log_ticks(axes.yaxis, *axes.get_ylim())
    if not ends:
        return
    low, high = axes.get_ylim()
    place = np.log if log else float
    crowded = 0.07 * (place(high) - place(low))
    ticks = {
        tick: plain(tick)
        for tick in axes.get_yticks()
        if low <= tick <= high
        and all(place(tick) - place(end) > crowded for end in floors)
        and all(place(end) - place(tick) > crowded for end in ceilings)
    } | ends
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.yaxis.set_minor_locator(NullLocator())
    for end in ends:
        axes.axhline(end, color=GREY, linewidth=0.7, linestyle=":", zorder=0)
