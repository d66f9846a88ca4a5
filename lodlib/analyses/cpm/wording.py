"""Outcomes, scales and counts in words, and the columns that the tables share with the report."""

import numpy as np
import pandas as pd

from lodlib.analyses.states import states_of
from lodlib.measurement import Measurement

# The columns of an estimate and its limits, on the other scales.
ODDS = ["odds_ratio", "odds_ratio_low", "odds_ratio_high"]
INDEX = ["probabilistic_index", "probabilistic_index_low", "probabilistic_index_high"]
_LINK_SCALES = {
    "logit": "log odds ratio of a higher value",
    "probit": "shift of a standard normal latent outcome",
    "loglog": "log ratio of reversed hazards",
    "cloglog": "minus the log hazard ratio",
}


def plain(value: float, digits: int = 12) -> str:
    """A number as a laboratory would write it: 750000 and 0.019, with no exponent."""
    if value and not 1e-9 <= abs(value) < 1e15:
        return f"{value:.{digits}g}"
    return np.format_float_positional(value, digits, unique=True, fractional=False, trim="-")


def outcome_text(lower: float, upper: float) -> str:
    if lower == upper:
        return plain(lower, max(4, len(f"{abs(lower):.0f}")))
    if np.isinf(lower):
        return f"<{plain(upper)}"
    return f">{plain(lower)}" if np.isinf(upper) else f"{plain(lower)} to {plain(upper)}"


def highest_lower_limit(outcome: Measurement) -> float:
    return outcome.upper[outcome.below].max(initial=-np.inf)


def scale_of(method: str, link: str, outcome: Measurement) -> str:
    """What a method's coefficients measure. Only those of one scale can be compared in size."""
    if method == "cpm":
        return _LINK_SCALES[link]
    if method == "logistic":
        limit = highest_lower_limit(outcome)
        return f"log odds ratio of reaching {plain(limit)}" if np.isfinite(limit) else "log odds ratio"
    centre = "median" if method == "median" else "mean"
    return f"difference in {centre} {'log ' if outcome.scale == 'log' else ''}outcome"


def limits_table(outcome: Measurement) -> pd.DataFrame:
    """The rows outside each limit, and those detected, from the bottom of the range to its top."""
    states = states_of(outcome).set_categories(["below", "between", "detected", "above"])
    lower, upper = outcome.lower.copy(), outcome.upper.copy()
    if (detected := outcome.detected).any():
        lower[detected], upper[detected] = lower[detected].min(), upper[detected].max()
    counts = pd.DataFrame({"state": states, "lower": lower, "upper": upper})
    table = counts.groupby(list(counts), observed=True).size().reset_index(name="rows").astype({"state": str})
    return table.replace([-np.inf, np.inf], np.nan).assign(share=table["rows"] / len(lower))
