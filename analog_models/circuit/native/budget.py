"""Which resistors, switches and sources make the noise in the band."""

import numpy as np

from bioadc.analog_models.circuit.equations.referral import input_weights
from bioadc.analog_models.circuit.native.clocked import Clock
from bioadc.analog_models.circuit.native.loop import NativeLoop
from bioadc.analog_models.circuit.native.step import RECENT


def noise_budget(
    loop: NativeLoop, band_hz: tuple[float, float], clocks_a_sample: int | None
) -> dict[str, float]:
    """The variance from each source, in V² at the input; empty if it cannot be told.

    A converter that does not oversample takes `clocks_a_sample`, and one decision of each counts.
    """
    circuit, wiring = loop.circuit, loop.wiring
    length = int(np.lcm(circuit.schedule.cycle, clocks_a_sample or (8 if circuit.steering else 1)))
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

    count, shares = len(circuit.equations.states), [edge / wiring.clock_hz for edge in band_hz]
    maps = [(clock.transition, clock.noise_covariance) for clock in clocks]
    if not (referral := input_weights(maps, count, wiring.pieces, shares, clocks_a_sample)):
        return {}

    variances, of_sense = np.zeros(len(circuit.equations.noises)), 0.0
    for clock, weight in zip(clocks, referral.of_covariances(), strict=True):
        of_sense += weight[count, count] * wiring.senses[0].noise ** 2
        sensed = clock.intervals[-1].output_matrix[: len(wiring.senses)]
        outputs = np.vstack([np.eye(count), sensed])
        weight = outputs.T @ weight @ outputs
        for interval in reversed(clock.intervals):
            variances += interval.variances(weight)
            transition = interval.transition[:count, :count]
            weight = transition.T @ weight @ transition
    named = {f"sense {wiring.senses[0].pin}": float(of_sense)}
    for noise, variance in zip(circuit.equations.noises, variances.tolist(), strict=True):
        named[noise.name] = named.get(noise.name, 0.0) + variance
    return {name: variance for name, variance in named.items() if variance > 0}
