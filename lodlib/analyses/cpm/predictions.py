"""Tables of conditional probabilities and quantiles. Each has a line per row of `x` and value asked for."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lodlib.analyses.cpm.covariates import Covariates, quantiles
from lodlib.analyses.cpm.wording import outcome_text
from lodlib.analyses.result import WALD
from lodlib.design.columns import level_name
from lodlib.estimators.cpm.distribution import Distribution
from lodlib.measurement import Measurement

TEXTS = [f"{name}_text" for name in WALD]
CURVE_COLUMNS = ["covariate", "value", "level", "quantile", "threshold", *WALD, *TEXTS, "note"]
TRANSFORMATION_COLUMNS = ["relation", "value", "intercept", *WALD]


def probability_table(fitted: Distribution, x: np.ndarray, values: np.ndarray, exceed: bool) -> pd.DataFrame:
    found = fitted.probabilities(x, values, exceed).reshape(-1, 3)
    table = pd.DataFrame(found, columns=WALD)
    table.insert(0, "threshold", np.tile(values, len(x)))
    notes = ["the threshold is outside the limits", "the threshold is beyond all the data"]
    return table.assign(note=np.select(list(np.isnan(found.T[:2])), notes, ""))


def quantile_table(fitted: Distribution, x: np.ndarray, levels: np.ndarray) -> pd.DataFrame:
    """A result in a censored cell has text such as "<20" and no number, lest the limit pass for one."""
    lower, upper = (bounds.reshape(-1, 3) for bounds in fitted.quantiles(x, levels))
    table = pd.DataFrame(np.where(lower == upper, lower, np.nan), columns=WALD)
    table.insert(0, "quantile", np.tile(levels, len(x)))
    texts = {name: list(map(outcome_text, lower[:, j], upper[:, j])) for j, name in enumerate(TEXTS)}
    # Where no limit marks the end of the data, a band can run out of values before it crosses the level.
    cut_short = (lower[:, 1] == fitted.fit.lower[0]) & np.isfinite(lower[:, 1])
    cut_short |= (upper[:, 2] == fitted.fit.upper[-1]) & np.isfinite(upper[:, 2])
    return table.assign(**texts, note=np.where(cut_short, "the interval stops at the end of the data", ""))


def default_thresholds(outcome: Measurement, weights: np.ndarray, fitted: Distribution) -> list[float]:
    """The lowest lower limit, and a round number near the median of the detected values."""
    thresholds = [fitted.fit.upper[0]] if np.isinf(fitted.fit.lower[0]) else []
    if len(values := outcome.lower[outcome.detected]):
        low, middle, high = quantiles(values, weights[outcome.detected], [0.35, 0.5, 0.65])
        rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 13))
        thresholds.append(next((value for value in rounded if low <= value <= high), middle))
    return sorted(set(map(float, thresholds)))


def curves_table(
    fitted: Distribution, covariates: Covariates, levels: Sequence[float], thresholds: Sequence[float]
) -> pd.DataFrame:
    """The first lines, whose covariate is blank, are those of the typical row."""
    parts = []
    for name in ["", *covariates.along]:
        grid = covariates.variables[name].grid() if name else [np.nan]
        x = covariates.varying(name, grid)
        is_category = bool(name) and covariates.variables[name].levels is not None
        places = {"level": list(map(level_name, grid))} if is_category else {"value": grid}
        for table in (
            quantile_table(fitted, x, np.array(levels, dtype=float)),
            probability_table(fitted, x, np.array(thresholds, dtype=float), exceed=True),
        ):
            repeated = {key: np.repeat(values, len(table) // len(grid)) for key, values in places.items()}
            parts += [table.assign(covariate=name, **repeated)] if len(table) else []
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    table = table.reindex(columns=CURVE_COLUMNS)
    return table.assign(**{name: table[name].astype(object).fillna("") for name in ["level", *TEXTS, "note"]})


def transformation_table(fitted: Distribution, typical_row: np.ndarray, most: int | None = None) -> pd.DataFrame:
    """`intercept` is alpha(value). The estimate is alpha(value) - b'x for the typical row."""
    fit = fitted.fit
    cuts = np.arange(len(fit.intercepts))
    if most is not None and len(cuts) > most:
        evenly = np.searchsorted(fit.intercepts, np.linspace(fit.intercepts[0], fit.intercepts[-1], most // 2))
        cuts = np.union1d(evenly, np.linspace(0, cuts[-1], most // 2).astype(int))
    columns = [
        np.where(fit.lower[cuts] < fit.upper[cuts], "<", "<="),
        fit.upper[cuts],
        fit.intercepts[cuts] + fit.centre @ fit.coefficients,
        *fitted.on_link_scale(typical_row, cuts)[0].T,
    ]
    return pd.DataFrame(dict(zip(TRANSFORMATION_COLUMNS, columns, strict=True)))
