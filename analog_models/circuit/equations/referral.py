"""Refers an error in a converter's states or in its sense to the converter's input.

The loop holds its comparator's input near zero. So an error, referred to the input, is its way to
the comparator over the signal's, whatever the DAC does. Both ways are found by going backwards
through some clocks, taken as a cycle that repeats.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.devices.device import Matrix

Complex = NDArray[np.complex128]

_FREQUENCIES = 12


@dataclass(frozen=True)
class Referral:
    """`weights[clock, frequency]` times the errors after that clock is the input that equals them.

    `turns` and `widths` are the frequencies and their bands, as shares of the clock's rate.
    """

    weights: Complex
    turns: Matrix
    widths: Matrix

    def of_covariances(self) -> list[Matrix]:
        """For each clock: times its covariance, term by term, this gives the noise in the band."""
        scale = 2 * len(self.weights) * self.widths
        return [((each.conj().T * scale) @ each).real for each in self.weights]


def input_weights(
    clocks: Sequence[tuple[Matrix, Matrix]],
    states: int,
    pieces: int,
    band: Sequence[float],
    clocks_a_sample: int | None,
) -> Referral | None:
    """None if the first sense does not see the input.

    Each clock has a matrix from [states, the input at each knot, ...] to [states, senses], and the
    covariance of its errors. `band` is in shares of the clock's rate. A converter that does not
    oversample takes `clocks_a_sample`, and one decision of each sample counts.
    """
    places, weights = np.polynomial.legendre.leggauss(_FREQUENCIES)
    half = (band[1] - band[0]) / 2
    turns, every = band[0] + half * (places + 1), clocks_a_sample or 1
    transitions, usable = [each for each, _ in clocks], []
    for first in range(every):
        counted = np.arange(len(clocks)) % every == first
        with np.errstate(all="ignore"):
            found = _weights(transitions, states, pieces, counted, turns)
            choice = Referral(found, turns, half * weights)
            pairs = zip(choice.of_covariances(), clocks, strict=True)
            total = sum((weight * covariance).sum() for weight, (_, covariance) in pairs)
        if 0 < total < np.inf:  # while the input is sampled, the comparator may not see it at all
            usable.append((total, first, choice))
    return sorted(usable)[(len(usable) - 1) // 2][2] if usable else None


def _weights(
    transitions: Sequence[Matrix],
    count: int,
    pieces: int,
    counted: NDArray[np.bool_],
    turns: Matrix,
) -> Complex:
    rows, late = len(transitions[0]), np.exp(-2j * np.pi * turns)[:, np.newaxis]

    def backwards(future: np.ndarray) -> tuple[list[Complex], Complex]:
        """How much the states and the sense after each clock matter to the output."""
        matters = []
        for transition, counts in zip(transitions[::-1], counted[::-1], strict=True):
            matters.append(np.zeros((len(turns), rows), complex))
            matters[-1][:, :count], matters[-1][:, count] = future, counts
            future = late * (matters[-1] @ transition[:, :count])
        return matters[::-1], future

    around = np.eye(count)
    for transition in transitions:
        around = transition[:count, :count] @ around
    closing = np.eye(count) - late[..., np.newaxis] ** len(transitions) * around.T
    once = backwards(np.zeros((len(turns), count)))[1]
    matters = backwards(np.linalg.solve(closing, once[..., np.newaxis])[..., 0])[0]

    knots = late ** -(np.arange(pieces + 1) / pieces)
    from_input = np.array(transitions)[:, :, count : count + pieces + 1]
    gain = (np.array(matters) @ from_input * knots).sum(axis=(0, 2))
    return np.array(matters) / gain[:, np.newaxis]
