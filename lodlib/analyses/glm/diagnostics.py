"""What the first stage says about the non-detects: how far data reach, and what each is expected to be."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from lodlib.analyses.glm.prepared import Prepared
from lodlib.estimators.two_stage.aft import FirstStage
from lodlib.estimators.two_stage.cohort import Cohort
from lodlib.estimators.two_stage.copula import Copula, copula_nodes, unrounded
from lodlib.estimators.two_stage.kaplan_meier import Curve
from lodlib.estimators.two_stage.margins import SCORES
from lodlib.estimators.two_stage.quadrature import Focus, Quadrature

CAUTION = "a model's expectation, not a measurement: do not analyse it as data"
_CURVE_POINTS = 400


def describe_residuals(
    prepared: Prepared, cohort: Cohort, first_stage: FirstStage, copula: Copula
) -> dict[str, dict[str, Any]]:
    """Per exposure, shares for the diagnostics and curves to draw, with higher concentrations to the right."""
    described = {}
    shown = np.flatnonzero(np.abs(SCORES) <= 3)[::4]
    drawn = unrounded(cohort, first_stage).curves
    for j, (name, sign) in enumerate(zip(prepared.modelled, prepared.signs(), strict=True)):
        curve, margin, side = drawn[j], copula.margins[j], cohort.side[j]
        centre = margin.quantiles[len(SCORES) // 2]
        cumulative = curve.cumulative()
        picked = np.unique(np.linspace(0, len(curve.atoms) - 1, _CURVE_POINTS).astype(int))
        # The height just to the right of each atom, once the axis points towards higher concentrations.
        heights = cumulative[1:] if sign > 0 else 1 - cumulative[:-1]
        firm = (SCORES[shown] >= margin.firm[0]) & (SCORES[shown] <= margin.firm[1])
        described[name] = {
            "tail_share": margin.tail_share(side),
            "ignored_share": _ignored_share(first_stage.curves[j], first_stage.residuals[j], side),
            "steps": np.array([sign * (curve.atoms - centre), heights])[:, picked[:: int(sign)]],
            "assumed": np.array(
                [sign * (margin.quantiles[shown] - centre), np.where(firm, np.nan, ndtr(sign * SCORES[shown]))]
            ),
        }
    return described


def _ignored_share(curve: Curve, residuals: np.ndarray, side: np.ndarray) -> float:
    """The part of the censored rows' probability beyond all atoms, which the marginal method ignores."""
    cumulative, (first, stop) = curve.cumulative(), curve.reach(residuals, side)
    leftover = np.where(side > 0, max(1 - cumulative[-1], 0.0), curve.mass_before) + 1e-12
    return float((leftover / (leftover + cumulative[stop] - cumulative[first]))[side != 0].mean())


def expected_values(
    prepared: Prepared, cohort: Cohort, first_stage: FirstStage | None, copula: Copula | None, seed: int
) -> pd.DataFrame:
    """A line per non-detect of a modelled exposure: its mean given the covariates and the other exposures."""
    signs, names = prepared.signs(), np.array(prepared.modelled, dtype=object)
    logged = np.array([prepared.sample.measurements[name].scale == "log" for name in names], dtype=bool)
    rows, exposures = np.nonzero(cohort.side.T * (copula is not None))
    moves = np.zeros((2, len(rows)))  # mean of the distance from the limit, and of its exponential
    if first_stage is not None and copula is not None:
        on_scale = replace(cohort, factor=signs, exponentiated=np.zeros(len(names), bool))
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2,)))
        quadrature = Quadrature.draw(1024 if len(rows) < 20_000 else 128, Focus.none(cohort.side.shape), rng)
        nodes = copula_nodes(on_scale, first_stage, copula, quadrature)
        for row, start in zip(*np.unique(rows, return_index=True), strict=True):
            weights, values = (each.astype(float) for each in nodes.of_row(row))
            weights /= weights.sum()
            moves[0, start : start + len(values)] = values @ weights
            moves[1, start : start + len(values)] = np.exp(np.minimum(values, 300)) @ weights
    limits = np.array([prepared.sample.measurements[name].substituted(1.0) for name in names]).reshape(
        cohort.side.shape
    )
    limit, is_log = limits[exposures, rows], logged[exposures]
    columns = {
        "exposure": names[exposures],
        "state": np.where(cohort.side[exposures, rows] * signs[exposures] < 0, "below", "above"),
        "limit": limit,
        "expected": np.where(is_log, limit * moves[1], limit + moves[0]),
        "expected_log": np.log(np.where(is_log, limit, np.nan)) + moves[0],
        "note": CAUTION,
    }
    ids = prepared.sample.row_ids.iloc[rows].reset_index(drop=True)
    return ids.rename(columns=lambda key: f"{key}_key" if key in columns else key).assign(**columns)
