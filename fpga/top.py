"""A streamer on a board's clock, UART, LED and headers."""

from typing import Any

from amaranth import ClockDomain, Const, Elaboratable, Module, Signal, Value
from amaranth.build import Attrs, Pins, Resource
from amaranth.lib import io, wiring

from bioadc.fpga.boards import Board
from bioadc.fpga.streamer import Streamer

_RESET_S = 20e-6  # an iCE40's block RAM reads as zeros for 3 µs, and delay cells must fall


class Top(Elaboratable):
    """Resets itself after configuration, and then runs for good.

    Attributes
    ----------
    header : the header pin of each bit of the streamer's pins, as `dac[0]`.
    """

    def __init__(self, streamer: Streamer, board: Board) -> None:
        self.streamer, self._board = streamer, board
        self._bits: dict[str, tuple[str, Value]] = {}
        for name, member in streamer.pins.items():
            port, direction = getattr(streamer, name), "i" if member.flow == wiring.In else "o"
            for index, bit in enumerate(port):
                self._bits[f"{name}[{index}]" if len(port) > 1 else name] = direction, bit
        if len(self._bits) > len(board.header):
            raise ValueError(f"it needs {len(self._bits)} pins of {len(board.header)}")
        self.header = dict(zip(self._bits, board.header, strict=False))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.streamer = streamer = self.streamer

        def attach(name: str, direction: str, port: Any, value: Value) -> None:
            m.submodules[f"{name}_pad"] = pad = io.Buffer(direction, port)
            m.d.comb += value.eq(pad.i) if direction == "i" else pad.o.eq(value)

        m.domains.sync = sync = ClockDomain()
        m.domains.power_on = power_on = ClockDomain(reset_less=True, local=True)
        attach("clock", "i", platform.request(platform.default_clk, dir="-"), sync.clk)
        timer, ready = Signal(range(round(_RESET_S * platform.default_clk_frequency))), Signal()
        m.d.power_on += [timer.eq(timer + ~ready), ready.eq(ready | timer.all())]
        m.d.comb += [power_on.clk.eq(sync.clk), sync.rst.eq(~ready)]

        attach("tx", "o", platform.request("uart", dir="-").tx, streamer.tx)
        attach("led", "o", platform.request("led", dir="-"), streamer.led)
        standard = Attrs(**self._board.family.io_standard)
        for number, (name, (direction, bit)) in enumerate(self._bits.items()):
            pin = Pins(self.header[name], dir=direction)
            platform.add_resources([Resource("analog", number, pin, standard)])
            attach(f"analog{number}", direction, platform.request("analog", number, dir="-"), bit)
        for number, ball in enumerate(self._board.held_high):
            platform.add_resources([Resource("held_high", number, Pins(ball, dir="o"), standard)])
            attach(f"high{number}", "o", platform.request("held_high", number, dir="-"), Const(1))
        return m
