"""One bootstrap replicate: resample rows as weights, and repeat both stages from the full-sample fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lodlib.errors import NotEstimableError
from lodlib.estimators.glm import fit_plain_glm
from lodlib.estimators.newton import Basis, orthonormal_basis
from lodlib.estimators.two_stage.aft import FirstStage, first_stage_at, fit_first_stage
from lodlib.estimators.two_stage.cohort import Cohort
from lodlib.estimators.two_stage.copula import fit_copula
from lodlib.estimators.two_stage.estimate import Integrand, integrand
from lodlib.estimators.two_stage.methods import COPULA, JOINT_KM
from lodlib.estimators.two_stage.quadrature import Focus, Quadrature

_TOLERANCE = 0.02  # squared length of Newton's last step, which leaves an error of about a thousandth of that


@dataclass(frozen=True)
class Start:
    coefficients: np.ndarray
    sigma: float
    points: int


@dataclass(frozen=True)
class Bootstrap:
    cohort: Cohort
    aft: str
    tail: str
    slopes: np.ndarray
    correlation: np.ndarray
    starts: Mapping[str, Start]  # by method
    size: int
    seed: int

    @cached_property
    def basis(self) -> Basis:
        return orthonormal_basis(self.cohort.design())

    @cached_property
    def focus(self) -> dict[str, Focus]:
        """Where each method sampled in the full-sample fit."""
        first_stage = first_stage_at(self.cohort, self.slopes)
        return {
            method: Focus.none(self.cohort.side.shape)
            if method == JOINT_KM
            else self._task(method, self.cohort, first_stage).focus(start.coefficients, start.sigma, self.seed)
            for method, start in self.starts.items()
        }

    def replicate(self, number: int) -> dict[str, np.ndarray | str]:
        """Each method's coefficients, or why it failed. They depend only on the seed and `number`."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(1, number)))
        n = len(self.cohort.y)
        counts = np.bincount(rng.integers(n, size=self.size), minlength=n)
        cohort, rows = self.cohort.reweighted(counts), np.flatnonzero(counts)
        try:
            if not len(cohort.time):
                fit = fit_plain_glm(cohort.x, cohort.y, cohort.family, cohort.weights, partial=True)
                return dict.fromkeys(self.starts, fit.coefficients)
            first_stage = fit_first_stage(cohort, self.aft, self.slopes)
        except NotEstimableError as error:
            return dict.fromkeys(self.starts, str(error))
        results: dict[str, np.ndarray | str] = {}
        state = rng.bit_generator.state
        for method, start in self.starts.items():
            rng.bit_generator.state = state  # a method's result must not depend on which others are listed
            quadrature = Quadrature.draw(start.points, self.focus[method].take(rows), rng)
            try:
                task = self._task(method, cohort, first_stage)
                outcome, _ = task.fit(quadrature, self.basis, start.coefficients, start.sigma, _TOLERANCE)
                results[method] = outcome.coefficients
            except (NotEstimableError, np.linalg.LinAlgError) as error:
                results[method] = str(error)
        return results

    def _task(self, method: str, cohort: Cohort, first_stage: FirstStage) -> Integrand:
        copula = fit_copula(cohort, first_stage, self.tail, self.correlation) if method == COPULA else None
        return integrand(method, cohort, first_stage, copula)
