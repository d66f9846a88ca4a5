"""Exact draws from a truncated normal distribution, however far into the tail.

z = inverse Phi(Phi(b) - u (Phi(b) - Phi(a))),   u uniform,   for the standardised bounds a and b
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri_exp


def draw_truncated_normal(
    mean: ArrayLike, sd: ArrayLike, lower: ArrayLike, upper: ArrayLike, rng: np.random.Generator
) -> np.ndarray:
    """One draw for each entry of the broadcast arguments. A bound that is NaN does not bind."""
    mean, sd = np.asarray(mean, float), np.asarray(sd, float)
    lower, upper = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)
    low, high = (lower - mean) / sd, (upper - mean) / sd
    # The logarithm of the distribution function is accurate in the left tail only, so mirror the others.
    mirrored = low > -high
    log_low, log_high = log_ndtr(np.minimum(low, -high)), log_ndtr(np.minimum(high, -low))
    uniform = np.maximum(rng.random(mirrored.shape), 2.0**-54)
    deviate = ndtri_exp(log_high + np.log1p(uniform * np.expm1(log_low - log_high)))
    return np.minimum(np.maximum(mean + sd * np.where(mirrored, -deviate, deviate), lower), upper)
