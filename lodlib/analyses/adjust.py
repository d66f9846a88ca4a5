"""Adjust p-values for their number, m. With p(1) <= ... <= p(m), the adjusted p(i) is

bonferroni:          m p(i)
holm:                the largest (m - j + 1) p(j) over j <= i     (Holm 1979)
benjamini_hochberg:  the smallest m p(j) / j over j >= i          (Benjamini and Hochberg 1995)
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

# Of the sorted p-values and their ranks, from 1.
_ADJUSTMENTS: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]] = {
    "bonferroni": lambda p, rank: p * len(p),
    "holm": lambda p, rank: np.maximum.accumulate(p * rank[::-1]),
    "benjamini_hochberg": lambda p, rank: np.minimum.accumulate((p * len(p) / rank)[::-1])[::-1],
}


def adjusted(p_values: ArrayLike, how: str) -> np.ndarray:
    """A missing p-value stays missing, and does not count as a test."""
    p = np.array(p_values, dtype=float)
    tested = np.argsort(p)[: np.count_nonzero(~np.isnan(p))]
    p[tested] = np.minimum(_ADJUSTMENTS[how](p[tested], np.arange(1, len(tested) + 1)), 1.0)
    return p
