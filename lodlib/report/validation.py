"""The page of the simulation studies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import yaml

from lodlib.report.blocks import Block, Plot, Table
from lodlib.report.figures import COLOURS, MARKERS, new_figure
from lodlib.report.formatting import DASH, method_label, number
from lodlib.report.page import stored_blocks, write_page
from lodlib.simulation.performance import MEASURES

_NAMES = dict(zip(MEASURES, ["Bias", "Empirical SE", "Mean SE", "RMSE", "Coverage", "Width"], strict=True))
FAR = 3  # standard errors


def write_validation_page(
    summary: pd.DataFrame, designs: Mapping[str, Mapping[str, Any]], seed: int, path: str, figures: str
) -> None:
    titles = {name: design.get("title") or name for name, design in designs.items()}
    studies = [
        {"name": name, "title": titles[name], "blocks": stored_blocks(_study(name, rows), figures)}
        for name, rows in summary.groupby("study", sort=False)
    ]
    overview = stored_blocks([_overview(summary, titles)], figures)
    settings = yaml.safe_dump(dict(designs), sort_keys=False, allow_unicode=True, default_flow_style=None)
    write_page(
        "validation.html", path, "Simulation studies", seed, settings, overview=overview, studies=studies
    )


def _overview(summary: pd.DataFrame, titles: Mapping[str, str]) -> Table:
    rows = []
    for name, study in summary.groupby("study", sort=False):
        z = study[[f"{measure}_z" for measure in MEASURES]].abs().to_numpy()
        compared = int(np.isfinite(z).sum())
        failed = study.groupby("method")["failed"].max().sum()
        counts = [study["samples"].iloc[0], failed, compared, (z > FAR).sum()]
        rows.append([titles[name], *(f"{count:,}" for count in counts[: 4 if compared else 2])])
        rows[-1] += [] if compared else [DASH, DASH]
    header = ["Study", "Samples", "Failed fits", "Published figures", f"More than {FAR} SE from ours"]
    return Table("The studies, and their agreement with the papers.", header, rows)


def _study(name: str, rows: pd.DataFrame) -> list[Block]:
    records = rows.to_dict("records")
    measures = [measure for measure in MEASURES if rows[measure].notna().any()]
    ours = Table(
        f"Performance over {rows['samples'].iloc[0]:,} samples, with Monte Carlo errors in brackets.",
        ["Method", "Term", "Truth", *(_NAMES[measure] for measure in measures), "Failed"],
        [
            [method_label(row["method"]), row["term"], number(row["truth"])]
            + [_with_error(row[measure], row[f"{measure}_mc_error"]) for measure in measures]
            + [f"{row['failed']:,}"]
            for row in records
        ],
        text_columns=(0, 1),
    )
    blocks: list[Block] = [_plot(name, rows), ours]
    if measures := [measure for measure in MEASURES if rows[f"{measure}_published"].notna().any()]:
        cells = [[_beside(row, measure) for measure in measures] for row in records]
        table = Table(
            "Ours / published, and in brackets their difference in standard errors.",
            ["Method", "Term", *(_NAMES[measure] for measure in measures)],
            [
                [method_label(row["method"]), row["term"], *texts]
                for row, texts in zip(records, cells, strict=True)
                if set(texts) != {DASH}
            ],
            text_columns=(0, 1),
            note=f"* More than {FAR} standard errors apart.",
        )
        blocks.append(table)
    return blocks


def _with_error(value: float, error: float) -> str:
    if not (np.isfinite(value) and 1e-6 < error < 1e6):
        return number(value)
    places = max(0, -int(np.floor(np.log10(error))))
    return f"{value:z.{places}f} ({error:.{places}f})"


def _beside(row: Mapping[Any, Any], measure: str) -> str:
    published, z = row[f"{measure}_published"], row[f"{measure}_z"]
    if np.isnan(published):
        return DASH
    ours = f"{row[measure]:z.3f}" if abs(row[measure]) < 10 else number(row[measure])
    return f"{ours} / {published:g}" + ("" if np.isnan(z) else f" ({z:+z.1f}){'*' * bool(abs(z) > FAR)}")


def _plot(name: str, rows: pd.DataFrame) -> Plot:
    terms, methods = list(rows["term"].unique()), list(rows["method"].unique())
    measures = ["bias", "rmse", *(["coverage"] if rows["coverage"].notna().any() else [])]
    height = min(9, 1.1 + len(terms) * (0.12 + 0.1 * len(methods)))
    figure, grid = new_figure(7.5, height, 1, len(measures), sharey=True)
    for axes, measure in zip(grid[0], measures, strict=True):
        for index, method in enumerate(methods):
            own = rows[rows["method"] == method].replace([np.inf, -np.inf], np.nan)
            y = own["term"].map(terms.index).to_numpy(float) + ((index + 0.5) / len(methods) - 0.5) * 0.8
            colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
            margin = 1.96 * own[f"{measure}_mc_error"]
            axes.hlines(y, own[measure] - margin, own[measure] + margin, colour, linewidth=1)
            axes.plot(own[measure], y, marker, color=colour, markersize=3.5, label=method_label(method))
            axes.plot(own[f"{measure}_published"], y, "x", color="black", markersize=4, markeredgewidth=0.7)
        for position in range(0, len(terms), 2):
            axes.axhspan(position - 0.5, position + 0.5, color="#f4f5f7", linewidth=0, zorder=0)
        axes.axvline(0.95 if measure == "coverage" else 0, color="#888888", linewidth=0.8, zorder=1)
        axes.set_xlabel(_NAMES[measure])
        axes.locator_params(axis="x", nbins=4)
    grid[0, 0].set_yticks(range(len(terms)), terms)
    grid[0, 0].set_ylim(len(terms) - 0.5, -0.5)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    crosses = (
        " Crosses are the published figures." if rows.filter(like="_published").notna().any().any() else ""
    )
    return Plot(name, f"Performance by method, with 95% Monte Carlo intervals.{crosses}", figure)
