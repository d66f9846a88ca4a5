"""The three two-stage methods. They differ in their nodes, and in where the Gaussian variance comes from."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from lodlib.errors import NotEstimableError
from lodlib.estimators.glm import fit_plain_glm
from lodlib.estimators.newton import TIGHT, Basis, orthonormal_basis
from lodlib.estimators.two_stage import joint_km
from lodlib.estimators.two_stage.aft import FirstStage
from lodlib.estimators.two_stage.cohort import Cohort
from lodlib.estimators.two_stage.copula import Copula, copula_nodes
from lodlib.estimators.two_stage.joint_nodes import joint_nodes
from lodlib.estimators.two_stage.likelihood import OutcomeFit, fit_outcome, node_posterior
from lodlib.estimators.two_stage.marginal import marginal_nodes
from lodlib.estimators.two_stage.methods import COPULA, INTEGRATION_TARGET, JOINT_KM, MARGINAL
from lodlib.estimators.two_stage.nodes import Nodes
from lodlib.estimators.two_stage.quadrature import Focus, Quadrature

_POINTS = (128, 256, 512, 1024, 2048, 4096)
_ENOUGH_POINTS = 1024  # until here the reported estimate is held to a tenth of the target
_REPLICATE_ERROR = 0.05  # standard errors; as noise in a replicate, it widens an interval by 0.1%
_AFFORDABLE = 200_000_000  # numbers in the nodes, beyond which the points are not doubled again


@dataclass(frozen=True)
class Integrand:
    """A method, made ready for stage 2 on one cohort."""

    cohort: Cohort
    nodes: Callable[[Quadrature], Nodes]
    fixed_sigma: float | None  # None: estimated with the coefficients
    sampled: bool = True

    def fit(
        self, quadrature: Quadrature, basis: Basis, start: np.ndarray, sigma: float, tolerance: float = TIGHT
    ) -> tuple[OutcomeFit, int]:
        """Stage 2, and the count of numbers in its nodes."""
        nodes, free = self.nodes(quadrature), self.fixed_sigma is None
        fit = fit_outcome(self.cohort, nodes, basis, start, self.fixed_sigma or sigma, free, tolerance)
        return fit, len(nodes.values) + len(nodes.weights)

    def focus(self, coefficients: np.ndarray, sigma: float, seed: int) -> Focus:
        """Adapt the sampling to the outcomes. Each round can reach further into the tail than the last."""
        focus, rng = Focus.none(self.cohort.side.shape), _stream(seed)
        for _ in range(3 if self.sampled else 0):
            quadrature = Quadrature.draw(_POINTS[0], focus, rng)
            nodes = self.nodes(quadrature)
            posterior = node_posterior(self.cohort, nodes, coefficients, sigma)
            focus = quadrature.refocused(nodes, posterior, self.cohort.side)
        return focus


@dataclass(frozen=True)
class TwoStageFit:
    outcome: OutcomeFit
    points: int
    integration_error: float  # the largest move at the last doubling of the points, in standard errors
    replicate_points: int
    focus: Focus


def integrand(
    method: str, cohort: Cohort, first_stage: FirstStage, copula: Copula | None = None, masses: np.ndarray | None = None
) -> Integrand:
    """The copula method needs `copula`. The joint one computes its `masses` unless they are given."""
    if method == COPULA:
        assert copula is not None
        # Left at 1, overdispersion would be put down to the non-detects, and so to effects that are not there.
        sigma = None if cohort.family == "gaussian" else math.sqrt(cohort.overdispersion)
        return Integrand(cohort, lambda at: copula_nodes(cohort, first_stage, copula, at), sigma)
    sigma = _complete_case_sigma(cohort)
    if method == MARGINAL:
        return Integrand(cohort, lambda at: marginal_nodes(cohort, first_stage, at), sigma)
    assert method == JOINT_KM
    rows, stage = joint_km.one_sided(cohort, first_stage)
    grid = joint_km.joint_masses(rows, stage) if masses is None else masses
    # Interpolation converges so fast that 4 more points per axis do the work of a doubling.
    return Integrand(
        rows, lambda at: joint_nodes(rows, stage, grid, 4 * math.log2(at.count / 32)), sigma, sampled=False
    )


def fit_two_stage(task: Integrand, seed: int) -> TwoStageFit:
    """Double the integration points until the coefficients settle."""
    cohort, rng = task.cohort, _stream(seed)
    basis = orthonormal_basis(cohort.design() * np.sqrt(cohort.weights)[:, None])
    focus = Focus.none(cohort.side.shape)
    fit, _ = task.fit(Quadrature.draw(_POINTS[0], focus, rng), basis, *_start(task))
    if np.isnan(fit.coefficients).any():
        return TwoStageFit(fit, _POINTS[0], math.inf, _POINTS[0], focus)
    focus = task.focus(fit.coefficients, fit.sigma, seed)
    error, previous_size, fits = math.inf, 0, {}
    for points in _POINTS:
        fit, size = task.fit(Quadrature.draw(points, focus, rng), basis, fit.coefficients, fit.sigma)
        fits[points] = fit
        if np.isnan(fit.coefficients).any():
            return TwoStageFit(fit, points, error, points, focus)
        if previous_size:
            error = _distance(fits[points // 2], fit)
            target = INTEGRATION_TARGET if points >= _ENOUGH_POINTS else INTEGRATION_TARGET / 10
            if error < target or size**2 > _AFFORDABLE * previous_size:
                break
        previous_size = size
    enough = min(count for count, coarse in fits.items() if _distance(coarse, fit) < _REPLICATE_ERROR)
    return TwoStageFit(fit, points, error, enough, focus)


def refit(task: Integrand, fit: TwoStageFit, seed: int) -> np.ndarray:
    """The coefficients of a variant of the model that gave `fit`."""
    quadrature = Quadrature.draw(fit.replicate_points, fit.focus, _stream(seed))
    basis = orthonormal_basis(task.cohort.design())
    return task.fit(quadrature, basis, fit.outcome.coefficients, fit.outcome.sigma)[0].coefficients


def _stream(seed: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))


def _distance(coarse: OutcomeFit, fine: OutcomeFit) -> float:
    return float(np.max(np.abs(coarse.coefficients - fine.coefficients) / fine.naive_errors))


def _complete_case_sigma(cohort: Cohort) -> float:
    complete = cohort.complete
    count, needed = cohort.weights[complete].sum(), cohort.x.shape[1] + len(cohort.time) + 1
    if count < needed:
        raise NotEstimableError(
            f"it needs at least {needed} rows with every modelled exposure detected, and there are {count:.0f}; "
            "two_stage_copula needs none"
        )
    if cohort.family != "gaussian":
        return 1.0
    roots = np.sqrt(cohort.weights[complete])
    x, y = cohort.design()[complete] * roots[:, None], cohort.y[complete] * roots
    x /= np.abs(x).max(axis=0, initial=1e-300)
    coefficients, _, rank, _ = np.linalg.lstsq(x, y, rcond=1e-11)
    residuals = y - x @ coefficients
    variance = residuals @ residuals / (count - rank)
    if variance <= 1e-24 * (y @ y):
        raise NotEstimableError("the complete cases are fitted exactly, so they give no variance")
    return math.sqrt(variance)


def _start(task: Integrand) -> tuple[np.ndarray, float]:
    """The published methods start from the complete cases; otherwise start with non-detects at their limits."""
    cohort = task.cohort
    design, rows = cohort.design(), cohort.complete
    if task.fixed_sigma is not None and rows.sum() > 3 * design.shape[1]:
        with suppress(NotEstimableError):
            fit = fit_plain_glm(design[rows], cohort.y[rows], cohort.family, cohort.weights[rows])
            return fit.coefficients, math.sqrt(fit.dispersion)
    fit = fit_plain_glm(design, cohort.y, cohort.family, cohort.weights, partial=True)
    if fit.dispersion <= 1e-16 * np.var(cohort.y) and cohort.family == "gaussian":
        raise NotEstimableError("the covariates and exposures fit the outcome exactly")
    coefficients = np.zeros(design.shape[1]) if np.isnan(fit.coefficients).any() else fit.coefficients
    return coefficients, math.sqrt(fit.dispersion)
