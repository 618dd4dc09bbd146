"""The fitted solver: a model laid out as the tables that its step function reads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.bench.lanes import LANES, WIDE, aligned, grouped
from bioadc.analog_models.circuit.bench.loop import (
    MOST_NODES,
    CircuitLoop,
    bench_params,
    bench_state,
)
from bioadc.analog_models.circuit.bench.wiring import Chip, Wiring
from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.noise import noise_columns
from bioadc.analog_models.circuit.fitted import step as fast
from bioadc.analog_models.circuit.fitted.clock_map import MOST_COORDINATES
from bioadc.analog_models.circuit.fitted.hinges import Curve
from bioadc.analog_models.circuit.fitted.model import Model
from bioadc.analog_models.circuit.fitted.noise import Flicker
from bioadc.analog_models.circuit.spice.waveforms import Schedule

_ADDRESSES = "vectors results coordinates scratches ranges steps kinds splits modes"
_ADDRESSES += " flags paces corners flickers"
_COUNTS = "state kind flag split curve coordinate noise white flicker corner"
_UPDATES_A_CYCLE = 30  # of a 1/f source's corner


def fitted_loop(
    wiring: Wiring, chip: Chip, rng: np.random.Generator, model: Model | None
) -> "FittedLoop":
    """Without a model it has its pins, and cannot run."""
    state = bench_state(place=0, outside=0, peak=0.0)
    params = bench_params(
        wiring,
        rng,
        **dict.fromkeys((*_ADDRESSES.split(), "width", "coordinate_groups", "result_groups"), 0),
        **{f"{name}_count": 0 for name in _COUNTS.split()},
        lowest_signal=0.0,
        highest_signal=0.0,
    )
    return FittedLoop(
        fast.step, wiring.pinout, state, params, wiring=wiring, chip=chip, model=model
    )


def _hinge_table(curve: Curve, count: int) -> Matrix:
    """As `hinge_sum` reads it with so many coordinates."""
    knees = np.pad(curve.knees, ((0, 0), (0, count - curve.knees.shape[1])))
    return grouped(np.column_stack([knees, curve.sizes / 2]), fast.GROUP)


@dataclass(kw_only=True)
class FittedLoop(CircuitLoop):
    model: Model | None

    @property
    def nodes(self) -> list[str]:
        assert self.model
        limited = [node for node, _, _ in self.wiring.limits]
        others = sorted(self.model.nodes, key=lambda name: name.count("."))
        return list(dict.fromkeys([*limited, *others]))[:MOST_NODES]

    @property
    def outside_fraction(self) -> float:
        """The share of the time that it was outside the range that it was trained on."""
        return int(self.state["outside"][0]) / max(int(self.pins["time"][0]), 1)

    def tables(self) -> dict[str, NDArray[Any]]:
        model, wiring = self.model, self.wiring
        assert model
        states, width = len(model.lowest), model.volts.shape[2]
        schedule = Schedule.of(wiring.waveforms().values(), wiring.clock_hz)
        kinds = [schedule.kind_at(schedule.warm_up(0) + n) for n in range(schedule.cycle)]
        flicker = model.noise.flicker()
        noises = self._noise_matrices(flicker)
        flicker_count = flicker.roots.shape[1] if wiring.noisy else 0
        coordinates = max(len(each.coordinates) for each in model.maps)
        counts = {
            "state_count": states,
            "flag_count": len(model.flagged),
            "kind_count": len(kinds),
            "split_count": len(model.modes.splits),
            "curve_count": len(model.maps[0].curves) + 1,
            "coordinate_count": coordinates,
            "coordinate_groups": -(-coordinates // LANES),
            "result_groups": -(-(states + len(wiring.senses) + 1) // LANES),
            "noise_count": noises[0].shape[1],
            "white_count": noises[0].shape[1] - flicker_count,
            "flicker_count": flicker_count,
            "corner_count": len(flicker.corners_hz) if flicker_count else 0,
            "width": width,
            "lowest_signal": max(model.signal_range[0], -wiring.full_scale),
            "highest_signal": min(model.signal_range[1], wiring.full_scale),
        }
        for name, value in counts.items():
            self.params[name] = value

        vector = np.zeros(noises[0].shape[1] + width + len(model.maps[0].curves) + 1)
        inputs, drives = vector[noises[0].shape[1] :], len(wiring.drives)
        inputs[wiring.pieces + 1] = 1.0
        inputs[wiring.pieces + 2 + states + drives :][:drives] = model.start[states:]
        paces, corners, sources = self._flicker_sources(flicker)
        vector[noises[0].shape[1] - flicker_count :][:flicker_count] = sources.sum(axis=0)[
            :flicker_count
        ]
        self._parts = [self._mode_tables(n, each, coordinates) for n, each in enumerate(noises)]
        rows = [[*(each.ctypes.data for each in arrays), *groups] for arrays, groups in self._parts]
        return {
            **super().tables(),
            "vectors": vector,
            "results": np.append(model.start[:states], np.zeros(len(wiring.senses) + 1 + LANES)),
            "coordinates": aligned(np.zeros(MOST_COORDINATES)),
            "scratches": aligned(np.zeros(LANES)),
            "ranges": np.column_stack([model.lowest, model.highest]),
            "steps": np.array([1 / drive.top for drive in wiring.drives]),
            "kinds": np.array(kinds, np.int64),
            "flags": np.array(model.flagged, np.int64),
            "splits": np.array(model.modes.splits, np.int64),
            "modes": np.array(rows, np.int64)[model.modes.table.ravel()],
            "paces": paces,
            "corners": corners,
            "flickers": sources,
        }

    def _to_results(self) -> Matrix:
        """From the map's outputs, and 1, to the states, the margins and a row for the power."""
        assert self.model
        senses, states = self.model.senses, len(self.model.lowest)
        return np.vstack([np.eye(states, senses.shape[1]), senses, np.zeros(senses.shape[1])])

    def _noise_matrices(self, flicker: Flicker) -> Sequence[Matrix]:
        """For each mode, from the white draws and the 1/f sums to the results."""
        assert self.model
        noise, states, rows = self.model.noise, len(self.model.lowest), self._to_results()[:, :-1]
        if not self.wiring.noisy:
            return [rows[:, :0] for _ in self.model.maps]
        of_senses = np.diag([0.0] * states + [each.noise**2 for each in self.wiring.senses] + [0.0])
        whites = [
            noise_columns(rows @ noise.covariance(mode) @ rows.T + of_senses, states)
            for mode in range(len(self.model.maps))
        ]
        most = max(each.shape[1] for each in whites)
        return [
            np.hstack([np.pad(white, ((0, 0), (0, most - white.shape[1]))), rows @ weights])
            for white, weights in zip(whites, flicker.weights, strict=True)
        ]

    def _flicker_sources(self, flicker: Flicker) -> tuple[NDArray[np.int64], Matrix, Matrix]:
        """From the fastest down: when each moves, by what it moves, and where it starts."""
        hz, roots = flicker.corners_hz[::-1], flicker.roots[::-1]
        clocks = 2 ** np.log2(np.maximum(self.wiring.clock_hz / hz / _UPDATES_A_CYCLE, 1)).astype(
            int
        )
        decay = np.expm1(-2 * np.pi * hz * clocks / self.wiring.clock_hz)
        kicks = roots.reshape(len(hz), -1) * np.sqrt(-decay * (2 + decay))[:, np.newaxis]
        draws = np.random.default_rng(self.params["key"][0]).standard_normal(roots.shape[:2])
        sources = np.einsum("cab,cb->ca", roots, draws).copy()
        return (clocks - 1).astype(np.int64), np.column_stack([decay, kicks]), sources

    def _mode_tables(
        self, number: int, noise: Matrix, count: int
    ) -> tuple[list[Matrix], list[int]]:
        """The four arrays of a mode, and the groups of hinges of each curve."""
        assert self.model
        model, mode, rows = self.model, self.model.maps[number], self._to_results()
        affine = rows[:, :-1] @ np.array([each.affine for each in mode.curves])
        pairs = zip(self.wiring.ideal().senses, self.wiring.senses, strict=True)
        offsets = [fitted.offset - each.offset for fitted, each in pairs]
        affine[:, self.wiring.pieces + 1] += rows[:, -1]
        affine[len(model.lowest) : -1, self.wiring.pieces + 1] += offsets
        affine[-1] = model.watts[number].affine
        hinges = [_hinge_table(each, count) for each in (*mode.curves, model.watts[number])]
        arrays = [
            grouped(np.pad(mode.coordinates, ((0, count - len(mode.coordinates)), (0, 0))), LANES),
            np.concatenate(hinges),
            grouped(np.hstack([noise, affine, rows[:, :-1], np.eye(len(rows))[:, -1:]]), LANES),
            grouped(model.volts[number][[model.nodes.index(each) for each in self.nodes]], WIDE),
        ]
        return [*map(aligned, arrays)], [len(each) // (fast.GROUP * (count + 1)) for each in hinges]
