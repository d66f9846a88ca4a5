"""Completed exposures for other tools. For each set:

1. Repeat both stages under one bootstrap draw of the weights, so that the sets carry the uncertainty of both.
2. Draw one node for each row, with a probability proportional to  p_ik f(y_i | eta_ik).

f is the outcome's working density. Draws that ignored the outcome would pull later analyses towards zero. The nodes are
placed anew for every set and row, so the draws are continuous.
"""

import numpy as np

from lodlib.errors import NotEstimableError
from lodlib.estimators.sampling import Replicate, Sampling
from lodlib.estimators.two_stage.bootstrap import NEWTON_STEP, Resampler
from lodlib.estimators.two_stage.estimate import fit_two_stage
from lodlib.estimators.two_stage.likelihood import node_posterior
from lodlib.estimators.two_stage.methods import by_copula
from lodlib.estimators.two_stage.nodes import KNOWN, Nodes
from lodlib.estimators.two_stage.outcome_model import OutcomeModel

# A row that a draw leaves out keeps a twentieth of its weight, so that it and its categories stay in the fit.
_SHRINK = 0.95
_POINTS, _POINTS_IN_MANY_ROWS, _MANY_ROWS = 512, 128, 20_000


def draw_exposures(resampler: Resampler, model: OutcomeModel, sampling: Sampling, count: int, seed: int) -> np.ndarray:
    """(count, p, n) on the exposures' own scale."""
    whole = fit_two_stage(by_copula(resampler.whole, model), seed)
    p, n = model.values.shape
    draws = np.empty((count, p, n))
    for number in range(count):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(3, number)))
        replicate = Replicate(np.arange(n), sampling.factors(rng, _SHRINK), np.ones(n))
        task = by_copula(resampler.with_copula(resampler.stage_one(replicate, 1.0), 1.0), model)
        nodes = task.nodes(task.quadrature(whole.coarse_quadrature.count, rng), whole.importance)
        fit = task.fit(nodes, whole.basis, np.nan_to_num(whole.outcome.coefficients), whole.outcome.sigma, NEWTON_STEP)
        if np.isnan(fit.coefficients).any():
            raise NotEstimableError("a coefficient of the outcome model is not estimable")
        nodes = task.nodes(task.quadrature(_POINTS if n < _MANY_ROWS else _POINTS_IN_MANY_ROWS, rng), whole.importance)
        draws[number] = model.values + _one_node_each(nodes, node_posterior(model, model.columns_at(nodes), fit), rng)
    return draws


def _one_node_each(nodes: Nodes, posterior: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(p, n) the deviations at a node drawn from each row's `posterior`."""
    running = np.concatenate([[0.0], np.cumsum(posterior, dtype=float)])
    before, after = running[nodes.first[:-1]], running[nodes.first[1:]]
    drawn = np.searchsorted(running, before + rng.random(len(before)) * (after - before), "right") - 1
    within = (drawn - nodes.first[:-1]).clip(0, nodes.counts - 1)
    unknown = nodes.start != KNOWN
    return np.where(unknown, nodes.deviations[unknown * (nodes.start + within)], 0.0)
