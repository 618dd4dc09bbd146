"""Small signals and noise through one clock, over which the circuit changes.

The clock is cut into pieces in which the circuit stands still. What carries over from one piece to
the next is each node's charge, C y. Everything is found by going backwards from the clock's end:
a row of weights on the charges tells how much a current at that instant matters.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.linearised import Linearised

#: The clock's harmonics, on each side, at which 1/f noise is folded.
HARMONICS = 48

_FEWEST_PIECES = 64
_SHORTEST_STEP = 2.0**-26  # of a clock; more doublings would gather too much rounding
_READING_STEP = 1e-6  # of a clock, in which charges turn into voltages


@dataclass(frozen=True)
class Weights:
    """The weights on the charges at some `times` in one piece, with `widths` to integrate by."""

    piece: int
    times: Matrix
    widths: Matrix
    weights: NDArray


class TimeVarying:
    """`pieces` has the length in seconds and the circuit of each, in the order of time."""

    def __init__(self, pieces: Sequence[tuple[float, Linearised]]) -> None:
        self.pieces = pieces
        self.period = sum(seconds for seconds, _ in pieces)
        self.size = len(pieces[0][1].g)

    def unknowns_at_end(self) -> Matrix:
        """From the charges. A current straight into a resistor is left out, as it has no bound."""
        last = self.pieces[-1][1]
        inverse = _inverse(last.c + _READING_STEP * self.period * last.g)
        return inverse @ last.c @ inverse

    def transition(self) -> Matrix:
        """From the unknowns at the start to those at the end."""
        rows = self.unknowns_at_end()
        for seconds, circuit in reversed(self.pieces):
            rows = rows + rows @ self.changes(seconds, circuit)[-1]
        return rows @ self.pieces[0][1].c

    def changes(self, seconds: float, circuit: Linearised) -> Matrix:
        """Φ - I for the charges, after 1, 2, 4 ... tiny steps, up to `seconds`."""
        doublings = max(math.ceil(math.log2(seconds / self.period / _SHORTEST_STEP)), 2)
        tiny = seconds / 2**doublings
        changes = [-tiny * circuit.g @ _inverse(circuit.c + tiny * circuit.g)]
        for _ in range(doublings):
            changes.append(2 * changes[-1] + changes[-1] @ changes[-1])
        return np.array(changes)

    def backwards(
        self, rows: NDArray, renew: Callable[[NDArray, float], None] | None = None
    ) -> Iterator[Weights]:
        """From these weights on the charges at the end. The last of `weights` is the earliest.

        `renew` may change the weights at the end of each piece, and is told its middle.
        """
        end = self.period
        for piece, (seconds, circuit) in reversed(list(enumerate(self.pieces))):
            count = math.ceil(seconds / self.period * _FEWEST_PIECES)
            length = seconds / count
            changes = self.changes(length, circuit)
            ago, widths = _simpson_on_doublings(len(changes))
            for _ in range(count):
                if renew:
                    renew(rows := rows.copy(), end - length / 2)
                weights = np.empty((len(ago), *rows.shape), rows.dtype)
                weights[::2] = rows + times_real(rows, changes)
                weights[3::2] = weights[2:-1:2] + times_real(weights[2:-1:2], changes[:-2])
                weights[1] = (weights[0] + weights[2]) / 2
                yield Weights(piece, end - length * ago, length * widths, weights)
                rows, end = weights[-1], end - length


@dataclass(frozen=True)
class ClockNoise:
    """What noise adds over one clock to some sums of the charges at its end.

    For each source, `white` is a covariance, and `folded` that of its 1/f noise about the clock's
    harmonics. `slow` is what a steady unit of its 1/f noise adds.
    """

    white: Matrix
    folded: Matrix
    slow: Matrix
    exponents: Matrix

    @classmethod
    def of(cls, clock: TimeVarying, rows: Matrix) -> "ClockNoise":
        sources, numbers = clock.pieces[0][1].white.shape[1], np.arange(HARMONICS + 1)
        white = np.zeros((sources, len(rows), len(rows)))
        harmonics = np.zeros((len(numbers), len(rows), sources), complex)
        for each in clock.backwards(rows):
            circuit = clock.pieces[each.piece][1]
            ways = each.weights @ circuit.white
            white += np.einsum("t,tas,tbs->sab", each.widths / 2, ways, ways, optimize=True)
            waves = np.exp(2j * np.pi * np.outer(numbers, each.times / clock.period)) * each.widths
            harmonics += np.tensordot(waves, each.weights @ circuit.flicker, 1)
        exponents = flicker_exponents(clock)
        densities = (numbers[1:, np.newaxis] / clock.period) ** -exponents / clock.period
        folded = np.einsum("ks,kas,kbs->sab", densities, harmonics[1:], harmonics[1:].conj()).real
        return cls(white, folded, harmonics[0].real.T, exponents)


def flicker_exponents(clock: TimeVarying) -> Matrix:
    """Of each source, where its 1/f noise is largest."""
    sizes = np.array([np.abs(each.flicker).max(axis=0, initial=0.0) for _, each in clock.pieces])
    exponents = np.array([each.exponents for _, each in clock.pieces])
    return exponents[sizes.argmax(axis=0), np.arange(sizes.shape[1])]


def times_real(rows: NDArray, matrix: Matrix) -> NDArray:
    """A product that takes half the time of NumPy's where `rows` is complex."""
    if np.iscomplexobj(rows):
        return np.ascontiguousarray(rows.real) @ matrix + 1j * (
            np.ascontiguousarray(rows.imag) @ matrix
        )
    return rows @ matrix


def _simpson_on_doublings(count: int) -> tuple[Matrix, Matrix]:
    """Places and weights from 0 to 1: 2^-n and the middles between, for a stiff response."""
    ends = 2.0 ** np.arange(1 - count, 1)
    places, widths = np.empty(2 * count - 1), np.zeros(2 * count - 1)
    places[::2], places[1::2] = ends, 1.5 * ends[:-1]
    widths[0] = ends[0]
    widths[:-1:2] += ends[:-1] / 6
    widths[1::2] += ends[:-1] * 4 / 6
    widths[2::2] += ends[:-1] / 6
    return places, widths


def _inverse(matrix: Matrix) -> Matrix:
    """Its rows and columns are in units that differ by many decades, so they are scaled first."""
    rows = 1 / np.maximum(np.abs(matrix).max(axis=1), 1e-300)
    columns = 1 / np.maximum(np.abs(matrix * rows[:, np.newaxis]).max(axis=0), 1e-300)
    return columns[:, np.newaxis] * np.linalg.inv(matrix * np.outer(rows, columns)) * rows
