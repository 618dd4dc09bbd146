"""The clockless logic of a level-crossing converter with a 1-bit capacitive DAC."""

from itertools import combinations

from amaranth import Module, Signal
from amaranth.hdl import Assert, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bioadc.rtl.proof import Proof, assume_delay_cell, past, running
from bioadc.rtl.sequencer import Sequencer
from bioadc.rtl.strobes import strobe_domain


class ChargeLogic(wiring.Component):
    """Tells repeated from consecutive crossings, and works the DAC's switches.

    A crossing of the middle level is repeated: it turns `ud` round. One of the outer level is
    consecutive: it swaps the DAC's side branches. Either runs a handshake of four cells:

    1. `latch`: the direction is stored in `up` and `down`.
    2. `step`: `ud` turns, or the link and the precharge that were closed open.
    3. `gap`: the other link closes, and the branch that was released is precharged.
    4. `ack`: the comparators count again; a crossing that is still pending fires again.

    Timing: `step` must outlast the settling of `up` and `down`, `gap` the opening of a switch, and
    `ack` both comparators. That blanks the fast one while the multiplexer switches, and keeps the
    slow one, on whose threshold an injection leaves the output, from making false pairs of
    crossings. Each phase is an AND of flip-flops of which one changes at a time; keep it so.

    Crossing: `upper` and `beyond` each reach one flip-flop, on `latch_in`. It has the length of
    the `step` cell to resolve, and either value is right.

    Members
    -------
    upper : the slow comparator: the DAC's output is above the middle level.
    beyond : the fast comparator: it is above the high level if `ud`, else below the low one.
    ud : steers the multiplexer; 0 after reset.
    cr, cc, change : high during the gap of a repeated crossing, a consecutive one, or either.
    phi1, phi2 : link a side branch to the output; never both.
    phi1h, phi1l, phi2h, phi2l : precharge the branch that is not linked; one at most.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "upper": In(1),
                "beyond": In(1),
                "ud": Out(1),
                "up": Out(1),
                "down": Out(1),
                "req": Out(1),
                "cr": Out(1),
                "cc": Out(1),
                "change": Out(1),
                "phi1": Out(1),
                "phi2": Out(1),
                "phi1h": Out(1),
                "phi1l": Out(1),
                "phi2h": Out(1),
                "phi2l": Out(1),
                "latch_out": Out(1),
                "latch_in": In(1),
                "step_out": Out(1),
                "step_in": In(1),
                "gap_out": Out(1),
                "gap_in": In(1),
                "ack_out": Out(1),
                "ack_in": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.handshake = handshake = Sequencer()
        strobe_domain(m, "take", self.latch_in)
        was_upper = Signal()
        was_beyond = Signal()
        was_ud = Signal()
        with m.If(handshake.ready):
            m.d.take += [was_upper.eq(self.upper), was_beyond.eq(self.beyond), was_ud.eq(self.ud)]
        m.d.comb += [
            handshake.pending.eq((self.upper != self.ud) | self.beyond),
            self.up.eq(was_upper & (~was_ud | was_beyond)),
            self.down.eq(~was_upper & (was_ud | was_beyond)),
            self.req.eq(handshake.req),
            self.latch_out.eq(handshake.latch_out),
            handshake.latch_in.eq(self.latch_in),
            self.step_out.eq(handshake.step_out),
            handshake.step_in.eq(self.step_in),
            self.gap_out.eq(handshake.ack_out),
            self.ack_out.eq(self.gap_in),
            handshake.ack_in.eq(self.ack_in),
        ]

        # The kind of crossing follows from stored bits alone, so it cannot disagree with them.
        strobe_domain(m, "open", self.step_in)
        strobe_domain(m, "close", self.gap_in)
        side = Signal()
        closed_side = Signal()
        settled_ud = Signal()
        with m.If(self.up | self.down):
            m.d.open += [self.ud.eq(self.up), side.eq(side ^ (self.up == self.ud))]
        m.d.close += [closed_side.eq(side), settled_ud.eq(self.ud)]

        # Each strobe changes one of these four bits at most, so no phase can glitch. The precharge
        # also breaks before it makes when `ud` turns, lest it short the two references.
        to_low, to_high = self.ud & settled_ud, ~self.ud & ~settled_ud
        m.d.comb += [
            self.phi1.eq(~side & ~closed_side),
            self.phi2.eq(side & closed_side),
            self.phi1h.eq(self.phi2 & to_high),
            self.phi1l.eq(self.phi2 & to_low),
            self.phi2h.eq(self.phi1 & to_high),
            self.phi2l.eq(self.phi1 & to_low),
            self.cr.eq(self.ud ^ settled_ud),
            self.cc.eq(side ^ closed_side),
            self.change.eq(self.cr | self.cc),
        ]
        if isinstance(platform, Proof):
            self._properties(m, platform)
        return m

    def _properties(self, m: Module, proof: Proof) -> None:
        """Switches that would short two nodes are never closed together, nor in the next step."""
        live = running(m)
        precharges = (self.phi1h, self.phi1l, self.phi2h, self.phi2l)
        rivals = [(self.phi1, self.phi2), *combinations(precharges, 2)]
        rivals += [(self.phi1, self.phi1h), (self.phi1, self.phi1l)]
        rivals += [(self.phi2, self.phi2h), (self.phi2, self.phi2l)]
        for one, other in rivals:
            handed_over = one & past(m, other) | other & past(m, one)
            m.d.comb += Assert(~(one & other) & ~(live & handed_over))
        m.d.comb += [
            Assert(~(self.cr & self.cc)),
            Assert(~self.change | self.gap_out & ~self.gap_in),
        ]
        if proof.subject is self:
            for cell in ("latch", "step", "gap", "ack"):
                assume_delay_cell(m, getattr(self, f"{cell}_out"), getattr(self, f"{cell}_in"))
            m.d.comb += [  # for induction
                Assert(~live | self.gap_out | ~self.gap_in | self.ack_in),
                Assert(~live | ~self.ack_in | ~self.gap_out & ~self.req),
            ]
            m.d.comb += [Cover(live & each) for each in precharges]
