"""The protocol of the level-crossing converter with a 1-bit capacitive DAC."""

from itertools import combinations
from typing import Any

from bioadc.cosim.benches.level_crossing import CrossingMonitor, CrossingSuite
from bioadc.cosim.benches.monitor import Monitor, Pins, Violation, expect

_RIVALS = [
    ("phi1", "phi2"),
    *combinations(("phi1", "phi1h", "phi1l"), 2),
    *combinations(("phi2", "phi2h", "phi2l"), 2),
]
_SWITCHES = "switches open on the step strobe, and others close on the gap strobe"


class ChargeModeMonitor(CrossingMonitor):
    cells = ("latch", "step", "gap", "ack")

    def reset(self) -> None:
        super().reset()
        self._rising, self._linked = False, 1
        self._kind = ""  # of the crossing whose gap this is

    def crossed(self, pins: Pins) -> tuple[bool, bool]:
        """The output has come back over the middle level, or has passed the outer one."""
        upper = bool(pins["upper"])
        pending = upper != self._rising or bool(pins["beyond"])
        return pending and upper, pending and not upper

    def step(self, pins: Pins) -> None:
        self.seen["the top of the range"] += self.level + self.direction > self.top
        self.seen["the bottom of the range"] += self.level + self.direction < 0
        super().step(pins)
        if self.direction:
            self._kind = "cc" if (self.direction > 0) == self._rising else "cr"
            self._rising = self.direction > 0
            self._linked = 3 - self._linked if self._kind == "cc" else self._linked

    def check(self, pins: Pins) -> None:
        for one, other in _RIVALS:
            if pins[one] and pins[other]:
                raise Violation(f"phases never overlap: {one} and {other} are both high")
        gap = self._kind = self._kind if self.stage == 2 else ""
        expect(pins, "ud", self._rising, "UD is the direction of the last step")
        for side in (1, 2):
            spare = side != self._linked and not gap
            expect(pins, f"phi{side}", side == self._linked and gap != "cc", _SWITCHES)
            expect(pins, f"phi{side}h", spare and not self._rising, _SWITCHES)
            expect(pins, f"phi{side}l", spare and self._rising, _SWITCHES)
        for port, wanted in {"cr": gap == "cr", "cc": gap == "cc", "change": gap != ""}.items():
            expect(pins, port, wanted, "a crossing's pulse lasts for its gap")
        expect(pins, "ack_out", pins["gap_in"], "the ack cell follows the gap cell")
        expect(pins, "saturated", self.level in (0, self.top), "the count's ends are flagged")
        super().check(pins)


class ChargeModeSuite(CrossingSuite):
    ports = {"upper", "beyond", "phi1", "phi2"}

    @staticmethod
    def monitor(chain: Any) -> Monitor:
        return ChargeModeMonitor(chain.coding)
