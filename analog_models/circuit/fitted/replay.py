"""The check of a map: each clock of a record that it has not seen, from ngspice's own state.

Two bit streams part after a few hundred clocks whatever the model, so only this check is sharp.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.referral import Referral, input_weights

_HARMONICS, _FEWEST_CLOCKS, _HEADROOM = 5, 80, 1.2


@dataclass(frozen=True)
class Replay:
    """For each clock: its mode, the signal, by how much the map misses each output, and whether
    it lies within the range that the map was trained on.

    `transitions` has each mode's matrix from the states and the knots to the outputs. The sources
    repeat after `clocks_a_cycle`.
    """

    modes: NDArray[np.int64]
    signal: Matrix
    errors: Matrix
    in_range: NDArray[np.bool_]
    transitions: Sequence[Matrix]
    states: int
    pieces: int
    clocks_a_cycle: int

    def cycle(self, clocks_a_sample: int | None) -> list[int]:
        """The modes of its first clocks, up to where they repeat."""
        step = math.lcm(clocks_a_sample or 1, self.clocks_a_cycle)
        lengths = range(step, len(self.modes) // 2 + 1, step)
        length = next((n for n in lengths if (self.modes[n:] == self.modes[:-n]).all()), None)
        return self.modes[: length or step * math.ceil(8 / step)].tolist()

    def clocks_a_sample(self) -> int | None:
        """Its cycle, if it forgets everything within one. Else it oversamples."""
        around, cycle = np.eye(self.states), self.cycle(None)
        for mode in cycle:
            around = self.transitions[mode][: self.states, : self.states] @ around
        return len(cycle) if np.abs(np.linalg.eigvals(around)).max(initial=0.0) < 0.5 else None

    def referral(
        self, covariances: Sequence[Matrix], band: Sequence[float], clocks_a_sample: int | None
    ) -> Referral | None:
        """`covariances` are by mode, and `band` is in shares of the clock's rate."""
        clocks = [(self.transitions[m], covariances[m]) for m in self.cycle(clocks_a_sample)]
        return input_weights(clocks, self.states, self.pieces, band, clocks_a_sample)

    def error(self, peak: float, band: Sequence[float], clocks_a_sample: int | None) -> float:
        """The rms in the band, referred to the input, for a signal of up to `peak`."""
        sizes = np.maximum.accumulate(np.abs(self.signal))  # the record's signal grows
        within = self.in_range & (sizes <= max(_HEADROOM * peak, sizes[:_FEWEST_CLOCKS][-1]))
        if within.sum() < _FEWEST_CLOCKS / 2:
            return math.inf
        covariances = []
        for mode in range(len(self.transitions)):
            errors = self.errors[(self.modes == mode) & within]
            covariances.append(
                errors.T @ errors / max(len(errors), 1) + 1e-40 * np.eye(len(errors.T))
            )
        if not (referral := self.referral(covariances, band, clocks_a_sample)):
            return math.inf
        cycle = self.cycle(clocks_a_sample)
        pairs = zip(referral.of_covariances(), cycle, strict=True)
        spread = sum(float((weight * covariances[mode]).sum()) for weight, mode in pairs)

        # What follows the signal is gain error and distortion, which no filter takes out.
        weights = np.array(
            [
                referral.weights[np.equal(cycle, m), 0].real.sum(axis=0)
                for m in range(len(covariances))
            ]
        )
        shares = np.bincount(self.modes, minlength=len(covariances)) / len(self.modes)
        referred = (self.errors * weights[self.modes]).sum(axis=1) / shares[self.modes]
        powers = np.polynomial.legendre.legvander(
            self.signal[within] / sizes[within].max(), _HARMONICS
        )
        following = powers @ np.linalg.lstsq(powers, referred[within])[0]
        return math.sqrt(spread + np.var(following))
