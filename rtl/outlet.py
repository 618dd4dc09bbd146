"""The output register of a converter, which cannot wait for its reader."""

from amaranth import Module, ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out


class Outlet(wiring.Component):
    """Holds one word until it is read, and owns up when a word is lost.

    A word taken at one rising edge is valid on `out` from that edge on: one clock after it was
    offered. It holds still until it is read, as a stream must. The next word may arrive on the
    very edge that reads it; one that comes sooner is dropped.

    Members
    -------
    word : In(stream), always ready
    out : Out(stream)
    overrun : Out(1)
        A word was dropped. Stays high until reset.
    """

    def __init__(self, shape: ShapeLike) -> None:
        super().__init__(
            {
                "word": In(stream.Signature(shape, always_ready=True)),
                "out": Out(stream.Signature(shape)),
                "overrun": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        with m.If(self.out.ready | ~self.out.valid):
            m.d.sync += self.out.valid.eq(self.word.valid)
            with m.If(self.word.valid):
                m.d.sync += self.out.payload.eq(self.word.payload)
        with m.Elif(self.word.valid):
            m.d.sync += self.overrun.eq(1)
        return m
