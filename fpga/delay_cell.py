"""The delay cell of a clockless core, as a chain of LUTs."""

from typing import Any

from amaranth import Const, Instance, Module, ResetSignal, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class DelayCell(wiring.Component):
    """`o` rises `gated + tail` LUTs after `i`, and falls `1 + tail` LUTs after it.

    Each of the first LUTs is the AND of the one before and `i`. So the cell swallows glitches, and
    is ready again long before the next handshake. The tail keeps its pulse wide enough for a clock.

    A platform gives the LUT by `get_delay_lut(a, b, o)`. Without that hook it is an instance of
    `bioadc_delay_lut`, with `o = a & b`, for a test bench to define.
    """

    def __init__(self, *, gated: int, tail: int) -> None:
        self.gated, self.tail = gated, tail
        super().__init__({"i": In(1), "o": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lut = getattr(platform, "get_delay_lut", _generic_lut)
        # Reset holds every cell low, and so does `awake`, which synthesis merges into one for all.
        # nextpnr takes strobes that share just one source for related clocks, and mistimes them.
        awake = Signal()
        m.d.sync += awake.eq(1)
        gates = [~ResetSignal(), *[self.i] * (self.gated - 1), awake, *[Const(1)] * (self.tail - 1)]
        before = self.i
        for number, gate in enumerate(gates):
            after = Signal(name=f"tap{number}")
            m.submodules[f"lut{number}"] = lut(before, gate, after)
            before = after
        m.d.comb += self.o.eq(before)
        return m


def _generic_lut(a: Value, b: Value, o: Value) -> Instance:
    return Instance("bioadc_delay_lut", i_a=a, i_b=b, o_o=o)
