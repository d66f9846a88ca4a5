"""Stage 2 for each two-stage method, with the facts that the bootstrap and the report need."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.glm import first_stage as stage_one
from lodlib.analyses.glm.comparators import OPEN_TERM, stop_if_headline
from lodlib.analyses.glm.diagnostics import describe_residuals, expected_values
from lodlib.analyses.glm.methods import two_stage_methods
from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.stored import Stored
from lodlib.errors import NotEstimableError, listing
from lodlib.estimators.glm import fit_plain_glm
from lodlib.estimators.two_stage.aft import FirstStage
from lodlib.estimators.two_stage.cohort import Cohort
from lodlib.estimators.two_stage.copula import Copula, fit_copula
from lodlib.estimators.two_stage.estimate import fit_two_stage, integrand, refit
from lodlib.estimators.two_stage.methods import COPULA, JOINT_KM, TAILS


def fit_methods(
    prepared: Prepared,
    slopes: Stored,
    curves: Stored,
    joint: Stored | None,
    analysis: Mapping[str, Any],
    seed: int,
    diagnose: bool = True,
) -> tuple[Stored, pd.DataFrame]:
    """The point estimates with their facts, and the expected values of the non-detects.

    Without `diagnose`, what only the report needs is left out.
    """
    cohort, order = prepared.cohort(), prepared.term_order
    methods = two_stage_methods(analysis)
    facts: dict[str, Any] = {"methods": {}}
    first_stage = copula = None
    failure = NotEstimableError()
    if methods and prepared.modelled:
        try:
            first_stage = stage_one.first_stage_from(slopes, curves, cohort)
            copula = fit_copula(cohort, first_stage, analysis["tail"])
            facts["correlation"] = copula.correlation
            facts["residuals"] = describe_residuals(prepared, cohort, first_stage, copula) if diagnose else {}
        except NotEstimableError as error:
            failure = error
            if first_stage is not None:
                coarsest = prepared.modelled[np.argmin([len(curve.atoms) for curve in first_stage.curves])]
                failure = NotEstimableError(f"{error} ({coarsest}); lower triage.dichotomize_above or remove it")

    rows, other_tails = [], [tail for tail in TAILS if diagnose and tail != analysis["tail"]]
    for method in methods:
        try:
            if not prepared.modelled:
                fit = _plain(cohort)
            elif first_stage is None or (method == COPULA and copula is None):
                raise failure
            else:
                fit = _two_stage(method, cohort, first_stage, copula, joint, other_tails, seed)
            estimates = fit.pop("coefficients")[order]
            if np.isnan(estimates).any():
                terms = np.array(prepared.terms)[np.isnan(estimates)]
                raise NotEstimableError(f"{listing(terms)}: {OPEN_TERM}; merge rare categories or remove the term")
        except NotEstimableError as error:
            stop_if_headline(method, analysis, error)
            facts["methods"][method] = {"failure": str(error)}
            continue
        fit["naive_errors"] = fit["naive_errors"][order]
        fit["tails"] = {tail: coefficients[order] for tail, coefficients in fit["tails"].items()}
        facts["methods"][method] = fit
        rows += [(method, term, estimate) for term, estimate in zip(prepared.terms, estimates, strict=True)]
    table = pd.DataFrame(rows, columns=["method", "term", "estimate"])
    expected = expected_values(prepared, cohort, first_stage, copula, seed) if diagnose else pd.DataFrame()
    return Stored(table, facts), expected


def _plain(cohort: Cohort) -> dict[str, Any]:
    """With no exposure to model, every two-stage method is the ordinary GLM."""
    fit = fit_plain_glm(cohort.x, cohort.y, cohort.family, partial=True)
    facts = {"sigma": fit.dispersion**0.5, "points": 0, "replicate_points": 0, "integration_error": 0.0}
    errors = np.sqrt(fit.covariance.diagonal())
    return {**facts, "coefficients": fit.coefficients, "naive_errors": errors, "left_out": 0, "tails": {}}


def _two_stage(
    method: str,
    cohort: Cohort,
    first_stage: FirstStage,
    copula: Copula | None,
    joint: Stored | None,
    other_tails: list[str],
    seed: int,
) -> dict[str, Any]:
    masses = stage_one.joint_masses_from(joint) if method == JOINT_KM and joint is not None else None
    fit = fit_two_stage(integrand(method, cohort, first_stage, copula, masses), seed)
    facts: dict[str, Any] = {
        "coefficients": fit.outcome.coefficients,
        "naive_errors": fit.outcome.naive_errors,
        "sigma": fit.outcome.sigma,
        "points": fit.points,
        "replicate_points": fit.replicate_points,
        "integration_error": fit.integration_error,
        "left_out": int(fit.outcome.left_out.sum()),
        "tails": {},
    }
    if masses is not None:
        facts["negative_mass"] = float(masses[masses < 0].sum())
    if method == COPULA and copula is not None and not np.isnan(fit.outcome.coefficients).any():
        for tail in other_tails:
            with suppress(NotEstimableError):  # the report then shows that tail without numbers
                changed = fit_copula(cohort, first_stage, tail, copula.correlation)
                facts["tails"][tail] = refit(integrand(method, cohort, first_stage, changed), fit, seed)
    return facts
