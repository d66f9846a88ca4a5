"""Bring the stages' tables together in the analysis's result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.glm.cautions import cautions
from lodlib.analyses.glm.inference import Inference, bootstrapped
from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.stored import Stored
from lodlib.analyses.result import Result
from lodlib.estimators.two_stage.methods import COPULA, TAILS, TWO_STAGE

JOINT_TERM = "all continuous exposures"
_DRAWS_SHOWN = 1000


def summarise(
    prepared: Prepared, second_stage: Stored, comparators: Stored, shards: Sequence[Stored], analysis: Mapping[str, Any]
) -> Result:
    terms, confidence, exposures = prepared.terms, analysis["confidence"], prepared.exposures
    facts = {**second_stage.facts["methods"], **comparators.facts["methods"]}
    fits, estimates = infer(prepared, second_stage, comparators, shards, analysis)

    continuous = [terms.index(name) for name, kind in prepared.handling.items() if kind != "dichotomized"]
    joint = [fit.summed(continuous).table([JOINT_TERM], confidence) for fit in fits if continuous]
    labels = estimates[["method", "term"]]
    headings = [f"`{term}`" if term in labels else term for term in terms]
    covariance = labels.join(pd.DataFrame(np.vstack([fit.covariance for fit in fits]), columns=headings))
    tables = {
        "exposures": exposures,
        "rows": pd.DataFrame(prepared.flow),
        "joint_effect": pd.concat(joint or [estimates.iloc[:0]], ignore_index=True),
        "covariance": covariance,
        "tail_sensitivity": _tail_sensitivity(prepared, fits, second_stage, analysis["tail"]),
        "diagnostics": pd.DataFrame([_diagnostics(fit, facts[fit.method]) for fit in fits]),
    }
    drawn = next((fit for fit in fits if fit.draws is not None), None)
    details = {
        **prepared.sample.facts(),
        "residuals": second_stage.facts.get("residuals", {}),
        "correlation": second_stage.facts.get("correlation", []),
        "aft_covariates": list(prepared.aft_covariates),
        "reference_levels": prepared.reference_levels,
        "rounded": [name for name, own in zip(prepared.modelled, prepared.rounding, strict=True) if own.any()],
        "lumped": list(prepared.lumped),
        "overdispersion": prepared.overdispersion,
        "scales": {name: values.scale for name, values in prepared.sample.measurements.items()},
        "drawn_method": drawn and drawn.method,
        "draws": [] if drawn is None or drawn.draws is None else drawn.draws[:_DRAWS_SHOWN, -len(exposures) :].T,
    }
    warnings = [*prepared.warnings, *cautions(fits, estimates, tables, details, analysis)]
    return Result(estimates, tables, warnings, details)


def infer(
    prepared: Prepared, second_stage: Stored, comparators: Stored, shards: Sequence[Stored], analysis: Mapping[str, Any]
) -> tuple[list[Inference], pd.DataFrame]:
    """Each method's inference, and the estimates table."""
    fits = [
        _inference(method, prepared, second_stage if method in TWO_STAGE else comparators, shards)
        for method in analysis["methods"]
    ]
    return fits, pd.concat([fit.table(prepared.terms, analysis["confidence"]) for fit in fits], ignore_index=True)


def _inference(method: str, prepared: Prepared, stage: Stored, shards: Sequence[Stored]) -> Inference:
    facts, k, rows = stage.facts["methods"][method], len(prepared.terms), len(prepared.outcome)
    n = rows - facts.get("left_out", 0)
    if "failure" in facts:
        return Inference(method, n, np.full(k, np.nan), np.full((k, k), np.nan), reason=facts["failure"])
    estimate = stage.table.loc[stage.table["method"] == method, "estimate"].to_numpy(float)
    if method not in TWO_STAGE:
        return Inference(method, n, estimate, np.array(facts["covariance"]), facts["df"])
    model_errors = np.array(facts["naive_errors"], dtype=float)
    if not shards:
        return bootstrapped(method, n, estimate, model_errors, None, 1.0)
    replicates = pd.concat([shard.table[shard.table["method"] == method] for shard in shards])
    return bootstrapped(method, n, estimate, model_errors, replicates, (shards[0].facts["size"] / rows) ** 0.5)


def _diagnostics(fit: Inference, facts: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "method": fit.method,
        "n": fit.n,
        "rows_left_out": facts.get("left_out", 0),
        "integration_points": facts.get("points", np.nan),
        "integration_error": facts.get("integration_error", np.nan),
        "negative_mass": facts.get("negative_mass", np.nan),
        "replicates": 0 if fit.draws is None else len(fit.draws),
        "failed_replicates": sum(fit.failures.values()),
    }


def _tail_sensitivity(prepared: Prepared, fits: list[Inference], second_stage: Stored, used: str) -> pd.DataFrame:
    """The copula method's estimates under each tail shape, and their moves in standard errors."""
    columns = ["tail", "term", "estimate", "shift", "tail_share"]
    facts = second_stage.facts["methods"].get(COPULA, {})
    if not prepared.modelled or "tails" not in facts:
        return pd.DataFrame(columns=columns)
    fit = next(fit for fit in fits if fit.method == COPULA)
    error = np.sqrt(fit.covariance.diagonal())
    error = np.where(np.isfinite(error), error, facts["naive_errors"])
    shares = [second_stage.facts["residuals"].get(term, {}).get("tail_share", np.nan) for term in prepared.terms]
    parts = []
    for tail in sorted(TAILS, key=lambda tail: tail != used):
        estimate = fit.estimate if tail == used else np.array(facts["tails"].get(tail, fit.estimate * np.nan))
        values = [tail, prepared.terms, estimate, (estimate - fit.estimate) / error, shares]
        parts.append(pd.DataFrame(dict(zip(columns, values, strict=True))))
    return pd.concat(parts, ignore_index=True)
