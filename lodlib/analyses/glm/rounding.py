"""What rounded values stand for. Near a limit this matters, since the copula method's tail starts there.

A laboratory that rounds before it compares a value with the limit reports 0.16 as 0.2, so its "<0.2" means under
0.15. One that compares first reports it as "<0.2". How often the value 0.2 occurs tells the two apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lodlib.reading.measurement import Measurement

_SAME = 1e-9  # relative; values that differ by less differ only through arithmetic
_MANY_AT_LIMIT = 0.03  # of the rows


def describe(measurement: Measurement) -> np.ndarray:
    """(5, n), as in `Cohort.rounding`, but on the modelling scale with its own sign."""
    described = np.zeros((5, len(measurement.lower)))
    lower, upper = _Side.of(measurement, 1), _Side.of(measurement, -1)
    if lower and upper:
        for row, rounded_first in ((0, False), (2, True)):
            down, up = lower.reach(rounded_first), -upper.reach(rounded_first)
            described[row : row + 2] = np.where(measurement.above, up, down), np.where(measurement.below, down, up)
        described[4] = lower.evidence() + upper.evidence()
    between = measurement.take(measurement.between)
    middle = between.substituted(1.0)
    ends = np.array(between.bounds_on_scale()) - (np.log(middle) if measurement.scale == "log" else middle)
    described[:4, measurement.between] = np.tile(ends, (2, 1))
    return described


def cautions(measurement: Measurement) -> Iterator[str]:
    for sign in (1, -1):
        side = _Side.of(measurement, sign)
        if side is None or not side.censored.any():
            continue
        limit, first, _ = side.usual_limit()
        count = np.sum(side.detected & (side.position == first))
        if first == len(side.distinct) or count < max(5, _MANY_AT_LIMIT * len(side.values)):
            continue
        reading = f"takes the limit of {sign * limit:g} as stated"
        if describe(measurement)[4].sum() > 0 and side.edges[first] < limit:
            reading = (
                f"judges from their number that values were rounded before they were compared with the limit of "
                f"{sign * limit:g}, which then cuts at {sign * side.edges[first]:g}"
            )
        yield (
            f"{measurement.label} is coarsely rounded near its limit: {count:,} values are "
            f"{sign * side.distinct[first]:g}. two_stage_copula spreads such values over their interval, and "
            f"{reading}. The other methods take values as exact, and can be biased. Ask the laboratory for more "
            "digits if you can."
        )


@dataclass(frozen=True)
class _Side:
    """A measurement as seen from its lower limits, or from its upper ones with all signs reversed."""

    values: np.ndarray  # the limit where censored on this side; NaN unless detected or so censored
    detected: np.ndarray
    censored: np.ndarray
    limits: np.ndarray  # a row's own, or else the lowest: it cannot have been detected under that
    distinct: np.ndarray  # detected values
    position: np.ndarray  # of each row's value among them, or of the first one at or over its limit
    tied: np.ndarray  # per row: the value at its position occurs twice or more
    edges: np.ndarray  # halfway between distinct values, and as far beyond the first and the last
    logged: bool

    @classmethod
    def of(cls, measurement: Measurement, sign: int) -> "_Side | None":
        """None if no detected value occurs twice, or all are equal."""
        detected, censored = measurement.detected, measurement.below if sign > 0 else measurement.above
        values = np.where(detected | censored, sign * measurement.substituted(1.0), np.nan)
        ordered = np.sort(values[detected])
        firsts = np.flatnonzero(np.diff(ordered, prepend=-np.inf) > _SAME * np.abs(ordered))
        if not 1 < len(firsts) < len(ordered):
            return None
        distinct, counts = ordered[firsts], np.diff(firsts, append=len(ordered))
        position = np.searchsorted(distinct, values - _SAME * np.abs(values)).clip(max=len(distinct) - 1)
        tied = (counts[position] > 1) & (values <= ordered[-1])
        own = sign * (measurement.limit if sign > 0 else measurement.upper_limit)
        limits = np.where(np.isnan(own), values[censored].min() if censored.any() else -np.inf, own)
        gaps, logged = np.diff(distinct), measurement.scale == "log"
        edges = np.append(distinct - np.append(gaps[0], gaps) / 2, distinct[-1] + gaps[-1] / 2)
        if logged:  # no edge may reach zero
            nearest_zero = 0 if sign > 0 else -1
            edges[nearest_zero] = sign * max(sign * edges[nearest_zero], sign * distinct[nearest_zero] / 2)
        limits = np.where(censored, values, limits)
        return cls(values, detected, censored, limits, distinct, position, tied, edges, logged)

    def distance(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return np.sign(start) * np.log(end / start) if self.logged else end - start

    def reach(self, rounded_first: bool) -> np.ndarray:
        """Per row, the signed distance to the lower end of its interval, or to where its limit really cuts."""
        ends, top = self.edges[self.position], self.edges[self.position + 1]
        if not rounded_first:
            ends = np.where(self.limits < top, np.maximum(ends, self.limits), ends)
        ends = np.where(self.censored, np.minimum(ends, self.values), ends)
        return np.where(self.tied, self.distance(self.values, ends), 0.0)

    def usual_limit(self) -> tuple[float, int, np.ndarray]:
        """The limit of most detected rows, the position of the first value at or over it, and those rows."""
        limits, counts = np.unique(self.limits[self.detected], return_counts=True)
        limit = limits[counts.argmax()]
        first = int(np.searchsorted(self.distinct, limit - _SAME * abs(limit)))
        return limit, first, self.detected & (self.limits == limit)

    def evidence(self) -> np.ndarray:
        """Per row; a positive sum says that values were rounded first.

        The value at the limit then holds its whole interval, and is about as dense there as the next value is in
        its own. Otherwise it holds only the part over the limit. The sum is zero at their geometric mean.
        """
        evidence = np.zeros(len(self.values))
        if not self.censored.any():
            return evidence
        limit, first, rows = self.usual_limit()
        edges = self.edges[first : first + 3]
        at_limit, following = (rows & (self.position == first + step) for step in (0, 1))
        if len(edges) < 3 or edges[0] >= limit or not self.tied[at_limit].any():
            return evidence
        whole, part, next_width = self.distance(np.array([edges[0], limit, edges[1]]), edges[[1, 1, 2]])
        # Rows of a batch whose limit is the next value add to that value, unless their limit is known.
        under = np.sum((self.censored | self.detected) & (self.position <= first))
        joining = np.sum(self.censored & (self.position == first + 1)) * np.all(rows == self.detected)
        evidence[at_limit] = (1 + joining / under) * next_width / np.sqrt(whole * part)
        evidence[following] = -1.0
        return evidence
