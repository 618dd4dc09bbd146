"""The digital half of the current-mode level-crossing converter."""

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bioadc.rtl.beat_detector import attach_detector, detector_members
from bioadc.rtl.calibration import Calibration
from bioadc.rtl.counter import UpDownCounter
from bioadc.rtl.dac_decoder import SegmentDecoder
from bioadc.rtl.handshake import Handshake
from bioadc.rtl.step_adapter import Burst, StepAdapter
from bioadc.rtl.strobes import strobe_domain
from bioadc.rtl.time_stamper import TimeStamper


class LcCurrentCore(wiring.Component):
    """Calibrates after reset, then tracks the input without a clock and stamps each step.

    The crossing logic is held while `osc_enable` is high, so the two DACs never move together. At
    either end of the count the crossing that cannot be followed raises `saturated` and starts no
    handshake. Only the time stamper uses `clk`. Each line to a DAC comes straight from a flip-flop.

    Crossing: each bit of `gain_select` reaches one flip-flop, on `osc`; hold it still during
    calibration. `saturated` follows the comparators without a clock.

    Members
    -------
    above, below, positive : the comparators: over the window, under it, and the residue's sign.
    gain_select, gain : the gain bits, taken during calibration and then held, as the offset that
        was removed depends on them.
    osc, osc_enable : the calibration oscillator.
    latch_*, step_*, ack_* : to and from the three delay cells.
    req : a handshake is under way.
    dac_thermometer, dac_binary : the feedback DAC's switches, for a count of `bits` bits.
    cal_code, cal_out_of_range : the calibration DAC's switches, and whether it fell short.
    out, overrun : the packets of `TimeStamper`.
    widen : if `doublings` is above 0, the adaptive step of `StepAdapter`. The window must reach
        (widen + 1) / 2 counts to each side.
    beat : if `beat_frame_ticks` is given, the words of `BeatDetector`.
    """

    def __init__(
        self,
        *,
        bits: int = 7,
        timer_bits: int = 16,
        change_bits: int | None = None,
        doublings: int = 0,
        patience: int = 12,
        beat_frame_ticks: int | None = None,
    ) -> None:
        if not 5 <= bits <= 10:
            raise ValueError(f"bits must be 5 to 10, not {bits}")
        self._bits, segments = bits, 2 ** (bits - 4)
        self.stamper = TimeStamper(
            bits=bits, timer_bits=timer_bits, change_bits=change_bits, doublings=doublings
        )
        self.adapter = StepAdapter(doublings=doublings, patience=patience) if doublings else None
        self._beat_frame_ticks = beat_frame_ticks
        super().__init__(
            {
                "above": In(1),
                "below": In(1),
                "positive": In(1),
                "gain_select": In(2),
                "gain": Out(2),
                "osc": In(1),
                "osc_enable": Out(1),
                "latch_out": Out(1),
                "latch_in": In(1),
                "step_out": Out(1),
                "step_in": In(1),
                "ack_out": Out(1),
                "ack_in": In(1),
                "req": Out(1),
                "dac_thermometer": Out(segments - 1, init=2 ** (segments // 2) - 1),
                "dac_binary": Out(4),
                "saturated": Out(1),
                "cal_code": Out(4),
                "cal_out_of_range": Out(1),
                "out": self.stamper.signature.members["out"],
                "overrun": Out(1),
                **({"widen": Out(doublings)} if doublings else {}),
                **detector_members(beat_frame_ticks),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.calibration = calibration = Calibration(bits=4)
        m.submodules.handshake = handshake = Handshake()
        m.submodules.counter = counter = UpDownCounter(bits=self._bits)
        m.submodules.decoder = decoder = SegmentDecoder(bits=self._bits, binary_bits=4)
        m.submodules.stamper = stamper = self.stamper

        strobe_domain(m, "setup", self.osc)
        with m.If(calibration.busy):
            m.d.setup += self.gain.eq(self.gain_select)
        m.d.comb += [
            calibration.osc.eq(self.osc),
            calibration.positive.eq(self.positive),
            self.osc_enable.eq(calibration.busy),
            self.cal_code.eq(calibration.code),
            self.cal_out_of_range.eq(calibration.out_of_range),
        ]

        above = self.above & ~counter.full & ~calibration.busy
        below = self.below & ~counter.empty & ~calibration.busy
        if self.adapter is not None:
            m.submodules.adapter = adapter = self.adapter
            m.submodules.burst = burst = Burst(doublings=len(self.widen))
            m.d.comb += [
                adapter.moved.eq(stamper.change.any()),
                *(each.widen.eq(adapter.widen) for each in (self, stamper, burst)),
                burst.crossed_above.eq(above),
                burst.crossed_below.eq(below),
                burst.strobe.eq(self.step_in),
                burst.up.eq(handshake.up),
                burst.down.eq(handshake.down),
            ]
            above, below = burst.above, burst.below

        m.d.comb += [
            handshake.above.eq(above),
            handshake.below.eq(below),
            self.saturated.eq(self.above & counter.full | self.below & counter.empty),
            self.req.eq(handshake.req),
            self.latch_out.eq(handshake.latch_out),
            self.step_out.eq(handshake.step_out),
            self.ack_out.eq(handshake.ack_out),
            handshake.latch_in.eq(self.latch_in),
            handshake.step_in.eq(self.step_in),
            handshake.ack_in.eq(self.ack_in),
        ]

        m.d.comb += [
            counter.strobe.eq(self.step_in),
            counter.up.eq(handshake.up),
            counter.down.eq(handshake.down),
            decoder.code.eq(counter.following),
            self.dac_binary.eq(counter.count),
            stamper.gray.eq(counter.gray),
        ]
        strobe_domain(m, "switch", self.step_in)
        m.d.switch += self.dac_thermometer.eq(decoder.thermometer)
        beat_lost = attach_detector(m, self, stamper.change, self._beat_frame_ticks)
        m.d.comb += self.overrun.eq(stamper.overrun | beat_lost)
        wiring.connect(m, stamper.out, wiring.flipped(self.out))
        return m
