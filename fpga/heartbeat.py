"""Plays a stored waveform round and round."""

from collections.abc import Sequence

from amaranth import Module, Mux, Shape, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

SAMPLE_BITS = 24
FULL_SCALE = 2 ** (SAMPLE_BITS - 1)

# Only whole block RAMs of an iCE40: Yosys 0.71 loses bits of a ROM that fills one in part.
_BLOCK_WORDS, _BLOCK_BITS = 1024, 4


class Heartbeat(wiring.Component):
    """Goes in straight lines through `points`, which are 2**`shift` ticks apart.

    The memory holds slopes, so one adder interpolates; they sum to zero, so nothing drifts.

    Members
    -------
    sample : ± `FULL_SCALE` is the converter's range. It is the first point until the first tick.
    """

    def __init__(self, points: Sequence[int], shift: int) -> None:
        self._points, self._shift = list(points), shift
        super().__init__({"tick": In(1), "sample": Out(signed(SAMPLE_BITS))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        points = self._points
        slopes = [b - a for a, b in zip(points, points[1:] + points[:1], strict=True)]
        needed = Shape.cast(range(min(slopes), max(slopes) + 1)).width
        shape = signed(-(-needed // _BLOCK_BITS) * _BLOCK_BITS)
        m.submodules.slopes = memory = Memory(shape=shape, depth=_BLOCK_WORDS, init=slopes)
        slope = memory.read_port()
        index, between = Signal(range(len(slopes))), Signal(self._shift)
        value = Signal(signed(SAMPLE_BITS + self._shift), init=points[0] << self._shift)
        following = Mux(index == len(slopes) - 1, 0, index + 1)
        m.d.comb += [
            slope.addr.eq(Mux(self.tick & between.all(), following, index)),
            self.sample.eq(value >> self._shift),
        ]
        with m.If(self.tick):
            m.d.sync += [
                index.eq(slope.addr),
                between.eq(between + 1),
                value.eq(value + slope.data),
            ]
        return m
