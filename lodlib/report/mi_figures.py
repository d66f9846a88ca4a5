"""The plots of a trial analysis."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from lodlib.analyses.result import Result
from lodlib.report.blocks import Plot
from lodlib.report.figures import COLOURS, forest, new_figure
from lodlib.report.formatting import method_label

CONTRASTS_PER_FOREST = 24
PANELS_PER_FIGURE = 12
MOST_LIMIT_LINES = 4  # more than these are drawn as a band
_KINDS: dict[str, dict[str, Any]] = {
    "detected": {"label": "Detected", "marker": "o", "color": COLOURS[0]},
    "censored": {"label": "Imputed: outside a limit", "marker": "o", "color": COLOURS[1], "mfc": "none"},
    "missing": {"label": "Imputed: missing", "marker": "x", "color": COLOURS[2]},
}
_LIMIT: dict[str, Any] = {"color": "#777777", "linestyle": "--", "linewidth": 0.7}


def forests(contrasts: pd.DataFrame, reference: str, level: str) -> list[Plot]:
    """Fold changes share an axis. Differences are each in their biomarker's units, so they do not."""
    contrasts = contrasts[contrasts.groupby(["biomarker", "arm"])["shown"].transform("count") > 0]
    parts = [contrasts[contrasts["ratio"]]]
    parts += [rows for _, rows in contrasts[~contrasts["ratio"]].groupby("biomarker", sort=False)]
    plots: list[Plot] = []
    for part in parts:
        page = part.groupby(["biomarker", "arm"], sort=False).ngroup() // CONTRASTS_PER_FOREST
        for _, rows in part.groupby(page):
            plots.append(_forest(rows, reference, level, f"contrasts{_suffix(len(plots))}"))
    return plots


def _forest(rows: pd.DataFrame, reference: str, level: str, name: str) -> Plot:
    by_method = dict(list(rows.groupby("method", sort=False)))
    first, ratio = next(iter(by_method.values())), bool(rows["ratio"].iloc[0])
    single = rows["biomarker"].nunique() == 1
    labels = first["arm"] if single else first["label"] + ": " + first["arm"]
    series = {method_label(key): (part["shown"], part["low"], part["high"]) for key, part in by_method.items()}
    figure, axes = new_figure(7.2, 1.2 + len(first) * (0.13 + 0.05 * len(series)))
    forest(axes[0, 0], labels.tolist(), series, ratio=ratio)
    measure = f"Fold change over {reference}" if ratio else f"Difference from {reference}"
    axes[0, 0].set_xlabel(textwrap.shorten(measure, 70, placeholder="…"))
    subject = f" in {first['label'].iloc[0]}" if single else ""
    return Plot(name, f"{measure}{subject}, with {level} confidence intervals.", figure)


def observed_and_imputed(result: Result, names: list[str]) -> list[Plot]:
    arms, imputer = result.details["arms"], result.details["imputer"]
    caption = "Detected values by arm."
    if imputer:
        caption = (
            "Detected values beside the imputed values of the first completed data set "
            f"({method_label(imputer)}). Imputed non-detects should continue the detected values past the "
            "limit. The data cannot confirm their shape there."
        )
    if result.details["biomarkers"][names[0]]["points"]["thinned"]:
        caption += " The points are thinned evenly by rank."
    plots: list[Plot] = []
    for start in range(0, len(names), PANELS_PER_FIGURE):
        page = names[start : start + PANELS_PER_FIGURE]
        columns = min(len(page), max(1, min(3, 12 // len(arms))))
        rows = -(-len(page) // columns)
        figure, axes = new_figure(7.2, 0.4 + rows * (3.0 if len(page) == 1 else 2.1), rows, columns)
        for name, panel in zip(page, axes.flat, strict=False):
            _draw_values(panel, result.details["biomarkers"][name], arms, columns)
        for panel in axes.flat[len(page) :]:
            panel.remove()
        kinds = list(_KINDS.values()) if imputer else [_KINDS["detected"]]
        keys = [Line2D([], [], linestyle="", markersize=4, **style) for style in kinds]
        figure.legend(handles=[*keys, Line2D([], [], label="Limit", **_LIMIT)], loc="outside upper center", ncols=4)
        plots.append(Plot(f"imputed_values{_suffix(len(plots))}", caption, figure))
    return plots


def _draw_values(axes: Axes, about: dict[str, Any], arms: list[str], columns: int) -> None:
    points = about["points"]
    for kind, style in _KINDS.items():
        groups = [arm[kind] for arm in points["arms"]]
        # Steps of the golden ratio spread neighbouring values apart, without random numbers.
        x = [arm + 0.6 * ((0.5 + 0.618 * np.arange(len(y))) % 1 - 0.5) for arm, y in enumerate(groups)]
        axes.plot(np.concatenate(x), np.concatenate(groups), linestyle="", ms=3, mew=0.7, alpha=0.8, **style)
    for limits in points["limits"]:
        if len(limits) > MOST_LIMIT_LINES:
            limits = [limits[0], limits[-1]]
            axes.axhspan(*limits, color="#eeeeee", linewidth=0, zorder=0)
        for limit in limits:
            axes.axhline(limit, **_LIMIT)
    if about["scale"] == "log" and any(arm["detected"] for arm in points["arms"]):
        axes.set_yscale("log")
    room = 100 // (columns * len(arms))
    crowded = any(len(word) > room for arm in arms for word in arm.split())
    labels = [textwrap.fill(arm, 18 if crowded else room, max_lines=2, placeholder="…") for arm in arms]
    axes.set_xticks(range(len(arms)), labels, rotation=40 * crowded, ha="right" if crowded else "center")
    axes.set_xlim(-0.5, len(arms) - 0.5)
    axes.set_title(textwrap.fill(about["label"], 90 // columns, max_lines=2, placeholder="…"))


def _suffix(earlier: int) -> str:
    return f"_{earlier + 1}" if earlier else ""
