"""Which resistors and switches make the noise in the band.

A converter's loop holds its comparator's input near zero. So a source's noise, referred to the
input, is its way to the comparator over the signal's, whatever the DAC does. Both are found by
going backwards through the last clocks of the run, taken as a cycle that repeats.
"""

import numpy as np

from bioadc.analog_models.circuit.clocked import Clock
from bioadc.analog_models.circuit.equations import Matrix
from bioadc.analog_models.circuit.native import NativeLoop
from bioadc.analog_models.circuit.native_step import RECENT

_FREQUENCIES = 12


def noise_budget(
    loop: NativeLoop, band_hz: tuple[float, float], clocks_a_sample: int | None
) -> dict[str, float]:
    """The variance from each source, in V² at the input; empty if it cannot be told.

    A converter that does not oversample takes `clocks_a_sample`, and one decision of each counts.
    """
    circuit, wiring = loop.circuit, loop.wiring
    cycle = len(circuit.schedule.kinds) - circuit.schedule.lead
    length = int(np.lcm(cycle, clocks_a_sample or (8 if circuit.steering else 1)))
    if 2 * length > min(RECENT, loop.state["clocks"][0]):
        return {}
    known: dict[tuple[int, int, bytes], Clock] = {}
    clocks, high = [], circuit.switching.at_start
    for kind, steering in loop.last_clocks(2 * length):  # the first round sets the switches
        if (key := (kind, steering, high.tobytes())) not in known:
            known[key] = circuit.clock(kind, steering, high)
        clocks.append(known[key])
        high = clocks[-1].high
    clocks = clocks[length:]

    places, weights = np.polynomial.legendre.leggauss(_FREQUENCIES)
    half = (band_hz[1] - band_hz[0]) / 2 / wiring.clock_hz
    turns, widths = band_hz[0] / wiring.clock_hz + half * (places + 1), half * weights
    every = clocks_a_sample or 1
    with np.errstate(all="ignore"):
        choices = [
            _weights(clocks, np.arange(length) % every == first, turns, widths, wiring.pieces)
            for first in range(every)
        ]
        totals = [
            sum((w * c.spread).sum() for w, c in zip(ws, clocks, strict=True)) for ws in choices
        ]
    # While the input is sampled, the comparator may not see it at all.
    usable = sorted((total, index) for index, total in enumerate(totals) if 0 < total < np.inf)
    if not usable:
        return {}

    count = len(circuit.equations.states)
    variances, of_sense = np.zeros(len(circuit.equations.noisy)), 0.0
    for clock, weight in zip(clocks, choices[usable[(len(usable) - 1) // 2][1]], strict=True):
        of_sense += weight[count, count] * wiring.senses[0].noise ** 2
        seen = np.vstack([np.eye(count), clock.intervals[-1].seen[: len(wiring.senses)]])
        weight = seen.T @ weight @ seen
        for interval in reversed(clock.intervals):
            variances += interval.variances(weight)
            carry = interval.carry[:count, :count]
            weight = carry.T @ weight @ carry
    named = dict(zip(circuit.equations.noisy, variances.tolist(), strict=True))
    named[f"sense {wiring.senses[0].pin}"] = of_sense
    return {name: float(variance) for name, variance in named.items() if variance > 0}


def _weights(
    clocks: list[Clock], counted: Matrix, turns: Matrix, widths: Matrix, pieces: int
) -> list[Matrix]:
    """For each clock, what its covariance is multiplied by, term by term, to give the noise.

    `turns` and `widths` are the frequencies and their bands, as shares of the clock's rate.
    """
    rows, count = len(clocks[0].carry), len(clocks[0].intervals[0].spread)
    late = np.exp(-2j * np.pi * turns)[:, np.newaxis]

    def backwards(future: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """How much the states and the sense after each clock matter to the output."""
        matters = []
        for clock, counts in zip(clocks[::-1], counted[::-1], strict=True):
            matters.append(np.zeros((len(turns), rows), complex))
            matters[-1][:, :count], matters[-1][:, count] = future, counts
            future = late * (matters[-1] @ clock.carry[:, :count])
        return matters[::-1], future

    around = np.eye(count)
    for clock in clocks:
        around = clock.carry[:count, :count] @ around
    closing = np.eye(count) - late[..., np.newaxis] ** len(clocks) * around.T
    once = backwards(np.zeros((len(turns), count)))[1]
    matters = backwards(np.linalg.solve(closing, once[..., np.newaxis])[..., 0])[0]

    knots = late ** -(np.arange(pieces + 1) / pieces)
    gain = sum(
        (each @ clock.carry[:, count : count + pieces + 1] * knots).sum(axis=1)
        for each, clock in zip(matters, clocks, strict=True)
    )
    scale = 2 * len(clocks) * widths / np.abs(gain) ** 2
    return [((each.conj().T * scale) @ each).real for each in matters]
