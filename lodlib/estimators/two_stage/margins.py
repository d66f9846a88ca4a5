"""One exposure's residuals as a function of a normal score: Kaplan-Meier where it is firm, a tail beyond."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from lodlib.errors import NotEstimableError
from lodlib.estimators.jit import kernel
from lodlib.estimators.two_stage.kaplan_meier import Curve
from lodlib.estimators.two_stage.methods import FEWEST_AT_RISK, TAILS

SCORES = np.linspace(-8, 8, 1025)
HAZARD = -log_ndtr(-SCORES)
_ADAPTIVE, _EXPONENTIAL = TAILS.index("adaptive"), TAILS.index("exponential")


@dataclass(frozen=True)
class Margin:
    quantiles: np.ndarray  # the residual at each of SCORES
    scores: np.ndarray  # (n,) each row's score, at its limit where censored
    firm: tuple[float, float]  # the range of scores that rests on data

    def tail_share(self, side: np.ndarray) -> float:
        """The part of the censored rows' probability that lies outside the firm range."""
        limit = (side * self.scores)[side != 0]
        edge = np.where(side > 0, self.firm[1], -self.firm[0])[side != 0]
        return float(np.mean(ndtr(-np.maximum(limit, edge)) / ndtr(-limit)))


def fit_margin(curve: Curve, residuals: np.ndarray, side: np.ndarray, rows: float, tail: str) -> Margin:
    if len(curve.atoms) < 3:
        raise NotEstimableError("a modelled exposure has fewer than 3 distinct detected values")
    knots = ndtri(np.cumsum(curve.masses) + (curve.mass_before - curve.masses / 2))
    stop = max(int(np.sum(curve.at_or_after >= FEWEST_AT_RISK)), 3)
    first = min(int(np.sum(curve.at_or_before < FEWEST_AT_RISK)), stop - 3) if curve.mass_before else 0
    quantiles = _quantiles(
        knots[first:stop], curve.atoms[first:stop], curve.masses[first:stop], TAILS.index(tail), SCORES, HAZARD
    )
    # Detected rows keep their Kaplan-Meier rank, so that an outlier cannot drag the correlations along.
    scores = _scores(residuals, side, curve.atoms, knots, quantiles, SCORES)
    # The tail stops where one of the rows is expected. Otherwise an outlying outcome is explained by a value more
    # extreme than any that the sample could show, and that row gets a large leverage.
    end = np.searchsorted(SCORES, ndtri(1 / rows))
    quantiles[:end], quantiles[-end:] = quantiles[end], quantiles[-end - 1]
    return Margin(quantiles, scores, (knots[first], knots[stop - 1]))


@kernel
def _quantiles(
    knots: np.ndarray, atoms: np.ndarray, masses: np.ndarray, tail: int, grid: np.ndarray, hazard: np.ndarray
) -> np.ndarray:
    """Interpolate the normal quantile plot of the residuals, and continue it at both ends."""
    quantiles = np.empty(len(grid))
    for edge, outward in ((0, -1), (len(knots) - 1, 1)):
        slope, bend = _continuation(knots, atoms, masses, knots[edge], tail)
        bend = min(max(outward * bend, -0.5), 0.2)
        beyond = 0.5 * math.erfc(outward * knots[edge] / math.sqrt(2))
        per_hazard = beyond * math.sqrt(2 * math.pi) * math.exp(knots[edge] ** 2 / 2)
        edge_hazard = -math.log(beyond)
        for g in range(len(grid)):
            distance = outward * (grid[g] - knots[edge])
            if distance < 0:
                continue
            if tail == _EXPONENTIAL:
                distance = per_hazard * (hazard[g if outward > 0 else len(grid) - 1 - g] - edge_hazard)
            elif abs(bend) > 1e-6:
                distance = (math.exp(bend * distance) - 1) / bend
            quantiles[g] = atoms[edge] + outward * slope * distance
    k = 0
    for g in range(len(grid)):
        if knots[0] < grid[g] < knots[-1]:
            while knots[k + 1] < grid[g]:
                k += 1
            quantiles[g] = atoms[k] + (atoms[k + 1] - atoms[k]) * (grid[g] - knots[k]) / (knots[k + 1] - knots[k])
    return quantiles


@kernel
def _continuation(
    knots: np.ndarray, atoms: np.ndarray, masses: np.ndarray, edge: float, tail: int
) -> tuple[float, float]:
    """The slope of the quantile plot at `edge`, and the rate at which that slope grows.

    The normal and exponential tails take the slope of a line through the whole plot. The adaptive one weights
    the points near the edge, and goes halfway from the line to a parabola: following the curvature in full
    removes the bias from skewness, but adds noise and misreads heavy tails.
    """
    powers, products = np.zeros(5), np.zeros(3)
    for k in range(len(knots)):
        x = knots[k] - edge
        term = masses[k] * (math.exp(-x * x / 2) if tail == _ADAPTIVE else 1.0)
        for power in range(5):
            powers[power] += term
            if power < 3:
                products[power] += term * (atoms[k] - atoms[0])
            term *= x
    m0, m1, m2, m3, m4 = powers
    xx, x_square, square_square = m2 - m1 * m1 / m0, m3 - m1 * m2 / m0, m4 - m2 * m2 / m0
    slope = (products[1] - m1 * products[0] / m0) / xx
    if tail != _ADAPTIVE:
        return slope, 0.0
    curvature = (products[2] - m2 * products[0] / m0 - slope * x_square) / (square_square - x_square**2 / xx)
    slope = (slope + max(slope - curvature * x_square / xx, slope / 4)) / 2
    return slope, curvature / slope


@kernel
def _scores(
    residuals: np.ndarray,
    side: np.ndarray,
    atoms: np.ndarray,
    knots: np.ndarray,
    quantiles: np.ndarray,
    grid: np.ndarray,
) -> np.ndarray:
    scores = np.empty(len(residuals))
    for i in range(len(residuals)):
        if side[i] == 0:
            scores[i] = knots[min(np.searchsorted(atoms, residuals[i]), len(atoms) - 1)]
        else:
            g = min(max(np.searchsorted(quantiles, residuals[i]), 1), len(grid) - 1)
            part = (residuals[i] - quantiles[g - 1]) / max(quantiles[g] - quantiles[g - 1], 1e-300)
            # A limit far outside the data must not drag the other exposures along either.
            scores[i] = min(max(grid[g - 1] + part * (grid[1] - grid[0]), -5.0), 5.0)
    return scores
