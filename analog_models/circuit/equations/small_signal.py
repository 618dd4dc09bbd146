"""Gains and noise of a linearised circuit over frequency, whether it stands still or is clocked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.linearised import Linearised
from bioadc.analog_models.circuit.equations.noise import LOWEST_FLICKER_HZ
from bioadc.analog_models.circuit.equations.time_varying import (
    HARMONICS,
    TimeVarying,
    flicker_exponents,
    times_real,
)

Complex = NDArray[np.complex128]

_HIGHEST_POLE_HZ = 1e7
_SHIFT = 1e3  # in rad/s; any value that is no pole serves
_LINE_WIDTH = 0.05  # of its frequency, over which 1/f noise about a harmonic is smoothed


@dataclass(frozen=True)
class Gains:
    """`gains[frequency, output, input]`, and each source's noise density at the first output."""

    gains: Complex
    white: Matrix
    flicker: Matrix


def steady_gains(circuit: Linearised, hz: Matrix, outputs: Matrix, inputs: Matrix) -> Gains:
    """Rows of `outputs` weigh the unknowns, and rows of `inputs` add to the equations."""
    g, c = sparse.csc_array(circuit.g.T), sparse.csc_array(circuit.c.T)
    try:
        ways = np.array([splu(g + 2j * np.pi * f * c).solve(outputs.T + 0j).T for f in hz])
    except RuntimeError:
        raise np.linalg.LinAlgError from None
    falling = np.maximum(hz, LOWEST_FLICKER_HZ)[:, np.newaxis] ** -circuit.exponents
    white, flicker = (np.abs(ways[:, 0] @ each) ** 2 for each in (circuit.white, circuit.flicker))
    return Gains(ways @ inputs.T, white, flicker * falling)


def poles(circuit: Linearised) -> Complex:
    """In rad/s, up to 10 MHz."""
    states = np.flatnonzero(circuit.c.any(axis=0))
    inverse = np.linalg.solve(circuit.g + _SHIFT * circuit.c, circuit.c[:, states])[states]
    found = np.linalg.eigvals(inverse).astype(complex)
    return _SHIFT - 1 / found[np.abs(found) * 2 * np.pi * _HIGHEST_POLE_HZ > 1]


def clocked_gains(
    clock: TimeVarying, hz: Matrix, outputs: Matrix, inputs: Matrix, drives: Sequence[Matrix] = ()
) -> Gains:
    """From each input to the part of each output at the same frequency, with the folded noise.

    `drives` has what the circuit's own sources add in each piece. They count as one more input,
    whose gain at a harmonic of the clock is the output's Fourier coefficient there.
    """
    size, count, period = clock.size, len(outputs), clock.period
    integrating = TimeVarying([(s, _with_integrals(each, outputs)) for s, each in clock.pieces])
    omega = 2 * np.pi * np.repeat(hz, count)  # a row for each frequency and output
    own_integral = np.tile(np.eye(count), (len(hz), 1))

    def renew(rows: NDArray, time: float) -> None:
        rows[:, size:] = own_integral * (np.exp(-1j * omega * time) / period)[:, np.newaxis]

    rows = np.zeros((len(omega), size + count), complex)
    for samples in integrating.backwards(rows, renew):
        forced = samples.weights[-1, :, :size]
    change = np.zeros((size, size))
    for seconds, circuit in reversed(clock.pieces):
        step = clock.changes(seconds, circuit)[-1]
        change += step + change @ step
    for row, each in enumerate(omega):  # one period later, the weights are the same but for a turn
        closing = np.expm1(1j * each * period + 1e-12) * np.eye(size) - change
        rows[row, :size] = np.linalg.solve(closing.T, forced[row])

    numbers = np.arange(-HARMONICS, HARMONICS + 1)
    gains = np.zeros((len(omega), len(inputs) + 1), complex)
    white = np.zeros((len(hz), clock.pieces[0][1].white.shape[1]))
    lines = np.zeros((len(numbers), *white.shape), complex)
    for samples in integrating.backwards(rows, renew):
        circuit, weights = clock.pieces[samples.piece][1], samples.weights[:, :, :size]
        turned = weights * np.exp(1j * np.outer(samples.times, omega))[..., np.newaxis]
        gains[:, :-1] += np.tensordot(samples.widths, turned, 1) @ inputs.T
        if drives:
            gains[:, -1] += np.tensordot(samples.widths, weights, 1) @ drives[samples.piece]
        first = turned[:, ::count]
        white += np.tensordot(samples.widths, np.abs(times_real(first, circuit.white)) ** 2, 1)
        if circuit.flicker.any():
            waves = np.exp(2j * np.pi * np.outer(numbers, samples.times / period)) * samples.widths
            lines += np.tensordot(waves, times_real(first, circuit.flicker), 1)
    source_hz = np.maximum(np.abs(hz + numbers[:, np.newaxis] / period), _LINE_WIDTH * hz)
    falling = np.maximum(source_hz, LOWEST_FLICKER_HZ)[..., np.newaxis] ** -flicker_exponents(clock)
    flicker = (np.abs(lines) ** 2 * falling).sum(axis=0)
    return Gains(gains.reshape(len(hz), count, -1), period * white, flicker)


def _with_integrals(circuit: Linearised, outputs: Matrix) -> Linearised:
    """With one more unknown for each output: its integral over time."""
    count, size = outputs.shape
    g, c = (np.pad(each, (0, count)) for each in (circuit.g, circuit.c))
    g[size:, :size], c[size:, size:] = -outputs, np.eye(count)
    return replace(circuit, g=g, c=c)
