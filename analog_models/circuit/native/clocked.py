"""One chip's circuit, a whole clock at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from bioadc.analog_models.circuit.bench.wiring import SANE, Wiring
from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.switching import (
    INSTANT,
    Flags,
    Switching,
    corners_of,
    distinct,
)
from bioadc.analog_models.circuit.native.equations import NativeEquations
from bioadc.analog_models.circuit.native.interval import Interval, euler
from bioadc.analog_models.circuit.spice.cards import Unsupported
from bioadc.analog_models.circuit.spice.waveforms import Schedule
from bioadc.base.errors import BioadcError

MOST_STEERING_BITS = 63

_SIGNAL, _SLOPE, _TIME, _ONE, _DRIVES = range(5)  # the sources that follow the states
_SHORTEST_PHASE = 0.1  # of a clock; nodes are read at the end of each longer one
_SETTLING_S = 1e3
_MOST_INTERVALS = 1000


@dataclass(frozen=True)
class Clock:
    """What one clock does to [states, the input at each knot, 1, the code of each analog drive].

    `transition` gives the states and then the senses, and `noise_covariance` is of those too.
    `watched` gives the nodes at the end of each phase.
    """

    transition: Matrix
    noise_covariance: Matrix
    watched: list[Matrix]
    intervals: list[Interval]
    high: Flags
    remembering: Flags


class ClockedCircuit:
    """`steering` drives work switches, so each value of theirs is a circuit of its own."""

    def __init__(self, wiring: Wiring, factors: Mapping[str, float]) -> None:
        self.wiring, self.waveforms = wiring, wiring.waveforms()
        self.equations = equations = NativeEquations(wiring, factors)
        equations.check()
        self.switching = Switching(equations, wiring.input)
        self.schedule = Schedule.of(self.waveforms.values(), wiring.clock_hz)
        self.steering = [each for each in wiring.drives if each.source in self.switching.sources]
        self.analog = [each for each in wiring.drives if each not in self.steering]
        if sum(each.bits for each in self.steering) > MOST_STEERING_BITS:
            raise Unsupported(f"over {MOST_STEERING_BITS} driven bits work switches")

        senses = equations.rows(equations.probe(each.probe) for each in wiring.senses)
        limited = equations.rows(equations.volts(node) for node, _, _ in wiring.limits)
        states = np.eye(equations.size)[equations.states]
        #: The sources that do more than work switches.
        self.active = equations.sources_in(equations.needs(np.vstack([senses, limited, states]))[0])
        idle = equations.follows(equations.sources.keys() - set(self.active))
        self.nodes = [node for node in equations.nodes if not equations.volts(node)[idle].any()]
        self.nodes.sort(key=lambda node: node not in [name for name, _, _ in wiring.limits])
        self._outputs = np.vstack([senses, equations.rows(map(equations.volts, self.nodes))])
        self._active_inputs = equations.rows(equations.sources[name] for name in self.active).T
        self._interval = lru_cache(maxsize=64)(self._solve)

    def clock(self, kind: int, steering: int, high: Flags) -> Clock:
        """`steering` has the codes of the steering drives, the first one lowest."""
        wiring, count = self.wiring, len(self.equations.states)
        number, pieces, senses = int(self.schedule.examples[kind]), wiring.pieces, wiring.senses
        codes = {}
        for drive in self.steering:
            codes[drive.source], steering = steering & drive.top, steering >> drive.bits

        def levels(names: list[str], cuts: Matrix) -> Matrix:
            return self._levels(names, number, cuts, codes)

        corners = self._corners(self.switching.sources, number)
        stretches, high, remembering = self.switching.clock(
            corners, levels(self.switching.sources, corners), high
        )
        knots = np.arange(pieces + 1) / pieces
        starts = np.array([each.start for each in stretches])
        cuts = distinct(np.concatenate([starts, knots, self._corners(self.active, number)]))
        if len(cuts) > _MOST_INTERVALS:
            raise BioadcError(f"the circuit changes over {_MOST_INTERVALS} times in one clock")

        columns = np.eye(count + pieces + 2 + len(self.analog))
        inputs, one = columns[count:][: pieces + 1], columns[count + pieces + 1]
        state, noise_covariance = columns[:count], np.zeros((count, count))
        state = state * (np.arange(count) != self.equations.power_state)[:, np.newaxis]
        watched, intervals = [], []
        for (start, stop), (first, last) in zip(
            pairwise(cuts), levels(self.active, cuts), strict=True
        ):
            stretch = stretches[int(np.searchsorted(starts, start + INSTANT, "right")) - 1]
            interval = self._interval(
                stretch.closed.tobytes(), stop - start, first.tobytes(), last.tobytes()
            )
            piece = int((start + stop) / 2 * pieces)
            slope = (inputs[piece + 1] - inputs[piece]) * pieces
            signal = inputs[piece] + slope * (start - knots[piece])
            before = np.vstack([state, signal, slope, 0 * one, columns[count + pieces + 1 :]])
            transition = interval.transition[:count, :count]
            state, volts = interval.transition[:count] @ before, interval.outputs @ before
            noise_covariance = (
                transition @ noise_covariance @ transition.T + interval.noise_covariance
            )
            ends_phase = stop >= stretch.stop - INSTANT and stop - stretch.start >= _SHORTEST_PHASE
            if stop == 1 or ends_phase:
                watched.append(volts[len(senses) :])
            intervals.append(interval)

        margins = np.outer([each.probe.constant - each.offset for each in senses], one)
        output_matrix = np.vstack([np.eye(count), interval.output_matrix[: len(senses)]])
        own_noise = np.diag([0.0] * count + [each.noise**2 for each in senses])
        transition = np.vstack([state, volts[: len(senses)] + margins])
        return Clock(
            transition,
            output_matrix @ noise_covariance @ output_matrix.T + own_noise,
            watched,
            intervals,
            high,
            remembering,
        )

    def start(self) -> dict[str, float]:
        """Each node's voltage at time 0: its operating point with the drives half-way.

        There an integrator has no feedback, so a node far beyond the sources starts from 0 V.
        """
        equations, netlist = self.equations, self.wiring.circuit.netlist
        volts = dict.fromkeys(equations.nodes, 0.0)
        if not netlist.deck.from_rest:
            codes = {each.source: each.top / 2 for each in self.analog}
            sources, cuts = list(equations.sources), np.array([0.0, INSTANT])
            controls = self._levels(self.switching.sources, 0, cuts, codes)[0, 0]
            closed = self.switching.settle(controls, self.switching.at_start)[1]
            input_matrix = equations.rows(equations.sources.values()).T
            rest = euler(equations, equations.conductances(closed), _SETTLING_S, input_matrix)[0]
            point = rest[:, len(equations.states) :] @ self._levels(sources, 0, cuts, codes)[0, 0]
            sane = SANE * self.wiring.largest_volts
            found = {node: float(equations.volts(node) @ point) for node in volts}
            volts |= {node: each for node, each in found.items() if abs(each) <= sane}
        for node in netlist.initial_volts:
            equations.volts(node)
        return volts | netlist.initial_volts

    def states_at(self, volts: Mapping[str, float]) -> Matrix:
        """The states that hold the charges which these voltages, or an `ic=`, put on each part."""
        equations = self.equations
        stores, charges = equations.c.dense(), np.zeros(equations.size)
        for device in equations.circuit.devices.values():
            charges += device.initial_charge(equations, volts, stores)
        stores = stores[np.ix_(equations.states, equations.states)]
        scale = 1 / np.sqrt(np.abs(stores).sum(axis=1) + 1e-300)
        scaled = scale[:, None] * stores * scale
        return scale * np.linalg.lstsq(scaled, scale * charges[equations.states])[0]

    def _corners(self, names: list[str], number: int) -> Matrix:
        shapes = {name: self.waveforms[name] for name in names if name in self.waveforms}
        return corners_of(shapes, number, self.wiring.clock_hz)

    def _levels(
        self, names: list[str], number: int, cuts: Matrix, codes: Mapping[str, float]
    ) -> Matrix:
        """These sources at the start and the end of each interval, without signal."""
        levels = np.empty((len(cuts) - 1, 2, len(names)))
        drives = {each.source: each for each in self.wiring.drives}
        for index, name in enumerate(names):
            if name in self.waveforms:
                there = self.waveforms[name].at((number + cuts) / self.wiring.clock_hz)
                levels[:, 0, index], levels[:, 1, index] = there[:-1], there[1:]
            elif name in drives:
                factor = self.equations.factors.get(name, 1.0)
                levels[..., index] = factor * drives[name].level(codes.get(name, 0))
            else:
                levels[..., index] = self.equations.value(name)
        return levels

    def _solve(self, closed: bytes, clocks: float, first: bytes, last: bytes) -> Interval:
        equations, wiring = self.equations, self.wiring
        begin, end = np.frombuffer(first), np.frombuffer(last)
        input_matrix = np.zeros((equations.size, _DRIVES + len(self.analog)))
        input_matrix[:, _SIGNAL] = equations.sources[wiring.input]
        input_matrix[:, _ONE] = self._active_inputs @ begin
        input_matrix[:, _TIME] = self._active_inputs @ ((end - begin) / clocks)
        for column, drive in enumerate(self.analog, _DRIVES):
            step = (drive.level(1) - drive.low) * equations.factors.get(drive.source, 1.0)
            input_matrix[:, column] = equations.sources[drive.source] * step
        rates = np.zeros((input_matrix.shape[1],) * 2)
        rates[_SIGNAL, _SLOPE] = rates[_TIME, _ONE] = wiring.clock_hz
        g = equations.conductances(np.frombuffer(closed, bool))
        seconds = clocks / wiring.clock_hz
        return Interval.solve(
            equations, g, seconds, input_matrix, rates, self._outputs, wiring.noisy
        )
