"""The house style of figures, the forest plot, and saving."""

import textwrap
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from lodlib.storage import atomic

# Okabe and Ito's palette and three more, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#999933", "#882255"]
MARKERS = "osD^vPX*p"
MAX_WIDTH = 7.5  # inches

_STYLE: Any = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.parse_math": False,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#666666",
    "axes.linewidth": 0.6,
    "axes.prop_cycle": f"cycler(color={COLOURS})",
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "svg.fonttype": "none",  # text stays editable, and the browser supplies any script's letters
    "svg.hashsalt": "lodlib",
}
matplotlib.rcdefaults()  # a personal matplotlibrc must not change the report
matplotlib.rcParams.update(_STYLE)


def new_figure(
    width: float, height: float, rows: int = 1, columns: int = 1, **subplots_keys: Any
) -> tuple[Figure, np.ndarray]:
    """A figure of this size in inches, and its axes as a `rows` x `columns` array."""
    figure = Figure(figsize=(min(width, MAX_WIDTH), height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **subplots_keys)


def forest(axes: Axes, labels: Sequence[str], series: Mapping[str, Iterable[Any]], *, ratio: bool = False) -> None:
    """Plot each series' (estimates, lows, highs) against `labels`. With `ratio`, they are ratios already.

    The first series is the headline. Another's far wider interval runs off the axis, ending in an arrow.
    Several series get a legend above the figure.
    """
    positions = np.arange(len(labels))
    values = {name: np.array(list(triple), dtype=float) for name, triple in series.items()}
    if ratio:
        axes.set_xscale("log")
    left, right = _forest_range(list(values.values()), ratio)
    step = min(0.2, 0.7 / max(len(values), 1))
    for index, (name, (estimate, low, high)) in enumerate(values.items()):
        y = positions + (index - (len(values) - 1) / 2) * step
        colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
        axes.hlines(y, low.clip(left, right), high.clip(left, right), colour, linewidth=1 + 0.5 * (index == 0))
        axes.plot(estimate, y, marker, color=colour, markersize=4.5 if index == 0 else 3.5, label=name)
        for end, arrow, beyond in (
            (left, "<", np.fmin(low, estimate) < left),
            (right, ">", np.fmax(high, estimate) > right),
        ):
            if beyond.any():
                axes.plot(np.full(beyond.sum(), end), y[beyond], arrow, color=colour, ms=4, clip_on=False)
    for position in positions[::2]:
        axes.axhspan(position - 0.5, position + 0.5, color="#f4f5f7", linewidth=0, zorder=0)
    axes.axvline(1 if ratio else 0, color="#888888", linewidth=0.8, zorder=1)
    axes.set_yticks(positions, [textwrap.fill(text, 36, max_lines=2, placeholder="…") for text in labels])
    axes.set(xlim=(left, right), ylim=(max(len(labels), 1) - 0.5, -0.5))
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    if ratio:
        plain_log_ticks(axes.xaxis, left, right)
    if len(values) > 1 and not axes.figure.legends:
        axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)


def _forest_range(series: list[np.ndarray], ratio: bool) -> tuple[float, float]:
    with np.errstate(all="ignore"):
        scaled = [np.log(values) if ratio else values for values in series]
    headline, every = (np.r_[0, *(each[np.isfinite(each)] for each in some)] for some in (scaled[:1], scaled))
    reach = 1.5 * np.ptp(headline) or np.inf
    low, high = max(every.min(), headline.min() - reach), min(every.max(), headline.max() + reach)
    margin = 0.04 * (high - low) or 1.0
    ends = np.array([low - margin, high + margin])
    left, right = np.exp(ends.clip(-200, 200)) if ratio else ends
    return left, right


def plain_log_ticks(axis: Any, low: float, high: float) -> None:
    """Label a log axis from `low` to `high` with plain numbers; the default labels need mathtext."""
    if high / low < 5:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 500 else (1,)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,.0f}" if 1000 <= x < 1e9 else f"{x:g}"))


def save_figure(figure: Figure, stem: Path) -> bytes:
    """Write the figure as PNG and SVG, and return the SVG."""
    for axes in figure.axes:
        for axis, limits in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
            if isinstance(axis.get_major_formatter(), matplotlib.ticker.LogFormatter):
                plain_log_ticks(axis, min(limits), max(limits))
            elif isinstance(axis.get_minor_formatter(), matplotlib.ticker.LogFormatter):
                axis.set_minor_locator(NullLocator())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # Lay out once; each savefig would otherwise draw the figure twice.
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        with atomic(f"{stem}.png") as scratch:
            figure.savefig(scratch, format="png", dpi=200, pil_kwargs={"compress_level": 2})
        with atomic(f"{stem}.svg") as scratch:
            figure.savefig(scratch, format="svg", dpi=200, metadata={"Date": None})
            return scratch.read_bytes()
