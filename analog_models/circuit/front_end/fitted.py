"""A clocked front end of transistors: its exact response to small signals, and fitted distortion.

The map gives the output's mean over each clock, as one reading at the edge would alias the ripple.
Only what the map gives beyond its own tangent is used, so a slow pole stays exact, though no short
record can show it.
"""

import logging
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.nodal import Equations
from bioadc.analog_models.circuit.fitted.clock_map import fit_mode, inputs_of, outputs_of
from bioadc.analog_models.circuit.fitted.hinges import hinge
from bioadc.analog_models.circuit.fitted.records import Clocks, Recorder, wandering
from bioadc.analog_models.circuit.fitted.states import choose_states
from bioadc.analog_models.circuit.fitted.training import kept_fit
from bioadc.analog_models.circuit.front_end.amplifier import Amplifier
from bioadc.analog_models.circuit.front_end.clocked import (
    STEPS,
    clock_period,
    clocked_response,
    steady_state,
)
from bioadc.analog_models.circuit.front_end.path import SignalPath
from bioadc.analog_models.circuit.front_end.response import Response
from bioadc.analog_models.circuit.front_end.rest import open_transient
from bioadc.analog_models.circuit.ngspice.transient import measured_names
from bioadc.analog_models.circuit.spice.waveforms import Schedule
from bioadc.analog_models.compiled import helper, kernel
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.text import printable
from bioadc.base.units import format_si

log = logging.getLogger("bioadc")

_TRAINING_CLOCKS, _UNSEEN_CLOCKS = 400, 200
_KNOTS = 2  # the input at a clock's start and end; then come 1 and the states
_USABLE = 0.02  # the share of the output by which a replay may miss
_AT_A_RAIL = 0.2  # the share of the output that is lost there

_hinge: Callable[[Any], Any] = helper(hinge)


@dataclass(frozen=True)
class _Map:
    """Hinge number n adds `sizes[n]` of itself to output `owners[n]`; the last output is the mean.

    About `rest`, the outputs follow the inputs by `tangent`. `error` is the replay's, as a share.
    """

    affine: Matrix
    knees: Matrix
    sizes: Matrix
    owners: Matrix
    ranges: Matrix
    rest: Matrix
    tangent: Matrix
    error: float = math.nan

    def at(self, inputs: Matrix) -> Matrix:
        bends = np.bincount(self.owners, self.sizes * hinge(self.knees @ inputs), len(self.affine))
        return self.affine @ inputs + bends

    def run(self, knots: Samples, states: Matrix) -> Matrix:
        """For each clock, the mean by the map and by its tangent. Both are 0 at rest.

        `states` has a row for each of the two, and is brought up to date.
        """
        parts = self.affine, self.knees, self.sizes, self.owners, self.ranges
        return _run(*parts, self.rest, self.at(self.rest), self.tangent, knots, states)


@kernel
def _run(
    affine: Matrix,
    knees: Matrix,
    sizes: Matrix,
    owners: Matrix,
    ranges: Matrix,
    rest: Matrix,
    at_rest: Matrix,
    tangent: Matrix,
    knots: Samples,
    states: Matrix,
) -> Matrix:
    count, first = states.shape[1], _KNOTS + 1
    inputs, small = rest.copy(), np.zeros(len(rest))
    outputs, means = np.zeros((2, count + 1)), np.zeros((len(knots) - 1, 2))
    for clock in range(len(knots) - 1):
        for index in range(_KNOTS):
            inputs[index] = small[index] = knots[clock + index]
        for index in range(count):
            inputs[first + index] = min(max(states[0, index], ranges[index, 0]), ranges[index, 1])
            small[first + index] = states[1, index]
        for row in range(count + 1):
            outputs[0, row] = outputs[1, row] = 0.0
            for index in range(len(inputs)):
                outputs[0, row] += affine[row, index] * inputs[index]
                outputs[1, row] += tangent[row, index] * small[index]
        for number in range(len(sizes)):
            reach = 0.0
            for index in range(len(inputs)):
                reach += knees[number, index] * inputs[index]
            outputs[0, owners[number]] += sizes[number] * _hinge(reach)
        for index in range(count):
            states[0, index], states[1, index] = outputs[0, index], outputs[1, index]
        means[clock, 0], means[clock, 1] = outputs[0, count] - at_rest[count], outputs[1, count]
    return means


class FittedPath(SignalPath):
    """For a signal that stays within `peak` of `level`."""

    def __init__(
        self, amplifier: Amplifier, response: Response, rate_hz: float, level: float, peak: float
    ) -> None:
        # Few ranges are ever asked for, so that runs share their fits.
        size = 2.0 ** math.ceil(math.log2(1.1 * (peak + min(abs(level), peak))))
        self._level = 0.0 if abs(level) < peak else round(4 * level / size) * size / 4
        self._sign, self._shift = response.sign, 0.0
        if self._level:
            ends = [steady_state(amplifier, each).mean_output for each in (self._level, 0.0)]
            response, self._shift = clocked_response(amplifier, self._level), ends[0] - ends[1]
        shape = response.filter_of(self._sign * response.gain, f"the front end in {response.file}")
        super().__init__(shape.start(rate_hz))
        inputs = replace(amplifier, deck=None, noises=()), self._level, size  # type: ignore[arg-type]
        self._map: _Map = kept_fit(
            amplifier.circuit, inputs, lambda: _fit(amplifier, self._level, size)
        )
        self.error_v = self._map.error * peak / math.sqrt(2)
        self._samples_a_clock = rate_hz / response.clock_hz
        self.lookahead = math.ceil(2 * self._samples_a_clock) + 2
        self._noticeable = 0.02 * size * abs(self._map.tangent[-1]).max() * _AT_A_RAIL
        self._node = amplifier.output.nodes[0]
        self._states = np.array([self._map.rest[_KNOTS + 1 :], 0 * self._map.rest[_KNOTS + 1 :]])
        self._inputs, self._distortion = np.zeros(0), np.zeros(0)
        self._done = self._clocks = 0

    def __call__(self, block: Samples) -> Samples:
        block = block - self._level
        if not self._done:
            self._inputs = np.full(self.lookahead, block[0])
            self._distortion = np.zeros(2)
        inputs = np.append(self._inputs, block)
        places = np.arange(self._done - self.lookahead, self._done + len(block))
        last = int(places[-1] / self._samples_a_clock)
        edges = np.arange(self._clocks, last + 1) * self._samples_a_clock
        actual, linear = self._map.run(np.interp(edges, places, inputs), self._states).T
        self._count_rail(actual, linear)

        distortion = np.append(self._distortion, actual - linear)
        middles = (np.arange(last - len(distortion), last) + 0.5) * self._samples_a_clock
        added = np.interp(places[: len(block)], middles, distortion)
        self._inputs, self._distortion = (
            inputs[len(block) :],
            distortion[-4 - int(2 / self._samples_a_clock) * 2 :],
        )
        self._done, self._clocks = self._done + len(block), last
        return self.linear(inputs[: len(block)]) + self._sign * (added + self._shift)

    def _count_rail(self, actual: Samples, linear: Samples) -> None:
        lost = np.abs(actual - linear) > np.maximum(_AT_A_RAIL * np.abs(linear), self._noticeable)
        if lost.any():
            if not self.clipped:
                self.first_clipped = int((self._clocks + lost.argmax()) * self._samples_a_clock)
            self.clipped += lost.sum() * self._samples_a_clock
            self.at_rail = {self._node: self.clipped}


def _fit(amplifier: Amplifier, level: float, size: float) -> _Map:
    file, span = amplifier.deck.file, f"± {format_si(size, 'V', 2)}"
    log.info("Fitting %s to ngspice for inputs of %s; the fit is kept for next time.", file, span)
    equations, steady = Equations(amplifier.circuit), steady_state(amplifier, level)
    with ThreadPoolExecutor(2) as pool:
        training, unseen = pool.map(
            lambda seed, count: _record(amplifier, level, size * wandering(seed, count, 1, 0.3, 1)),
            (1, 2),
            (_TRAINING_CLOCKS, _UNSEEN_CLOCKS),
        )
    nodes = equations.rows(map(equations.volts, equations.nodes))
    output = equations.probe(amplifier.output)[np.newaxis]
    states = choose_states([steady.clock.transition()], output, nodes, training)
    inputs, outputs = inputs_of(training, states), outputs_of(training, states)
    volts = np.hstack([training.before @ nodes.T, training.after @ nodes.T])
    analog = [n for n in range(inputs.shape[1]) if n != _KNOTS]
    mode = fit_mode(inputs, outputs, volts, analog, _KNOTS)

    lowest, highest = outputs[:, :-1].min(axis=0), outputs[:, :-1].max(axis=0)
    found = _Map(
        np.array([each.affine for each in mode.curves]),
        np.vstack([each.knees for each in mode.curves]) @ mode.coordinates,
        np.concatenate([each.sizes for each in mode.curves]),
        np.repeat(np.arange(len(mode.curves)), [len(each.sizes) for each in mode.curves]),
        np.column_stack([1.1 * lowest - 0.1 * highest, 1.1 * highest - 0.1 * lowest]),
        np.concatenate([np.zeros(_KNOTS), [1.0], states @ steady.states[0]]),
        mode.slopes,
    )
    found = _about_its_rest(found, 1e-3 * np.ptp(inputs, axis=0))

    # It has no loop to part from ngspice's, so the whole record can be replayed freely.
    start = np.array([states @ unseen.before[0], np.zeros(len(states))])
    means = found.run(np.append(unseen.knots[:, 0], unseen.knots[-1, 1]), start)[:, 0]
    error = float(np.std(means - unseen.outputs[:, 0]) / np.std(unseen.outputs))
    is_stable = np.abs(np.linalg.eigvals(found.tangent[:-1, _KNOTS + 1 :])).max(initial=0.0) < 1
    if not (error < _USABLE and is_stable):
        raise BioadcError(
            printable(
                f"{file} cannot be fitted for inputs of {span}: the map misses a record that it "
                f'has not seen by {100 * error:.2g} %; lower the input, or use method = "transient"'
            )
        )
    return replace(found, error=error)


def _about_its_rest(found: _Map, nudges: Matrix) -> _Map:
    """By Newton's method, from the circuit's own steady state, which is very near."""
    first = _KNOTS + 1
    for _ in range(3):
        steps = np.diag(np.where(nudges > 0, nudges, 1e-9))
        slopes = [
            (found.at(found.rest + s) - found.at(found.rest - s)) / 2 / s.sum() for s in steps
        ]
        tangent, rest = np.transpose(slopes).copy(), found.rest.copy()
        closing = np.eye(len(rest) - first) - tangent[:-1, first:]
        rest[first:] += np.linalg.solve(closing, found.at(rest)[:-1] - rest[first:])
        found = replace(found, rest=rest, tangent=tangent)
    return found


def _record(amplifier: Amplifier, level: float, volts: Samples) -> Clocks:
    equations, period = Equations(amplifier.circuit), clock_period(amplifier)
    start, output = steady_state(amplifier, level).start, equations.probe(amplifier.output)
    transient = open_transient(amplifier, start, level, period, STEPS, bends=True)
    transient.watch(measured_names(equations))
    recorder, bias = (
        Recorder(equations, Schedule.of([], 1.0)),
        amplifier.sources[amplifier.signal].value,
    )
    with transient.ngspice:
        for knots in np.lib.stride_tricks.sliding_window_view(volts, _KNOTS):
            trace = transient.clock((bias + level + knots).tolist())
            mean = np.trapezoid(equations.unknowns_of(trace[:, 1:]) @ output, trace[:, 0]) / period
            recorder.add(trace, knots, np.zeros(0), np.array([mean]), 0.0)
    return recorder.clocks()
