"""Warnings about data on which the estimates exist but deserve less trust."""

from collections.abc import Iterator, Sequence

import numpy as np

from lodlib.analyses.cpm.problem import Problem
from lodlib.analyses.cpm.wording import plain
from lodlib.design.sample import Sample
from lodlib.errors import listing
from lodlib.estimators.clusters import columns_resting_on_one_cluster
from lodlib.estimators.cpm.cells import Cells
from lodlib.estimators.cpm.distribution import Distribution
from lodlib.estimators.cpm.links import LINKS

FEW_CLUSTERS = 40
_DETECTED_PER_COEFFICIENT = 5
_NEAR_SEPARATION = 7  # the linear predictor's spread over the error's: 98% of the variance explained


def warning_of_zeros(sample: Sample, name: str) -> Iterator[str]:
    outcome = sample.measurements[name]
    if len(rows := np.flatnonzero(np.where(outcome.below, outcome.upper, outcome.lower) <= 0)):
        yield (
            f"{name} is zero or negative in {len(rows):,} rows (the first: {sample.locate(rows[0])}), which are "
            f"ranked as measured. If they stand for non-detects or missing values, declare that under "
            f"measurements.{name}; otherwise set `scale: linear` there."
        )


def data_cautions(problem: Problem) -> Iterator[str]:
    outcome, sampling, slopes = problem.outcome, problem.sampling, len(problem.names) - 1
    detected = int(np.sum(outcome.detected | outcome.between))
    if detected < _DETECTED_PER_COEFFICIENT * slopes:
        yield (
            f"{problem.label} is detected in only {detected:,} rows, for {slopes:,} coefficients. Estimates "
            "may be too far from zero, and intervals unreliable. Use fewer covariates, or merge categories."
        )
    if not sampling.stated:
        return
    # A survey's few large units, and the degrees of freedom that they leave, are what its analysts expect.
    if not problem.is_survey and (clusters := len(sampling.strata)) < FEW_CLUSTERS:
        yield (
            f"There are only {clusters} clusters. With fewer than about {FEW_CLUSTERS}, cluster-robust standard "
            "errors tend to be too small. Do not rely on a result whose interval only just excludes no effect."
        )
    if alone := [problem.names[j] for j in columns_resting_on_one_cluster(problem.x, sampling.units) if j]:
        yield (
            f"Do not use the intervals and p-values of {listing(alone)}: each rests on a single cluster, so "
            "its cluster-robust standard error is far too small. Merge rare groups, or remove the term."
        )


def fit_cautions(problem: Problem, cells: Cells, fitted: Distribution, thresholds: Sequence[float]) -> Iterator[str]:
    label, fit = problem.label, fitted.fit
    if idle := int(np.sum(~cells.informative)):
        yield (
            f"In {idle:,} rows the limit of {label} lies beyond all other values. They are counted in n, but "
            "say nothing about their rank and do not affect the cumulative probability model. Check that their limits "
            "are in the same units as the values."
        )
    if np.std(problem.x[:, 1:] @ fit.coefficients) > _NEAR_SEPARATION * LINKS[fit.link].sd:
        yield (
            f"The covariates order the values of {label} almost perfectly, which is close to separation. "
            "The coefficients are very large, and their Wald intervals may be unreliable. Check that no covariate "
            "was calculated from the outcome."
        )
    found = fitted.probabilities(fit.centre[None], np.array(thresholds, dtype=float))[0]
    if unknown := [plain(value) for value, row in zip(thresholds, found, strict=True) if np.isnan(row[0])]:
        yield (
            f"The probability that {label} exceeds {listing(unknown)} cannot be estimated, because the data "
            "say nothing about values outside the limits. Choose other `thresholds` under `curves`."
        )
