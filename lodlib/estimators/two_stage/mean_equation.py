"""Stage 2 from the outcome's mean alone, for the identity and the log link. beta solves

    sum_i w_i D_i (y_i - m_i) / v_i = 0,   m_i = E mu,   D_i = dm_i / dbeta,   v_i = phi E V(mu) + Var mu.

mu is the GLM's mean at a node and V its variance function; E and Var run over row i's nodes. phi is a moment estimate.
A likelihood would also learn beta from the outcome's spread, and be biased where that varies. Here the spread affects
only the rows' weights. For a Gaussian outcome, this is weighted least squares on the expected columns.
"""

import math
from dataclasses import dataclass

import numpy as np

from lodlib.estimators.jit import kernel
from lodlib.estimators.newton import TIGHT, Basis, maximise
from lodlib.estimators.two_stage.outcome_model import NodeColumns, OutcomeFit, OutcomeModel

_LEAST_NOISE = 1e-3  # of Var mu: a floor on phi, so that no row gets all the weight


def fit_mean(
    model: OutcomeModel,
    weights: np.ndarray,
    at_nodes: NodeColumns,
    basis: Basis,
    start: np.ndarray,
    sigma: float,
    tolerance: float = TIGHT,
) -> OutcomeFit:
    """Iterate from the coefficients `start`, and from phi = sigma squared."""
    equation = _Equation(model, weights, at_nodes, basis.matrix, start, sigma**2)
    # Under the identity link one step solves the equation for the start's v, which is as good as any nearby.
    enough = math.inf if tolerance > TIGHT and model.outcome.link == "identity" else tolerance
    best = maximise(equation, np.zeros(basis.matrix.shape[1]), enough)
    coefficients = start + basis.matrix @ best.parameters
    coefficients[basis.open_coefficients(best.flat)] = np.nan
    variances = ((basis.matrix @ best.covariance) * basis.matrix).sum(axis=1)
    return OutcomeFit(coefficients, math.sqrt(equation.phi), np.sqrt(variances))


def expected_design(model: OutcomeModel, at_nodes: NodeColumns) -> np.ndarray:
    """Each row's mean columns over its nodes."""
    design = model.design.copy()
    design[:, at_nodes.columns] += _moments(at_nodes, np.zeros(design.shape[1]), False)[2].T * at_nodes.scale
    return design


@dataclass
class _Equation:
    """The equation's value and derivative, in the form that `maximise` takes. Each call also updates phi."""

    model: OutcomeModel
    weights: np.ndarray
    at_nodes: NodeColumns
    to_coefficients: np.ndarray
    start: np.ndarray
    phi: float
    x: np.ndarray | None = None  # the expected columns, which under the identity link do not depend on beta

    def __call__(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        outcome, weights, is_log = self.model.outcome, self.weights, self.model.outcome.link == "log"
        beta = self.start + self.to_coefficients @ parameters
        eta = self.model.design @ beta + outcome.offset
        shift, spread, moves = _moments(self.at_nodes, beta, is_log)
        if is_log or self.x is None:
            self.x = self.model.design @ self.to_coefficients + moves.T @ self.at_nodes.slopes(self.to_coefficients)
        x = self.x
        if not is_log:
            residual = outcome.y - eta - shift
            precision = weights / self._variance(residual, np.ones(len(eta)), spread)
            return np.zeros(1), (precision * residual) @ x, -(x.T * precision) @ x
        m = np.exp((eta + shift).clip(-100, 100))  # and D = m x
        residual = outcome.y - m
        if outcome.misspecified:  # a risk: v = m, as in modified Poisson regression
            score, curvature = residual, m
        else:
            ratio = m / self._variance(residual, m, spread * m**2)
            score = ratio * residual
            # The derivative of the score in log m. Fisher's m^2 / v would overshoot at a large count.
            curvature = ratio**2 * m * (self.phi + spread * outcome.y)
        return np.zeros(1), (weights * score) @ x, -(x.T * (weights * curvature)) @ x

    def _variance(self, residual: np.ndarray, mean_v: np.ndarray, var_mu: np.ndarray) -> np.ndarray:
        """v, after a step for phi: weighted least squares of the squared residuals on E V(mu)."""
        precision = self.weights * mean_v / (self.phi * mean_v + var_mu) ** 2
        fitted = precision @ (residual**2 - var_mu) / (precision @ mean_v)
        self.phi = max(fitted, self.phi / 10, _LEAST_NOISE * (var_mu / mean_v).mean())
        return self.phi * mean_v + var_mu


def _moments(at_nodes: NodeColumns, beta: np.ndarray, is_log: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    nodes, n = at_nodes.nodes, at_nodes.nodes.start.shape[1]
    shift, spread, moves = np.zeros(n), np.zeros(n), np.zeros(nodes.start.shape)
    _fill_moments(is_log, at_nodes.slopes(beta), *nodes.arrays(), shift, spread, moves, np.empty(nodes.counts.max()))
    return shift, spread, moves


@kernel
def _fill_moments(
    is_log: bool,
    slopes: np.ndarray,
    first: np.ndarray,
    weights: np.ndarray,
    start: np.ndarray,
    deviations: np.ndarray,
    shift: np.ndarray,
    spread: np.ndarray,
    moves: np.ndarray,
    work: np.ndarray,
) -> None:
    """With u the amount by which a node's eta exceeds that at the limits, fill these from zeros:

                      identity link       log link
    shift   (n,)      E u                 log E exp(u)
    spread  (n,)      Var u               Var exp(u) / (E exp(u))^2
    moves   (C, n)    E deviation         E deviation exp(u) / E exp(u)

    `slopes` is (C,), `first` to `deviations` are the Nodes, and `work` has room for a row's nodes.
    """
    for i in range(len(shift)):
        count, row_weights = first[i + 1] - first[i], weights[first[i] :]
        for k in range(count):
            work[k] = 0.0
        for c in range(len(slopes)):
            if start[c, i] >= 0:
                slope, cell = slopes[c], deviations[start[c, i] :]
                for k in range(count):
                    work[k] += slope * cell[k]
        total = mean = square = 0.0
        for k in range(count):
            value = math.exp(work[k] if work[k] < 100 else 100.0) if is_log else work[k]
            total += row_weights[k]
            mean += row_weights[k] * value
            square += row_weights[k] * value * value
            work[k] = row_weights[k] * value if is_log else row_weights[k]
        if not total > 0:
            continue
        mean, square = mean / total, square / total
        variance = square - mean * mean if square > mean * mean else 0.0
        shift[i] = math.log(mean) if is_log else mean
        spread[i] = variance / (mean * mean) if is_log else variance
        for c in range(len(slopes)):
            if start[c, i] >= 0:
                cell, moment = deviations[start[c, i] :], 0.0
                for k in range(count):
                    moment += work[k] * cell[k]
                moves[c, i] = moment / (total * mean if is_log else total)
