"""Stage 1 as tables: the AFT slopes, the Kaplan-Meier curves of the residuals, and their joint estimate.

Each function that makes a table has one beside it that turns the table back into arrays.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.glm.methods import two_stage_methods
from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.stored import Stored
from lodlib.errors import NotEstimableError
from lodlib.estimators.two_stage import joint_km
from lodlib.estimators.two_stage.aft import FirstStage, fit_first_stage, residuals_at
from lodlib.estimators.two_stage.cohort import Cohort
from lodlib.estimators.two_stage.kaplan_meier import Curve

_CURVE_COLUMNS = ["exposure", "residual", "mass", "survival", "at_or_after", "at_or_before"]


def fit_tables(prepared: Prepared, analysis: Mapping[str, Any]) -> tuple[Stored, Stored]:
    """The slopes and the curves. They are empty if no method needs them, or with the reason if the fit fails."""
    names, terms = prepared.modelled, list(prepared.aft_covariates)
    slopes, curves = pd.DataFrame(columns=["exposure", "term", "slope"]), pd.DataFrame(columns=_CURVE_COLUMNS)
    if not names or not two_stage_methods(analysis):
        return Stored(slopes, {}), Stored(curves, {})
    try:
        fit = fit_first_stage(prepared.cohort(), analysis["aft"])
    except NotEstimableError as error:
        rarest = prepared.exposures.set_index("exposure").loc[names, "share"].idxmax()
        failure = f"{error} ({rarest}); lower triage.dichotomize_above or remove it"
        return Stored(slopes, {"failure": failure}), Stored(curves, {})
    slopes = pd.DataFrame(
        {"exposure": np.repeat(names, len(terms)), "term": terms * len(names), "slope": fit.slopes.ravel()}
    )
    columns = zip(
        *(
            (c.atoms, c.masses, 1 - c.mass_before - np.cumsum(c.masses), c.at_or_after, c.at_or_before)
            for c in fit.curves
        ),
        strict=True,
    )
    exposure = np.repeat(names, [len(curve.atoms) for curve in fit.curves])
    curves = pd.DataFrame(dict(zip(_CURVE_COLUMNS, [exposure, *map(np.concatenate, columns)], strict=True)))
    facts = {"signs": dict(zip(names, prepared.signs(), strict=True))}
    return Stored(slopes, facts), Stored(curves, {**facts, "mass_before": [c.mass_before for c in fit.curves]})


def slopes_from(slopes: Stored, cohort: Cohort) -> np.ndarray:
    if "failure" in slopes.facts:
        raise NotEstimableError(slopes.facts["failure"])
    return slopes.table["slope"].to_numpy(float).reshape(len(cohort.time), cohort.aft_x.shape[1])


def first_stage_from(slopes: Stored, curves: Stored, cohort: Cohort) -> FirstStage:
    matrix = slopes_from(slopes, cohort)
    numbers = curves.table[["residual", "mass", "at_or_after", "at_or_before"]].to_numpy(float).T
    fitted = []
    for name, mass_before in zip(curves.facts["signs"], curves.facts["mass_before"], strict=True):
        atoms, masses, after, before = numbers.compress(curves.table["exposure"] == name, axis=1).copy(order="C")
        fitted.append(Curve(atoms, masses, mass_before, after, before))
    return FirstStage(matrix, residuals_at(cohort, matrix), tuple(fitted))


def joint_table(prepared: Prepared, slopes: Stored, curves: Stored) -> Stored:
    """The cells of the joint Kaplan-Meier estimate that have mass."""
    nothing = pd.DataFrame({"mass": np.zeros(0)})
    if not prepared.modelled:
        return Stored(nothing, {})
    cohort = prepared.cohort()
    try:
        cohort, first_stage = joint_km.one_sided(cohort, first_stage_from(slopes, curves, cohort))
        masses = joint_km.joint_masses(cohort, first_stage)
    except NotEstimableError as error:
        return Stored(nothing, {"failure": str(error)})
    cells = np.nonzero(masses)
    axes = {f"residual:{name}": curve.atoms for name, curve in zip(prepared.modelled, first_stage.curves, strict=True)}
    columns = {column: atoms[index] for (column, atoms), index in zip(axes.items(), cells, strict=True)}
    return Stored(pd.DataFrame({**columns, "mass": masses[cells]}, copy=False), {"axes": axes})


def joint_masses_from(joint: Stored) -> np.ndarray:
    if "failure" in joint.facts:
        raise NotEstimableError(joint.facts["failure"])
    axes = joint.facts["axes"]
    masses = np.zeros([len(atoms) for atoms in axes.values()])
    masses[tuple(np.searchsorted(atoms, joint.table[column]) for column, atoms in axes.items())] = joint.table["mass"]
    return masses
