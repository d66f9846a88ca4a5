"""Decide how each exposure is handled, and what it then contributes to the outcome model."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lodlib.errors import InputError
from lodlib.measurement import SUBSTITUTES, Measurement

PER_LOG = {"log": 1.0, "log2": 1 / math.log(2), "log10": 1 / math.log(10)}
SQRT_HALF = SUBSTITUTES["substitute_lod_sqrt2"]
_FEW_DISTINCT = 5


def handling_of(values: Measurement, triage: Mapping[str, float]) -> str:
    if not values.censored.any():
        return "observed"
    if values.censored.mean() < triage["substitute_below"]:
        return "substituted"
    if max(values.below.mean(), values.above.mean()) > triage["dichotomize_above"]:
        return "dichotomized"
    return "modelled"


def mostly_above(values: Measurement) -> bool:
    return bool(values.above.sum() > values.below.sum())


def indicator(values: Measurement) -> np.ndarray:
    """1 for the higher group: detected, or above the upper limit if that is where most values are."""
    return (values.above if mostly_above(values) else ~values.below).astype(float)


def substituted(values: Measurement, fraction: float, transform: str) -> np.ndarray:
    # A fraction of a negative limit lies above it.
    filled = np.minimum(values.substituted(fraction), values.upper)
    return filled if transform == "none" else np.log(filled) * PER_LOG[transform]


def without_intervals(values: Measurement) -> Measurement:
    """Values known only to lie between two limits count as detected, at the midpoint."""
    middle, between = values.substituted(1.0), values.between
    return replace(values, lower=np.where(between, middle, values.lower), upper=np.where(between, middle, values.upper))


def check_usable(values: Measurement, handling: str, transform: str) -> None:
    name = values.name
    if handling == "dichotomized":
        if np.ptp(indicator(values)) == 0:
            raise InputError(
                f"{name} is outside its limit in every analysed row, so its effect cannot be estimated. "
                "Remove it from `exposures`."
            )
    elif np.ptp(values.substituted(1.0)) == 0 and values.censored.any():
        raise InputError(
            f"Every detected value of {name} equals its limit, so it cannot enter as a concentration. Set "
            "triage.dichotomize_above to 0 (and substitute_below too) to use it as an indicator, or remove it."
        )
    elif values.scale == "linear" and transform != "none":
        remedy = f"Set `transform: none` (for it alone, `transform: {{{name}: none}}`), or give it `scale: log`."
        if handling == "modelled":
            raise InputError(
                f"{name} is modelled on the linear scale, where its non-detects can be negative, so it cannot "
                f"enter the outcome model as {transform}({name}). {remedy}"
            )
        if (values.substituted(1.0) <= 0).any():
            raise InputError(f"{name} has values or limits of zero or less, which have no logarithm. {remedy}")


def cautions(values: Measurement, handling: str) -> list[str]:
    """`values` still has its intervals."""
    label, notes = values.label, []
    if values.between.any() and handling != "dichotomized":
        notes.append(
            f"{label}: {values.between.sum():,} values were detected but not quantified. Each enters the outcome "
            "model as measured, at the midpoint of its two limits."
        )
    limits = values.lower[values.above] if mostly_above(values) else values.upper[values.below]
    if handling == "dichotomized" and np.ptp(limits) > 0:
        notes.append(
            f"{label} enters as an indicator, but its limit varies from {limits.min():g} to {limits.max():g}, so "
            "the indicator does not mean the same in every row. Adjust for what sets the limit (batch, cycle or "
            "dilution), or raise triage.dichotomize_above to model it."
        )
    if handling == "modelled" and (distinct := len(np.unique(values.lower[values.detected]))) < _FEW_DISTINCT:
        notes.append(
            f"{label} has too few different detected values ({distinct}) to show the shape of its distribution, so "
            "its two-stage estimates are unreliable. Use unrounded values, or lower triage.dichotomize_above."
        )
    if handling in ("substituted", "modelled") and (values.upper[values.below] <= 0).any():
        notes.append(
            f"{label} has limits of zero or less. A fraction of such a limit is not below it, so any "
            "substitution uses the limit itself."
        )
    return notes
