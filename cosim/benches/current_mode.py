"""The protocol of the current-mode level-crossing converter."""

from typing import Any

from bioadc.analog_models.current_loop import BINARY_BITS, CAL_BITS
from bioadc.cosim.benches.bench import never
from bioadc.cosim.benches.level_crossing import CrossingMonitor, CrossingSuite
from bioadc.cosim.benches.monitor import Monitor, Pins, expect
from bioadc.cosim.benches.suite import Until, scenario

_REPEATS = 16
_APART = "the two DACs never move together"
_CALIBRATED, _OUT_OF_RANGE = "the end of calibration", "an offset out of range"


class CurrentModeMonitor(CrossingMonitor):
    cells = ("latch", "step", "ack")

    def reset(self) -> None:
        super().reset()
        self._trim, self._to_count, self._gain = 2 ** (CAL_BITS - 1), _REPEATS, 0
        self._was_positive: int | None = None
        self._out_of_range = False
        self._pulses = self._sign = 0
        self._in_twos: bool | None = None  # a design may move on each pulse, or on every second
        self._owed = 0  # handshakes of a wide step that are still to come

    def crossed(self, pins: Pins) -> tuple[bool, bool]:
        if self._owed:
            return self.direction > 0, self.direction < 0
        if self._to_count:
            return False, False
        return pins["above"] == 1 and self.level < self.top, pins["below"] == 1 and self.level > 0

    def step(self, pins: Pins) -> None:
        super().step(pins)
        if self.direction:
            self._owed = self._owed - 1 if self._owed else pins.get("widen", 0)

    def strobe(self, name: str, pins: Pins) -> None:
        if name != "osc":
            super().strobe(name, pins)
        elif self._to_count:
            self._pulses += 1
            # The second pulse of two uses the sign that the first took.
            sign, self._sign = self._sign if self._in_twos else pins["positive"], pins["positive"]
            if self._pulses > 1 and not (self._in_twos and self._pulses % 2):
                self._calibrate(sign)
            self._gain = pins["gain_select"]

    def check(self, pins: Pins) -> None:
        if self._pulses and self._in_twos is None:
            self._in_twos = pins["cal_code"] == self._trim
            if not self._in_twos:
                self._calibrate(self._sign)
        calibrating = self._to_count > 0
        expect(pins, "osc_enable", calibrating, "calibration ends at its 16th toggle or overflow")
        trims = "the calibration DAC moves a code at a time" if calibrating else _APART
        expect(pins, "cal_code", self._trim, trims)
        expect(pins, "cal_out_of_range", self._out_of_range, "an offset out of range is flagged")
        expect(pins, "gain", self._gain, "the gain is taken during calibration, and then held")

        steps = _APART if calibrating else "a handshake makes one step"
        segment, rest = divmod(self.level, 2**BINARY_BITS)
        expect(pins, "dac_binary", rest, steps)
        expect(pins, "dac_thermometer", 2**segment - 1, steps)
        over, under = pins["above"] and self.level == self.top, pins["below"] and self.level == 0
        expect(pins, "saturated", over or under, "a crossing that cannot be followed is flagged")
        self.seen["the top of the range"] += over
        self.seen["the bottom of the range"] += under
        super().check(pins)

    def _calibrate(self, positive: int) -> None:
        wanted = self._trim + (1 if positive else -1)
        overflows = not 0 <= wanted < 2**CAL_BITS
        if not overflows:
            self._trim = wanted
        if overflows or self._was_positive == 1 - positive:
            self._to_count, self._out_of_range = self._to_count - 1, overflows
        self._was_positive = positive
        self.seen[_CALIBRATED] += not self._to_count
        self.seen[_OUT_OF_RANGE] += not self._to_count and overflows


class CurrentModeSuite(CrossingSuite):
    ports = {"above", "below", "osc", "cal_code"}

    @staticmethod
    def monitor(chain: Any) -> Monitor:
        return CurrentModeMonitor(chain.coding)

    async def wander(self, until: Until = never, **options: float) -> None:
        if self.bench.pins["osc_enable"]:  # wait for a pulse of it, however short a handshake is
            await self.glide(self.bench.volts, self.pace_hz / self.chain.delays.oscillator, until)
        await super().wander(until, **options)

    @scenario
    async def calibration(self) -> None:
        """Offsets at every code and past both ends, at every gain."""
        half = 2 ** (CAL_BITS - 1)
        for codes in range(-half - 2, half + 2):
            offset = min(max((codes + 0.5) * self.chain.dac.cal_unit, -1e-6), 1e-6)
            await self.power_up({"vtoi.offset": offset, "vtoi.gain": codes % 4})
            self.bench.stray_edges = 0
            await self.reach(_CALIBRATED)
            self.bench.stray_edges = 0.2  # a late pulse of the oscillator must change nothing
            await self.reach("a step", 2)
