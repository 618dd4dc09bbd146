"""The clockless REQ/ACK logic of a level-crossing converter."""

from amaranth import Module, Signal
from amaranth.hdl import Assert, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bioadc.rtl.proof import Proof, assume_delay_cell, past, rose, running
from bioadc.rtl.sequencer import CELLS, STROBES, Sequencer
from bioadc.rtl.strobes import strobe_domain


class Handshake(wiring.Component):
    """Turns each pending crossing into one step, by a token that passes three delay cells.

    Each `*_out` leaves by a port, passes a delay cell and comes back as `*_in`:

    1. `latch`: the direction is stored in `up` and `down`, and `req` rises.
    2. `step`: whoever counts does so on the rising edge of `step_in`.
    3. `ack`: the DAC has settled; `req` falls.

    The comparators are ignored while `req` is high. A crossing that has gone by the `latch` strobe
    makes no step.

    Timing: `step` must outlast the settling of `up` and `down`, and `ack` that of the counter, the
    DAC and the comparators.

    Crossing: `above` and `below` each reach one flip-flop, on `latch_in`. It has the length of the
    `step` cell to resolve, and either value is right.

    Members
    -------
    above, below : the input has left the window at the top, or at the bottom.
    up, down : the stored direction; never both.
    req : a handshake is under way.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "above": In(1),
                "below": In(1),
                "up": Out(1),
                "down": Out(1),
                "req": Out(1),
                **STROBES,
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.sequencer = sequencer = Sequencer()
        for name, member in STROBES.items():
            outer, inner = getattr(self, name), getattr(sequencer, name)
            m.d.comb += outer.eq(inner) if member.flow == Out else inner.eq(outer)

        strobe_domain(m, "take", self.latch_in)
        was_above = Signal()
        was_below = Signal()
        with m.If(sequencer.ready):
            m.d.take += [was_above.eq(self.above), was_below.eq(self.below)]
        m.d.comb += [
            sequencer.pending.eq(self.above | self.below),
            self.req.eq(sequencer.req),
            self.up.eq(was_above & ~was_below),
            self.down.eq(was_below & ~was_above),
        ]
        if isinstance(platform, Proof):
            self._properties(m, platform)
        return m

    def _properties(self, m: Module, proof: Proof) -> None:
        """The direction holds still from one latch strobe to the next."""
        live, latch = running(m), rose(m, self.latch_in)
        for direction in (self.up, self.down):
            m.d.comb += Assert(~live | latch | (direction == past(m, direction)))
        if proof.subject is self:
            for cell in CELLS:
                assume_delay_cell(m, getattr(self, f"{cell}_out"), getattr(self, f"{cell}_in"))
            turned = rose(m, self.ack_in) & self.up & self.below
            m.d.comb += Cover(live & turned & self.latch_in)  # and a cell is slow to fall
