"""A core with all that it needs to run from a board's clock and be heard on a UART."""

from collections.abc import Mapping
from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from bioadc.fpga.delay_cell import DelayCell
from bioadc.fpga.framer import Framer
from bioadc.fpga.heartbeat import Heartbeat
from bioadc.fpga.loops.loop import Clocking, Loop
from bioadc.fpga.uart import UartTransmitter

_BLINK_S = 0.1


class Streamer(wiring.Component):
    """Steps `core` on one clock in `divider`, closes its loop, and sends its words.

    A built-in core has that clock with an enable; the strobes of a clockless one pass only
    `delay_cells`. With a `heartbeat` the loop's stand-in closes the loop. Without, its inputs
    and outputs are members under the core's names.

    Members
    -------
    tx : the UART's line.
    led : on for 0.1 s after each beat; always, if the core has no detector.
    """

    def __init__(
        self,
        core: Any,
        loop: Loop,
        *,
        clock_hz: float,
        divider: int,
        delay_cells: Mapping[str, DelayCell],
        heartbeat: Heartbeat | None,
        framer: Framer,
        uart: UartTransmitter,
    ) -> None:
        self.core, self.loop, self.delay_cells, self.framer = core, loop, delay_cells, framer
        self._heartbeat, self._uart = heartbeat, uart
        self.tick_hz = clock_hz / divider
        self._clocking = Clocking(
            clock_hz, divider, Signal(name="tick"), Signal(range(divider), name="phase")
        )
        self.pins: dict[str, wiring.Member] = {}
        if heartbeat is None:
            self.pins |= {name: In(len(loop.port(core, name))) for name in loop.inputs}
            self.pins |= {name: Out(len(loop.port(core, name))) for name in loop.outputs}
        super().__init__({"tx": Out(1), "led": Out(1), **self.pins})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core, clocking = self.core, self._clocking
        last = clocking.divider - 1
        following = Mux(clocking.phase == last, 0, clocking.phase + 1)
        m.d.sync += [clocking.phase.eq(following), clocking.tick.eq(following == last)]
        m.submodules.core = self.loop.stepped(core, clocking)
        for name, cell in self.delay_cells.items():
            m.submodules[f"delay_{name}"] = cell
            m.d.comb += [
                cell.i.eq(getattr(core, f"{name}_out")),
                getattr(core, f"{name}_in").eq(cell.o),
            ]
        self.loop.support(m, core, clocking)
        if self._heartbeat is None:
            self._bring_out(m)
        else:
            m.submodules.heartbeat = self._heartbeat
            m.d.comb += self._heartbeat.tick.eq(clocking.tick)
            self.loop.stand_in(m, core, clocking, self._heartbeat.sample)
        self._send(m)
        return m

    def _bring_out(self, m: Module) -> None:
        for name in self.loop.inputs:
            pin, port = getattr(self, name), self.loop.port(self.core, name)
            if self.delay_cells:
                m.d.comb += port.eq(pin)
            else:
                m.submodules[f"{name}_synchronizer"] = FFSynchronizer(pin, port)
        for name in self.loop.outputs:
            m.d.comb += getattr(self, name).eq(self.loop.pin(m, self.core, self._clocking, name))

    def _send(self, m: Module) -> None:
        core, tick = self.core, self._clocking.tick
        m.submodules.framer = framer = self.framer
        m.submodules.uart = uart = self._uart
        wiring.connect(m, framer.out, uart.byte)
        m.d.comb += [
            framer.tick.eq(tick),
            framer.word.valid.eq(core.out.valid),
            framer.word.payload.eq(core.out.payload),
            core.out.ready.eq(1),
            self.tx.eq(uart.tx),
            self.led.eq(1),
        ]
        if hasattr(core, "stamper"):
            bits = len(core.stamper.gray)
            level = Signal(bits, init=2 ** (bits - 1))
            m.d.comb += framer.level.eq(level)
            with m.If(tick & core.out.valid):
                m.d.sync += level.eq(level + core.out.payload.change)
        elif hasattr(core, "level"):
            m.d.comb += framer.level.eq(core.level)
        if hasattr(core, "beat"):
            blink = round(_BLINK_S * self._clocking.clock_hz / self._clocking.divider)
            lit = Signal(range(blink + 1))
            m.d.comb += [
                framer.beat.valid.eq(core.beat.valid),
                framer.beat.payload.eq(core.beat.payload),
                core.beat.ready.eq(1),
                self.led.eq(lit.any()),
            ]
            with m.If(tick):
                m.d.sync += lit.eq(Mux(core.beat.valid, blink, lit - self.led))
