"""The nodes of the marginal approximation (Chen et al. 2022, section 2.4), which takes the residuals as independent.

A node gives each censored exposure j one Kaplan-Meier atom a_j beyond the row's limit. Its weight is the product over
j of mass(a_j). Mass beyond the last atom is ignored, so a row with no atom beyond its limit has no nodes.
"""

import math
from dataclasses import dataclass

import numpy as np

from lodlib.estimators.jit import kernel
from lodlib.estimators.two_stage.aft import FirstStage
from lodlib.estimators.two_stage.exposures import Exposures
from lodlib.estimators.two_stage.kaplan_meier import Curve
from lodlib.estimators.two_stage.nodes import Nodes
from lodlib.estimators.two_stage.quadrature import LEVELS, Quadrature

# Sampling from more atoms than the processor's cache holds is several times slower, and no more accurate.
_MANY_ATOMS, _RUNS = 16_384, 2048


@dataclass(frozen=True)
class Importance:
    """Importance sampling. In a likelihood, an outlying outcome can make a row's remote atoms the likely ones."""

    stretch: np.ndarray  # (p, n) factor on the depths along each Sobol dimension; the weights undo it
    boost: np.ndarray  # (n,) factor on the number of points

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Importance":
        return cls(np.ones(shape), np.ones(shape[1], np.int64))

    def take(self, rows: np.ndarray) -> "Importance":
        return Importance(self.stretch.take(rows, axis=1), self.boost[rows])

    def of_adapted_rows(self) -> "Importance":
        """It gives no nodes to the rows that plain sampling serves well."""
        return Importance(self.stretch, self.boost * ((self.boost > 1) | (self.stretch > 1).any(axis=0)))

    def per_row(self, quadrature: Quadrature, side: np.ndarray) -> np.ndarray:
        return np.minimum(quadrature.per_row(side) * self.boost, LEVELS)

    def adapted(self, quadrature: Quadrature, nodes: Nodes, posterior: np.ndarray, side: np.ndarray) -> "Importance":
        """Stretch to the depths that the posterior of these nodes has, and boost the rows that few nodes carry."""
        dimensions = np.count_nonzero(side, axis=0) * (nodes.counts == self.per_row(quadrature, side))
        depth, efficiency = np.zeros(side.shape), np.ones(side.shape[1])
        _posterior_depths(posterior, nodes.first, dimensions, *quadrature.arrays(), depth, efficiency)
        stretch = self.stretch * depth
        hard = efficiency <= min(np.quantile(efficiency, 0.02), 0.25)
        return Importance(np.where(stretch > 1.3, np.minimum(stretch, 8), 1.0), np.where(hard, 8, self.boost.clip(1)))


@dataclass(frozen=True)
class Atoms:
    """The atoms beyond each row's limits."""

    exposures: Exposures
    residuals: np.ndarray  # (p, n) at the limit where censored
    curves: list[Curve]
    reaches: list[tuple[np.ndarray, np.ndarray]]  # per exposure, each row's range of atoms
    combinations: np.ndarray  # (n,) of one atom for each censored exposure

    @classmethod
    def of(cls, exposures: Exposures, first_stage: FirstStage) -> "Atoms":
        side, bounds = exposures.side, exposures.bounds(first_stage.residuals)
        curves = [curve if len(curve.atoms) <= _MANY_ATOMS else curve.coarsened(_RUNS) for curve in first_stage.curves]
        reaches = [curve.reach(bounds[j], side[j]) for j, curve in enumerate(curves)]
        combinations = np.where(side, [stop - low for low, stop in reaches], 1.0).prod(axis=0)
        return cls(exposures, first_stage.residuals, curves, reaches, combinations)

    def nodes(self, quadrature: Quadrature, importance: Importance, enumerate_up_to: float | None = None) -> Nodes:
        """Enumerate a row's combinations if they are few, and otherwise sample them at Sobol points."""
        side = self.exposures.side
        sampled = importance.per_row(quadrature, side)
        enumerated = self.combinations <= (sampled if enumerate_up_to is None else enumerate_up_to)
        nodes = Nodes.empty(np.where(enumerated, self.combinations, sampled).astype(np.int64), side != 0)
        dimension, stride = np.zeros(len(sampled), np.int64), np.ones(len(sampled), np.int64)
        for j, curve in enumerate(self.curves):
            sign = self.exposures.sign[j]
            _place(
                sign * curve.atoms,
                curve.masses,
                np.zeros(len(curve.masses) + 1),
                np.empty(4 * len(curve.masses) + 1, np.uint32),
                np.empty(sampled.max()),
                *self.reaches[j],
                sign * self.residuals[j],
                side[j],
                enumerated,
                dimension,
                stride,
                importance.stretch,
                *quadrature.arrays(),
                nodes.first,
                nodes.weights,
                nodes.start[j],
                nodes.deviations,
            )
        return nodes


@kernel
def _place(
    atoms: np.ndarray,
    masses: np.ndarray,
    cumulative: np.ndarray,
    guide: np.ndarray,
    shares: np.ndarray,
    low: np.ndarray,
    stop: np.ndarray,
    residuals: np.ndarray,
    side: np.ndarray,
    enumerated: np.ndarray,
    dimension: np.ndarray,
    stride: np.ndarray,
    stretch: np.ndarray,
    points: np.ndarray,
    shifts: np.ndarray,
    depths: np.ndarray,
    first: np.ndarray,
    weights: np.ndarray,
    start: np.ndarray,
    deviations: np.ndarray,
) -> None:
    """Fill in one exposure's deviations, and multiply the weights by its part.

    atoms, masses           (m,) with the atoms on the exposure's own scale
    cumulative ... shares   scratch space: (m + 1,) zeros, (4 m + 1,), and the most nodes of a row
    low, stop               (n,) each row's range of atoms
    residuals, side         (n,) with the residuals on that scale too
    enumerated              (n,) whether the row has all its combinations
    dimension, stride       (n,) the row's next Sobol dimension, and its combinations so far; both are advanced
    stretch                 (p, n) see Importance
    points, shifts, depths  the Quadrature
    first ... deviations    the Nodes, with `start` (n,) for this exposure
    """
    for atom in range(len(masses)):
        cumulative[atom + 1] = cumulative[atom] + masses[atom]
    # A guide table gives the inverse distribution function in constant time.
    per_mass, per_point = (len(guide) - 1) / cumulative[-1], 1 / len(depths)
    atom, ends = 0, cumulative[1:]
    for place in range(len(guide)):
        while atom < len(masses) - 1 and ends[atom] * per_mass <= place:
            atom += 1
        guide[place] = atom
    for i in range(len(side)):
        count, d = first[i + 1] - first[i], dimension[i]
        if side[i] == 0 or count == 0:
            continue
        row_weights, cell, size = weights[first[i] :], deviations[start[i] :], stop[i] - low[i]
        within = cumulative[stop[i]] - cumulative[low[i]]
        if enumerated[i]:
            for k in range(count):
                atom = low[i] + k // stride[i] % size
                row_weights[k] *= masses[atom] / within
                cell[k] = atoms[atom] - residuals[i]
            stride[i] *= size
        else:
            along, shift, extra, residual = points[d], shifts[d, i], stretch[d, i] - 1, residuals[i]
            far_end, inward = cumulative[stop[i] if side[i] > 0 else low[i]], -side[i] * within
            for k in range(count):
                shares[k] = ((along[k] ^ shift) + 0.5) * per_point
            for k in range(count if extra else 0):
                squeeze = math.exp(-extra * depths[along[k] ^ shift])
                shares[k] = shares[k] * squeeze if shares[k] * squeeze > 1e-8 else 1e-8
                row_weights[k] *= squeeze
            for k in range(count):
                level = far_end + inward * shares[k]
                found = guide[np.uint32(level * per_mass)]
                found += np.uint32(ends[found] < level)  # the usual step, without a branch to mispredict
                while ends[found] < level:
                    found += np.uint32(1)
                cell[k] = atoms[found] - residual
        dimension[i] += 1


@kernel
def _posterior_depths(
    posterior: np.ndarray,
    first: np.ndarray,
    dimensions: np.ndarray,
    points: np.ndarray,
    shifts: np.ndarray,
    depths: np.ndarray,
    mean_depth: np.ndarray,
    efficiency: np.ndarray,
) -> None:
    """Fill `mean_depth` (p, n) along each row's sampled `dimensions` (n,), and the `efficiency` (n,) of its nodes."""
    for i in range(len(dimensions)):
        count, squares = first[i + 1] - first[i], 0.0
        for k in range(count if dimensions[i] else 0):
            share = posterior[first[i] + k]
            squares += share * share
            for d in range(dimensions[i]):
                mean_depth[d, i] += share * depths[points[d, k] ^ shifts[d, i]]
        if squares:
            efficiency[i] = 1 / (squares * count)
