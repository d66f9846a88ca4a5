"""The rank-based AFT estimator: minimise the Gehan loss without forming pairs of rows."""

import numpy as np

from lodlib.estimators.jit import kernel


@kernel
def gehan_slopes(
    x: np.ndarray, time: np.ndarray, detected: np.ndarray, weights: np.ndarray, tolerance: float
) -> np.ndarray:
    """BFGS from zero with a weak Wolfe search, which copes with the loss's kinks (Lewis and Overton 2013).

    `x` is (q, n) and whitened. `tolerance` bounds the last steps' gain, in squared standard errors.
    """
    q, total = len(x), weights.sum()
    spread = np.sqrt((weights * (time - (weights * time).sum() / total) ** 2).sum() / total)
    inverse = np.zeros((q, q))
    for a in range(q):
        inverse[a, a] = 1.8 * spread * total / (weights * detected).sum()  # the curvature for normal errors
    slopes = np.zeros(q)
    loss, gradient = gehan_loss(x, time, detected, weights, slopes)
    small_gains = 0
    for _ in range(500 + 100 * q):
        direction = -_product(inverse, gradient)
        descent = (gradient * direction).sum()
        low, high, length = 0.0, np.inf, 1.0
        found = False
        for _ in range(50 if descent < 0 else 0):
            new_loss, new_gradient = gehan_loss(x, time, detected, weights, slopes + length * direction)
            if new_loss > loss + 1e-4 * length * descent:
                high = length
            elif (new_gradient * direction).sum() < 0.9 * descent:
                low = length
            else:
                found = True
                break
            length = 2 * low if high == np.inf else (low + high) / 2
        if not found:
            return slopes + low * direction
        _update_inverse(inverse, length * direction, new_gradient - gradient)
        small_gains = small_gains + 1 if loss - new_loss < tolerance * 0.28 * spread / total else 0
        slopes, loss, gradient = slopes + length * direction, new_loss, new_gradient
        if small_gains == 3:
            break
    return slopes


@kernel
def gehan_loss(
    x: np.ndarray, time: np.ndarray, detected: np.ndarray, weights: np.ndarray, slopes: np.ndarray
) -> tuple[float, np.ndarray]:
    """The mean over pairs of max(e_j - e_i, 0) for detected i, and its gradient, from one sort."""
    q, n = x.shape
    residual = time.copy()
    for a in range(q):
        for i in range(n):
            residual[i] -= slopes[a] * x[a, i]
    total = weights.sum()
    # The loss is linear in the residuals: each counts once per detected row under it, less once per row over it.
    count = np.empty(n)
    detected_under, over = 0.0, total
    for i in _order(residual):
        over -= weights[i]
        count[i] = weights[i] * (detected_under - detected[i] * over) / total**2
        detected_under += detected[i] * weights[i]
    return _dot(count, residual), -_product(x, count)


@kernel
def _order(values: np.ndarray) -> np.ndarray:
    """Argsort, in linear time on residuals: spread them into n buckets, then finish by insertion."""
    n = len(values)
    least, most = values[0], values[0]
    for value in values:
        least, most = min(least, value), max(most, value)
    per_unit = (n - 1) / (most - least) if 1e-200 < most - least < np.inf else 0.0
    bucket = np.empty(n, np.uint32)
    first = np.zeros(n + 1, np.uint32)
    for i in range(n):
        bucket[i] = int((values[i] - least) * per_unit) if per_unit else 0
        first[bucket[i] + 1] += 1
    for i in range(n):
        first[i + 1] += first[i]
    order, ordered = np.empty(n, np.int64), np.empty(n)
    for i in range(n):
        order[first[bucket[i]]], ordered[first[bucket[i]]] = i, values[i]
        first[bucket[i]] += 1
    moves = 0
    for i in range(1, n):
        row, value, place = order[i], ordered[i], i
        while place > 0 and ordered[place - 1] > value:
            order[place], ordered[place] = order[place - 1], ordered[place - 1]
            place -= 1
        order[place], ordered[place] = row, value
        moves += i - place
        if moves > 40 * n:  # an outlier has crowded the buckets
            return np.argsort(values, kind="mergesort")
    return order


@kernel
def _update_inverse(inverse: np.ndarray, step: np.ndarray, change: np.ndarray) -> None:
    curvature = _dot(step, change)
    mapped = _product(inverse, change)
    stretch = 1 + _dot(change, mapped) / curvature
    for a in range(len(step)):
        along_step, along_mapped = (stretch * step[a] - mapped[a]) / curvature, step[a] / curvature
        for b in range(len(step)):
            inverse[a, b] += along_step * step[b] - along_mapped * mapped[b]


@kernel
def _product(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    result = np.empty(len(matrix))
    for a in range(len(matrix)):
        result[a] = _dot(matrix[a], vector)
    return result


@kernel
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
