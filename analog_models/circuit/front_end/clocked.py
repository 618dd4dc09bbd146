"""The response of a chopper or a switched-capacitor filter, about its periodic steady state."""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.linearised import Lineariser
from bioadc.analog_models.circuit.equations.nodal import Equations
from bioadc.analog_models.circuit.equations.small_signal import clocked_gains
from bioadc.analog_models.circuit.equations.switching import Switching, corners_of, distinct
from bioadc.analog_models.circuit.equations.time_varying import TimeVarying
from bioadc.analog_models.circuit.front_end.amplifier import Amplifier
from bioadc.analog_models.circuit.front_end.response import HZ, Response, noises_by_name
from bioadc.analog_models.circuit.front_end.rest import (
    Rest,
    find_rest,
    open_transient,
)
from bioadc.analog_models.circuit.front_end.steady import linear_switching, ports, resting_level
from bioadc.analog_models.circuit.ngspice.probe import Probe
from bioadc.analog_models.circuit.ngspice.session import require_library
from bioadc.analog_models.circuit.ngspice.transient import SupplyMeter, measured_names
from bioadc.analog_models.circuit.spice.cards import Unsupported
from bioadc.base.errors import BioadcError

#: The fewest time points in a clock of ngspice's.
STEPS = 80

_RIPPLE_HARMONICS, _HIGHEST_HARMONIC = 8, 4
_SETTLING_CLOCKS, _MOST_ROUNDS = 12, 8
_SETTLED_V, _LONGEST_LEAP_V = 2e-5, 0.3


def clock_period(amplifier: Amplifier) -> float:
    """After which all of its clocks repeat."""
    longest = max(each.period for each in amplifier.clocks.values())
    cycles = [each.in_step_with(1 / longest).cycle for each in amplifier.clocks.values()]
    return longest * math.lcm(*(each.numerator for each in cycles))


@lru_cache(maxsize=8)
def clocked_response(amplifier: Amplifier, level: float = 0.0) -> Response:
    """With `level` at its input."""
    equations, period = Equations(amplifier.circuit), clock_period(amplifier)
    lineariser, (outputs, inputs) = Lineariser(equations), ports(amplifier, equations)
    hz = HZ[::4][HZ[::4] <= _HIGHEST_HARMONIC / period]
    harmonics = np.arange(_RIPPLE_HARMONICS + 1) / period
    try:
        switching = linear_switching(amplifier, equations)
    except Unsupported as reason:
        require_library(str(reason))
        solver, steady = "ngspice", steady_state(amplifier, level)
        found = clocked_gains(steady.clock, hz, outputs, inputs)
        times, watts = steady.times, steady.watts
        volts = (steady.states - steady.states[0]) @ outputs[0]
        waves = np.exp(-2j * np.pi * np.outer(harmonics, times))
        ripple = np.trapezoid(waves * volts, times) / period
    else:
        clock, drives = _exact_pieces(amplifier, lineariser, switching, period)
        solver, found = "native", clocked_gains(clock, hz, outputs, inputs)
        power = np.zeros(equations.size)
        for name in amplifier.supplies:
            volts = resting_level(amplifier, equations, name)
            power += volts * amplifier.sources[name].power_per_unit(equations)
        own = clocked_gains(clock, harmonics, np.array([outputs[0], power]), inputs, drives)
        ripple, watts = own.gains[:, 0, -1], float(own.gains[0, 1, -1].real)
    return Response(
        amplifier.deck.file,
        solver,
        hz,
        found.gains[:, 0, 0],
        found.gains[:, 1, 0],
        found.gains[:, 0, 1] if amplifier.mains else None,
        noises_by_name(lineariser.noise_names, found),
        watts if amplifier.supplies else None,
        1 / period,
        tuple((2 * ripple[1:]).tolist()),
    )


def _exact_pieces(
    amplifier: Amplifier, lineariser: Lineariser, switching: Switching, period: float
) -> tuple[TimeVarying, list[Matrix]]:
    """The circuit between two switchings, and what its sources add there."""
    equations = lineariser.equations
    clocks = {name: each.in_step_with(1 / period) for name, each in amplifier.clocks.items()}
    number = max(each.lead(1 / period) for each in clocks.values())

    def level(name: str, shares: Matrix) -> Matrix:
        if name in clocks:
            return clocks[name].at((number + shares) * period)
        return np.full(len(shares), resting_level(amplifier, equations, name))

    corners = corners_of(clocks, number, 1 / period)
    controls = np.array([level(name, corners) for name in switching.sources]).T
    controls = controls.reshape(len(corners), len(switching.sources))
    ramps, high = np.stack([controls[:-1], controls[1:]], axis=1), switching.at_start
    for _ in range(2):  # the first round sets the switches that remember
        stretches, high, _ = switching.clock(corners, ramps, high)
    cuts = distinct(np.concatenate([corners, [each.start for each in stretches]]))
    pieces, drives = [], []
    for start, stop in pairwise(cuts):
        middle = np.array([(start + stop) / 2])
        closed = next(each.closed for each in stretches if each.stop > middle[0])
        pieces.append(
            ((stop - start) * period, lineariser.at(closed, np.zeros(equations.size), {}))
        )
        levels = np.concatenate([level(name, middle) for name in equations.sources])
        drives.append(levels @ equations.rows(equations.sources.values()))
    return TimeVarying(pieces), drives


@dataclass(frozen=True)
class SteadyState:
    """One clock that repeats: the unknowns at each time point, and the circuit about them."""

    start: Rest
    times: Matrix
    states: Matrix
    clock: TimeVarying
    watts: float
    mean_output: float


@lru_cache(maxsize=8)
def steady_state(amplifier: Amplifier, level: float) -> SteadyState:
    """By Newton's method on one clock, which leaps over time constants of any length."""
    equations, period = Equations(amplifier.circuit), clock_period(amplifier)
    meter, names = SupplyMeter(amplifier.circuit, amplifier.supplies), measured_names(equations)
    node_rows = equations.rows(map(equations.volts, equations.nodes))
    lead = max(each.in_step_with(1 / period).lead(1 / period) for each in amplifier.clocks.values())
    knots = [amplifier.sources[amplifier.signal].value + level] * 2
    start = find_rest(amplifier, level)
    with Probe(Lineariser(equations), amplifier.seed) as probe:
        for _ in range(_MOST_ROUNDS):
            transient = open_transient(amplifier, start, level, period, STEPS, bends=True)
            transient.watch(names)
            with transient.ngspice:
                trace = [transient.clock(knots) for _ in range(lead + _SETTLING_CLOCKS)][-1]
            times, states = trace[:, 0] - trace[0, 0], equations.unknowns_of(trace[:, 1:])
            clock = probe.along(times, states)
            closing = (1 + 1e-7) * np.eye(equations.size) - clock.transition()
            leap = node_rows @ np.linalg.solve(closing, states[-1] - states[0])
            if not np.isfinite(largest := np.abs(leap).max()):
                break
            volts = node_rows @ states[0] + leap * min(1.0, _LONGEST_LEAP_V / (largest or 1.0))
            start = Rest(dict(zip(names, volts.tolist(), strict=False)))
            moved = np.abs(node_rows @ (states[-1] - states[0])).max()
            if largest < _SETTLED_V or (moved < 1e-6 and largest < 100 * _SETTLED_V):
                watts = meter.mean_watts(trace, names)
                output = np.trapezoid(states @ equations.probe(amplifier.output), times) / period
                return SteadyState(start, times, states, clock, watts, float(output))
    node = equations.nodes[int(np.abs(leap).argmax())]
    raise BioadcError(
        f"the clocked front end in {amplifier.deck.file} comes to no steady state: node {node} "
        "keeps moving; give it a path that sets its level, or start it with .ic"
    )
