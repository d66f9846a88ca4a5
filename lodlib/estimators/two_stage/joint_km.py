"""The multivariate Kaplan-Meier estimator (Prentice and Zhao 2018; Dabrowska 1988 for two) and its nodes."""

import math
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from lodlib.errors import NotEstimableError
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
                counts[(survives, index, *corner)] += weights[row]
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

    Rows with several non-detects would have millions of nodes. The outcome's density is smooth, so an axis with
    more than `per_axis` atoms is replaced by that many Chebyshev points, to which interpolation moves the masses.
    """
    reached = _atoms_reached(first_stage)
    at_limit = cohort.to_outcome_scale(cohort.time)
    sizes = np.minimum(np.array(masses.shape)[:, None] - reached, per_axis)
    nodes = Nodes.empty(np.where(cohort.side > 0, sizes, 1).prod(axis=0).astype(np.int64), cohort.side)
    for i in np.flatnonzero(~cohort.complete & (np.diff(nodes.weight_start) > 0)):
        censored = cohort.side[:, i] > 0
        block = masses[
            tuple(slice(r, None) if c else r - 1 for r, c in zip(reached[:, i], censored, strict=True))
        ]
        weights, values = nodes.of_row(i)
        axes = []
        for j in np.flatnonzero(censored):
            times = first_stage.curves[j].atoms[reached[j, i] :]
            beyond = cohort.factor[j] * (times - first_stage.residuals[j, i])
            if cohort.exponentiated[j]:
                beyond = at_limit[j, i] * np.expm1(beyond)
            if len(beyond) > per_axis:
                beyond, shares = _chebyshev(beyond, int(per_axis))
                block = np.moveaxis(np.tensordot(shares, block, 1), 0, -1)
            else:
                block = np.moveaxis(block, 0, -1)
            axes.append(beyond)
        weights[:] = block.ravel()
        values[:] = [grid.ravel() for grid in np.meshgrid(*axes, indexing="ij", copy=False)]
    return nodes


def _chebyshev(values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev points over the range of `values`, and their Lagrange polynomials at `values`."""
    middle, half = (values[0] + values[-1]) / 2, (values[-1] - values[0]) / 2
    degrees = np.arange(count)
    angles = (degrees + 0.5) * np.pi / count
    at_values = np.cos(degrees[:, None] * np.arccos(np.clip((values - middle) / half, -1, 1)))
    at_values[0] = 0.5
    return middle + half * np.cos(angles), np.cos(angles[:, None] * degrees) @ at_values * (2 / count)
