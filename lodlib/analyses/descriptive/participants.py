"""The table of characteristics: a line for each variable, level and group. Counts are of rows; the rest is weighted."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from lodlib.design.columns import holds_numbers, level_name, levels_of
from lodlib.design.labels import Labels
from lodlib.estimators.descriptive.distribution import percentiles

_COLUMNS = [
    *("variable", "level", "by", "group", "n", "share", "mean", "sd", "p25", "p50", "p75"),
    *("label", "level_label", "group_label"),
]
_QUARTILES = np.array([0.25, 0.5, 0.75])


def participants(
    frame: pd.DataFrame,
    weights: np.ndarray,
    labels: Labels,
    characteristics: Sequence[str],
    categorical: Collection[str],
    by: pd.Series | None,
) -> pd.DataFrame:
    """Lines without a `variable` count the rows. Those without a `group` are for all groups together."""
    groups = [({"by": "", "group": "", "group_label": "All"}, np.arange(len(frame)))]
    if by is not None:
        levels, codes = _coded(by)
        column = str(by.name or "group")
        for code, level in enumerate(levels):
            group = {"by": column, "group": level, "group_label": labels.level(column, level)}
            groups.append((group, np.flatnonzero(codes == code)))
    total = weights.sum()
    lines = [
        {"variable": "", "label": "Rows", "n": len(rows), "share": weights[rows].sum() / total, **group}
        for group, rows in groups
    ]
    for name in dict.fromkeys(name for name in characteristics if by is None or name != by.name):
        values = frame[name]
        is_quantity = name not in categorical and holds_numbers(values) and values.nunique() > 2
        found = _quantity(values, weights, groups) if is_quantity else _categories(values, weights, groups, labels)
        lines += [{"variable": name, "label": labels.of(name), **line} for line in found]
    return pd.DataFrame([{"level": "", "level_label": ""} | line for line in lines], columns=_COLUMNS)


def _quantity(column: pd.Series, weights: np.ndarray, groups: list[tuple[dict, np.ndarray]]) -> Iterator[dict]:
    numbers = column.astype("Float64").to_numpy(float, na_value=np.nan)
    for group, rows in groups:
        rows = rows[np.isfinite(numbers[rows])]
        line = {**group, "n": (n := len(rows))}
        if n:
            x, w = numbers[rows], weights[rows]
            mean = np.average(x, weights=w)
            variance = np.average((x - mean) ** 2, weights=w) * n / (n - 1) if n > 1 else np.nan
            p25, p50, p75 = percentiles(x, w, _QUARTILES)
            line |= {"mean": mean, "sd": np.sqrt(variance), "p25": p25, "p50": p50, "p75": p75}
        yield line


def _categories(
    column: pd.Series, weights: np.ndarray, groups: list[tuple[dict, np.ndarray]], labels: Labels
) -> Iterator[dict]:
    name = str(column.name)
    levels, codes = _coded(column)
    for group, rows in groups:
        rows = rows[codes[rows] >= 0]
        counts = np.bincount(codes[rows], minlength=len(levels))
        totals = np.bincount(codes[rows], weights[rows], len(levels))
        shares = totals / (totals.sum() or np.nan)
        for level, n, share in zip(levels, counts, shares, strict=True):
            yield {**group, "level": level, "level_label": labels.level(name, level), "n": n, "share": share}


def _coded(column: pd.Series) -> tuple[list[str], np.ndarray]:
    """The levels in order, and each row's position among them: -1 where it is missing."""
    levels = levels_of(column)
    codes, found = pd.factorize(column)
    position = {level: index for index, level in enumerate(levels)}
    return levels, np.array([*(position[level_name(level)] for level in found), -1])[codes]
