"""What was observed and what was imputed: counts, summaries for plots, and the completed data sets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.mi.trial import Biomarker, Trial
from lodlib.design.sample import Sample
from lodlib.measurement import STATES, Measurement

MOST_POINTS = 250  # in one arm of a plot
TINY, HUGE = np.finfo(float).tiny, np.finfo(float).max


def censoring_table(sample: Sample, trial: Trial) -> pd.DataFrame:
    lines = []
    for name, values in sample.measurements.items():
        for position, arm in enumerate(trial.arms):
            rows = trial.arm == position
            counts = {state: int(getattr(values, state)[rows].sum()) for state in STATES}
            shares = {"share_censored": values.censored[rows].mean(), "share_missing": values.missing[rows].mean()}
            lines.append({"biomarker": name, "arm": arm, "rows": int(rows.sum()), **counts, **shares})
    return pd.DataFrame(lines)


def in_own_units(marker: Biomarker, completed: np.ndarray) -> np.ndarray:
    """Imputations by all rows of the sample; NaN where the model left a row out."""
    values = marker.values
    if values.scale == "log":
        with np.errstate(over="ignore"):
            completed = np.exp(completed).clip(TINY, HUGE)
    whole = np.full((len(completed), len(marker.rows)), np.nan)
    # The bounds undo the rounding of exp(log(value)): detected values come back exactly.
    whole[:, marker.rows] = np.fmin(np.fmax(completed, values.lower[marker.rows]), values.upper[marker.rows])
    return whole


def points_to_plot(trial: Trial, values: Measurement, completed: np.ndarray | None) -> dict[str, Any]:
    """For each arm, the detected values and those of the first imputation, thinned evenly by rank."""
    # One share for all groups, so that the density of the points stays true.
    share = min(1.0, MOST_POINTS / np.bincount(trial.arm).max())
    first = _detected(values) if completed is None else completed[0]
    limits = np.unique(values.upper[values.below]), np.unique(values.lower[values.above])
    kinds = {"detected": values.detected, "censored": values.censored, "missing": values.missing}
    return {
        "limits": [_thinned(side, min(1.0, MOST_POINTS / max(len(side), 1))) for side in limits],
        "arms": [
            {kind: _thinned(first[rows & (trial.arm == arm)], share) for kind, rows in kinds.items()}
            for arm in range(len(trial.arms))
        ],
        "thinned": bool(share < 1),
    }


def _thinned(numbers: np.ndarray, share: float) -> list[float]:
    numbers = np.sort(numbers[~np.isnan(numbers)])
    kept = np.linspace(0, len(numbers) - 1, int(np.ceil(share * len(numbers))))
    return numbers[kept.round().astype(int)].tolist()


def long_tables(sample: Sample, completed: Mapping[str, np.ndarray], count: int) -> dict[str, pd.DataFrame]:
    """The original data and `count` completed sets, stacked as R's mice and SAS's MIANALYZE expect them."""
    size = len(sample.frame)
    taken = {".imp", ".id", "_Imputation_", *sample.frame, *sample.measurements}

    def unused(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    keys = {name: sample.row_ids[name] for name in sample.row_ids.columns[1:] if name not in taken}
    taken.update(keys)
    fixed = pd.DataFrame({unused("source_row"): sample.row_ids["row"], **keys, **sample.frame})
    positions = np.tile(np.arange(size), count + 1)
    columns: dict[str, Any] = {".imp": np.repeat(np.arange(count + 1), size), ".id": positions + 1}
    columns |= {name: fixed[name].array.take(positions) for name in fixed}
    for name, values in sample.measurements.items():
        stacked = np.tile(_detected(values), (count + 1, 1))
        stacked[1:] = completed.get(name, stacked[1:])
        state = np.argmax([getattr(values, state) for state in STATES], axis=0)
        columns[name] = stacked.ravel()
        columns[unused(f"{name}_status")] = pd.Categorical.from_codes(state[positions], pd.Index(STATES))
    mice = pd.DataFrame(columns)
    sas = mice.iloc[size:].drop(columns=".id").rename(columns={".imp": "_Imputation_"})
    return {"imputations_mice": mice, "imputations_sas": sas.reset_index(drop=True)}


def _detected(values: Measurement) -> np.ndarray:
    return np.where(values.detected, values.lower, np.nan)
