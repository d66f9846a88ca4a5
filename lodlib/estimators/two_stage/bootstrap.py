"""One bootstrap replicate: resample rows as weights, and repeat both stages from the full-sample fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lodlib.errors import NotEstimableError
from lodlib.estimators.glm import fit_plain_glm
from lodlib.estimators.newton import Basis, orthonormal_basis
from lodlib.estimators.two_stage.aft import FirstStage, fit_first_stage
from lodlib.estimators.two_stage.cohort import Cohort
from lodlib.estimators.two_stage.copula import fit_copula
from lodlib.estimators.two_stage.estimate import integrand
from lodlib.estimators.two_stage.likelihood import fit_outcome
from lodlib.estimators.two_stage.methods import COPULA
from lodlib.estimators.two_stage.nodes import Quadrature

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

    def replicate(self, number: int) -> dict[str, np.ndarray | str]:
        """Each method's coefficients, or its reason for failing. They depend only on the seed and `number`."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(1, number)))
        n = len(self.cohort.y)
        cohort = self.cohort.reweighted(np.bincount(rng.integers(n, size=self.size), minlength=n))
        shifts = Quadrature.draw(1, cohort.side.shape, rng).shifts
        try:
            if not len(cohort.time):
                fit = fit_plain_glm(cohort.x, cohort.y, cohort.family, cohort.weights, partial=True)
                return dict.fromkeys(self.starts, fit.coefficients)
            first_stage = fit_first_stage(cohort, self.aft, self.slopes)
        except NotEstimableError as error:
            return dict.fromkeys(self.starts, str(error))
        return {method: self._refit(method, cohort, first_stage, shifts) for method in self.starts}

    def _refit(
        self, method: str, cohort: Cohort, first_stage: FirstStage, shifts: np.ndarray
    ) -> np.ndarray | str:
        start = self.starts[method]
        try:
            copula = (
                fit_copula(cohort, first_stage, self.tail, self.correlation) if method == COPULA else None
            )
            task = integrand(method, cohort, first_stage, copula)
            nodes = task.nodes(Quadrature(start.points, shifts))
            sigma, free = task.fixed_sigma or start.sigma, task.fixed_sigma is None
            return fit_outcome(
                task.cohort, nodes, self.basis, start.coefficients, sigma, free, _TOLERANCE
            ).coefficients
        except (NotEstimableError, np.linalg.LinAlgError) as error:
            return str(error)
