"""The clockless REQ/ACK logic of a level-crossing converter."""

from amaranth import Module, Mux, ResetSignal, Signal
from amaranth.hdl import Assert, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bioadc.rtl.proof import Proof, assume_delay_cell, past, rose, running
from bioadc.rtl.strobes import strobe_domain


class Handshake(wiring.Component):
    """Turns each pending crossing into one step, by a token that passes three delay cells.

    Each `*_out` leaves by a port, passes a delay cell and comes back as `*_in`:

    1. `latch`: the direction is stored in `up` and `down`, and `req` rises.
    2. `step`: whoever counts does so on the rising edge of `step_in`.
    3. `ack`: the DAC has settled; `req` falls.

    The comparators are ignored while `req` is high. They are tested as levels, so a crossing that
    is still pending fires again, and one that has gone by the `latch` strobe makes no step.
    Between crossings nothing switches.

    Timing: a cell's output must have fallen before its input rises again, and each pulse that it
    gives must be wide enough to clock a flip-flop. `step` must outlast the settling of `up` and
    `down`, and `ack` that of the counter, the DAC and the comparators. Reset must last until every
    cell's output has fallen.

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
                "latch_out": Out(1),
                "latch_in": In(1),
                "step_out": Out(1),
                "step_in": In(1),
                "ack_out": Out(1),
                "ack_in": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        strobe_domain(m, "latch", self.latch_in)
        strobe_domain(m, "step", self.step_in)
        strobe_domain(m, "ack", self.ack_in)

        # A Johnson counter with one clock for each bit. One bit changes at a time, so the decoded
        # strobes cannot glitch.
        latched = Signal()
        stepped = Signal()
        acknowledged = Signal()
        m.d.latch += [
            latched.eq(~acknowledged),
            self.up.eq(self.above & ~self.below),
            self.down.eq(self.below & ~self.above),
        ]
        m.d.step += stepped.eq(latched)
        m.d.ack += acknowledged.eq(stepped)

        m.d.comb += [
            self.req.eq(latched ^ acknowledged),
            # A crossing that is pending during reset must still make an edge after it.
            self.latch_out.eq((self.above | self.below) & ~self.req & ~ResetSignal()),
            self.step_out.eq(latched ^ stepped),
            self.ack_out.eq(stepped ^ acknowledged),
        ]
        if isinstance(platform, Proof):
            self._properties(m, platform)
        return m

    def _properties(self, m: Module, proof: Proof) -> None:
        """The strobes come in order, once each, and the direction holds still between them."""
        live = running(m)
        latch, step, ack = (rose(m, each) for each in (self.latch_in, self.step_in, self.ack_in))
        strobes = Signal(2)  # how many this handshake has had
        before = past(m, strobes)
        m.d.comb += [
            strobes.eq(Mux(live & ~ack, before + (latch | step), 0)),
            Assert(self.req == (strobes != 0)),
            Assert(self.step_out == (strobes == 1)),
            Assert(self.ack_out == (strobes == 2)),
            Assert(~(self.up & self.down) & (strobes != 3)),
        ]
        with m.If(live):
            for number, strobe in enumerate((latch, step, ack)):
                m.d.comb += Assert(~strobe | (before == number))
            for direction in (self.up, self.down):
                m.d.comb += Assert(latch | (direction == past(m, direction)))
        if proof.subject is self:
            assume_delay_cell(m, self.latch_out, self.latch_in)
            assume_delay_cell(m, self.step_out, self.step_in)
            assume_delay_cell(m, self.ack_out, self.ack_in)
            m.d.comb += Cover(live & ack & self.up & self.below)  # the input turned meanwhile
