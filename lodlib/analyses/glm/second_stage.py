"""Stage 2 for each two-stage method, with what the bootstrap and the report need besides."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lodlib.analyses.glm import diagnostics, first_stage
from lodlib.analyses.glm.details import MOST_DRAWN, Residuals
from lodlib.analyses.glm.fits import estimate_lines, fit_each, ordinary_fit
from lodlib.analyses.glm.forms import Form, Group
from lodlib.analyses.glm.models import MAIN, Layout, layouts, outcome_model
from lodlib.analyses.glm.panel import Panel
from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.stored import Fit, Integration, JointEstimate, PanelSlopes, SecondStageFits, Slopes
from lodlib.config.glm import COPULA, JOINT_KM, MARGINAL, SecondStage
from lodlib.errors import NotEstimableError
from lodlib.estimators.outcomes import Binary, Survival
from lodlib.estimators.shapes import Line
from lodlib.estimators.two_stage.copula import fit_copula
from lodlib.estimators.two_stage.estimate import fit_two_stage
from lodlib.estimators.two_stage.likelihood import node_posterior
from lodlib.estimators.two_stage.methods import Method, StageOne, by_copula, by_joint_km, by_marginal
from lodlib.estimators.two_stage.outcome_model import OutcomeFit, OutcomeModel
from lodlib.estimators.two_stage.thresholds import TAILS

METHODS: dict[str, Method] = {COPULA: by_copula, MARGINAL: by_marginal, JOINT_KM: by_joint_km}


def fit_two_stage_methods(
    prepared: Prepared,
    slopes: Slopes,
    joint: JointEstimate | None,
    settings: SecondStage,
    seed: int,
    diagnose: bool = True,
) -> tuple[SecondStageFits, pd.DataFrame]:
    """The point estimates, and the expected values of the non-detects. Without `diagnose`, only the former."""
    lines, expected = estimate_lines(), diagnostics.ExpectedValues(prepared.sample.row_ids)
    panels, hazards, rounded, correlation = {}, {}, [], np.zeros((0, 0))
    residuals: dict[str, Residuals] = {}
    groups: dict[str, list[Group]] = {}
    for panel in prepared.panels():
        stored = slopes.panels[panel.key]
        stage, failure = _stage_one(panel, stored, joint, settings)
        other_tails = [tail for tail in TAILS if diagnose and tail != settings.tail]
        fitter = _Fitter(stage, failure, other_tails, seed, stored.forms if diagnose else {})
        panels[panel.key] = fit_each(panel, stored, settings.two_stage_methods, settings.methods, fitter, lines)
        groups |= fitter.groups
        nodes = None
        if diagnose and stage and stage.copula:
            nodes = first_stage.distribution_nodes(stage, seed)
            expected.add(panel, nodes)
            residuals |= diagnostics.describe_residuals(panel, stage, drawn=MOST_DRAWN - len(residuals))
            rounded += [name for name, own in zip(panel.modelled, stage.exposures.rounding, strict=True) if own]
            correlation = correlation if panel.key else stage.copula.correlation
        if diagnose and stored.forms and isinstance(panel.cohort.outcome, Survival):
            hazards[panel.key] = diagnostics.hazard_statistics(panel, next(layouts(panel, stored.forms)), nodes)
    return SecondStageFits(lines.table(), panels, residuals, correlation, rounded, hazards, groups), expected.table()


def _stage_one(
    panel: Panel, stored: PanelSlopes, joint: JointEstimate | None, settings: SecondStage
) -> tuple[StageOne | None, str]:
    """As much of stage 1 as can be had, and why not more."""
    stage = None
    try:
        if panel.modelled and settings.two_stage_methods:
            stage = replace(first_stage.stage_one(panel, stored), joint_masses=joint.masses() if joint else None)
            stage = first_stage.with_copula(panel, stage, settings.tail)
    except NotEstimableError as error:
        return stage, str(error)
    return stage, ""


@dataclass(frozen=True)
class _Fitter:
    stage: StageOne | None
    failure: str
    other_tails: list[str]
    seed: int
    forms: dict[str, Form]  # whose groups are to be counted
    groups: dict[str, list[Group]] = field(default_factory=dict)  # filled by the first method that gives a fit

    def __call__(self, panel: Panel, method: str, layout: Layout) -> Fit:
        if not panel.modelled:
            return _ordinary(panel, method, layout)
        if self.stage is None or (method == COPULA and self.stage.copula is None):
            raise NotEstimableError(self.failure)
        _require_within_scope(panel, method, layout)
        model, reported = outcome_model(panel, layout, panel.exposures.values), slice(layout.unreported, None)
        spread = panel.cohort.sample.sampling.spread()
        fit = fit_two_stage(METHODS[method](self.stage, model), self.seed, spread)
        tails = {}
        if method == COPULA and layout.name == MAIN and not np.isnan(fit.outcome.coefficients).any():
            for tail in self.other_tails:
                with suppress(NotEstimableError):  # the report then shows that tail without numbers
                    tails[tail] = fit.variant(by_copula(self._with_tail(tail), model))[reported]
        masses = self.stage.joint_masses if method == JOINT_KM else None
        integration = Integration(
            fit.outcome.sigma,
            fit.points,
            fit.coarse_quadrature.count,
            fit.integration_error,
            np.nan if masses is None else float(masses[masses < 0].sum()),
            tails,
        )
        n, errors = panel.size - fit.outcome.left_out, fit.outcome.naive_errors[reported]
        if layout.name == MAIN and not self.groups:
            self.groups.update(self._groups(panel, model, fit.outcome))
        return Fit(method, layout.name, n, "", fit.outcome.coefficients, errors, integration=integration)

    def _groups(self, panel: Panel, model: OutcomeModel, fit: OutcomeFit) -> dict[str, list[Group]]:
        """Chances that ignored who is a case would spread the cases too evenly over the groups."""
        grouped = {name: form for name, form in self.forms.items() if form.groups}
        has_events = isinstance(model.outcome, Binary | Survival) and np.isfinite(fit.coefficients).all()
        if not (grouped and has_events and self.stage and self.stage.copula):
            return {}
        nodes = first_stage.distribution_nodes(self.stage, self.seed)
        posterior = replace(nodes, weights=node_posterior(model, model.columns_at(nodes), fit))
        return {
            name: form.counted(first_stage.distribution_of(panel, name, posterior)) for name, form in grouped.items()
        }

    def _with_tail(self, tail: str) -> StageOne:
        assert self.stage and self.stage.copula
        exposures, fit = self.stage.exposures, self.stage.fit
        return StageOne(exposures, fit, fit_copula(exposures, fit, tail, self.stage.copula.correlation, accuracy=0.03))


def _ordinary(panel: Panel, method: str, layout: Layout) -> Fit:
    """With no exposure to model, every two-stage method is the ordinary regression.

    Under a stated design its linearised errors are what the replicates would give, without their noise.
    """
    design = outcome_model(panel, layout, panel.values(1.0)).design
    fit = ordinary_fit(panel, method, layout, design, np.ones(panel.size, bool))
    if fit.covariance is None:
        return fit
    fit = replace(fit, integration=Integration(1.0, 0, 0, 0.0))
    if panel.cohort.sample.sampling.stated:
        return fit
    return replace(fit, naive_errors=np.sqrt(np.asarray(fit.covariance).diagonal()), covariance=None)


def _require_within_scope(panel: Panel, method: str, layout: Layout) -> None:
    """The published methods are carried only as far as their likelihood holds."""
    if method != JOINT_KM:
        return
    if panel.settings.one_at_a_time:
        raise NotEstimableError(
            "with one exposure at a time it has nothing to estimate jointly; use two_stage_marginal"
        )
    if panel.exposures.missing.any() or isinstance(panel.cohort.outcome, Survival):
        raise NotEstimableError("it takes neither missing exposures nor a time to an event; two_stage_copula does")
    blocks = [block for block in layout.blocks if panel.quantity(block.exposure).exposures]
    if any(not isinstance(each.shape, Line) or each.exposure in panel.cohort.sample.formulas for each in blocks):
        raise NotEstimableError("it takes only straight lines in single exposures; two_stage_copula takes any term")
