"""The exact step of a linear circuit over an interval, with the covariance of its noise.

One backward-Euler step, far shorter than any time constant, copes with equations that are
singular. Doubling it until it spans the interval gives the matrix exponential, and the same
doubling gives the noise. The sources ride along as states that the circuit cannot move.
"""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.nodal import Equations
from bioadc.analog_models.circuit.native import double_double as dd
from bioadc.analog_models.circuit.native.double_double import DoubleDouble

_FEWEST_DOUBLINGS, _MOST_DOUBLINGS, _FINER_THAN_THE_FASTEST = 36, 66, 12


def entries_of(matrix: Matrix, first_column: int) -> Matrix:
    rows, columns = np.nonzero(matrix)
    return np.column_stack([rows, columns + first_column, matrix[rows, columns]])


def euler(equations: Equations, g: Matrix, seconds: float, input_matrix: Matrix) -> DoubleDouble:
    """How one step changes every unknown: for each state, then for each input."""
    size, states = equations.size, equations.states
    resistive = equations.g.entries(g)
    column = np.full(size, -1)
    column[states] = size + np.arange(len(states))
    pull = resistive * [1, 1, -1]
    pull[:, 1] = column[resistive[:, 1].astype(int)]
    entries = [
        resistive,
        equations.c.entries(np.array(equations.c.values) / seconds),
        pull[pull[:, 1] >= 0],
        entries_of(input_matrix, size + len(states)),
    ]
    return dd.solved(np.vstack(entries), size, len(states) + input_matrix.shape[1])


@dataclass(frozen=True)
class Interval:
    """Vectors hold the circuit's states, then the sources.

    `transition` takes one from start to end, and `outputs` from the start to the voltages at the
    end. Noise adds `noise_covariance` to the states, which `output_matrix` takes to the outputs.
    """

    transition: Matrix
    outputs: Matrix
    output_matrix: Matrix
    noise_covariance: Matrix
    _first_change: DoubleDouble
    _first_noise: DoubleDouble
    _doublings: int

    @classmethod
    def solve(
        cls,
        equations: Equations,
        g: Matrix,
        seconds: float,
        input_matrix: Matrix,
        rates: Matrix,
        outputs: Matrix,
        noisy: bool,
    ) -> "Interval":
        """The sources enter by `input_matrix`, and change at `rates` times each other."""
        states, count = equations.states, len(equations.states)
        width = count + input_matrix.shape[1]
        doublings = _doublings(equations, g, seconds)
        tiny = seconds / 2**doublings
        rms = np.sqrt(equations.white_noise(g) / 2 / tiny)
        noise_inputs = (equations.noise_inputs * rms)[:, : None if noisy else 0]
        moved = euler(equations, g, tiny, np.hstack([input_matrix, noise_inputs]))

        change = np.zeros((2, width, width))
        change[:, :count] = moved[:, states, :width]
        change[0, count:, count:] = rates * tiny
        first_change, first_noise = change[:, :count, :count].copy(), moved[:, states, width:]
        noise_covariance = np.zeros((2, 0, 0))
        if noisy:
            noise_covariance = dd.product(first_noise, dd.transposed(first_noise))
        dd.double(change, noise_covariance, doublings)

        # One more tiny step gives the unknowns that are no states.
        output_matrix = dd.product(dd.extended(outputs), moved[:, :, :width])
        dd.add_product(
            output_matrix, dd.extended(outputs[:, states]), dd.extended(np.eye(count, width))
        )
        at_end = output_matrix.copy()
        dd.add_product(at_end, output_matrix, change)
        return cls(
            change[0] + np.eye(width) + change[1],
            at_end[0],
            output_matrix[0, :, :count],
            noise_covariance[0] if noisy else np.zeros((count, count)),
            first_change,
            first_noise,
            doublings,
        )

    def variances(self, weight: Matrix) -> Matrix:
        """What each noise source adds to x' `weight` x, where x is the states at the end."""
        summed = dd.extended(weight)
        dd.double(dd.transposed(self._first_change), summed, self._doublings)
        noise = np.ascontiguousarray(self._first_noise)
        return np.diag(dd.product(dd.transposed(noise), dd.product(summed, noise))[0])


def _doublings(equations: Equations, g: Matrix, seconds: float) -> int:
    """Enough to resolve the largest conductance or gain on the smallest capacitor."""
    stores = np.abs(equations.c.values)
    fastest = np.abs(g).max(initial=1.0) / stores[stores > 0].min(initial=1.0)
    needed = math.log2(min(max(seconds * fastest, 1.0), 1e30)) + _FINER_THAN_THE_FASTEST
    return min(max(math.ceil(needed), _FEWEST_DOUBLINGS), _MOST_DOUBLINGS)
