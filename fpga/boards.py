"""The boards. A platform needs a default clock, a `uart` and a `led`."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from bioadc.fpga.families import ECP5, ICE40, Family


@dataclass(frozen=True)
class Board:
    platform: str  # in amaranth-boards, as module.Class
    family: Family
    program: str  # the command, up to the bitstream's name
    header: tuple[str, ...]  # free pins, as connector_number:pin, in the order of their use
    held_high: tuple[str, ...] = ()  # balls of the package

    def new_platform(self) -> Any:
        """A platform serves one build."""
        module, _, name = self.platform.partition(".")
        platform = getattr(import_module(f"amaranth_boards.{module}"), name)()
        platform.get_delay_lut = self.family.delay_lut
        return platform


_PMODS = tuple(f"pmod_{number}:{pin}" for number in range(3) for pin in (1, 2, 3, 4, 7, 8, 9, 10))
# On older boards the ESP32 shares GP9. It may take the FPGA over unless its GPIO0 is high.
_GP_GN = tuple(
    f"gpio_0:{number}{side}" for number in (*range(9), 10, *range(21, 25)) for side in "+-"
)
_WIFI_GPIO0 = "L2"


def _ulx3s(size: str) -> Board:
    return Board(
        f"ulx3s.ULX3S_{size}_Platform", ECP5, "openFPGALoader -b ulx3s", _GP_GN, (_WIFI_GPIO0,)
    )


BOARDS = {
    "icebreaker": Board("icebreaker.ICEBreakerPlatform", ICE40, "iceprog", _PMODS),
    "ulx3s": _ulx3s("85F"),
    "ulx3s-45f": _ulx3s("45F"),
    "ulx3s-25f": _ulx3s("25F"),
    "ulx3s-12f": _ulx3s("12F"),
}
