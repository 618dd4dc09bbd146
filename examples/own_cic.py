"""An Amaranth design of your own around one of our cores: a level meter for a 1-bit stream.

`python own_cic.py` simulates it, and writes level_meter.v into the current folder.
"""

from pathlib import Path

from amaranth import Module
from amaranth.back import verilog
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator, SimulatorContext

from bioadc.rtl import Cic


class LevelMeter(wiring.Component):
    """`peak` is the largest size that the filtered stream has had; 4096 is full scale."""

    bitstream: In(1)
    peak: Out(13)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.cic = cic = Cic(order=3, ratio=16)
        m.d.comb += cic.bitstream.eq(self.bitstream)
        size = abs(cic.out.payload)
        with m.If(cic.out.valid & (size > self.peak)):
            m.d.sync += self.peak.eq(size)
        return m


meter = LevelMeter()


async def bench(ctx: SimulatorContext) -> None:
    for bit in [1, 1, 0, 1] * 50:  # a mean of half of full scale
        ctx.set(meter.bitstream, bit)
        await ctx.tick()
    print(f"peak: {ctx.get(meter.peak)} of 4096")


simulator = Simulator(meter)
simulator.add_clock(1e-6)
simulator.add_testbench(bench)
simulator.run()

Path("level_meter.v").write_text(verilog.convert(LevelMeter(), name="level_meter"))
print("wrote level_meter.v")
