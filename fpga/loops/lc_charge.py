"""Around the level-crossing core with a 1-bit capacitive DAC."""

from typing import Any

from amaranth import Module, Mux, Signal, Value, signed

from bioadc.fpga.heartbeat import SAMPLE_BITS
from bioadc.fpga.loops.loop import Clocking, Loop, look_steps


class ChargeLoop(Loop):
    delay_cells = ("latch", "step", "gap", "ack")
    inputs = ("upper", "beyond")
    outputs = ("ud", "phi1", "phi2", "phi1h", "phi1l", "phi2h", "phi2l")

    def stand_in(self, m: Module, core: Any, clocking: Clocking, sample: Value) -> None:
        lower, note, decide = look_steps(m, clocking)
        bits = len(core.stamper.gray)
        injected = Signal(signed(bits + 1))  # the steps that the side branches have added
        output = (sample >> SAMPLE_BITS - bits) + injected  # 0 is the cell above the middle level
        beyond, side, precharge = Signal(), Signal(), Signal(signed(2))
        with m.If(lower):
            m.d.sync += beyond.eq(0)
            with m.If(core.phi2 != side):
                m.d.sync += injected.eq(injected + precharge)
        with m.If(note):
            high = Mux(core.phi1, core.phi2h, core.phi1h)
            low = Mux(core.phi1, core.phi2l, core.phi1l)
            m.d.sync += [side.eq(core.phi2), precharge.eq(high - low)]
        with m.If(decide):
            m.d.sync += [
                core.upper.eq(output >= 0),
                beyond.eq(Mux(core.ud, output >= 1, output < -1)),
            ]
        # The swap of the branches ends the crossing at once, without a clock.
        m.d.comb += core.beyond.eq(beyond & (core.phi2 == side))
