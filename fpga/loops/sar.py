"""Around the SAR controller."""

from typing import Any

from amaranth import Module, Mux, Signal, Value

from bioadc.fpga.heartbeat import FULL_SCALE, SAMPLE_BITS
from bioadc.fpga.loops.loop import Clocking, Loop


class SarLoop(Loop):
    inputs = ("comparator",)
    outputs = ("sample", "dac")

    def stand_in(self, m: Module, core: Any, clocking: Clocking, sample: Value) -> None:
        level, held = Signal.like(core.dac), Signal(len(core.dac))
        tracked = (sample + FULL_SCALE)[SAMPLE_BITS - len(held) : SAMPLE_BITS]
        m.d.comb += [
            level.eq(Mux(core.sample, tracked, held)),
            core.comparator.eq(level >= core.dac),
        ]
        with m.If(clocking.tick):
            m.d.sync += held.eq(level)

    def pin(self, m: Module, core: Any, clocking: Clocking, name: str) -> Value:
        if name != "sample":
            return super().pin(m, core, clocking, name)
        track = Signal()  # the switch must open half a tick before the first decision
        m.d.sync += track.eq(core.sample & (clocking.phase < clocking.divider // 2))
        return track
