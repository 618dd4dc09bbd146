"""The rule by which a level-crossing converter's step adapts, and the logic that takes the step."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bioadc.rtl.strobes import strobe_domain


class StepAdapter(wiring.Component):
    """Doubles the step on steep slopes and halves it on flat ones.

    A packet that moves the level within `patience` ticks of the one before doubles the step. Each
    `patience` ticks without such a packet halve it. The rule sees nothing but the packets, so a
    receiver can follow it and it costs no bits.

    Members
    -------
    moved : the time stamper is making a packet whose change is not 0.
    widen : the step less one, in counts: 0, 1, 3, 7. One bit changes at a time, so clockless
        logic may read it.
    """

    def __init__(self, *, doublings: int = 2, patience: int = 12) -> None:
        if not (1 <= doublings <= 3 and patience >= 2):
            raise ValueError(
                f"doublings must be 1 to 3, patience 2 ticks or more; not {doublings}, {patience}"
            )
        self._patience = patience
        super().__init__({"moved": In(1), "widen": Out(doublings)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        quiet = Signal(range(self._patience))
        recent = Signal()
        with m.If(self.moved):
            m.d.sync += [quiet.eq(0), recent.eq(1), self.widen.eq(self.widen << recent | recent)]
        with m.Elif(quiet == self._patience - 1):
            m.d.sync += [quiet.eq(0), recent.eq(0), self.widen.eq(self.widen >> 1)]
        with m.Else():
            m.d.sync += quiet.eq(quiet + 1)
        return m


class Burst(wiring.Component):
    """Answers one crossing with `widen + 1` handshakes in the same direction.

    A wide step is taken count by count, so the counter's Gray code still changes in one bit.

    Crossing: each bit of `widen` reaches one flip-flop, on `strobe`, and one changes at a time.

    Members
    -------
    crossed_above, crossed_below : the comparators.
    strobe, up, down : the handshake's `step_in` and its stored direction.
    above, below : what the handshake should take for the comparators.
    """

    def __init__(self, *, doublings: int = 2) -> None:
        inputs = ("crossed_above", "crossed_below", "strobe", "up", "down")
        super().__init__(
            {
                **dict.fromkeys(inputs, In(1)),
                "widen": In(doublings),
                "above": Out(1),
                "below": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        strobe_domain(m, "burst", self.strobe)
        left = Signal.like(self.widen)
        with m.If(self.up | self.down):
            m.d.burst += left.eq(Mux(left, left - 1, self.widen))
        m.d.comb += [
            self.above.eq(Mux(left, self.up, self.crossed_above)),
            self.below.eq(Mux(left, self.down, self.crossed_below)),
        ]
        return m
