"""A Gaussian outcome whose spread varies with the exposures:

    y_i ~ N(eta_i, s_i^2),   log s_i^2 = gamma_0 + gamma' (the exposures' columns)

Imputations need this density. Under a constant spread, a large residual would be put down to a non-detect's effect.
"""

import numpy as np

from lodlib.estimators.two_stage.mean_equation import expected_design
from lodlib.estimators.two_stage.nodes import KNOWN
from lodlib.estimators.two_stage.outcome_model import NodeColumns, OutcomeFit, OutcomeModel

_STEPS = 8
_REACH = 3.0  # log s^2 stays this near log phi, since the tail is an extrapolation


def gaussian_posterior(model: OutcomeModel, at_nodes: NodeColumns, fit: OutcomeFit, weights: np.ndarray) -> np.ndarray:
    """Each node's share of its row's likelihood."""
    nodes, (n, k) = at_nodes.nodes, model.design.shape
    row = np.repeat(np.arange(n), nodes.counts)
    prior = nodes.weights / np.bincount(row, nodes.weights)[row]
    residual = (model.outcome.y - model.outcome.offset)[row] - _at_nodes(model, at_nodes, row, fit.coefficients)
    residual /= fit.sigma
    mean = np.bincount(row, prior * residual)
    var_mu = np.bincount(row, prior * (residual - mean[row]) ** 2)

    x = expected_design(model, at_nodes)[:, at_nodes.columns]
    centre, gamma = np.average(x, axis=0, weights=weights), np.zeros(k)
    gamma_0, gamma[at_nodes.columns] = _fit_log_variance(x - centre, mean**2 - var_mu, var_mu, weights)
    log_variance = gamma_0 + _at_nodes(model, at_nodes, row, gamma) - centre @ gamma[at_nodes.columns]
    log_variance = log_variance.clip(-_REACH, _REACH)

    log_density = -(log_variance + residual**2 * np.exp(-log_variance)) / 2
    posterior = prior * np.exp(log_density - np.maximum.reduceat(log_density, nodes.first[:-1])[row])
    return posterior / np.bincount(row, posterior)[row]


def _at_nodes(model: OutcomeModel, at_nodes: NodeColumns, row: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """The columns times the coefficients, at every node."""
    nodes, linear = at_nodes.nodes, (model.design @ coefficients)[row]
    within = np.arange(len(row)) - nodes.first[row]
    for start, slope in zip(nodes.start, at_nodes.slopes(coefficients), strict=True):
        unknown = np.flatnonzero((start != KNOWN)[row])
        linear[unknown] += slope * nodes.deviations[start[row[unknown]] + within[unknown]]
    return linear


def _fit_log_variance(
    x: np.ndarray, squares: np.ndarray, var_mu: np.ndarray, weights: np.ndarray
) -> tuple[float, np.ndarray]:
    """Quasi-likelihood for E squares = s^2. gamma is shrunk by the share that noise explains (James and Stein 1961)."""
    x, gamma = np.column_stack([np.ones(len(x)), x]), np.zeros(x.shape[1] + 1)
    for _ in range(_STEPS):
        variance = np.exp((x @ gamma).clip(-_REACH, _REACH))
        d = x * (variance / (variance + var_mu))[:, None]
        scores = d * (weights * (squares - variance) / (variance + var_mu))[:, None]
        influence = scores @ np.linalg.pinv((d.T * weights) @ d, hermitian=True)
        step = influence.sum(axis=0)
        gamma += step / max(1, np.abs(x @ step).max() / _REACH)
    chi_squared = gamma[1:] @ np.linalg.pinv(influence[:, 1:].T @ influence[:, 1:], hermitian=True) @ gamma[1:]
    kept = 1 - (len(gamma) - 1) / max(chi_squared, len(gamma) - 1)
    return kept * gamma[0], kept * gamma[1:]
