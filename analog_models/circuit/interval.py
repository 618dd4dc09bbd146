"""The exact step of a linear circuit over an interval, with the covariance of its noise.

One backward-Euler step, far shorter than any time constant, copes with equations that are
singular. Doubling it until it spans the interval gives the matrix exponential, and the same
doubling gives the noise. The sources ride along as states that the circuit cannot move.
"""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.circuit import wide
from bioadc.analog_models.circuit.equations import Equations, Matrix
from bioadc.analog_models.circuit.wide import Wide

_FEWEST_DOUBLINGS, _MOST_DOUBLINGS, _FINER_THAN_THE_FASTEST = 36, 66, 12


def entries_of(matrix: Matrix, first_column: int) -> Matrix:
    rows, columns = np.nonzero(matrix)
    return np.column_stack([rows, columns + first_column, matrix[rows, columns]])


def euler(equations: Equations, g: Matrix, seconds: float, inlets: Matrix) -> Wide:
    """How one step changes every unknown: for each state, then for each column of `inlets`."""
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
        entries_of(inlets, size + len(states)),
    ]
    return wide.solved(np.vstack(entries), size, len(states) + inlets.shape[1])


@dataclass(frozen=True)
class Interval:
    """Vectors hold the circuit's states, then the sources.

    `carry` takes one from start to end, and `outputs` from the start to the voltages at the end.
    `spread` is the covariance that noise adds to the states, and `seen` takes those to the outputs.
    """

    carry: Matrix
    outputs: Matrix
    seen: Matrix
    spread: Matrix
    _first_change: Wide
    _first_noise: Wide
    _doublings: int

    @classmethod
    def solve(
        cls,
        equations: Equations,
        g: Matrix,
        seconds: float,
        inlets: Matrix,
        rates: Matrix,
        outputs: Matrix,
        noisy: bool,
    ) -> "Interval":
        """The sources enter by the columns of `inlets`, and change at `rates` times each other."""
        states, count = equations.states, len(equations.states)
        width = count + inlets.shape[1]
        doublings = _doublings(equations, g, seconds)
        tiny = seconds / 2**doublings
        rms = np.sqrt(equations.noise_densities(g) / tiny)
        noise_inlets = (equations.noise_inlets * rms)[:, : None if noisy else 0]
        moved = euler(equations, g, tiny, np.hstack([inlets, noise_inlets]))

        change = np.zeros((2, width, width))
        change[:, :count] = moved[:, states, :width]
        change[0, count:, count:] = rates * tiny
        first_change, first_noise = change[:, :count, :count].copy(), moved[:, states, width:]
        spread = np.zeros((2, 0, 0))
        if noisy:
            spread = wide.product(first_noise, wide.transposed(first_noise))
        wide.double(change, spread, doublings)

        # One more tiny step gives the unknowns that are no states.
        seen = wide.product(wide.widened(outputs), moved[:, :, :width])
        wide.add_product(seen, wide.widened(outputs[:, states]), wide.widened(np.eye(count, width)))
        at_end = seen.copy()
        wide.add_product(at_end, seen, change)
        return cls(
            change[0] + np.eye(width) + change[1],
            at_end[0],
            seen[0, :, :count],
            spread[0] if noisy else np.zeros((count, count)),
            first_change,
            first_noise,
            doublings,
        )

    def variances(self, weight: Matrix) -> Matrix:
        """What each noise source adds to x' `weight` x, where x is the states at the end."""
        summed = wide.widened(weight)
        wide.double(wide.transposed(self._first_change), summed, self._doublings)
        noise = np.ascontiguousarray(self._first_noise)
        return np.diag(wide.product(wide.transposed(noise), wide.product(summed, noise))[0])


def _doublings(equations: Equations, g: Matrix, seconds: float) -> int:
    """Enough to resolve the largest conductance or gain on the smallest capacitor."""
    stores = np.abs(equations.c.values)
    fastest = np.abs(g).max(initial=1.0) / stores[stores > 0].min(initial=1.0)
    needed = math.log2(min(max(seconds * fastest, 1.0), 1e30)) + _FINER_THAN_THE_FASTEST
    return min(max(math.ceil(needed), _FEWEST_DOUBLINGS), _MOST_DOUBLINGS)
