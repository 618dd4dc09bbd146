"""Noise that the solvers draw: from a covariance, and with a spectrum of 1/f."""

import math

import numpy as np

from bioadc.analog_models.circuit.devices.device import Matrix

#: Ends the name of a source's 1/f part in a noise budget.
FLICKER = " (1/f)"
LOWEST_FLICKER_HZ = 0.01


def flicker_poles(highest_hz: float, exponent: float = 1.0) -> tuple[Matrix, Matrix]:
    """Corners, one to a decade, and variances of first-order sources that add up to 1/f^`exponent`.

    The sum ripples by 0.25 dB.
    """
    decades = max(math.ceil(math.log10(highest_hz / LOWEST_FLICKER_HZ) + 0.5), 1)
    hz = LOWEST_FLICKER_HZ * 10.0 ** np.arange(decades)
    return hz, math.log(10) * math.sin(math.pi * exponent / 2) * hz ** (1 - exponent)


def noise_columns(covariance: Matrix, states: int) -> Matrix:
    """Few columns R with R R' = covariance, by Cholesky's method: the states, then the senses."""
    left, whole, columns = covariance.copy(), np.diag(covariance), []
    for rows, negligible in ((range(states), 1e-11), (range(states, len(whole)), 1e-3)):
        for _ in rows:
            shares = np.diag(left) / np.maximum(whole, 1e-40)
            if shares[row := rows[int(shares[rows].argmax())]] > negligible:
                columns.append(left[row] / left[row, row] ** 0.5)
                left -= np.outer(columns[-1], columns[-1])
    return np.array(columns).reshape(-1, len(whole)).T
