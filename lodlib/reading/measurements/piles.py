"""Tell a pile of equal values at one end of a column from the ties that rounding makes."""

import math

import numpy as np

_FEWEST = 3  # equal values that can be a pile
_SHARE = 0.02  # of all values; a smaller pile does no harm
_CHANCE = 1e-3


def is_pile(values: np.ndarray, counts: np.ndarray, beyond: int) -> bool:
    """Whether the first of the distinct `values`, which run inwards from one end, is too frequent.

    `beyond` results are known to lie past that end, so the values need not thin out towards it.
    """
    size = int(counts[0])
    if size < max(_FEWEST, _SHARE * counts.sum()) or len(values) < 2:
        return False
    if len(values) < 4:
        return bool(size >= 10 * counts[1:].sum() and counts[1:].max() <= 2 and not beyond)
    if size >= 5 and _stands_apart(values, counts):
        return True
    towers = size >= 3 * counts[1:6].max()
    if beyond and not (towers and size >= beyond / 2):
        return False
    # Where ties are rare, a run of them is about geometric.
    near = counts[1:21]
    tie = (near.sum() - len(near) + 0.5) / (near.sum() + 1)
    if towers and counts[1] < 10 and (size >= 6 or tie ** (size - 1) < _CHANCE):
        return True
    steps = np.abs(np.diff(values[:6]))
    if counts[1] < 10 and size >= max(5, 2 * counts[1:6].max()) and steps[0] > 2 * np.median(steps[1:]):
        return True
    # Where they are common, carry the neighbours' trend one step outwards, with room for curvature and for chance.
    neighbours = counts[1:4]
    rise = max(1.0, (counts[1] + 1) / (counts[2] + 1))
    expected = max(counts[1], neighbours.mean()) * rise * (2.0 if beyond else 1.5)
    return bool(size > expected + 3 * math.sqrt(expected + expected**2 / neighbours.sum()))


def inner_pile(counts: np.ndarray) -> int | None:
    """The position of a pile near the end, as a batch with a higher limit leaves among another's detected values."""
    at = int(counts[: len(counts) // 3 + 1].argmax())
    neighbours = counts[at + 1 : at + 11]
    is_large = counts[at] >= max(10, 0.05 * counts.sum())
    # Up to two of the neighbours may be the piles of further batches.
    return at if is_large and len(neighbours) == 10 and counts[at] >= 5 * np.sort(neighbours)[-3] else None


def _stands_apart(values: np.ndarray, counts: np.ndarray) -> bool:
    """Whether the first value is off the grid to which its neighbours were rounded, as 0.07 beside 0.1, 0.2, 0.3."""
    if counts[1:4].sum() < 9:
        return False
    steps = np.abs(np.diff(values[:5]))
    if last_digit(values[0]) < min(map(last_digit, values[1:6])) and counts[0] >= counts[1] / 2:
        return bool(np.isclose(steps[1], steps[2]))  # unlike a series of dilutions
    is_far = steps[0] > 2.5 * steps[1:].max()
    if is_far and (values[:5] > 0).all():
        ratios = np.abs(np.diff(np.log(values[:5])))
        return bool(ratios[0] > 1.5 * ratios[1:].max())
    return bool(is_far)


def last_digit(number: float) -> float:
    """The place of a number's last decimal: 0.001 for 0.013, and 1 for any whole number."""
    digits, exponent = f"{number:.11e}".split("e")
    return 10.0 ** min(int(exponent) - len(digits.rstrip("0").partition(".")[2]), 0)
