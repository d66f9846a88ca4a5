"""Stage 2: maximise the sum over rows of log(sum over nodes of weight * f(y | x, node))."""

import math
from dataclasses import dataclass

import numpy as np

from lodlib.estimators.glm import FAMILIES
from lodlib.estimators.jit import kernel
from lodlib.estimators.newton import TIGHT, Basis, Objective, maximise
from lodlib.estimators.two_stage.cohort import Cohort
from lodlib.estimators.two_stage.nodes import Nodes

_GAUSSIAN, _BINOMIAL = FAMILIES.index("gaussian"), FAMILIES.index("binomial")


@dataclass(frozen=True)
class OutcomeFit:
    coefficients: np.ndarray  # (k + p,) NaN for those that these rows leave open
    sigma: float  # the Gaussian standard deviation, or the root of the counts' overdispersion; otherwise 1
    naive_errors: np.ndarray  # standard errors that ignore stage 1: a yardstick, not for inference
    left_out: np.ndarray  # (n,) rows without a positive likelihood


def fit_outcome(
    cohort: Cohort,
    nodes: Nodes,
    basis: Basis,
    start: np.ndarray,
    sigma: float,
    estimate_sigma: bool = False,
    tolerance: float = TIGHT,
) -> OutcomeFit:
    """Newton's method from the coefficients `start`, with `sigma` fixed or as a further start."""
    to_coefficients = basis.matrix * sigma
    k = to_coefficients.shape[1]
    objective = pseudo_likelihood(cohort, nodes, to_coefficients, start, sigma, estimate_sigma)
    best = maximise(objective, np.zeros(k + estimate_sigma), tolerance)
    coefficients = start + to_coefficients @ best.parameters[:k]
    coefficients[basis.open_coefficients(best.flat[:k])] = np.nan
    variances = ((to_coefficients @ best.covariance[:k, :k]) * to_coefficients).sum(axis=1)
    if estimate_sigma:
        sigma *= math.exp(best.parameters[k] / math.sqrt(len(cohort.y)))
    return OutcomeFit(coefficients, sigma, np.sqrt(variances), np.isnan(best.log_likelihoods))


def pseudo_likelihood(
    cohort: Cohort, nodes: Nodes, to_coefficients: np.ndarray, start: np.ndarray, sigma: float, with_sigma: bool
) -> Objective:
    """A function of the move from `start`; `with_sigma`, its last parameter moves log(sigma) * sqrt(n)."""
    design = cohort.design()
    offset, white = design @ start, design @ to_coefficients
    to_exposures, exposure_start = to_coefficients[cohort.x.shape[1] :], start[cohort.x.shape[1] :]
    k, per_unit = white.shape[1], 1 / math.sqrt(len(white))
    family = FAMILIES.index(cohort.family)

    def objective(parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        move = parameters[:k]
        scale = sigma * math.exp(min(max(parameters[k] * per_unit, -50), 50)) if with_sigma else sigma
        rows, by_row, by_cell, by_exposure, exposure_pairs, in_sigma = _row_terms(
            family,
            cohort.y,
            offset + white @ move,
            exposure_start + to_exposures @ move,
            scale,
            with_sigma,
            cohort.side,
            cohort.weights,
            *nodes.arrays(),
            np.empty(0),
        )
        gradient, with_log_sigma = by_row[:2] @ white + by_exposure @ to_exposures
        mixed = to_exposures.T @ (by_cell @ white + exposure_pairs @ to_exposures / 2)
        hessian = (white.T * by_row[2]) @ white + mixed + mixed.T
        if not with_sigma:
            return rows, gradient, hessian
        whole = np.empty((k + 1, k + 1))
        whole[:k, :k], whole[k, k] = hessian, in_sigma[1] * per_unit**2
        whole[k, :k] = whole[:k, k] = with_log_sigma * per_unit
        return rows, np.append(gradient, in_sigma[0] * per_unit), whole

    return objective


def node_posterior(cohort: Cohort, nodes: Nodes, coefficients: np.ndarray, sigma: float) -> np.ndarray:
    """Each node's share of its row's likelihood."""
    family, slopes = FAMILIES.index(cohort.family), coefficients[cohort.x.shape[1] :].copy()
    linear, shares = cohort.design() @ coefficients, np.zeros(len(nodes.weights))
    _row_terms(family, cohort.y, linear, slopes, sigma, False, cohort.side, cohort.weights, *nodes.arrays(), shares)
    return shares


@kernel
def _row_terms(
    family: int,
    y: np.ndarray,
    linear: np.ndarray,
    slopes: np.ndarray,
    sigma: float,
    with_sigma: bool,
    side: np.ndarray,
    case_weights: np.ndarray,
    weight_start: np.ndarray,
    value_start: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    shares: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """Log-likelihoods and the sums from which the gradient and Hessian are assembled.

    A row's score is the posterior mean of its nodes' scores, and its Hessian the posterior mean of theirs plus
    the covariance of their scores (Louis 1982). Each splits into a part along the row's design at its limits
    and parts along the censored exposures, so the covariates never enter the loop over nodes.
    `shares`, unless empty, receives the posterior.
    """
    p, n = side.shape
    rows = np.full(n, np.nan)
    by_row = np.zeros((3, n))  # along the design: score, mixed derivative with log sigma, curvature
    by_cell = np.zeros((p, n))  # mixed derivative of the design's direction and an exposure
    by_exposure = np.zeros((2, p))  # score, mixed derivative with log sigma
    exposure_pairs, in_sigma = np.zeros((p, p)), np.zeros(2)
    work = np.empty((5, (weight_start[1:] - weight_start[:-1]).max()))
    censored, scores = np.empty(p, np.int64), np.empty(p)
    for i in range(n):
        count = weight_start[i + 1] - weight_start[i]
        if count == 0:
            continue
        posterior, score, second = work[0, :count], work[1, :count], work[2, :count]
        mixed, scratch = work[3, :count], work[4, :count]
        block = values[value_start[i] : value_start[i + 1]]
        scratch[:] = linear[i]
        d = 0
        for j in range(p):
            if side[j, i]:
                censored[d], value, slope = j, block[d * count :], slopes[j]
                for k in range(count):
                    scratch[k] += slope * value[k]
                d += 1
        peak = _densities(family, y[i], scratch, sigma, posterior, score, second)
        node_weights = weights[weight_start[i] :]
        likelihood = _dot(posterior, node_weights)
        if not likelihood > 0:
            if math.isnan(likelihood):  # overflow: the step went too far
                rows[i] = -np.inf
            continue
        w = case_weights[i]
        rows[i] = w * (peak + math.log(likelihood))
        for k in range(count if len(shares) else 0):
            shares[weight_start[i] + k] = posterior[k] * node_weights[k] / likelihood
        mean_score = mean_second = mean_square = mean_fourth = mean_mixed = 0.0
        inverse = 1 / likelihood
        for k in range(count):
            share = posterior[k] * node_weights[k] * inverse
            square = (score[k] * sigma) ** 2
            second[k] = share * (score[k] ** 2 + second[k])
            score[k] *= share
            mixed[k] = score[k] * (square - 3)
            mean_score += score[k]
            mean_second += second[k]
            mean_mixed += mixed[k]
            mean_square += share * square
            mean_fourth += share * square**2
        by_row[0, i], by_row[2, i] = w * mean_score, w * (mean_second - mean_score**2)
        if with_sigma:
            by_row[1, i] = w * (mean_mixed - mean_score * (mean_square - 1))
            in_sigma[0] += w * (mean_square - 1)
            in_sigma[1] += w * (mean_fourth - mean_square**2 - 2 * mean_square)
        for a in range(d):
            j, value = censored[a], block[a * count :]
            scores[a] = _dot(score, value)
            by_exposure[0, j] += w * scores[a]
            by_cell[j, i] = w * (_dot(second, value) - mean_score * scores[a])
            if with_sigma:
                by_exposure[1, j] += w * (_dot(mixed, value) - scores[a] * (mean_square - 1))
            for k in range(count):
                scratch[k] = second[k] * value[k]
            for b in range(a + 1):
                exposure_pairs[j, censored[b]] += w * (_dot(scratch, block[b * count :]) - scores[a] * scores[b])
                exposure_pairs[censored[b], j] = exposure_pairs[j, censored[b]]
    return rows, by_row, by_cell, by_exposure, exposure_pairs, in_sigma


@kernel
def _densities(
    family: int, y: float, linear: np.ndarray, sigma: float, density: np.ndarray, score: np.ndarray, second: np.ndarray
) -> float:
    """Fill in f(y) at each node and two derivatives of its log. Return the log of the factor taken out of f."""
    count = len(linear)
    if family == _BINOMIAL:
        sign = 2 * y - 1
        for k in range(count):
            odds = math.exp(min(-sign * linear[k], 300.0))
            density[k] = 1 / (1 + odds)
            score[k] = sign * odds * density[k]
            second[k] = -odds * density[k] ** 2
        return 0.0
    precision = sigma**-2
    if family == _GAUSSIAN:
        for k in range(count):
            score[k] = (y - linear[k]) * precision
            second[k] = -precision
            density[k] = -0.5 * (y - linear[k]) * score[k]
    else:  # the quasi-Poisson likelihood, which is the Poisson one at sigma = 1
        for k in range(count):
            mean = math.exp(min(linear[k], 100.0))
            score[k], second[k] = (y - mean) * precision, -mean * precision
            density[k] = (y * min(linear[k], 100.0) - mean) * precision
    peak = density[0]
    for k in range(count):
        peak = density[k] if density[k] > peak else peak
    for k in range(count):
        density[k] = math.exp(density[k] - peak)
    return peak - math.log(sigma)


@kernel
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    a = b = c = d = 0.0  # four sums, which the processor can add at once
    for k in range(len(left) // 4):
        a += left[4 * k] * right[4 * k]
        b += left[4 * k + 1] * right[4 * k + 1]
        c += left[4 * k + 2] * right[4 * k + 2]
        d += left[4 * k + 3] * right[4 * k + 3]
    for k in range(len(left) // 4 * 4, len(left)):
        a += left[k] * right[k]
    return (a + b) + (c + d)
