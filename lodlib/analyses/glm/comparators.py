"""The usual analyses, for comparison: complete cases and substitution."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.stored import Stored
from lodlib.errors import NotEstimableError, listing
from lodlib.estimators.glm import fit_plain_glm
from lodlib.measurement import SUBSTITUTES

FRACTIONS = {"complete_case": 1.0, **SUBSTITUTES}
OPEN_TERM = "absent from the rows used, collinear in them, or a perfect predictor of the outcome (separation)"


def fit_comparators(prepared: Prepared, analysis: Mapping[str, Any]) -> Stored:
    rows = []
    facts: dict[str, Any] = {}
    for method in analysis["methods"]:
        if method not in FRACTIONS:
            continue
        used = np.ones(len(prepared.outcome), bool)
        for name in prepared.modelled if method == "complete_case" else []:
            used &= prepared.sample.measurements[name].detected
        facts[method] = fit_facts = {"left_out": int((~used).sum())}
        try:
            design = prepared.design(FRACTIONS[method])
            fit = fit_plain_glm(design[used], prepared.outcome[used], prepared.family, partial=True)
        except NotEstimableError as error:
            stop_if_headline(method, analysis, error)
            facts[method] = {**fit_facts, "failure": str(error)}
            continue
        if np.isnan(fit.coefficients).any():
            terms = np.array(prepared.terms)[np.isnan(fit.coefficients)]
            stop_if_headline(method, analysis, NotEstimableError(f"{listing(terms)}: {OPEN_TERM}"))
        facts[method] = {**fit_facts, "covariance": fit.covariance, "df": fit.df}
        rows += [(method, term, estimate) for term, estimate in zip(prepared.terms, fit.coefficients, strict=True)]
    return Stored(pd.DataFrame(rows, columns=["method", "term", "estimate"]), {"methods": facts})


def stop_if_headline(method: str, analysis: Mapping[str, Any], error: NotEstimableError) -> None:
    if method == analysis["methods"][0]:
        raise NotEstimableError(
            f"The headline method, {method}, is not estimable: {error}. It is the first of `methods`; "
            "change the model or put another method first."
        ) from error
