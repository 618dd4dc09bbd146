"""Around the two sigma-delta cores."""

import math
from typing import Any

from amaranth import Module, Mux, Signal, Value, signed

from bioadc.fpga.heartbeat import FULL_SCALE, SAMPLE_BITS
from bioadc.fpga.loops.loop import Clocking, Loop

_CORNER_HZ = 0.05  # far below the chip's, so that the heartbeat comes back in its own shape


class SecondOrderLoop(Loop):
    inputs = ("comparator",)
    outputs = ("dac",)

    def stand_in(self, m: Module, core: Any, clocking: Clocking, sample: Value) -> None:
        first = _integrator(m, clocking, sample - _feedback(core), headroom=3)
        second = _integrator(m, clocking, first - _feedback(core), headroom=5)
        m.d.comb += core.comparator.eq(second >= 0)


class HighpassLoop(Loop):
    inputs = ("comparator",)
    outputs = ("dac", "pump_up", "pump_down")

    def stand_in(self, m: Module, core: Any, clocking: Clocking, sample: Value) -> None:
        tick_s = clocking.divider / clocking.clock_hz
        pulse = max(round(math.tau * _CORNER_HZ * tick_s * FULL_SCALE), 1)
        pumped = Signal(signed(SAMPLE_BITS))
        with m.If(clocking.tick):
            m.d.sync += pumped.eq(pumped + Mux(core.pump_up, pulse, Mux(core.pump_down, -pulse, 0)))
        charge = _integrator(m, clocking, sample - pumped - _feedback(core), headroom=2)
        m.d.comb += core.comparator.eq(charge >= 0)


def _feedback(core: Any) -> Value:
    return Mux(core.dac, FULL_SCALE, -FULL_SCALE)


def _integrator(m: Module, clocking: Clocking, slope: Value, *, headroom: int) -> Signal:
    """Its value at the end of the tick that is under way."""
    start, end = Signal(signed(SAMPLE_BITS + headroom)), Signal(signed(SAMPLE_BITS + headroom))
    m.d.comb += end.eq(start + slope)
    with m.If(clocking.tick):
        m.d.sync += start.eq(end)
    return end
