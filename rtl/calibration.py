"""Offset calibration after reset."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import Assert, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bioadc.rtl.proof import Proof, past, rose, running
from bioadc.rtl.strobes import strobe_domain


class Calibration(wiring.Component):
    """Walks a calibration DAC toward zero residue, one code for each two pulses of `osc`.

    The first pulse takes the comparator's sign, and the second moves the code, which starts at
    mid-scale and saturates. Each move for which the sign has toggled, in either direction, or on
    which the code would overflow, clocks a shift register. With the last of `repeats` such moves
    `busy` falls, which stops the oscillator, and the code is kept.

    Crossing: `positive` reaches one flip-flop, which has a period of `osc` to resolve.

    Members
    -------
    positive : the sign of the residue; 1 asks for a higher code. A window would never toggle.
    code : to the calibration DAC, which must settle within one pulse.
    busy : enables the oscillator.
    out_of_range : the last move counted was an overflow, so the offset is not removed.
    """

    def __init__(self, *, bits: int = 4, repeats: int = 16) -> None:
        if not (2 <= bits <= 12 and 2 <= repeats <= 64):
            raise ValueError(f"bits must be 2 to 12 and repeats 2 to 64, not {bits} and {repeats}")
        self.repeats = repeats
        super().__init__(
            {
                "osc": In(1),
                "positive": In(1),
                "code": Out(bits, init=2 ** (bits - 1)),
                "busy": Out(1),
                "out_of_range": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        strobe_domain(m, "osc", self.osc)
        counted = Signal(self.repeats)
        started = Signal()
        was_positive = Signal()
        positive = Signal()
        taken = Signal()
        toggled = started & (positive != was_positive)
        overflows = Mux(positive, self.code.all(), ~self.code.any())

        m.d.comb += self.busy.eq(~counted[-1])
        m.d.osc += [positive.eq(self.positive), taken.eq(~taken & self.busy)]
        with m.If(self.busy & taken):
            m.d.osc += [started.eq(1), was_positive.eq(positive)]
            with m.If(~overflows):
                m.d.osc += self.code.eq(Mux(positive, self.code + 1, self.code - 1))
            with m.If(toggled | overflows):
                m.d.osc += [counted.eq(counted << 1 | 1), self.out_of_range.eq(overflows)]
        if isinstance(platform, Proof):
            self._properties(m, counted, started, was_positive, taken)
        return m

    def _properties(
        self, m: Module, counted: Value, started: Value, was_positive: Value, taken: Value
    ) -> None:
        """It ends, whatever the comparator says: each pulse lowers a number that has a floor."""
        live, pulse = running(m), rose(m, self.osc)
        room = Mux(was_positive, ~self.code, self.code)  # steps left before an overflow
        to_go = Cat(~taken & self.busy, room, ~started, ~counted)
        m.d.comb += Assert((counted >> 1 & ~counted) == 0)
        with m.If(live & past(m, self.busy) & pulse):
            m.d.comb += Assert(to_go < past(m, to_go))
        with m.Elif(live):
            m.d.comb += Assert(to_go == past(m, to_go))
            m.d.comb += [
                Cover(~self.busy & self.out_of_range),
                Cover(~self.busy & ~self.out_of_range),
            ]
