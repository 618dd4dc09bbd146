"""The weights of a converter's bits, found from a record of one sine."""

import numpy as np

from bioadc.base.errors import BioadcError
from bioadc.meters.periodogram import Array
from bioadc.meters.sine_fit import sine_basis

_FEWEST_SAMPLES_A_BIT = 32


def fit_weights(bits: Array, cycles: float) -> Array:
    """The weights that bring the sum nearest to a sine of about `cycles`, on any scale.

    `bits` has a row for each sample. A row in which all are low or all are high may be clipped.
    """
    count, width = bits.shape
    used = ~((bits == bits.min(axis=0)).all(axis=1) | (bits == bits.max(axis=0)).all(axis=1))
    if used.sum() < _FEWEST_SAMPLES_A_BIT * width:
        raise BioadcError(
            f"{used.sum()} unclipped samples are too few to fit {width} weights; capture "
            f"{_FEWEST_SAMPLES_A_BIT * width} or more, or give --weights a list"
        )
    centred = bits[used] - bits[used].mean(axis=0)
    if np.linalg.matrix_rank(centred.T @ centred) < width:
        raise BioadcError(
            "some bits never change, or only together, so their weights cannot be fitted; drive "
            "the converter over its whole range, or give --weights a list"
        )
    basis = np.linalg.qr(centred)[0]
    for _ in range(30):
        cos, sin, radians = (each[used] for each in sine_basis(count, cycles))
        waves = np.column_stack([cos - cos.mean(), sin - sin.mean()])
        # The phase is that of the sine which the bits can follow best.
        rest = waves - basis @ (basis.T @ waves)
        a, b = np.linalg.eigh(rest.T @ rest)[1][:, 0]
        sine, quadrature = waves @ (a, b), waves @ (b, -a)
        slope = radians * (b * cos - a * sin)
        terms = np.column_stack([centred, quadrature, slope.mean() - slope])
        *weights, _, step = np.linalg.lstsq(terms, sine)[0]
        if abs(step) < 1e-9:
            break
        cycles += min(max(step, -0.25), 0.25)
    return np.array(weights) * np.sign(sum(weights))
