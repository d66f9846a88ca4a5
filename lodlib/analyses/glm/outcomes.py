"""Read the outcome, and check that its family suits it."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lodlib.design.columns import level_name
from lodlib.design.formula import evaluate
from lodlib.design.rank import dependent_columns
from lodlib.design.sample import Sample
from lodlib.design.syntax import quoted
from lodlib.errors import InputError, NotEstimableError, listing
from lodlib.estimators.glm import fit_plain_glm
from lodlib.estimators.two_stage.methods import COPULA, TWO_STAGE

_EVENTS_PER_COEFFICIENT = 5
_SPARE_ROWS = 20  # degrees of freedom sought for the overdispersion


def read_outcome(analysis: Mapping[str, Any], sample: Sample) -> np.ndarray:
    text, family = analysis["outcome"], analysis["family"]
    values = evaluate(text, sample)
    if isinstance(values, pd.Series):
        levels = sorted(map(str, values.unique()))
        raise InputError(
            f"The outcome {text} holds text ({listing(levels)}). For a binomial model, say which value is the "
            f"event, as in {_event(quoted(str(values.name)), repr(levels[-1]))}"
        )
    if np.ptp(values) == 0:
        raise NotEstimableError(f"The outcome {text} is {values[0]:g} in every analysed row. Check it and `subset`.")
    if family == "binomial":
        wrong, name = (values != 0) & (values != 1), quoted(text) if text in sample.frame else text
        remedy = f"0 or 1. Say which value is the event, as in {_event(name, level_name(values.max()))}"
    else:
        wrong = (family == "poisson") & ((values < 0) | (values != np.round(values)))
        remedy = "a count. Correct it, or choose another `family`"
    if wrong.any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{sample.locate(row)}: the outcome {text} is {values[row]:g}, but a {family} outcome must be {remedy}."
        )
    return np.asarray(values, dtype=float)


def _event(outcome: str, value: str) -> str:
    """A line of YAML, which cannot start with a backtick unless it is in quotes."""
    condition = f"{outcome} == {value}"
    return f"outcome: {json.dumps(condition, ensure_ascii=False) if '`' in condition else condition}"


def refuse_exact_fit(text: str, design: np.ndarray, outcome: np.ndarray) -> None:
    """Its standard errors and p-values would be rounding error."""
    rows, columns = design.shape
    if rows > columns and columns in dependent_columns(np.column_stack([design, outcome - outcome.mean()])):
        raise NotEstimableError(
            f"The covariates and exposures fit the outcome {text} exactly. Remove the term that it is calculated from."
        )


def overdispersion(design: np.ndarray, counts: np.ndarray, non_detects: np.ndarray) -> float:
    """Pearson's statistic per degree of freedom, or 1 unless it is clearly more.

    It comes from the complete cases, joined if they are few by the rows with the fewest non-detects.
    """
    wanted = min(design.shape[1] + _SPARE_ROWS, len(counts))
    rows = non_detects <= np.sort(non_detects)[wanted - 1]
    try:
        mean = np.exp(fit_plain_glm(design[rows], counts[rows], "poisson", partial=True).linear.clip(min=-300))
    except NotEstimableError:
        return 1.0
    df = rows.sum() - design.shape[1]
    pearson = float(np.sum((counts[rows] - mean) ** 2 / mean) / df)
    return pearson if pearson > max(1.25, 1 + 4 * np.sqrt(2 / df)) else 1.0


def cautions(analysis: Mapping[str, Any], outcome: np.ndarray, slopes: int, dispersion: float) -> Iterator[str]:
    text, family, methods = analysis["outcome"], analysis["family"], analysis["methods"]
    if family == "gaussian" and np.isin(outcome, (0, 1)).all():
        yield (
            f"The outcome {text} is only 0 or 1, and the model is a linear regression, so the estimates are "
            "differences in risk. For odds ratios, set `family: binomial`."
        )
    events = int(min(outcome.sum(), len(outcome) - outcome.sum()))
    if family == "binomial" and events < _EVENTS_PER_COEFFICIENT * slopes:
        yield (
            f"The rarer value of the outcome {text} occurs in only {events:,} rows, for {slopes:,} coefficients. "
            "Odds ratios may be too far from 1, and intervals unreliable. Use fewer terms."
        )
    if dispersion > 1:
        sentences = [f"The counts of {text} are overdispersed, with {dispersion:,.1f} times the Poisson variance."]
        if COPULA in methods:
            sentences.append(f"{COPULA} allows for that.")
        if published := [method for method in methods if method in TWO_STAGE and method != COPULA]:
            sentences.append(f"The Poisson likelihood of {listing(published)} can take it for an exposure's effect.")
        if plain := [method for method in methods if method not in TWO_STAGE]:
            sentences.append(
                f"The standard errors of {listing(plain)} should be about {dispersion**0.5:,.1f} times as large."
            )
        yield " ".join(sentences)
