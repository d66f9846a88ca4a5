"""The multivariate Kaplan-Meier estimator (Prentice and Zhao 2018; Dabrowska 1988 for two) and its nodes."""

import math
from dataclasses import replace
from itertools import combinations, compress, product

import numpy as np

from lodlib.errors import NotEstimableError
from lodlib.estimators.jit import kernel
from lodlib.estimators.two_stage.aft import FirstStage, first_stage_at
from lodlib.estimators.two_stage.cohort import Cohort
from lodlib.estimators.two_stage.nodes import Nodes

MOST_CELLS = 70_000_000  # three exposures on 400 rows fit; about 2 GB at the peak
_ROUNDING = 1e-13  # differences of probabilities under this are zeros


def one_sided(cohort: Cohort, first_stage: FirstStage) -> tuple[Cohort, FirstStage]:
    """The estimator takes limits on one side. Values beyond the other are set to their conditional means."""
    if not (cohort.side < 0).any():
        return cohort, first_stage
    each = zip(first_stage.curves, first_stage.residuals, cohort.side, strict=True)
    moves = np.array([curve.filled(residual, side) - residual for curve, residual, side in each])
    cohort = replace(cohort, time=cohort.time + moves * (cohort.side < 0), side=np.maximum(cohort.side, 0))
    return cohort, first_stage_at(cohort, first_stage.slopes)


def joint_masses(cohort: Cohort, first_stage: FirstStage) -> np.ndarray:
    """Signed masses on the grid of detected residuals, with one axis per exposure."""
    shape = tuple(len(curve.atoms) for curve in first_stage.curves)
    cells = math.prod(shape[1:]) * max(
        shape[0], 2 ** len(shape)
    )  # the grid, or the counts if they are larger
    if cells > MOST_CELLS:
        raise NotEstimableError(
            f"the joint Kaplan-Meier grid for {len(shape)} exposures needs {float(cells):.2g} cells, "
            f"and the limit is {MOST_CELLS:,}; use two_stage_copula"
        )
    at_risk = _atoms_reached(first_stage)
    survived = at_risk - (cohort.side == 0)
    factors: dict[tuple[int, ...], np.ndarray] = {}
    distribution = np.ones(shape)
    for size in range(1, len(shape) + 1):
        for subset in combinations(range(len(shape)), size):
            axes = list(subset)
            factor = _cross_ratios(at_risk[axes], survived[axes], cohort.weights, [shape[j] for j in axes])
            factor = factor.reshape([length if j in subset else 1 for j, length in enumerate(shape)])
            for axis in subset:
                np.multiply.accumulate(factor, axis, out=factor)
            survivor = factor if size == len(shape) else factor.copy()
            for smaller, other in factors.items():
                if set(smaller) < set(subset):
                    survivor *= other
            if size == 2:
                # As the authors do, make two-way functions monotone and build the higher ones on those.
                for axis in subset:
                    np.minimum.accumulate(survivor, axis, out=survivor)
                margins = factors[subset[:1]] * factors[subset[1:]]
                factor = np.divide(survivor, margins, out=np.zeros_like(survivor), where=margins > 0)
            factors[subset] = factor
            (np.subtract if size % 2 else np.add)(distribution, survivor, out=distribution)
    del factors, factor, survivor
    np.maximum(distribution, 0, out=distribution)
    for axis in range(len(shape)):
        np.maximum.accumulate(distribution, axis, out=distribution)
    for axis in range(len(shape)):
        along = np.moveaxis(distribution, axis, 0)
        along[1:] -= along[:-1]
    distribution[np.abs(distribution) < _ROUNDING] = 0.0
    return distribution


def _atoms_reached(first_stage: FirstStage) -> np.ndarray:
    each = zip(first_stage.curves, first_stage.residuals, strict=True)
    return np.array([np.searchsorted(curve.atoms, residual, "right") for curve, residual in each])


def _cross_ratios(
    at_risk: np.ndarray, survived: np.ndarray, weights: np.ndarray, shape: list[int]
) -> np.ndarray:
    """Per grid point, the alternating product of the counts at risk that survive it on each subset of axes.

    The first axis is swept from its far end, so that the counts need only one slice of the grid each.
    """
    patterns = list(product((0, 1), repeat=len(shape) - 1))
    counts = np.zeros((2, len(patterns), *shape[1:]))
    reach = np.stack([at_risk, survived]).tolist()
    entering: list[list[tuple[int, int]]] = [[] for _ in range(shape[0] + 1)]
    for survives, row in product((0, 1), range(len(weights))):
        entering[reach[survives][0][row]].append((survives, row))
    over = np.array([(len(shape) - first - sum(rest)) % 2 == 0 for first in (0, 1) for rest in patterns])
    ratios = np.ones(shape)
    for point in range(shape[0] - 1, -1, -1):
        for survives, row in entering[point + 1]:
            for index, pattern in enumerate(patterns):
                corner = (slice(reach[b][axis][row]) for axis, b in enumerate(pattern, 1))
                counts[survives, index, ...][tuple(corner)] += weights[row]
        flat = counts.reshape(len(over), -1)
        denominator = flat[~over].prod(axis=0)
        np.divide(
            flat[over].prod(axis=0),
            denominator,
            out=ratios[point : point + 1].reshape(-1),
            where=denominator > 0,
        )
    return ratios


def joint_nodes(cohort: Cohort, first_stage: FirstStage, masses: np.ndarray, per_axis: float) -> Nodes:
    """A row's weights are the masses at its detected residuals and beyond its limits.

    Rows with several non-detects would have millions of nodes. The outcome's density is smooth, so there an axis
    with over `per_axis` atoms is replaced by that many Chebyshev points, to which interpolation moves the masses.
    """
    reached, censored = _atoms_reached(first_stage), cohort.side > 0
    at_limit = cohort.to_outcome_scale(cohort.time)
    sizes = np.minimum(
        np.array(masses.shape)[:, None] - reached, np.where(censored.sum(axis=0) > 1, per_axis, np.inf)
    )
    sizes = np.where(censored, sizes, 1).astype(np.int64)
    nodes = Nodes.empty(sizes.prod(axis=0), cohort.side)
    for i in np.flatnonzero(~cohort.complete & sizes.all(axis=0)).tolist():
        starts, hidden, counts = reached[:, i].tolist(), censored[:, i].tolist(), sizes[:, i].tolist()
        block = masses[tuple(slice(s, None) if h else s - 1 for s, h in zip(starts, hidden, strict=True))]
        weights, values = nodes.of_row(i)
        for row_values, j in zip(values, compress(range(len(hidden)), hidden), strict=True):
            beyond = cohort.factor[j] * (
                first_stage.curves[j].atoms[starts[j] :] - first_stage.residuals[j, i]
            )
            if cohort.exponentiated[j]:
                beyond = at_limit[j, i] * np.expm1(beyond)
            block = block.reshape(len(beyond), -1).T  # each axis in turn goes from first place to last
            if counts[j] < len(beyond):
                beyond, shares = _chebyshev(beyond, counts[j])
                block = block @ shares
            row_values.reshape(math.prod(counts[:j]), counts[j], -1)[:] = beyond[:, None]
        weights[:] = block.ravel()
    return nodes


@kernel
def _chebyshev(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev points over the range of `values`, and each value's shares of them: the Lagrange polynomials."""
    points, barycentric, shares = np.empty(count), np.empty(count), np.empty((len(values), count))
    span = values[-1] - values[0]
    for k in range(count):
        angle = (k + 0.5) * math.pi / count
        points[k] = values[0] + span * (1 + math.cos(angle)) / 2
        barycentric[k] = (1 - 2 * (k % 2)) * math.sin(angle)
    for a in range(len(values)):
        total = 0.0
        for k in range(count):
            shares[a, k] = barycentric[k] / (values[a] - points[k] or 1e-200)
            total += shares[a, k]
        for k in range(count):
            shares[a, k] /= total
    return points, shares
