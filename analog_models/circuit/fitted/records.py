"""Clocks of ngspice's to fit a map to: in the closed loop, with dither and a wandering input."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.nodal import Equations
from bioadc.analog_models.circuit.ngspice.loop import NgspiceLoop
from bioadc.analog_models.circuit.ngspice.transient import measured_names
from bioadc.analog_models.circuit.spice.waveforms import Schedule
from bioadc.analog_models.loop import Loop
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError

#: The fewest time points in a clock. ngspice's usual steps and tolerances invent distortion.
STEPS = 80
WARM_UP_CLOCKS = 12

_MOST_TRACES, _CLOCKS_A_BLOCK = 64, 5
_STUCK_CLOCKS, _OVERLOAD = 48, 6.0
_DITHER, _FLASH_DITHER, _DITHER_EPOCH = 0.35, 1.5, 24


class Player(Protocol):
    def play(self, volts: Samples) -> object: ...


#: Puts a loop in a simulator with its RTL, and takes its input on a grid of so many hertz.
Connect = Callable[[Loop, float], AbstractContextManager[Player]]


@dataclass(frozen=True)
class Clocks:
    """A row for each clock: the unknowns before and after it, and what went in and came out.

    `drives` are shares of their range, and `earlier` those of the clock before. `outputs` are the
    senses' margins. `traces` has the times and the unknowns of some whole clocks, by their row.
    """

    before: Matrix
    after: Matrix
    knots: Matrix
    drives: Matrix
    earlier: Matrix
    kinds: NDArray[np.int64]
    outputs: Matrix
    watts: Matrix
    traces: dict[int, tuple[Matrix, Matrix]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.kinds)

    def __add__(self, other: "Clocks") -> "Clocks":
        rows = {name: np.concatenate([mine, vars(other)[name]]) for name, mine in self._arrays()}
        return Clocks(
            **rows, traces=self.traces | {n + len(self): t for n, t in other.traces.items()}
        )

    def first(self, count: int) -> "Clocks":
        traces = {row: trace for row, trace in self.traces.items() if row < count}
        return replace(self, **{name: each[:count] for name, each in self._arrays()}, traces=traces)

    def _arrays(self) -> list[tuple[str, NDArray]]:
        return [(name, each) for name, each in vars(self).items() if name != "traces"]


class Recorder:
    """Gathers a record from the traces of its clocks. The first `skipped` are left out."""

    def __init__(self, equations: Equations, schedule: Schedule) -> None:
        self._equations, self._schedule = equations, schedule
        self.skipped = schedule.warm_up(WARM_UP_CLOCKS)
        self._rows: list[tuple] = []
        self._traces: dict[tuple, tuple[int, tuple[Matrix, Matrix]]] = {}
        self._count, self._earlier = 0, np.zeros(0)

    def __len__(self) -> int:
        return len(self._rows)

    def add(
        self, trace: Matrix, knots: Matrix, drives: Matrix, outputs: Matrix, watts: float
    ) -> None:
        """`trace` has the time, and then the values in the order of `measured_names`."""
        kind = self._schedule.kind_at(self._count)
        if self._count >= self.skipped:
            unknowns = self._equations.unknowns_of(trace[:, 1:])
            key = kind, drives.tobytes(), self._earlier.tobytes()
            is_new_kind = all(kind != other for other, _, _ in self._traces)
            if is_new_kind or (len(self._traces) < _MOST_TRACES and key not in self._traces):
                self._traces[key] = len(self), (trace[:, 0] - trace[0, 0], unknowns)
            ends = unknowns[0].copy(), unknowns[-1].copy()
            self._rows.append((*ends, knots, drives, self._earlier, kind, outputs, watts))
        self._count, self._earlier = self._count + 1, drives

    def clocks(self) -> Clocks:
        columns = (np.array(each) for each in zip(*self._rows, strict=True))
        return Clocks(*columns, traces=dict(self._traces.values()))  # type: ignore[misc, arg-type]


def wandering(seed: int, count: int, points_a_clock: int, first: float, last: float) -> Samples:
    """Between -1 and 1, with a size that grows from `first` to `last`. It starts from 0."""
    rng, clocks = (
        np.random.default_rng(seed),
        np.arange(count * points_a_clock + 2) / points_a_clock,
    )
    periods = np.array([75.0, 19.0, 7.3]) * rng.uniform(0.8, 1.25, 3)
    waves = np.sin(2 * np.pi * (clocks[:, np.newaxis] / periods + rng.uniform(0, 1, 3)))
    shape = np.sin(np.pi / 2 * np.clip(waves @ [0.7, 0.14, 0.05] / 0.8, -1, 1))
    fade = np.minimum(clocks / WARM_UP_CLOCKS, 1)
    return shape * fade * np.interp(clocks / count, [0, 0.7], [first, last])


@dataclass(kw_only=True)
class TrainingLoop(NgspiceLoop):
    options = "reltol=1e-5 vntol=1e-8 chgtol=1e-16", "reltol=1e-5 vntol=1e-8"

    dither: float
    #: For each clock, the size of the smallest margin.
    nearest: list[float] = field(default_factory=list)
    still_for: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._drives: Matrix = np.zeros(0)
        self.equations = Equations(self.wiring.circuit)
        schedule = Schedule.of(self.wiring.waveforms().values(), self.wiring.clock_hz)
        self.recorder = Recorder(self.equations, schedule)

    def also_watched(self) -> list[str]:
        return [*measured_names(self.equations), *super().also_watched()]

    @cached_property
    def _columns(self) -> list[int]:
        return [0, *(1 + self.watched.index(name) for name in measured_names(self.equations))]

    def finish(self, trace: Matrix, outputs: Matrix) -> None:
        wiring, margins = self.wiring, outputs[:-1]
        drives = self.bound["codes"] / [drive.top for drive in wiring.drives]
        knots = self.state["knots"][0][: wiring.pieces + 1].copy()
        self.still_for = self.still_for + 1 if np.array_equal(drives, self._drives) else 0
        self._drives = drives
        self.recorder.add(trace[:, self._columns], knots, drives, margins.copy(), outputs[-1])
        self.nearest.append(float(np.abs(margins).min()))
        if len(self.nearest) // _DITHER_EPOCH % 3:
            size = _DITHER if len(margins) == 1 else _FLASH_DITHER
            typical = np.median(self.nearest[-4 * _DITHER_EPOCH :]) / 0.675
            margins += self.dither * size * typical * self._rng.standard_normal()


def record_loop(
    loop: TrainingLoop,
    connect: Connect,
    volts: Samples,
    advance: Callable[[int], object],
) -> Clocks:
    """`volts` has a value for each knot. The record ends early if the loop is overloaded."""
    wiring, recorder = loop.wiring, loop.recorder
    volts = np.append(np.zeros((recorder.skipped - WARM_UP_CLOCKS) * wiring.pieces), volts)
    size, usual, lost = _CLOCKS_A_BLOCK * wiring.pieces, np.inf, 0
    with connect(loop, wiring.clock_hz * wiring.pieces) as player:
        try:
            for first in range(0, len(volts), size):
                player.play(volts[first : first + size])
                advance(_CLOCKS_A_BLOCK)
                if first < len(volts) / 3:
                    usual = max(loop.nearest[recorder.skipped :], default=np.inf)
                if loop.still_for > _STUCK_CLOCKS or loop.nearest[-1] > _OVERLOAD * usual:
                    lost = max(loop.still_for, 2 * _CLOCKS_A_BLOCK)
                    break
        except BioadcError:
            if len(recorder) < len(volts) / wiring.pieces / 3:
                raise
            lost = _STUCK_CLOCKS
        finally:
            loop.close()
    if len(recorder) - lost < 2 * _DITHER_EPOCH:
        raise BioadcError(
            f"in ngspice, the loop around {wiring.deck.file} is stuck even for a small input, so "
            "there is nothing to fit; check the sign of each drive and sense, and the bias"
        )
    return recorder.clocks().first(len(recorder) - lost)
