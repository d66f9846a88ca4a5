"""Stage 1 for each panel: the AFT slopes, the Kaplan-Meier curves, and what the exposures' forms take from them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from lodlib.analyses.glm import forms, triage
from lodlib.analyses.glm.lines import Lines
from lodlib.analyses.glm.panel import Panel
from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.stored import Curves, JointEstimate, PanelSlopes, Slopes
from lodlib.config.glm import FirstStage
from lodlib.errors import NotEstimableError
from lodlib.estimators.outcomes import Binary, Survival
from lodlib.estimators.two_stage import joint_km
from lodlib.estimators.two_stage.aft import SparseExposureError, first_stage_at, fit_first_stage
from lodlib.estimators.two_stage.copula import copula_nodes, fit_copula
from lodlib.estimators.two_stage.methods import StageOne
from lodlib.estimators.two_stage.nodes import Nodes
from lodlib.estimators.two_stage.quadrature import Quadrature

_NODES_WANTED = 1_000_000  # about, over all rows, where the nodes stand for an exposure's distribution


def fit_first_stages(prepared: Prepared, settings: FirstStage) -> Slopes:
    lines, panels = Lines("exposure", "term", "slope"), {}
    for panel in prepared.panels():
        panels[panel.key] = stored = _fit_panel(panel, settings)
        if stored.slopes is not None:
            for name, slopes in zip(panel.modelled, stored.slopes, strict=True):
                lines.add(exposure=name, term=list(panel.aft_covariates), slope=slopes)
    return Slopes(lines.table(), panels)


def kaplan_meier_curves(prepared: Prepared, slopes: Slopes) -> Curves:
    lines = Lines("exposure", "residual", "mass", "survival", "at_or_after", "at_or_before")
    for panel in prepared.panels():
        if (stored := slopes.panels[panel.key]).slopes is None:
            continue
        for name, curve in zip(panel.modelled, stage_one(panel, stored).fit.curves, strict=True):
            lines.add(
                exposure=name,
                residual=curve.atoms,
                mass=curve.masses,
                survival=1 - curve.mass_before - np.cumsum(curve.masses),
                at_or_after=curve.at_or_after,
                at_or_before=curve.at_or_before,
            )
    return Curves(lines.table())


def _fit_panel(panel: Panel, settings: FirstStage) -> PanelSlopes:
    continuous = [name for name, handling in panel.handling.items() if handling != triage.DICHOTOMIZED]
    shaped = [name for name in continuous if forms.needs_distribution(name, settings)]
    needs_nodes = any(panel.handling[name] == triage.MODELLED for name in shaped)
    found = {name: forms.Form() for name in panel.handling}
    stage, nodes, failure = None, None, ""
    try:
        if panel.modelled and (settings.two_stage_methods or needs_nodes):
            stage = fitted_stage_one(panel, settings.aft)
        if stage and needs_nodes:
            nodes = distribution_nodes(with_copula(panel, stage, settings.tail), seed=0)
    except NotEstimableError as error:
        if needs_nodes:
            return PanelSlopes(None, {}, str(error))
        failure = str(error)  # the comparators can go on
    try:
        found |= {name: forms.fit_form(name, distribution_of(panel, name, nodes), settings) for name in shaped}
    except NotEstimableError as error:
        return PanelSlopes(None, {}, str(error))
    return PanelSlopes(stage.fit.slopes if stage else None, found, failure)


def fitted_stage_one(panel: Panel, aft: str) -> StageOne:
    with _naming_sparse_exposure(panel):
        return StageOne(panel.exposures, fit_first_stage(panel.exposures, aft))


@contextmanager
def _naming_sparse_exposure(panel: Panel) -> Iterator[None]:
    try:
        yield
    except SparseExposureError as error:
        name = panel.modelled[error.exposure]
        remedy = "lower triage.dichotomize_above or remove it"
        if name not in panel.handling:
            remedy = "remove it from the derived exposure"
        raise NotEstimableError(f"{error} ({name}); {remedy}") from error


def stage_one(panel: Panel, stored: PanelSlopes) -> StageOne:
    """The stored stage 1, as the estimators take it."""
    if stored.slopes is None:
        raise NotEstimableError(stored.failure)
    return StageOne(panel.exposures, first_stage_at(panel.exposures, stored.slopes))


def with_copula(panel: Panel, stage: StageOne, tail: str) -> StageOne:
    with _naming_sparse_exposure(panel):
        return StageOne(stage.exposures, stage.fit, fit_copula(stage.exposures, stage.fit, tail), stage.joint_masses)


def distribution_nodes(stage: StageOne, seed: int) -> Nodes:
    """Enough of the copula's nodes to describe the non-detects, apart from any outcome."""
    assert stage.copula is not None
    side, rng = stage.exposures.side, np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(2,)))
    points = 2 ** int(np.clip(np.log2(_NODES_WANTED / max(side.any(axis=0).sum(), 1)), 6, 10))
    return copula_nodes(stage.exposures, stage.fit, stage.copula, Quadrature.draw(points, side.shape, rng))


def distribution_of(panel: Panel, name: str, nodes: Nodes | None) -> forms.Distribution:
    quantity, parts, outcome = panel.quantity(name), panel.parts(name), panel.cohort.outcome
    at_limits, unknown = panel.values(1.0), np.array([triage.unknown(values) for values in parts])
    rows = np.flatnonzero(~unknown.any(axis=0) | (not quantity.exposures))
    values, probabilities = panel.column(name, at_limits)[rows], np.ones(len(rows))
    if quantity.exposures and nodes is not None:
        flat = nodes.of(np.flatnonzero(unknown.any(axis=0)), quantity.exposures)
        at_nodes = quantity.evaluate(flat.rows, at_limits[list(quantity.exposures)][:, flat.rows] + flat.deviations)
        rows, values = np.append(rows, flat.rows), np.append(values, at_nodes)
        probabilities = np.append(probabilities, flat.probabilities())
    return forms.Distribution(
        values,
        rows,
        probabilities,
        panel.cohort.sample.sampling.weights,
        detected=(~unknown).sum(axis=0) > 0,
        missing=np.any([part.missing for part in parts], axis=0),
        events=outcome.events() if isinstance(outcome, Binary | Survival) else None,
    )


def joint_estimate(prepared: Prepared, slopes: Slopes) -> JointEstimate:
    """The cells of the joint Kaplan-Meier estimate that have mass. If there is none, stage 2 gives the reason."""
    panel, nothing = next(prepared.panels()), JointEstimate(pd.DataFrame({"mass": np.zeros(0)}))
    if prepared.settings.one_at_a_time or not panel.modelled or panel.exposures.missing.any():
        return nothing
    try:
        exposures, fit = joint_km.one_sided(panel.exposures, stage_one(panel, slopes.panels[panel.key]).fit)
        masses = joint_km.joint_masses(exposures, fit)
    except NotEstimableError:
        return nothing
    cells, atoms = np.nonzero(masses), [curve.atoms for curve in fit.curves]
    columns = {f"residual:{name}": own[index] for name, own, index in zip(panel.modelled, atoms, cells, strict=True)}
    return JointEstimate(pd.DataFrame({**columns, "mass": masses[cells]}, copy=False), atoms)
