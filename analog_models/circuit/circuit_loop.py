"""What the loops of the two solvers share: the nodes' swings, and what it means to run away."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.equations import MOST_UNKNOWNS
from bioadc.analog_models.circuit.lanes import short_loop
from bioadc.analog_models.circuit.wiring import Wiring
from bioadc.analog_models.compiled import callback, helper
from bioadc.analog_models.loop import Loop, Record, input_at, reaches, record
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.text import printable
from bioadc.base.units import format_si

#: A circuit has run away once a capacitor holds `HUGE` times the largest source, or `LARGE` times
#: for `LARGE_CLOCKS` on end.
LARGE, LARGE_CLOCKS, HUGE = 100.0, 10_000, 1e5

# A step reaches the other pins by their place, so that it is compiled once for any pinout.
_ANY_PINS = record(time=0).dtype


def circuit_state(**own: Any) -> Record:
    """`moments` is for whoever listens to the words."""
    return record(
        **own,
        clipped=0,
        clocks=0,
        knot=0,
        large_for=0,
        lows=np.full(MOST_UNKNOWNS, np.inf),
        highs=np.full(MOST_UNKNOWNS, -np.inf),
        moments=np.zeros((4, 4)),
    )


@helper
def read_knots(s: Record, feed: Record, knots: Any, pieces: int, start: int, edge: int) -> bool:
    """The input at the ends of a clock's pieces; false until the feed has reached the last.

    Each is taken as soon as it can be, for the feed forgets a block when the next one comes.
    """
    for index in range(s.knot, pieces):
        short_loop()
        time = start + (edge - start) * index // pieces
        if not reaches(feed, time):
            return False
        knots[index], s.knot = input_at(feed, time), index + 1
    if not reaches(feed, edge):
        return False
    if s.clocks:
        knots[0] = knots[pieces]
    knots[pieces], s.knot = input_at(feed, edge), 1
    return True


@dataclass(kw_only=True)
class CircuitLoop(Loop):
    wiring: Wiring
    listener: Callable[[Loop, Samples, NDArray[np.void]], None] | None = None

    @property
    def nodes(self) -> list[str]:
        raise NotImplementedError

    def compiled(self) -> tuple[int, ...]:
        kinds = (self.state.dtype, self.params.dtype, _ANY_PINS, self.feed.dtype)
        records = (self.state, self.params, self.pins, self.feed)
        return (callback(self.step, kinds).address, *(each.ctypes.data for each in records))

    def hear(self, block: Samples, words: NDArray[np.void]) -> None:
        if self.listener:
            self.listener(self, block, words)

    def swings(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest voltage of each node so far."""
        spans = zip(self.nodes, self.state["lows"][0], self.state["highs"][0], strict=False)
        return {node: (float(low), float(high)) for node, low, high in spans if low <= high}

    def runaway(self) -> BioadcError:
        peaks = {node: max(-low, high) for node, (low, high) in self.swings().items()}
        if not peaks:
            return BioadcError(
                printable(f"{self.wiring.deck.file} starts far beyond its sources; check each ic")
            )
        stores = {
            n for e in self.wiring.netlist.elements.values() if e.kind in "cl" for n in e.nodes
        }
        large = LARGE * self.wiring.largest_volts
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
