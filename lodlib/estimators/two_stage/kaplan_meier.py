"""The distribution of one exposure's censored residuals."""

from dataclasses import dataclass

import numpy as np

from lodlib.estimators.jit import kernel


@dataclass(frozen=True)
class Curve:
    """Masses on the distinct detected residuals. What they leave of 1 lies before or after all of them."""

    atoms: np.ndarray
    masses: np.ndarray
    mass_before: float  # 0 unless rows are censored on both sides
    at_or_after: np.ndarray  # per atom, the rows known to lie at or after it: those at risk
    at_or_before: np.ndarray

    def cumulative(self) -> np.ndarray:
        """The mass before the first atom, and up to each."""
        return np.cumsum(np.concatenate([[self.mass_before], self.masses]))

    def reach(self, residual: np.ndarray, side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For censored rows, the range [first, stop) of atoms strictly beyond their limit."""
        first = np.where(side > 0, np.searchsorted(self.atoms, residual, "right"), 0)
        stop = np.where(side < 0, np.searchsorted(self.atoms, residual, "left"), len(self.atoms))
        return first, stop

    def filled(self, residual: np.ndarray, side: np.ndarray) -> np.ndarray:
        """Residuals with each censored one at its conditional mean; leftover mass sits on the extreme rows."""
        first, stop = self.reach(residual, side)
        mass = np.concatenate([[0.0], np.cumsum(self.masses)])
        moment = np.concatenate([[0.0], np.cumsum(self.masses * self.atoms)])
        leftover = np.where(side > 0, max(1 - self.mass_before - mass[-1], 0.0), self.mass_before) + 1e-12
        extreme = np.where(side > 0, residual.max(), residual.min())
        mean = (moment[stop] - moment[first] + leftover * extreme) / (mass[stop] - mass[first] + leftover)
        return np.where(side == 0, residual, mean)


def residual_curve(residual: np.ndarray, side: np.ndarray, weights: np.ndarray) -> Curve:
    """Kaplan-Meier; with rows censored on both sides, the self-consistent estimator of Turnbull (1974)."""
    atoms, events, after, before = _tally(np.argsort(residual), residual, side, weights)
    at_or_after = np.cumsum((events + after[1:])[::-1])[::-1]
    at_or_before = np.cumsum(events + before[:-1])
    if before.any():
        masses = _self_consistent(events, after, before)
        return Curve(atoms, masses[1:-1], float(masses[0]), at_or_after, at_or_before)
    hazard = events / at_or_after
    masses = hazard.copy()
    masses[1:] *= np.cumprod(1 - hazard[:-1])
    return Curve(atoms, masses, 0.0, at_or_after, at_or_before)


def spread_curve(ends: np.ndarray, side: np.ndarray, weights: np.ndarray) -> Curve:
    """The curve when each row's weight is spread evenly between its two `ends`, which are equal if it is censored."""
    low, high = ends
    spread = low < high
    density, exact = weights[spread] / (high - low)[spread], ~spread
    # Cut the axis at every end and every other row, so that each piece lies wholly on one side of any limit.
    cuts = np.concatenate([low[spread], high[spread], low[exact]])
    changes = np.concatenate([density, -density, np.zeros(exact.sum())])
    order = np.argsort(cuts)
    cuts, changes = cuts[order], changes[order]
    masses = np.cumsum(changes)[:-1] * np.diff(cuts)
    pieces = np.flatnonzero((np.cumsum(np.sign(changes))[:-1] > 0) & (masses > 1e-9))
    return residual_curve(
        np.concatenate([low[exact], (cuts[pieces] + cuts[pieces + 1]) / 2]),
        np.concatenate([side[exact], np.zeros(len(pieces), side.dtype)]),
        np.concatenate([weights[exact], masses[pieces]]),
    )


@kernel
def _tally(
    order: np.ndarray, residual: np.ndarray, side: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Atoms, their weights, and the weights censored to the right and to the left in each gap around them."""
    n = len(order)
    atoms, events, after, before = np.empty(n), np.zeros(n), np.zeros(n + 1), np.zeros(n + 1)
    count = start = 0
    while start < n:
        value = residual[order[start]]
        detected = right = 0.0
        while True:
            i = order[start]
            detected += weights[i] * (side[i] == 0)
            right += weights[i] * (side[i] > 0)
            before[count] += weights[i] * (side[i] < 0)
            start += 1
            if start == n or residual[order[start]] != value:
                break
        if detected > 0:
            atoms[count], events[count] = value, detected
            count += 1
        after[count] += right
    return atoms[:count], events[:count], after[: count + 1], before[: count + 1]


@kernel
def _self_consistent(events: np.ndarray, after: np.ndarray, before: np.ndarray) -> np.ndarray:
    """EM for the masses on the atoms and on one more point at either end."""
    m, total = len(events), events.sum() + after.sum() + before.sum()
    masses = np.full(m + 2, 1 / (m + 2))
    claim, from_right = np.empty(m + 2), np.zeros(m + 2)
    for _ in range(5000):
        # Each censored row shares its weight among the points beyond its limit, in proportion to their mass.
        beyond = 0.0
        for gap in range(m, -1, -1):
            beyond += masses[gap + 1]
            from_right[gap + 1] = after[gap] / beyond if after[gap] else 0.0
        beyond = 0.0
        for gap in range(m + 1):
            beyond += masses[gap]
            claim[gap] = before[gap] / beyond if before[gap] else 0.0
        claim[m + 1] = 0.0
        for point in range(m, -1, -1):
            claim[point] += claim[point + 1]
        running = change = 0.0
        for point in range(m + 2):
            running += from_right[point]
            own = events[point - 1] if 0 < point <= m else 0.0
            new = (own + masses[point] * (claim[point] + running)) / total
            change += abs(new - masses[point])
            masses[point] = new
        if change < 1e-7:
            break
    return masses
