"""The clockless REQ/ACK logic of a level-crossing converter."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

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

    Timing: a cell's output must have fallen before its input rises again, `step` must outlast the
    settling of `up` and `down`, and `ack` that of the counter, the DAC and the comparators.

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
        latched, stepped, acknowledged = Signal(), Signal(), Signal()
        m.d.latch += [
            latched.eq(~acknowledged),
            self.up.eq(self.above & ~self.below),
            self.down.eq(self.below & ~self.above),
        ]
        m.d.step += stepped.eq(latched)
        m.d.ack += acknowledged.eq(stepped)

        m.d.comb += [
            self.req.eq(latched ^ acknowledged),
            self.latch_out.eq((self.above | self.below) & ~self.req),
            self.step_out.eq(latched ^ stepped),
            self.ack_out.eq(stepped ^ acknowledged),
        ]
        return m
