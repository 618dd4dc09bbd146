"""The successive-approximation register."""

from amaranth import Cat, ClockSignal, Instance, Module, Mux, Signal, Value, unsigned
from amaranth.hdl import Assert, Assume, Cover
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from bioadc.rtl.outlet import Outlet
from bioadc.rtl.proof import Proof, past, rose, running


class SarController(wiring.Component):
    """A binary search that takes `bits` clocks for `bits` bits, one conversion after another.

    The register is non-redundant: the flip-flops of `dac` are the sequencer too. They hold the
    bits decided so far, a 1 on trial, and zeros below it, so the lowest 1 marks the step. The last
    decision would wipe out that mark; it goes straight to the output register, on the edge that
    reloads 100...0. The only other flip-flop is `sample`. Decoded from `dac` it could glitch as
    the mark moves, and spoil the held voltage.

    Reset leaves the core in an MSB cycle. Only rising edges are used.

    Crossing: on each edge `comparator` decides one flip-flop, that of the bit on trial. A late
    verdict can cost that bit, but cannot upset the sequence.

    Members
    -------
    comparator : In(1)
        1 if the held input is at or above the level of `dac`. Each edge takes the verdict on the
        value that `dac` had during the clock before it.
    dac : Out(bits)
    sample : Out(1)
        High for the MSB cycle. The analog side tracks in the first half of it, and then holds.
    out : Out(stream of unsigned(bits))
    overrun : Out(1)
        A word was dropped because the last was still unread. Stays high until reset.

    Attributes
    ----------
    delay_clocks : from the edge that starts an MSB cycle to the edge at which its word turns valid.
    """

    def __init__(self, *, bits: int = 8) -> None:
        if not 4 <= bits <= 16:
            raise ValueError(f"bits must be 4 to 16, not {bits}")
        self.bits = self.delay_clocks = bits
        super().__init__(
            {
                "comparator": In(1),
                "dac": Out(bits, init=1 << bits - 1),
                "sample": Out(1, init=1),
                "out": Out(stream.Signature(unsigned(bits))),
                "overrun": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.outlet = outlet = Outlet(unsigned(self.bits))
        wiring.connect(m, outlet.out, wiring.flipped(self.out))

        dac, last = self.dac, self.dac[0]
        # The MSB is on trial whenever no other bit is, so even an upset to all zeros moves on.
        marks = Cat(dac[:-1], 1)
        trial = Signal(self.bits)
        decided = Signal(self.bits)
        m.d.comb += [
            trial.eq(Cat(last, *(marks[n] & ~marks[:n].any() for n in range(1, self.bits)))),
            decided.eq(dac & ~(trial & (~self.comparator).replicate(self.bits))),
            outlet.word.payload.eq(decided),
            outlet.word.valid.eq(last),
            self.overrun.eq(outlet.overrun),
        ]
        m.d.sync += [dac.eq(Mux(last, dac.init, decided | trial >> 1)), self.sample.eq(last)]
        if isinstance(platform, Proof):
            self._properties(m, platform, trial)
        return m

    def _properties(self, m: Module, proof: Proof, trial: Value) -> None:
        """Against an ideal comparator, the search ends on the held level, whichever that is."""
        if proof.subject is not self:
            return
        live = running(m)
        edge = live & rose(m, ClockSignal())
        ended = edge & past(m, self.dac[0])
        level = Signal(self.bits)
        m.submodules += Instance("$anyseq", p_WIDTH=self.bits, o_Y=level)
        m.d.comb += [
            Assume(~live | ended | (level == past(m, level))),
            Assume(self.comparator == (level >= self.dac)),
            Assert((self.dac - trial <= level) & (level < self.dac + trial)),
            Assert(self.dac.any() & (self.sample == trial[-1])),
        ]
        with m.If(ended & past(m, self.out.ready | ~self.out.valid)):
            m.d.comb += Assert(self.out.valid & (self.out.payload == past(m, level)))
            m.d.comb += Cover(self.out.payload == 0b101)
        with m.If(edge & ~ended):
            m.d.comb += Assert(trial == past(m, trial) >> 1)
