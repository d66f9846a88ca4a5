"""Warnings about data on which the estimates exist but deserve less trust."""

from collections.abc import Iterator, Sequence

import numpy as np

from lodlib.analyses.cpm.problem import Problem
from lodlib.analyses.cpm.wording import plain
from lodlib.errors import listing
from lodlib.estimators.cpm.cells import Cells
from lodlib.estimators.cpm.distribution import Distribution
from lodlib.estimators.cpm.links import LINKS
from lodlib.estimators.sandwich import columns_resting_on_one_cluster

FEW_CLUSTERS = 40
_DETECTED_PER_COEFFICIENT = 5
_NEAR_SEPARATION = 7  # the linear predictor's spread over the error's: 98% of the variance explained


def data_cautions(problem: Problem) -> Iterator[str]:
    outcome, slopes = problem.outcome, len(problem.names) - 1
    detected = int(np.sum(outcome.detected | outcome.between))
    if detected < _DETECTED_PER_COEFFICIENT * slopes:
        yield (
            f"{outcome.label} is detected in only {detected:,} rows, for {slopes:,} coefficients. Estimates "
            "may be too far from zero, and intervals unreliable."
        )
    if problem.clusters is None:
        return
    if problem.df + 1 < FEW_CLUSTERS:
        yield (
            f"There are only {problem.df + 1:.0f} clusters. With fewer than about {FEW_CLUSTERS}, "
            "cluster-robust standard errors tend to be too small."
        )
    if alone := [problem.names[j] for j in columns_resting_on_one_cluster(problem.x, problem.clusters) if j]:
        yield (
            f"Do not use the intervals and p-values of {listing(alone)}: each rests on a single cluster, so "
            "its cluster-robust standard error is far too small. Merge rare groups, or remove the term."
        )


def fit_cautions(problem: Problem, cells: Cells, fitted: Distribution, thresholds: Sequence[float]) -> Iterator[str]:
    label, fit = problem.outcome.label, fitted.fit
    if idle := int(np.sum(~cells.informative)):
        yield (
            f"In {idle:,} rows the limit of {label} lies beyond all other values. They are counted in n, but "
            "say nothing about their rank and do not affect the cumulative probability model."
        )
    if np.std(problem.x[:, 1:] @ fit.coefficients) > _NEAR_SEPARATION * LINKS[fit.link].sd:
        yield (
            f"The covariates order the values of {label} almost perfectly, which is close to separation. "
            "The coefficients are very large, and their Wald intervals may be unreliable."
        )
    found = fitted.probabilities(fit.centre[None], np.array(thresholds, dtype=float))[0]
    if unknown := [plain(value) for value, row in zip(thresholds, found, strict=True) if np.isnan(row[0])]:
        yield (
            f"The probability that {label} exceeds {listing(unknown)} cannot be estimated, because the data "
            "say nothing about values outside the limits. Choose other curves.thresholds."
        )
