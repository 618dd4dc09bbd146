"""The order of a clockless handshake."""

from amaranth import Cat, Module, Mux, ResetSignal, Signal
from amaranth.hdl import Assert
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bioadc.rtl.proof import Proof, past, rose, running
from bioadc.rtl.strobes import strobe_domain

CELLS = ("latch", "step", "ack")
STROBES = {f"{cell}_{end}": flow(1) for cell in CELLS for end, flow in (("out", Out), ("in", In))}


class Sequencer(wiring.Component):
    """Passes a token through three delay cells, and waits for all three to fall before the next.

    `pending` is tested as a level, so a crossing that is still there fires again. Between
    crossings nothing switches. No strobe leads to an output but through a flip-flop.

    Timing: any plain delay will do as a cell, whether it falls as slowly as it rises or at once,
    and whether it swallows short pulses or passes them on. Its own pulses must be wide enough to
    clock a flip-flop, and have clean edges. Reset must last until every cell's output has fallen.
    A handshake lasts for the three rises, and then until the last fall.

    Members
    -------
    req : a handshake is under way.
    ready : the next edge of `latch_in` starts one.
    """

    def __init__(self) -> None:
        super().__init__({"pending": In(1), "req": Out(1), "ready": Out(1), **STROBES})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # A Johnson counter with one clock for each bit. One bit changes at a time, so the decoded
        # strobes cannot glitch.
        risen = latched, stepped, acknowledged = [
            Signal(name=name) for name in ("latched", "stepped", "acknowledged")
        ]
        fallen = [Signal(name=f"{cell}_fallen") for cell in CELLS]
        following = (latched ^ self.ready, latched, stepped)
        for cell, rise, fall, value in zip(CELLS, risen, fallen, following, strict=True):
            strobe_domain(m, cell, getattr(self, f"{cell}_in"))
            strobe_domain(m, f"{cell}_end", getattr(self, f"{cell}_in"), edge="neg")
            m.d[cell] += rise.eq(value)
            m.d[f"{cell}_end"] += fall.eq(rise)

        m.d.comb += [
            self.req.eq(latched ^ acknowledged),
            self.ready.eq(Cat(each == latched for each in fallen).all()),
            # A crossing that is pending during reset must still make an edge after it.
            self.latch_out.eq(self.pending & self.ready & ~ResetSignal()),
            self.step_out.eq(latched ^ stepped),
            self.ack_out.eq(stepped ^ acknowledged),
        ]
        if isinstance(platform, Proof):
            self._properties(m, risen, fallen)
        return m

    def _properties(self, m: Module, risen: list[Signal], fallen: list[Signal]) -> None:
        """The strobes come in order, once each, and no cell is sent a rise while it is high."""
        live, returned = running(m), [getattr(self, f"{cell}_in") for cell in CELLS]
        latch, step, ack = (rose(m, each) for each in returned)
        strobes = Signal(2)  # how many this handshake has had
        before = past(m, strobes)
        m.d.comb += [
            strobes.eq(Mux(live & ~ack, before + (latch | step), 0)),
            Assert(self.req == (strobes != 0)),
            Assert(self.step_out == (strobes == 1)),
            Assert(self.ack_out == (strobes == 2)),
            Assert(strobes != 3),
        ]
        with m.If(live):
            for number, strobe in enumerate((latch, step, ack)):
                m.d.comb += Assert(~strobe | (before == number))
            for cell, high, rise, fall in zip(CELLS, returned, risen, fallen, strict=True):
                m.d.comb += Assert(~(getattr(self, f"{cell}_out") & high))
                m.d.comb += Assert(~(self.req & high & (strobes <= CELLS.index(cell))))
                m.d.comb += Assert(high == (rise != fall))  # for induction
