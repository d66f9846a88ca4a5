"""Nodes of the Gaussian copula: GHK draws of a row's censored normal scores, given its detected ones."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri_exp

from lodlib.estimators.jit import kernel
from lodlib.estimators.two_stage.aft import FirstStage
from lodlib.estimators.two_stage.cohort import Cohort
from lodlib.estimators.two_stage.correlation import score_correlation
from lodlib.estimators.two_stage.kaplan_meier import spread_curve
from lodlib.estimators.two_stage.margins import HAZARD, SCORES, Margin, fit_margin
from lodlib.estimators.two_stage.nodes import Nodes
from lodlib.estimators.two_stage.quadrature import Quadrature

# The sampler works with the cumulative hazard H(s) = -log P(score > s): a draw beyond a limit has the limit's
# hazard plus a unit exponential, its depth. Tables stand in for H and its inverse, which are slow.
_FIRST_SCORE, _PER_SCORE = SCORES[0], 1 / (SCORES[1] - SCORES[0])
_PER_ROOT = 1024.0
_SCORE_AT_ROOT_HAZARD = -ndtri_exp(-((np.arange(7 * _PER_ROOT).clip(0.25) / _PER_ROOT) ** 2))


@dataclass(frozen=True)
class Copula:
    margins: tuple[Margin, ...]
    correlation: np.ndarray
    pushes: np.ndarray  # (n, p) see score_correlation


def unrounded(cohort: Cohort, first_stage: FirstStage) -> FirstStage:
    """The first stage with rounded values spread over their intervals.

    Left as a lump at the limit, they would be scattered among the non-detects by even the smallest slope, and
    the Kaplan-Meier curve would take the lump for the whole tail.
    """
    if cohort.rounding is None:
        return first_stage
    residuals, curves = first_stage.residuals.copy(), list(first_stage.curves)
    for j, rounding in enumerate(cohort.rounding):
        # Judged anew in each bootstrap replicate, so that a close call widens the intervals.
        distances = rounding[2:4] if rounding[4] @ cohort.weights > 0 else rounding[:2]
        if distances.any():
            curves[j] = spread_curve(residuals[j] + distances, cohort.side[j], cohort.weights)
            residuals[j] += distances.mean(axis=0)
    return FirstStage(first_stage.slopes, residuals, tuple(curves))


def fit_copula(cohort: Cohort, first_stage: FirstStage, tail: str, start: np.ndarray | None = None) -> Copula:
    first_stage = unrounded(cohort, first_stage)
    each = zip(first_stage.curves, first_stage.residuals, cohort.side, strict=True)
    rows = cohort.weights.sum()
    margins = tuple(fit_margin(*exposure, rows, tail) for exposure in each)
    scores = np.array([margin.scores for margin in margins]).reshape(cohort.side.shape)
    return Copula(margins, *score_correlation(scores, cohort.side, cohort.weights, start))


def copula_nodes(cohort: Cohort, first_stage: FirstStage, copula: Copula, quadrature: Quadrature) -> Nodes:
    nodes = Nodes.empty(quadrature.per_row(cohort.side), cohort.side)
    quantiles = np.array([margin.quantiles for margin in copula.margins])
    # A node's value less the limit is multiplier * (quantile - residual), on the outcome model's scale.
    centre = quantiles[:, [len(SCORES) // 2]]
    multiplier = cohort.to_outcome_scale(cohort.time - first_stage.residuals + centre)
    multiplier[~cohort.exponentiated] = 1.0
    _fill(
        np.linalg.inv(copula.correlation),
        np.array([margin.scores for margin in copula.margins]),
        copula.pushes,
        cohort.side,
        cohort.to_outcome_scale(quantiles - centre),
        cohort.to_outcome_scale(first_stage.residuals - centre),
        multiplier,
        np.sign(cohort.factor),
        HAZARD,
        _SCORE_AT_ROOT_HAZARD,
        *quadrature.arrays(),
        *nodes.arrays(),
    )
    return nodes


@kernel
def _fill(
    precision: np.ndarray,
    scores: np.ndarray,
    pushes: np.ndarray,
    side: np.ndarray,
    quantiles: np.ndarray,
    at_limit: np.ndarray,
    multiplier: np.ndarray,
    direction: np.ndarray,
    hazard_table: np.ndarray,
    score_table: np.ndarray,
    points: np.ndarray,
    shifts: np.ndarray,
    stretch: np.ndarray,
    depths: np.ndarray,
    weight_start: np.ndarray,
    value_start: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
) -> None:
    (p, n), most = side.shape, points.shape[1]
    censored, factor, pull, tilt = np.empty(p, np.int64), np.empty((p, p)), np.empty(p), np.empty(p)
    draws, centre, hazard, penalty = np.empty((p, most)), np.empty(most), np.empty(most), np.empty(most)
    for i in range(n):
        d = 0
        for j in range(p):
            if side[j, i]:
                censored[d] = j
                d += 1
        if d == 0:
            continue
        # With the censored block of the precision matrix as L L', the rows of L' give one score's distribution
        # given the later ones and the detected ones. Each draw is tilted towards where the limits still to come
        # will push it, and the weights undo the tilt (Botev 2017): plain GHK needs many times the points.
        for a in range(d):
            pull[a] = tilt[a] = 0.0
            for j in range(p):
                if side[j, i] == 0:
                    pull[a] -= precision[censored[a], j] * scores[j, i]
            for b in range(a + 1):
                entry = precision[censored[a], censored[b]]
                for c in range(b):
                    entry -= factor[a, c] * factor[b, c]
                factor[a, b] = math.sqrt(entry) if a == b else entry / factor[b, b]
            for b in range(a):
                pull[a] -= factor[a, b] * pull[b]
                tilt[a] -= factor[a, b] * (tilt[b] + pushes[i, censored[b]] / factor[b, b])
            pull[a] /= factor[a, a]
            tilt[a] /= factor[a, a]
        count = weight_start[i + 1] - weight_start[i]
        penalty[:count] = 0.0
        for a in range(d - 1, -1, -1):
            j, sd = censored[a], 1 / factor[a, a]
            sign, limit, draw = side[j, i], scores[j, i], draws[a]
            centre[:count] = (pull[a] + tilt[a]) * sd
            for b in range(a + 1, d):
                slope, later = factor[b, a] * sd, draws[b]
                for k in range(count):
                    centre[k] -= slope * later[k]
            point, shift, per_sd, lean = points[d - 1 - a], shifts[d - 1 - a, i], sign / sd, tilt[a]
            extra = stretch[d - 1 - a, i] - 1
            for k in range(count):
                depth = depths[point[k] ^ shift]
                hazard[k] = _between(hazard_table, (per_sd * (limit - centre[k]) - _FIRST_SCORE) * _PER_SCORE)
                penalty[k] += hazard[k] + extra * depth
                hazard[k] += (1 + extra) * depth
            for k in range(count):
                hazard[k] = math.sqrt(hazard[k]) * _PER_ROOT
            for k in range(count):
                standard = sign * _between(score_table, hazard[k])
                draw[k] = centre[k] + sd * standard
                penalty[k] += lean * standard
            row_values, table = values[value_start[i] + a * count :], quantiles[j]
            outward, start, times = sign * direction[j], at_limit[j, i], multiplier[j, i]
            for k in range(count):
                beyond = _between(table, (draw[k] - _FIRST_SCORE) * _PER_SCORE) - start
                row_values[k] = times * outward * max(outward * beyond, 0.0)
        if d > 1 or stretch[0, i] > 1:  # otherwise the weights are equal
            row_weights, least = weights[weight_start[i] :], penalty[:count].min()
            for k in range(count):
                row_weights[k] = math.exp(least - penalty[k])


@kernel
def _between(table: np.ndarray, position: float) -> float:
    """Linear interpolation, constant beyond the ends."""
    position = min(max(position, 0.0), len(table) - 1.000001)
    index = np.uint32(position)
    return table[index] + (position - index) * (table[index + np.uint32(1)] - table[index])
