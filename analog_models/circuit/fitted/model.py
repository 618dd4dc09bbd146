"""A converter's fitted model, made from its records and its probed clocks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.circuit.bench.wiring import Wiring
from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.linearised import Lineariser
from bioadc.analog_models.circuit.equations.time_varying import ClockNoise, TimeVarying
from bioadc.analog_models.circuit.fitted.clock_map import (
    Mode,
    Modes,
    affine_fit,
    find_modes,
    fit_mode,
    inputs_of,
    outputs_of,
)
from bioadc.analog_models.circuit.fitted.hinges import Curve
from bioadc.analog_models.circuit.fitted.noise import MapNoise, mean_noise
from bioadc.analog_models.circuit.fitted.records import Clocks
from bioadc.analog_models.circuit.fitted.replay import Replay
from bioadc.analog_models.circuit.fitted.states import choose_states
from bioadc.analog_models.circuit.spice.waveforms import Schedule
from bioadc.base.errors import BioadcError

_MOST_STATES, _MOST_FIRST_PROBES, _MOST_KINDS = 12, 4, 24
_STRAIGHT_POWER = 0.05
_BEYOND_THE_RECORD = 0.1  # of a state's span; so far the map is trusted to go straight on


@dataclass(frozen=True)
class Model:
    """The map gives the states, and then each sense that follows no other.

    `senses` takes its outputs, and 1, to the senses' margins. By mode, `watts` and `volts` take its
    inputs to the supplies' power and to each of `nodes`. The states stay between `lowest` and
    `highest`, and `signal_range` is the input's. The kinds of clock in `flagged` have a flag each.
    """

    modes: Modes
    flagged: list[int]
    maps: Sequence[Mode]
    senses: Matrix
    watts: Sequence[Curve]
    volts: Matrix
    nodes: list[str]
    lowest: Matrix
    highest: Matrix
    signal_range: tuple[float, float]
    start: Matrix
    noise: MapNoise
    replay: Replay
    clocks: int
    #: The share by which it misses the mean power of the record that it has not seen.
    power_error: float


def first_probes(clocks: Clocks) -> list[int]:
    """A few traced clocks, in which each kind comes up, and each drive both low and high."""

    def shown(row: int) -> set[tuple[int, int]]:
        return {(-1, int(clocks.kinds[row])), *enumerate((clocks.drives[row] > 0.5).tolist())}

    rows, seen = list[int](), set[tuple[int, int]]()
    while len(rows) < _MOST_FIRST_PROBES:
        best = max(clocks.traces, key=lambda row: len(shown(row) - seen))
        if shown(best) <= seen:
            break
        rows.append(best)
        seen |= shown(best)
    return rows


def fit_model(
    wiring: Wiring,
    lineariser: Lineariser,
    training: Clocks,
    unseen: Clocks,
    probe: Callable[[int], TimeVarying],
) -> Model:
    """`probe` gives the circuit about one of the training record's traced clocks."""
    equations, probed = lineariser.equations, first_probes(training)
    node_rows = equations.rows(map(equations.volts, equations.nodes))
    distinct, senses = _distinct_senses(training.outputs)
    sense_rows = equations.rows(equations.probe(wiring.senses[n].probe) for n in distinct)
    states = choose_states(
        [probe(row).transition() for row in probed], sense_rows, node_rows, training
    )
    if (count := len(states)) > _MOST_STATES:
        raise BioadcError(f"it has {count} states that matter, and the limit is {_MOST_STATES}")

    columns = [*range(count), *(count + each for each in distinct)]
    kinds = np.unique(training.kinds).tolist()
    if len(kinds) > _MOST_KINDS:
        raise BioadcError(
            f"its sources make {len(kinds)} kinds of clock, and {_MOST_KINDS} is the limit"
        )
    flagged = kinds[1:]
    inputs = inputs_of(training, states, flagged)
    outputs = outputs_of(training, states)[:, columns]
    one, drives = wiring.pieces + 1, len(wiring.drives)
    is_bit = [drive.top == 1 for drive in wiring.drives]
    bits = (one + 1 + count + np.flatnonzero(2 * is_bit)).tolist()
    schedule = Schedule.of(wiring.waveforms().values(), wiring.clock_hz)
    modes = find_modes(inputs, outputs, training.kinds, int(schedule.kinds.max()) + 1, bits[::-1])
    mode_of = modes.of(inputs, training.kinds)

    volts = training.after @ node_rows.T
    nodes = np.hstack([training.before @ node_rows.T, volts])
    seen = [0, one - 1, *range(one + 1, one + 1 + count + (2 * drives if drives <= 2 else 0))]
    fits = [
        (
            *_map_and_power(
                inputs[rows], outputs[rows], training.watts[rows], nodes[rows], seen, one
            ),
            affine_fit(inputs[rows], volts[rows]),
        )
        for rows in np.equal.outer(range(modes.count), mode_of)
    ]

    # A chopper's clocks have one map, but the noise of its amplifier turns round between them.
    modes, meanings = modes.by_kind(kinds)
    maps, watts, node_maps = zip(*(fits[mode] for mode, _ in meanings), strict=True)
    ends, noises = np.vstack([states, sense_rows]), []
    for mode, kind in meanings:
        likeness = {
            r: 2 * (training.kinds[r] == kind) + (mode_of[r] == mode) for r in training.traces
        }
        alike = [row for row, each in likeness.items() if each == max(likeness.values())]
        clocks = [probe(row) for row in [row for row in probed if row in alike] or alike[:1]]
        noises.append(mean_noise([ClockNoise.of(c, ends @ c.unknowns_at_end()) for c in clocks]))

    asked, wanted = inputs_of(unseen, states, flagged), outputs_of(unseen, states)[:, columns]
    unseen_modes = modes.of(asked, unseen.kinds)
    found = np.array([each.at(asked) for each in maps])[unseen_modes, np.arange(len(unseen))]
    powers = [w.at(asked, asked @ each.coordinates.T) for w, each in zip(watts, maps, strict=True)]
    power_missed = np.array(powers)[unseen_modes, np.arange(len(unseen))] - unseen.watts
    order = [*range(one + 1, one + 1 + count), *range(one)]
    transitions = [each.slopes[:, order] for each in maps]
    lowest, highest = outputs[:, :count].min(axis=0), outputs[:, :count].max(axis=0)
    margin = _BEYOND_THE_RECORD * (highest - lowest)
    lowest, highest = lowest - margin, highest + margin
    ends = np.array([asked[:, one + 1 :][:, :count], wanted[:, :count]])
    in_range = ((lowest <= ends) & (ends <= highest)).all(axis=(0, 2))
    signal = unseen.knots.mean(axis=1)
    return Model(
        modes,
        flagged,
        maps,
        np.pad(senses, ((0, 0), (count, 0))),
        watts,
        np.array(node_maps),
        equations.nodes,
        lowest,
        highest,
        (float(training.knots.min()), float(training.knots.max())),
        np.append(inputs[0, one + 1 :][:count], inputs[0, one + 1 + count :][:drives]),
        MapNoise(lineariser.noise_names, noises, wiring.clock_hz, is_chopped=bool(flagged)),
        Replay(
            unseen_modes,
            signal,
            found - wanted,
            in_range,
            transitions,
            count,
            wiring.pieces,
            schedule.cycle,
        ),
        len(training),
        float(power_missed[in_range].sum() / (unseen.watts[in_range].sum() or 1.0)),
    )


def _map_and_power(
    inputs: Matrix, outputs: Matrix, watts: Matrix, nodes: Matrix, seen: list[int], one: int
) -> tuple[Mode, Curve]:
    """The power gets hinges only where it needs them, as where it follows an array's code."""
    straight = affine_fit(inputs, watts)
    if np.std(inputs @ straight - watts) <= _STRAIGHT_POWER * abs(watts.mean()):
        mode = fit_mode(inputs, outputs, nodes, seen, one)
        return mode, Curve(straight, np.zeros((0, len(mode.coordinates))), np.zeros(0))
    both = fit_mode(inputs, np.column_stack([outputs, watts]), nodes, seen, one)
    return Mode(both.coordinates, both.curves[:-1], both.slopes[:-1]), both.curves[-1]


def _distinct_senses(margins: Matrix) -> tuple[list[int], Matrix]:
    """A flash's senses are one voltage and many thresholds, so one curve serves them all."""
    distinct, found = list[int](), []
    for index, margin in enumerate(margins.T):
        near = 1e-5 * np.ptp(margin)
        alike = [
            (n, s) for n in distinct for s in (1, -1) if np.ptp(margin - s * margins[:, n]) <= near
        ]
        leader, sign = alike[0] if alike else (index, 1)
        distinct += [] if alike else [index]
        found.append((distinct.index(leader), sign, np.mean(margin - sign * margins[:, leader])))
    rows = np.zeros((len(found), len(distinct) + 1))
    for row, (place, sign, constant) in zip(rows, found, strict=True):
        row[place], row[-1] = sign, constant
    return distinct, rows
