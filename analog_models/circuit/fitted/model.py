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
from bioadc.analog_models.circuit.fitted.noise import MapNoise, mean_noise
from bioadc.analog_models.circuit.fitted.records import Clocks
from bioadc.analog_models.circuit.fitted.replay import Replay
from bioadc.analog_models.circuit.fitted.states import choose_states
from bioadc.analog_models.circuit.spice.waveforms import Schedule
from bioadc.base.errors import BioadcError

_MOST_STATES, _MOST_FIRST_PROBES = 12, 4
_BEYOND_THE_RECORD = 0.1  # of a state's span; so far the map is trusted to go straight on


@dataclass(frozen=True)
class Model:
    """The map gives the states, and then each sense that follows no other.

    `senses` takes its outputs, and 1, to the senses' margins. By mode, `watts` and `volts` take its
    inputs to the supplies' power and to each of `nodes`. The states stay between `lowest` and
    `highest`, and `signal_range` is the input's.
    """

    modes: Modes
    maps: Sequence[Mode]
    senses: Matrix
    watts: Matrix
    volts: Matrix
    nodes: list[str]
    lowest: Matrix
    highest: Matrix
    signal_range: tuple[float, float]
    start: Matrix
    noise: MapNoise
    replay: Replay
    clocks: int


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
    inputs, outputs = inputs_of(training, states), outputs_of(training, states)[:, columns]
    one, drives = wiring.pieces + 1, len(wiring.drives)
    is_bit = [drive.top == 1 for drive in wiring.drives]
    bits = (one + 1 + count + np.flatnonzero(2 * is_bit)).tolist()
    kind_count = int(Schedule.of(wiring.waveforms().values(), wiring.clock_hz).kinds.max()) + 1
    modes = find_modes(inputs, outputs, training.kinds, kind_count, bits[::-1])
    mode_of = modes.of(inputs, training.kinds)

    volts = training.after @ node_rows.T
    nodes = np.hstack([training.before @ node_rows.T, volts])
    analog = [0, one - 1, *range(one + 1, one + 1 + count)]
    maps, watts, node_maps, noises = [], [], [], []
    for mode in range(modes.count):
        rows = mode_of == mode
        maps.append(fit_mode(inputs[rows], outputs[rows], nodes[rows], analog, one))
        watts.append(affine_fit(inputs[rows], training.watts[rows]))
        node_maps.append(affine_fit(inputs[rows], volts[rows]))
        traced = [row for row in training.traces if rows[row]] or probed
        clocks = [probe(row) for row in [row for row in probed if row in traced] or traced[:1]]
        ends = np.vstack([states, sense_rows])
        noises.append(mean_noise([ClockNoise.of(c, ends @ c.unknowns_at_end()) for c in clocks]))

    asked, wanted = inputs_of(unseen, states), outputs_of(unseen, states)[:, columns]
    unseen_modes = modes.of(asked, unseen.kinds)
    found = np.array([each.at(asked) for each in maps])[unseen_modes, np.arange(len(unseen))]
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
        maps,
        np.pad(senses, ((0, 0), (count, 0))),
        np.array(watts),
        np.array(node_maps),
        equations.nodes,
        lowest,
        highest,
        (float(training.knots.min()), float(training.knots.max())),
        np.append(inputs[0, one + 1 :][:count], inputs[0, one + 1 + count :][:drives]),
        MapNoise(lineariser.noise_names, noises, wiring.clock_hz),
        Replay(unseen_modes, signal, found - wanted, in_range, transitions, count, wiring.pieces),
        len(training),
    )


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
