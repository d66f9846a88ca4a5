"""distributions.csv, correlations.csv and participants.csv. What cannot be estimated is left blank."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lodlib.analyses.descriptive.participants import participants
from lodlib.analyses.states import count_states
from lodlib.design.columns import holds_numbers
from lodlib.design.labels import Labels
from lodlib.design.sample import Sample
from lodlib.estimators.descriptive.copula import draw_jointly
from lodlib.estimators.descriptive.distribution import FEWEST, percentiles, turnbull
from lodlib.estimators.descriptive.spearman import spearman
from lodlib.measurement import STATES, Measurement

PERCENTILES = {"p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
MOST_HIDDEN = 0.6  # the share outside the limits beyond which a geometric mean is mostly extrapolation
MOST_CORRELATED = 200  # measurements: a table of all pairs grows with the square

_SHARES = np.array(list(PERCENTILES.values()))
_COLUMNS = [
    *("measurement", "n", "share_detected", "geometric_mean", *PERCENTILES),
    *("label", "scale", "lowest_limit", "highest_limit", "lowest_upper_limit", "highest_upper_limit"),
    *(f"n_{state}" for state in STATES),
    *(f"{name}_{end}" for name in PERCENTILES for end in ("above", "below")),
    "note",
]


@dataclass(frozen=True)
class _Summary:
    low: np.ndarray  # the bounds of each percentile, equal unless a limit hides it
    high: np.ndarray
    geometric_mean: float
    hidden: float  # the share whose values have no bound on one side
    ranks: np.ndarray  # (2, n) the bounds of each row's rank
    censored: np.ndarray  # (n,) where limits, and not ties, keep those bounds apart
    limits: np.ndarray  # (n,) the rank of each row's lower limit


def describe(
    sample: Sample,
    measured: Sequence[str],
    labels: Labels,
    *,
    characteristics: Sequence[str],
    categorical: Collection[str],
    by: pd.Series | None,
) -> dict[str, pd.DataFrame]:
    """The three tables by name, weighted as the sample is.

    `characteristics` are columns of the sample's frame. `by` holds each row's group, and is named after its column.
    """
    weights = sample.sampling.weights
    lines, correlated = [], {}
    for position, name in enumerate(measured):
        values = sample.measurements[name]
        line = {"measurement": name, "label": labels.of(name), **_counts(values, weights)}
        notes = []
        if line["n"]:
            summary = _summarise_derived(sample, name) if name in sample.formulas else _summarise(values, weights)
            too_few = values.censored.any() and line["n_detected"] + line["n_between"] < FEWEST
            line |= _percentile_cells(summary)
            if too_few:
                notes.append(f"no geometric mean or correlations: fewer than {FEWEST} values are within the limits")
            elif values.scale == "linear":
                notes.append("no geometric mean: the scale is linear")
            elif summary.hidden > MOST_HIDDEN:
                notes.append(f"no geometric mean: over {MOST_HIDDEN:.0%} of the values are outside the limits")
            else:
                line["geometric_mean"] = summary.geometric_mean
            if position < MOST_CORRELATED and not too_few:
                correlated[name] = summary
        if position >= MOST_CORRELATED:
            notes.append(f"not in correlations.csv, which holds the first {MOST_CORRELATED} measurements")
        lines.append(line | {"note": "; ".join(notes)})
    return {
        "distributions": pd.DataFrame(lines, columns=_COLUMNS),
        "correlations": _correlations(list(measured[:MOST_CORRELATED]), correlated, weights),
        "participants": participants(sample.frame, weights, labels, characteristics, categorical, by),
    }


def _bounds(values: Measurement) -> tuple[np.ndarray, np.ndarray]:
    """In the data's units. On the log scale, an interval that starts at zero is a non-detect."""
    from_zero = values.censored & (values.lower <= 0) & (values.scale == "log")
    return np.where(from_zero, -np.inf, values.lower), values.upper


def _counts(values: Measurement, weights: np.ndarray) -> dict:
    lower, upper = _bounds(values)
    present, below = ~values.missing, lower == -np.inf
    line = {"n": int(present.sum()), "scale": values.scale}
    line |= {f"n_{state}": count for state, count in count_states(values).items()}
    if present.any():
        line["share_detected"] = np.average(~below[present], weights=weights[present])
    limits = {
        "limit": np.where(below, upper, values.limit),
        "upper_limit": np.where(values.above, lower, values.upper_limit),
    }
    for name, by_row in limits.items():
        if len(known := by_row[present & np.isfinite(by_row)]):
            line |= {f"lowest_{name}": known.min(), f"highest_{name}": known.max()}
    return line


def _summarise(values: Measurement, weights: np.ndarray) -> _Summary:
    lower, upper = _bounds(values)
    # Some laboratories report a few estimates under the limit. The curve would give their values to all non-detects.
    estimates = values.detected & (upper < values.limit)
    if estimates.sum() < values.below.sum():
        lower, upper = np.where(estimates, -np.inf, lower), np.where(estimates, values.limit, upper)
    curve = turnbull(lower, upper, weights)
    mean = curve.geometric_mean() if values.scale == "log" and curve.hidden <= MOST_HIDDEN else np.nan
    low, high = curve.percentiles(_SHARES)
    return _Summary(low, high, mean, curve.hidden, curve.ranks, lower < upper, curve.share_below(values.limit))


def _summarise_derived(sample: Sample, name: str) -> _Summary:
    """From draws of the components. A percentile is hidden if the rows' own intervals leave it unbounded."""
    values, formula = sample.measurements[name], sample.formulas[name]
    parts = [sample.measurements[component] for component in formula.components]
    rows = ~np.any([each.missing for each in [values, *parts]], axis=0)
    if not values.censored[rows].any():
        return _summarise(values, sample.sampling.weights)
    weights = sample.sampling.weights[rows]
    lower, upper = (bound[rows] for bound in _bounds(values))

    # A divisor such as creatinine says much about a non-detect, so it joins the components.
    columns = {column: sample.frame[column][rows] for column in formula.columns}
    numbers = [column.to_numpy(float) for column in columns.values() if holds_numbers(column) and not column.hasnans]
    count = int(np.clip(1_000_000 // len(weights), 2, 20))
    drawn = draw_jointly(
        np.array([part.lower[rows] for part in parts] + numbers),
        np.array([part.upper[rows] for part in parts] + numbers),
        [part.scale == "log" for part in parts] + [False] * len(numbers),
        weights,
        count,
    )
    arguments = {column: cells.to_numpy() for column, cells in columns.items()}
    with np.errstate(all="ignore"):
        draws = formula.evaluate(arguments | dict(zip(formula.components, drawn, strict=False)))
        draws = np.fmin(np.fmax(draws, lower), upper).ravel()
        curve = turnbull(draws, draws, np.tile(weights, count))
        mean = curve.geometric_mean()

    low, high = percentiles(lower, weights, _SHARES), percentiles(upper, weights, _SHARES)
    bounded = np.isfinite(low) & np.isfinite(high)
    low[bounded] = high[bounded] = curve.percentiles(_SHARES)[0][bounded]
    ranks = np.full((2, len(rows)), np.nan)
    ranks[:, rows] = curve.ranks.reshape(2 * count, -1).mean(axis=0)
    hidden = float(np.average(np.isinf(upper - lower), weights=weights))
    return _Summary(low, high, mean, hidden, ranks, np.zeros(len(rows), bool), np.zeros(len(rows)))


def _percentile_cells(summary: _Summary) -> dict[str, float]:
    """Each percentile's value, or else the numbers that it is known to be above and below."""
    cells = {}
    for name, low, high in zip(PERCENTILES, summary.low, summary.high, strict=True):
        cells |= {name: low} if low == high else {f"{name}_above": low, f"{name}_below": high}
    return {name: value for name, value in cells.items() if np.isfinite(value)}


def _correlations(names: list[str], summaries: dict[str, _Summary], weights: np.ndarray) -> pd.DataFrame:
    matrix = np.full((len(names), len(names)), np.nan)
    if known := [position for position, name in enumerate(names) if name in summaries]:
        ranks = np.array([summary.ranks for summary in summaries.values()])
        censored = np.array([summary.censored for summary in summaries.values()])
        limits = np.array([summary.limits for summary in summaries.values()])
        matrix[np.ix_(known, known)] = spearman(ranks, censored, limits, weights)
    np.fill_diagonal(matrix, 1)
    table = pd.DataFrame(matrix, columns=names)
    table.insert(0, "measurement", names, allow_duplicates=True)
    return table
