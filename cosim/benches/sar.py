"""The protocol of a successive-approximation converter."""

from typing import Any

from bioadc.cosim.benches.monitor import Monitor, Pins, expect
from bioadc.cosim.benches.suite import Suite, scenario

_LONGEST_RAMP = 1024


class SarMonitor(Monitor):
    """A binary search over the codes from `low` up to `low + span`."""

    def __init__(self, bits: int) -> None:
        self._codes = 2**bits
        super().__init__()

    def reset(self) -> None:
        super().reset()
        self._low, self._span = 0, self._codes

    @property
    def word_due(self) -> bool:
        return self._span == 2

    def clock(self, pins: Pins) -> int | None:
        self._span //= 2
        self._low += self._span * pins["comparator"]
        if self._span > 1:
            return None
        code, self._low, self._span = self._low, 0, self._codes
        self.seen["the top of the range"] += code == self._codes - 1
        self.seen["the bottom of the range"] += code == 0
        return code

    def check(self, pins: Pins) -> None:
        trial = self._low + self._span // 2
        expect(pins, "dac", trial, "one bit is tried in each clock, from the MSB down")
        expect(pins, "sample", self._span == self._codes, "the input is sampled in the MSB's clock")
        super().check(pins)


class SarSuite(Suite):
    ports = {"comparator", "dac", "sample"}
    resets = 16

    @staticmethod
    def monitor(chain: Any) -> Monitor:
        return SarMonitor(chain.coding.bits)

    @scenario
    async def ramp_over_the_range(self) -> None:
        await self.power_up()
        edge = 1.02 * self.chain.full_scale
        await self.glide(-edge, 2)
        await self.glide(edge, min(2 * 2**self.chain.coding.bits, _LONGEST_RAMP))
