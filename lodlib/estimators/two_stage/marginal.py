"""Nodes of the marginal approximation: products of the exposures' Kaplan-Meier masses."""

import math

import numpy as np

from lodlib.estimators.jit import kernel
from lodlib.estimators.two_stage.aft import FirstStage
from lodlib.estimators.two_stage.cohort import Cohort
from lodlib.estimators.two_stage.nodes import Nodes
from lodlib.estimators.two_stage.quadrature import Quadrature


def marginal_nodes(
    cohort: Cohort, first_stage: FirstStage, quadrature: Quadrature, enumerate_up_to: float | None = None
) -> Nodes:
    """Enumerate a row's combinations of atoms if they are few, and otherwise sample them at Sobol points."""
    curves = first_stage.curves
    offsets = np.cumsum([0] + [len(curve.atoms) for curve in curves])
    atoms = np.concatenate([curve.atoms for curve in curves])
    masses = np.concatenate([curve.masses for curve in curves])
    first, stop, combinations = _reach(atoms, offsets, first_stage.residuals, cohort.side)
    sampled = quadrature.per_row(cohort.side)
    enumerated = combinations <= (sampled if enumerate_up_to is None else enumerate_up_to)
    nodes = Nodes.empty(np.where(enumerated, combinations, sampled).astype(np.int64), cohort.side)

    # A node's value less the limit is multiplier * (atom - residual), once both are on the outcome model's scale.
    for j, (factor, exponentiated) in enumerate(zip(cohort.factor, cohort.exponentiated, strict=True)):
        own = atoms[offsets[j] : offsets[j + 1]]
        own[:] = np.exp(factor * (own - own[0])) if exponentiated else factor * (own - own[0])
    origin = np.array([[curve.atoms[0]] for curve in curves])
    at_limit = cohort.to_outcome_scale(first_stage.residuals - origin)
    multiplier = cohort.to_outcome_scale(cohort.time - first_stage.residuals + origin)
    multiplier[~cohort.exponentiated] = 1.0
    _fill(
        atoms,
        masses,
        first,
        stop,
        at_limit,
        multiplier,
        cohort.side,
        enumerated,
        *quadrature.arrays(),
        *nodes.arrays(),
    )
    return nodes


@kernel
def _reach(
    atoms: np.ndarray, offsets: np.ndarray, residuals: np.ndarray, side: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each censored cell's range of atoms strictly beyond its limit, and each row's number of combinations."""
    p, n = side.shape
    first, stop, combinations = np.zeros((p, n), np.int64), np.zeros((p, n), np.int64), np.ones(n)
    for j in range(p):
        own = atoms[offsets[j] : offsets[j + 1]]
        for i in range(n):
            if side[j, i] > 0:
                first[j, i] = offsets[j] + np.searchsorted(own, residuals[j, i], side="right")
                stop[j, i] = offsets[j + 1]
            elif side[j, i] < 0:
                first[j, i] = offsets[j]
                stop[j, i] = offsets[j] + np.searchsorted(own, residuals[j, i], side="left")
            if side[j, i]:
                combinations[i] *= stop[j, i] - first[j, i]
    return first, stop, combinations


@kernel
def _fill(
    atoms: np.ndarray,
    masses: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
    at_limit: np.ndarray,
    multiplier: np.ndarray,
    side: np.ndarray,
    enumerated: np.ndarray,
    points: np.ndarray,
    shifts: np.ndarray,
    stretch: np.ndarray,
    depths: np.ndarray,
    weight_start: np.ndarray,
    value_start: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
) -> None:
    cumulative = np.zeros(len(masses) + 1)
    for atom in range(len(masses)):
        cumulative[atom + 1] = cumulative[atom] + masses[atom]
    # A guide table gives the inverse distribution function in constant time.
    guide = np.empty(4 * len(masses) + 1, np.int32)
    per_mass = (len(guide) - 1) / cumulative[-1]
    atom = 0
    for cell in range(len(guide)):
        while atom < len(masses) - 1 and cumulative[atom + 1] * per_mass <= cell:
            atom += 1
        guide[cell] = atom
    # One exposure at a time keeps its atoms in the processor's cache.
    filled, strides = np.zeros(side.shape[1], np.int64), np.ones(side.shape[1], np.int64)
    for j in range(len(side)):
        for i in range(side.shape[1]):
            count, d, stride = weight_start[i + 1] - weight_start[i], filled[i], strides[i]
            if side[j, i] == 0 or count == 0:
                continue
            row_weights = weights[weight_start[i] :]
            row_values = values[value_start[i] + d * count :]
            low, size = first[j, i], stop[j, i] - first[j, i]
            within = cumulative[low + size] - cumulative[low]
            limit, times = at_limit[j, i], multiplier[j, i]
            if enumerated[i]:
                for k in range(count):
                    atom = low + k // stride % size
                    row_weights[k] *= masses[atom] / within
                    row_values[k] = times * (atoms[atom] - limit)
                strides[i] *= size
            else:
                shift, extra, per_point = shifts[d, i], stretch[d, i] - 1, 1 / len(depths)
                far_end, inward = cumulative[low + size if side[j, i] > 0 else low], -side[j, i] * within
                for k in range(count):
                    point = points[d, k] ^ shift
                    share = (point + 0.5) * per_point
                    if extra:
                        squeeze = math.exp(-extra * depths[point])
                        share = max(share * squeeze, 1e-8)
                        row_weights[k] *= squeeze
                    level = far_end + inward * share
                    atom = guide[int(level * per_mass)]
                    while cumulative[atom + 1] < level:
                        atom += 1
                    row_values[k] = times * (atoms[atom] - limit)
            filled[i] += 1
