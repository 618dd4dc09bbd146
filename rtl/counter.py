"""The up/down counter that holds a level-crossing converter's level."""

from amaranth import Module, Mux, Signal
from amaranth.hdl import Assert, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bioadc.rtl.proof import Proof, past, rose, running
from bioadc.rtl.strobes import strobe_domain


class UpDownCounter(wiring.Component):
    """Steps once on each rising edge of `strobe`. Starts at mid-scale, saturates, never wraps.

    Members
    -------
    up, down : the direction; neither or both leave the count alone.
    count : the level.
    gray : the level in Gray code, straight from flip-flops, for another clock to sample.
    full, empty : the count is at its upper, or lower, end; straight from flip-flops too.

    Attributes
    ----------
    following : what `count` becomes at the next strobe, for registers that decode it.
    """

    def __init__(self, *, bits: int = 7) -> None:
        if not 2 <= bits <= 16:
            raise ValueError(f"bits must be 2 to 16, not {bits}")
        middle = 2 ** (bits - 1)
        super().__init__(
            {
                "strobe": In(1),
                "up": In(1),
                "down": In(1),
                "count": Out(bits, init=middle),
                "gray": Out(bits, init=middle ^ middle >> 1),
                "full": Out(1),
                "empty": Out(1),
            }
        )
        self.following = Signal(bits)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        strobe_domain(m, "step", self.strobe)
        rise = self.up & ~self.down & ~self.full
        fall = self.down & ~self.up & ~self.empty
        following = self.following
        m.d.comb += following.eq(Mux(rise, self.count + 1, Mux(fall, self.count - 1, self.count)))
        m.d.step += [
            self.count.eq(following),
            self.gray.eq(following ^ following >> 1),
            self.full.eq(following.all()),
            self.empty.eq(~following.any()),
        ]
        if isinstance(platform, Proof):
            self._properties(m, platform)
        return m

    def _properties(self, m: Module, proof: Proof) -> None:
        """The count takes each step that fits and no other, so it never wraps."""
        live, edge = running(m), rose(m, self.strobe)
        before = past(m, self.count)
        wanted = before + past(m, self.up) - past(m, self.down)  # wide enough not to wrap
        fits = (wanted >= 0) & (wanted < 2 ** len(self.count))
        m.d.comb += Assert((self.full == self.count.all()) & (self.empty == (self.count == 0)))
        m.d.comb += Assert(self.gray == self.count ^ self.count >> 1)
        with m.If(live):
            m.d.comb += Assert(self.count == Mux(edge & fits, wanted, before))
            if proof.subject is self:
                m.d.comb += [Cover(edge & ~fits & self.full), Cover(edge & ~fits & self.empty)]
