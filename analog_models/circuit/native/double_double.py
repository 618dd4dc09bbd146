"""Double-double matrices of 32 digits, each entry the sum of two doubles: `a[0] + a[1]`.

A closed switch and an open one differ by 15 decades, and a step is doubled some 60 times. In
plain doubles the rounding would leak charge.
"""

from typing import Any

import numpy as np
from numba import float64
from numba.extending import intrinsic
from numpy.typing import NDArray

from bioadc.analog_models.compiled import helper, kernel

DoubleDouble = NDArray[np.float64]


def extended(matrix: NDArray[np.float64]) -> DoubleDouble:
    return np.array([matrix, np.zeros_like(matrix)], order="C")


def transposed(matrix: DoubleDouble) -> DoubleDouble:
    return np.ascontiguousarray(matrix.transpose(0, 2, 1))


def product(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    result = np.zeros((2, a.shape[1], b.shape[2]))
    add_product(result, np.ascontiguousarray(a), np.ascontiguousarray(b))
    return result


@intrinsic
def _fused(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c, rounded once."""
    return float64(float64, float64, float64), lambda _, code, __, values: code.fma(*values)


@helper
def _plus_product(
    high: float, low: float, a: float, a_low: float, b: float, b_low: float
) -> tuple[float, float]:
    term = a * b
    total = high + term
    taken = total - high
    rest = (high - (total - taken)) + (term - taken)
    rest += low + (_fused(a, b, -term) + (a * b_low + a_low * b))
    high = total + rest
    return high, rest - (high - total)


@helper
def _add_row(
    to: DoubleDouble, row: int, a: float, a_low: float, of: DoubleDouble, other: int
) -> None:
    highs, lows, b, b_low = to[0, row], to[1, row], of[0, other], of[1, other]
    for j in range(len(highs)):
        highs[j], lows[j] = _plus_product(highs[j], lows[j], a, a_low, b[j], b_low[j])


@kernel
def add_product(to: DoubleDouble, a: DoubleDouble, b: DoubleDouble) -> None:
    for i in range(a.shape[1]):
        for k in range(a.shape[2]):
            if abs(a[0, i, k]) > 1e-140:  # smaller ones end as subnormals, which are slow
                _add_row(to, i, a[0, i, k], a[1, i, k], b, k)


@kernel
def gathered(entries: NDArray[np.float64], rows: int, columns: int) -> DoubleDouble:
    """The sum of entries, each a row, a column and a value."""
    a = np.zeros((2, rows, columns))
    for n in range(len(entries)):
        i, j = int(entries[n, 0]), int(entries[n, 1])
        a[0, i, j], a[1, i, j] = _plus_product(a[0, i, j], a[1, i, j], entries[n, 2], 0, 1.0, 0)
    return a


@kernel
def eliminate(a: DoubleDouble) -> NDArray[np.int64]:
    """Gauss-Jordan on [A B], in place. Row `order[k]` then holds row k of A⁻¹ B."""
    size = a.shape[1]
    order, scales, row = np.zeros(size, np.int64), np.zeros(size), np.zeros((2, 1, a.shape[2]))
    for i in range(size):
        for j in range(size):
            scales[i] = max(scales[i], abs(a[0, i, j]))
    for k in range(size):
        best, pivot = -1.0, 0
        for i in range(size):
            if scales[i] >= 0 and not abs(a[0, i, k]) <= best * scales[i]:
                best, pivot = abs(a[0, i, k]) / scales[i], i
        order[k], scales[pivot] = pivot, -1.0
        inverse = 1 / a[0, pivot, k]
        missing = _plus_product(1.0, 0.0, -inverse, 0.0, a[0, pivot, k], a[1, pivot, k])[0]
        row.fill(0.0)
        _add_row(row, 0, inverse, inverse * missing, a, pivot)
        for j in range(a.shape[2]):
            a[0, pivot, j], a[1, pivot, j] = row[0, 0, j], row[1, 0, j]
        for i in range(size):
            if i != pivot and a[0, i, k] != 0:
                _add_row(a, i, -a[0, i, k], -a[1, i, k], row, 0)
                a[0, i, k] = a[1, i, k] = 0.0
    return order


def solved(entries: NDArray[np.float64], size: int, columns: int) -> DoubleDouble:
    """A⁻¹ B, from the entries of [A B]."""
    both = gathered(entries, size, size + columns)
    return np.ascontiguousarray(both[:, eliminate(both), size:])


@kernel
def double(change: DoubleDouble, covariance: DoubleDouble, times: int) -> None:
    """Turn one step into 2^`times` of them, in place.

    A step multiplies the state by Φ = I + `change`, and adds `covariance` to the first
    states, on which the others do not depend. Two steps make Φ² and Q + Φ Q Φ'.
    """
    noisy = covariance.shape[1]
    step, half = np.zeros((2, noisy, noisy)), np.zeros((2, noisy, noisy))
    turned = np.zeros((2, noisy, noisy))
    for _ in range(times):
        for i in range(noisy):
            for j in range(noisy):
                step[0, i, j], step[1, i, j] = _plus_product(
                    change[0, i, j], change[1, i, j], 1.0 * (i == j), 0.0, 1.0, 0.0
                )
        half.fill(0.0)
        add_product(half, step, covariance)
        for i in range(noisy):
            for j in range(noisy):
                turned[0, i, j], turned[1, i, j] = half[0, j, i], half[1, j, i]
        add_product(covariance, step, turned)
        before = change.copy()
        for i in range(change.shape[1]):
            _add_row(change, i, 1.0, 0.0, before, i)
        add_product(change, before, before)
