"""The form of each exposure's effect, with its cut points, knots and interquartile range.

These are fixed once, from the exposure's fitted and weighted distribution, and serve every method and replicate.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from lodlib.config.glm import FirstStage
from lodlib.errors import NotEstimableError
from lodlib.estimators.shapes import KNOT_FRACTIONS, Line, Shape, Spline, Steps, quantiles, with_slack

# A cut point is hidden if the rows that the limit leaves on an uncertain side of it would fill this much of a group.
_UNCERTAIN = 0.1


@dataclass(frozen=True)
class Group:
    first: int  # the quantile groups that it is made of, from 1
    last: int
    low: float  # low < u <= high
    high: float
    rows: float = np.nan  # expected numbers
    events: float = np.nan

    @property
    def name(self) -> str:
        return f"Q{self.first}" if self.first == self.last else f"Q{self.first}-Q{self.last}"


@dataclass(frozen=True)
class Form:
    """Its numbers are values of u, the exposure after its transform."""

    shape: str = "linear"
    quartiles: tuple[float, ...] = ()  # for a spline, or a line per interquartile range
    span: tuple[float, ...] = ()  # of most values; a spline is drawn over it
    knots: tuple[float, ...] = ()
    groups: list[Group] = field(default_factory=list)
    hidden_cuts: int = 0  # how many the limit hides

    def basis(self) -> Shape:
        if self.shape == "spline":
            return Spline(np.array(self.knots))
        if self.shape == "categories":
            return Steps(self._cuts(), np.eye(len(self.groups))[1:])
        if self.shape == "scores":
            return self.trend()
        return Line(self.quartiles[2] - self.quartiles[0]) if self.quartiles else Line()

    def trend(self) -> Steps:
        """The groups' numbers, from 0. A merged group has the mean of its members'."""
        return Steps(self._cuts(), np.array([[(group.first + group.last) / 2 - 1 for group in self.groups]]))

    def counted(self, distribution: "Distribution") -> list[Group]:
        """Its groups, with the numbers of rows and events that `distribution` expects in each."""
        groups, chances = np.searchsorted(self._cuts(), distribution.values), distribution.probabilities
        events = np.nan if distribution.events is None else distribution.events[distribution.rows]
        counts = (np.bincount(groups, each, len(self.groups)).tolist() for each in (chances, chances * events))
        return [replace(group, rows=n, events=cases) for group, n, cases in zip(self.groups, *counts, strict=True)]

    def terms(self, exposure: str) -> list[str]:
        if self.shape == "spline":
            return [f"{exposure}[spline {number}]" for number in range(1, len(self.knots))]
        if self.shape == "categories":
            return [f"{exposure}[{group.name}]" for group in self.groups[1:]]
        return [exposure]

    def _cuts(self) -> np.ndarray:
        return with_slack(np.array([group.high for group in self.groups[:-1]]), self.span)


@dataclass(frozen=True)
class Distribution:
    """An exposure's possible values u. A row in which it is known has one, and the others have their nodes."""

    values: np.ndarray  # (N,)
    rows: np.ndarray  # (N,) to which each belongs
    probabilities: np.ndarray  # (N,) they add up to 1 in each row
    weights: np.ndarray  # (n,) of the rows
    detected: np.ndarray  # (n,) for a derived exposure, whether any component is
    missing: np.ndarray  # (n,)
    events: np.ndarray | None  # (n,)

    def quantiles(self, fractions: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
        among = np.ones(len(self.weights), bool) if among is None else among
        nodes = among[self.rows]
        masses = self.probabilities[nodes] * self.weights[self.rows[nodes]]
        return quantiles(self.values[nodes], masses, fractions, int(among.sum()))


def needs_distribution(exposure: str, settings: FirstStage) -> bool:
    return settings.shape_of(exposure) != "linear" or settings.per == "iqr"


def fit_form(exposure: str, distribution: Distribution, settings: FirstStage) -> Form:
    shape = settings.shape_of(exposure)
    if shape in ("categories", "scores"):
        return _grouped(exposure, shape, distribution, settings.group_count)
    lowest, *quartiles, highest = distribution.quantiles(np.array([0.01, 0.25, 0.5, 0.75, 0.99])).tolist()
    if shape == "linear":
        if quartiles[0] == quartiles[2]:
            raise NotEstimableError(f"{exposure} has an interquartile range of 0; use `per: unit`")
        return Form(shape, tuple(quartiles))
    knots = np.unique(distribution.quantiles(KNOT_FRACTIONS[settings.knot_count], distribution.detected))
    if len(knots) < 3:
        raise NotEstimableError(f"{exposure} has too few different detected values for a spline; use `shape: linear`")
    return Form(shape, tuple(quartiles), (lowest, highest), tuple(knots.tolist()))


def _grouped(exposure: str, shape: str, distribution: Distribution, count: int) -> Form:
    n, weights = len(distribution.weights), distribution.weights
    found = distribution.quantiles(np.r_[0.01, 0.99, np.arange(1, count) / count])
    span, cuts = tuple(found[:2].tolist()), found[2:]
    cells = distribution.rows * count + np.searchsorted(with_slack(cuts, span), distribution.values)
    chances = np.bincount(cells, distribution.probabilities, n * count).reshape(n, count)
    under = np.cumsum(chances, axis=1)[:, :-1]
    uncertain = np.average(np.minimum(under, 1 - under), axis=0, weights=weights * ~distribution.missing)
    hidden = (uncertain > _UNCERTAIN / count) & (shape == "categories")
    # Ties can leave a group empty. It then joins the one under it.
    starts = [0, *(1 + np.flatnonzero(~hidden & (chances.sum(axis=0)[1:] > 1e-6))).tolist()]
    if len(starts) < 2:
        raise NotEstimableError(
            f"the limit or ties leave no two of {exposure}'s {count} groups distinguishable; raise `quantiles`, or "
            "use another `shape`"
        )
    edges, stops = [-np.inf, *cuts.tolist(), np.inf], [*starts[1:], count]
    groups = [Group(start + 1, stop, edges[start], edges[stop]) for start, stop in zip(starts, stops, strict=True)]
    form = Form(shape, span=span, groups=groups, hidden_cuts=int(hidden.sum()))
    return replace(form, groups=form.counted(distribution))
