"""The rank estimator of an AFT model's slopes (Chen et al. 2022, section 2.3).

With residuals e_i = T_i - alpha' x_i, the slopes alpha minimise the Gehan loss

    sum over detected i and all j of  w_i w_j max(e_j - e_i, 0).

The pairs are never formed: one sort gives the loss and its gradient.
"""

import math

import numpy as np

from lodlib.estimators.jit import inner, kernel

_ROUNDING = 1e-14  # of the loss: a step that can gain no more than this is not tried


def gehan_slopes(
    x: np.ndarray, time: np.ndarray, side: np.ndarray, weights: np.ndarray, tolerance: float
) -> np.ndarray:
    """The slopes, which should be near zero.

    x          (q, n) whitened covariates
    time       (n,)
    side       (n,) above 0 where the time is right-censored
    weights    (n,)
    tolerance  bounds the last steps' gain, in squared standard errors
    """
    q, n = x.shape
    state = np.zeros((q + 5, q))
    _minimise(x, time, side, weights, tolerance, state, np.zeros((3, n + 1)), np.zeros((3, n + 1), np.uint32))
    return state[0]


@kernel
def _minimise(
    x: np.ndarray,
    time: np.ndarray,
    side: np.ndarray,
    weights: np.ndarray,
    tolerance: float,
    state: np.ndarray,
    numbers: np.ndarray,
    places: np.ndarray,
) -> None:
    """BFGS with a weak Wolfe search, which copes with the loss's kinks (Lewis and Overton 2013).

    `state` (q + 5, q) starts as zeros, and ends with the slopes in its first row. See `_loss` for the last two.
    """
    q, n = x.shape
    total = detected = mean = squares = 0.0
    for i in range(n):
        total += weights[i]
        detected += weights[i] * (side[i] <= 0)
        mean += weights[i] * time[i]
    for i in range(n):
        squares += weights[i] * (time[i] - mean / total) * (time[i] - mean / total)
    spread = math.sqrt(squares / total)
    slopes, trial, direction, gradient, new_gradient = state[0], state[1], state[2], state[3], state[4]
    inverse = state[5:]  # of the Hessian
    for a in range(q):
        inverse[a, a] = 1.8 * spread * total / detected  # its value for normal errors
    loss = _loss(x, time, side, weights, total, slopes, gradient, numbers, places)
    small_gains = 0
    for _ in range(500 + 100 * q):
        descent = 0.0
        for a in range(q):
            direction[a] = -_dot(inverse[a], gradient)
            descent += gradient[a] * direction[a]
        low, high, length = 0.0, np.inf, 1.0
        found = False
        for _ in range(50):
            if not -length * descent > _ROUNDING * loss:
                break
            for a in range(q):
                trial[a] = slopes[a] + length * direction[a]
            new_loss = _loss(x, time, side, weights, total, trial, new_gradient, numbers, places)
            new_descent = 0.0
            for a in range(q):
                new_descent += new_gradient[a] * direction[a]
            if new_loss > loss + 1e-4 * length * descent:
                high = length
            elif new_descent < 0.9 * descent:
                low = length
            else:
                found = True
                break
            length = 2 * low if high == np.inf else (low + high) / 2
        for a in range(q):
            direction[a] *= length if found else low
            slopes[a] += direction[a]
            trial[a] = new_gradient[a] - gradient[a]
            gradient[a] = new_gradient[a]
        if not found:
            break
        _update_inverse(inverse, direction, trial, new_gradient)
        small_gains = small_gains + 1 if loss - new_loss < tolerance * 0.28 * spread / total else 0
        loss = new_loss
        if small_gains == 3:
            break


@inner
def _loss(
    x: np.ndarray,
    time: np.ndarray,
    side: np.ndarray,
    weights: np.ndarray,
    total: float,
    slopes: np.ndarray,
    gradient: np.ndarray,
    numbers: np.ndarray,
    places: np.ndarray,
) -> float:
    """The loss over `total` squared, where that is the sum of the weights. It also fills `gradient` (q,).

    `numbers` (floats) and `places` (uint32) are scratch space, each (3, n + 1).
    """
    q, n = x.shape
    residual, count, order = numbers[0, :n], numbers[1, :n], places[0, :n]
    for i in range(n):
        residual[i] = time[i]
    for a in range(q):
        slope, column = slopes[a], x[a]
        for i in range(n):
            residual[i] -= slope * column[i]
    _argsort(residual, order, numbers[2], places[1], places[2])
    # The loss is linear in the residuals: each counts once per detected row under it, less once per row over it.
    detected_under, over = 0.0, total
    for i in order:
        detected = side[i] <= 0
        over -= weights[i]
        count[i] = weights[i] * (detected_under - detected * over) / (total * total)
        detected_under += detected * weights[i]
    for a in range(q):
        gradient[a] = -_dot(x[a], count)
    return _dot(count, residual)


@inner
def _argsort(values: np.ndarray, order: np.ndarray, ordered: np.ndarray, bucket: np.ndarray, first: np.ndarray) -> None:
    """Fill `order`, in linear time on residuals: spread them into n buckets, then finish by insertion."""
    n = len(values)
    least = most = values[0]
    for i in range(n):
        least = values[i] if values[i] < least else least
        most = values[i] if values[i] > most else most
        first[i] = 0
    per_unit = (n - 1) / (most - least) if 1e-200 < most - least < np.inf else 0.0
    for i in range(n):
        bucket[i] = (values[i] - least) * per_unit if per_unit else 0.0
        first[bucket[i] + 1] += 1
    for i in range(n):
        first[i + 1] += first[i]
    for i in range(n):
        place = first[bucket[i]]
        order[place], ordered[place] = i, values[i]
        first[bucket[i]] += 1
    # An outlier crowds the rest into a few buckets. Shell's sort then takes over, with gaps that shrink to 1.
    gap = 1 if _insertion(order, ordered, n, np.int64(1), 40 * n) else n
    while gap > 1:
        gap = gap * 4 // 9 if gap > 4 else 1
        _insertion(order, ordered, n, gap, n * n)


@inner
def _insertion(order: np.ndarray, ordered: np.ndarray, n: int, gap: int, most_moves: int) -> bool:
    """Sort the entries that lie `gap` apart. False if it gave up after `most_moves`."""
    for i in range(gap, n):
        row, value, place = order[i], ordered[i], i
        while place >= gap and ordered[place - gap] > value:
            order[place], ordered[place] = order[place - gap], ordered[place - gap]
            place -= gap
            most_moves -= 1
        order[place], ordered[place] = row, value
        if most_moves < 0:
            return False
    return True


@inner
def _update_inverse(inverse: np.ndarray, step: np.ndarray, change: np.ndarray, mapped: np.ndarray) -> None:
    """The BFGS update, after a `step` that brought this `change` of the gradient. `mapped` is scratch space."""
    curvature = _dot(step, change)
    for a in range(len(step)):
        mapped[a] = _dot(inverse[a], change)
    stretch = 1 + _dot(change, mapped) / curvature
    for a in range(len(step)):
        along_step, along_mapped = (stretch * step[a] - mapped[a]) / curvature, step[a] / curvature
        for b in range(len(step)):
            inverse[a, b] += along_step * step[b] - along_mapped * mapped[b]


@inner
def _dot(left: np.ndarray, right: np.ndarray) -> float:
    a = b = c = d = 0.0  # four sums, which the processor can add at once
    for k in range(len(left) // 4):
        a += left[4 * k] * right[4 * k]
        b += left[4 * k + 1] * right[4 * k + 1]
        c += left[4 * k + 2] * right[4 * k + 2]
        d += left[4 * k + 3] * right[4 * k + 3]
    for k in range(len(left) // 4 * 4, len(left)):
        a += left[k] * right[k]
    return (a + b) + (c + d)
