"""The digital half of the level-crossing converter with a 1-bit capacitive DAC."""

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from bioadc.rtl.beat_detector import attach_detector, detector_members
from bioadc.rtl.charge_logic import ChargeLogic
from bioadc.rtl.counter import UpDownCounter
from bioadc.rtl.time_stamper import TimeStamper


class LcChargeCore(wiring.Component):
    """`ChargeLogic`, a counter of its crossings, and a time stamper, which alone uses `clk`.

    The analog loop does not depend on the count, so it tracks on while the count is at an end,
    and the steps beyond are lost.

    Members
    -------
    saturated : the count is at one of its ends.
    out, overrun : the packets of `TimeStamper`.
    beat : if `beat_frame_ticks` is given, the words of `BeatDetector`.
    The rest are those of `ChargeLogic`.
    """

    def __init__(
        self,
        *,
        bits: int = 8,
        timer_bits: int = 16,
        change_bits: int | None = None,
        beat_frame_ticks: int | None = None,
    ) -> None:
        self.logic, self.counter = ChargeLogic(), UpDownCounter(bits=bits)
        self.stamper = TimeStamper(bits=bits, timer_bits=timer_bits, change_bits=change_bits)
        self._shared = {
            name: member
            for name, member in self.logic.signature.members.items()
            if name not in ("up", "down")
        }
        self._beat_frame_ticks = beat_frame_ticks
        out = self.stamper.signature.members["out"]
        super().__init__(
            {
                **self._shared,
                "saturated": Out(1),
                "out": out,
                "overrun": Out(1),
                **detector_members(beat_frame_ticks),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.crossings = logic = self.logic
        m.submodules.counter = counter = self.counter
        m.submodules.stamper = stamper = self.stamper
        for name, member in self._shared.items():
            outer, inner = getattr(self, name), getattr(logic, name)
            m.d.comb += outer.eq(inner) if member.flow == Out else inner.eq(outer)
        m.d.comb += [
            counter.strobe.eq(self.step_in),
            counter.up.eq(logic.up),
            counter.down.eq(logic.down),
            self.saturated.eq(counter.full | counter.empty),
            stamper.gray.eq(counter.gray),
        ]
        beat_lost = attach_detector(m, self, stamper.change, self._beat_frame_ticks)
        m.d.comb += self.overrun.eq(stamper.overrun | beat_lost)
        wiring.connect(m, stamper.out, wiring.flipped(self.out))
        return m
