"""A cascaded integrator-comb decimator for a 1-bit stream."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out


class Cic(wiring.Component):
    """A moving sum of `ratio` bits, taken `order` times over, of which every `ratio`-th is kept.

    The result is exact. Bits from before reset count as 0. With the first rising edge after reset
    as number 0, words are offered to edges `ratio` - 1, 2 `ratio` - 1, and so on.

    Members
    -------
    bitstream : In(1)
        Sampled on every rising edge: 1 is +1, and 0 is -1.
    out : Out(stream), always ready
        Combinational, and meaningless unless valid.

    Attributes
    ----------
    gain : the word for a constant +1, `ratio ** order`.
    delay_clocks : the word taken at edge n is centred on the bit of edge n - `delay_clocks`.
    """

    def __init__(self, *, order: int, ratio: int) -> None:
        if not (1 <= order <= 5 and ratio >= 1):
            raise ValueError(f"order must be 1 to 5, and ratio at least 1; not {order}, {ratio}")
        self.order, self.ratio = order, ratio
        self.gain = ratio**order
        self.delay_clocks = order + order * (ratio - 1) / 2
        # Holds +gain as well as -gain, which takes one more bit when it is a power of two.
        self._shape = signed(self.gain.bit_length() + 1)
        super().__init__(
            {"bitstream": In(1), "out": Out(stream.Signature(self._shape, always_ready=True))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        phase = Signal(range(self.ratio))
        due = self.out.valid
        m.d.comb += due.eq(phase == self.ratio - 1)
        m.d.sync += phase.eq(Mux(due, 0, phase + 1))

        # The integrators wrap. The combs undo that, because the result fits the same width.
        value = Mux(self.bitstream, 1, -1)
        for stage in range(1, self.order + 1):
            total = Signal(self._shape, name=f"integrator{stage}")
            # Emptying the last one for each word does the work of the first comb.
            kept = Mux(due, 0, total) if stage == self.order else total
            m.d.sync += total.eq(kept + value)
            value = total

        value = Mux(due, value, 0)  # or the combs would switch on every clock, and waste power
        for stage in range(2, self.order + 1):
            previous = Signal(self._shape, name=f"comb{stage}")
            with m.If(due):
                m.d.sync += previous.eq(value)
            value = (value - previous)[: len(previous)]
        m.d.comb += self.out.payload.eq(value)
        return m
