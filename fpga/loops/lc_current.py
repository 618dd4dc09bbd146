"""Around the current-mode level-crossing core."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value

from bioadc.fpga.heartbeat import FULL_SCALE, SAMPLE_BITS
from bioadc.fpga.loops.loop import Clocking, Loop, look_steps

_OSCILLATOR_HZ = 100e3


class CurrentLoop(Loop):
    delay_cells = ("latch", "step", "ack")
    inputs = ("above", "below", "positive")
    outputs = ("osc_enable", "dac_binary", "dac_thermometer", "cal_code")

    def support(self, m: Module, core: Any, clocking: Clocking) -> None:
        half_period = max(round(clocking.clock_hz / _OSCILLATOR_HZ / 2), 2)
        timer = Signal(range(half_period))
        m.d.sync += timer.eq(Mux(timer == half_period - 1, 0, timer + 1))
        with m.If(timer == half_period - 1):
            m.d.sync += core.osc.eq(~core.osc & core.osc_enable)

    def stand_in(self, m: Module, core: Any, clocking: Clocking, sample: Value) -> None:
        lower, note, decide = look_steps(m, clocking)
        dac = Signal(core.stamper.gray.shape())
        step = 2 ** (SAMPLE_BITS - len(dac))
        nearest = (sample + FULL_SCALE + step // 2) >> SAMPLE_BITS - len(dac)
        above, below = Signal(), Signal()
        with m.If(lower):
            m.d.sync += [above.eq(0), below.eq(0)]
        with m.If(note):
            m.d.sync += dac.eq(Cat(core.dac_binary, sum(core.dac_thermometer)))
        with m.If(decide & ~core.osc_enable):
            m.d.sync += [above.eq(nearest > dac), below.eq(nearest < dac)]

        # The DAC's step ends the crossing at once, without a clock.
        pending = core.dac_binary[0] == dac[0]
        m.d.comb += [
            core.above.eq(above & pending),
            core.below.eq(below & pending),
            core.positive.eq(~core.cal_code[-1]),  # no offset: it turns at mid-scale
        ]
