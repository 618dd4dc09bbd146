"""The decoder of a segmented DAC."""

from amaranth import Cat, Module
from amaranth.hdl import Assert, Cover
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bioadc.rtl.proof import Proof, past, running


class SegmentDecoder(wiring.Component):
    """Splits `code` into `binary`, its low bits, and `thermometer`, the rest as a bar of ones.

    Combinational, so `thermometer` can glitch: register it before it works a switch. It does not
    match the delays of the two parts; the DAC does.
    """

    def __init__(self, *, bits: int = 7, binary_bits: int = 4) -> None:
        if not (1 <= binary_bits <= 24 and 1 <= bits - binary_bits <= 6):
            raise ValueError(f"binary_bits must be 1 to 24 and leave 1 to 6 of the {bits} bits")
        cells = 2 ** (bits - binary_bits) - 1
        super().__init__({"code": In(bits), "binary": Out(binary_bits), "thermometer": Out(cells)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        segment = self.code[len(self.binary) :]
        m.d.comb += [
            self.binary.eq(self.code),
            self.thermometer.eq(Cat(segment > cell for cell in range(len(self.thermometer)))),
        ]
        if isinstance(platform, Proof):
            self._properties(m)
        return m

    def _properties(self, m: Module) -> None:
        """Of any two codes the higher has more units on, and releases no thermometer cell."""
        units = self.binary + (sum(self.thermometer) << len(self.binary))
        higher = running(m) & (self.code > past(m, self.code))
        released = past(m, self.thermometer) & ~self.thermometer
        m.d.comb += [
            Assert(units == self.code),
            Assert(~higher | (units > past(m, units)) & ~released.any()),
            Cover(higher & self.thermometer.all()),
        ]
