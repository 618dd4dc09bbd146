"""What the loops of all solvers share: their tables, the nodes' swings, power, and a runaway."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.bench.lanes import WIDE
from bioadc.analog_models.circuit.bench.step import (
    BATCH,
    HUGE,
    LARGE,
    NORMALS,
    RUNAWAY,
    START_UP_CLOCKS,
    wire_table,
)
from bioadc.analog_models.circuit.bench.wiring import Chip, Wiring
from bioadc.analog_models.compiled import callback
from bioadc.analog_models.loop import Loop, Record, record
from bioadc.analog_models.noise import draw_key
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.text import printable
from bioadc.base.units import PS_PER_S, format_si

#: Whose swings are kept.
MOST_NODES = 600

# A step reaches the other pins by their place, so that it is compiled once for any pinout.
_ANY_PINS = record(time=0).dtype
_ADDRESSES = ("pins", "drives", "senses", "limits", "voltages", "lows", "highs", "normals")


def bench_state(**more: Any) -> Record:
    """`moments` is for whoever listens to the words."""
    return record(
        **more,
        clipped=0,
        clocks=0,
        **dict.fromkeys(("knot", "first_knot", "knot_at", "knot_count", "edge", "next_look"), 0),
        draws=0,
        first_draw=-NORMALS,
        large_for=0,
        summed_watts=0.0,
        knot_times=np.zeros(BATCH, int),
        knot_volts=np.zeros(BATCH),
        lows=np.full(MOST_NODES, np.inf),
        highs=np.full(MOST_NODES, -np.inf),
        moments=np.zeros((4, 4)),
    )


def bench_params(wiring: Wiring, rng: np.random.Generator, **more: Any) -> Record:
    return record(
        **more,
        period=PS_PER_S / wiring.clock_hz,
        key=draw_key(rng),
        pieces=wiring.pieces,
        full_scale=wiring.full_scale,
        large=LARGE * wiring.largest_volts,
        huge=HUGE * wiring.largest_volts,
        clk=wiring.pinout.fields.index("clk"),
        has_supplies=int(bool(wiring.supplies)),
        drive_count=len(wiring.drives),
        sense_count=len(wiring.senses),
        limit_count=len(wiring.limits),
        limit_groups=-(-len(wiring.limits) // WIDE),
        node_groups=0,
        **dict.fromkeys(_ADDRESSES, 0),
    )


@dataclass(kw_only=True)
class CircuitLoop(Loop):
    wiring: Wiring
    chip: Chip
    listener: Callable[[Loop, Samples, NDArray[np.void]], None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """The tables are bound to addresses, so the process that runs the loop makes its own."""
        return {name: each for name, each in vars(self).items() if name != "bound"}

    @property
    def nodes(self) -> list[str]:
        """Those whose swings are kept. The nodes that have limits come first."""
        raise NotImplementedError

    def tables(self) -> dict[str, NDArray[Any]]:
        """The arrays that the step reaches by an address in `params`."""
        wiring, place_of, nodes = self.wiring, self.pinout.fields.index, self.nodes
        self.params["node_groups"] = -(-len(nodes) // WIDE)
        return {
            "pins": self.pins,
            "drives": wire_table(wiring.drives, self.pinout),
            "senses": np.array([(place_of(s.pin), 0, ~(1 << s.bit), s.bit) for s in wiring.senses]),
            "limits": np.array([(nodes.index(n), *span) for n, *span in wiring.limits], float),
            "voltages": np.zeros(MOST_NODES),
            "normals": np.zeros(NORMALS),
            "lows": self.state["lows"],
            "highs": self.state["highs"],
        }

    @cached_property
    def bound(self) -> dict[str, NDArray[Any]]:
        return self.tables()

    def compiled(self) -> tuple[int, ...]:
        for name, array in self.bound.items():
            self.params[name] = array.ctypes.data
        kinds = (self.state.dtype, self.params.dtype, _ANY_PINS, self.feed.dtype)
        records = (self.state, self.params, self.pins, self.feed)
        return (callback(self.step, kinds).address, *(each.ctypes.data for each in records))

    def hear(self, block: Samples, words: NDArray[np.void]) -> None:
        if self.listener:
            self.listener(self, block, words)

    def fault(self, status: int) -> BioadcError:
        return self._runaway() if status == RUNAWAY else super().fault(status)

    def swings(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest voltage of each node so far."""
        spans = zip(self.nodes, self.state["lows"][0], self.state["highs"][0], strict=False)
        return {node: (float(low), float(high)) for node, low, high in spans if low <= high}

    def mean_power(self) -> float | None:
        """Of the supplies, in watts."""
        clocks = int(self.state["clocks"][0]) - START_UP_CLOCKS
        if not self.wiring.supplies or clocks <= 0:
            return None
        return float(self.state["summed_watts"][0]) / clocks

    def _runaway(self) -> BioadcError:
        peaks = {node: max(-low, high) for node, (low, high) in self.swings().items()}
        if not peaks:
            return BioadcError(
                printable(f"{self.wiring.deck.file} starts far beyond its sources; check each ic")
            )
        stores, large = self.wiring.circuit.store_nodes, LARGE * self.wiring.largest_volts
        node = max(peaks, key=lambda n: (peaks[n] > large, n in stores, "." not in n, peaks[n]))
        mend = "check the sign of each drive and sense, and that the loop is stable at this level"
        if self.state["clipped"][0] and not self.wiring.limits:
            mend = "the input went beyond converter.full_scale, so lower the input"
        return BioadcError(
            printable(
                f"the circuit in {self.wiring.deck.file} runs away: node {node} reaches "
                f"{peaks[node]:.3g} V after {format_si(self.seconds, 's', 3)}; {mend}"
            )
        )
