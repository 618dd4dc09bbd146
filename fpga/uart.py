"""The transmitting half of a UART."""

from amaranth import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out


class UartTransmitter(wiring.Component):
    """Sends each byte as 8N1, with `divider` clocks a bit.

    Attributes
    ----------
    clocks_per_byte : when the next byte is always waiting.
    """

    def __init__(self, divider: int) -> None:
        self._divider = divider
        self.clocks_per_byte = 10 * divider + 1
        super().__init__({"byte": In(stream.Signature(8)), "tx": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bits = Signal(9, init=-1)
        left = Signal(range(11))
        timer = Signal(range(self._divider))
        m.d.comb += [self.tx.eq(bits[0]), self.byte.ready.eq(left == 0)]
        with m.If(self.byte.ready):
            with m.If(self.byte.valid):
                m.d.sync += [bits.eq(Cat(0, self.byte.payload)), left.eq(10)]
        with m.Elif(timer == self._divider - 1):
            m.d.sync += [bits.eq(Cat(bits[1:], 1)), left.eq(left - 1), timer.eq(0)]
        with m.Else():
            m.d.sync += timer.eq(timer + 1)
        return m
