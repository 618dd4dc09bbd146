"""Carries pins between a step function and a design, from inside a cocotb test."""

import ctypes
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from cocotb.triggers import Timer

from bioadc.analog_models.errors import BioadcError
from bioadc.analog_models.loop import Loop, Status
from bioadc.analog_models.stage import Samples
from bioadc.analog_models.units import format_si
from bioadc.cosim.design import Design
from bioadc.cosim.engines.engine import RESET_PULSES, WORD, Words

_FS_PER_PS = 1000
_SETTLE_FS = 10
_STEPS_A_HEARTBEAT = 2048
_STEP = ctypes.PYFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 4)

_wait = lru_cache(maxsize=64)(partial(Timer, unit="fs"))

Pin = tuple[int, Any]  # its index in the `pins` record, and its handle in the simulator


def stepper(loop: Loop) -> Callable[[], int]:
    """The compiled step, bound to the loop's records."""
    address, *records = loop.compiled()
    return partial(_STEP(address), *map(ctypes.c_void_p, records))


class Carrier:
    """Closes `loop` around `dut`.

    With `fused`, clocks fall and data change right after the outputs were read, which halves the
    wake-ups. That gives the same bits if nothing sees a falling clock, but a misleading waveform.
    `heartbeat` is called now and then while the simulation is alive.
    """

    def __init__(
        self,
        dut: Any,
        design: Design,
        loop: Loop,
        *,
        fused: bool = False,
        heartbeat: Callable[[], object] = lambda: None,
    ) -> None:
        self._dut, self._design, self._loop = dut, design, loop
        self._fused, self._heartbeat = fused, heartbeat
        self._step = stepper(loop)
        self._pins = loop.pins.view(np.int64).data
        self._written = [0] * len(self._pins)
        self._now_fs = 0

        pinout = loop.pinout
        self._data, self._clocks, self._strobes, self._outputs = (
            [(pinout.fields.index(name), dut[name]) for name in role]
            for role in (pinout.data, pinout.clocks, pinout.strobes, pinout.outputs)
        )
        self._clk = pinout.fields.index("clk")
        self._streams = [(dut[f"{name}_valid"], dut[f"{name}_payload"]) for name in design.streams]

    async def reset(self) -> None:
        """Power up: inputs low, consumers ready, and a pulse of reset."""
        ready = {f"{stream}_ready" for stream in self._design.streams}
        for name in self._design.inputs:
            self._dut[name].set(int(name in ready))
        clocks, reset = [handle for _, handle in self._clocks], [self._dut.rst]
        for handles, level in [(reset, 1), *[(clocks, 1), (clocks, 0)] * RESET_PULSES, (reset, 0)]:
            await self._pass(_SETTLE_FS)
            for handle in handles:
                handle.set(level)
        await self._pass(_SETTLE_FS)
        for name in self._design.outputs:
            self._read(self._dut[name])
        for index, handle in self._outputs:
            self._pins[index] = self._read(handle)

    async def run(self, block: Samples) -> Words:
        """Run as far as the next block of input reaches."""
        self._loop.load(block)
        pins, read, words, steps = self._pins, self._read, [], 0
        carry = self._carry_fused if self._fused else self._carry
        while not (status := self._step()):
            await carry(pins[0] * _FS_PER_PS)
            for index, handle in self._outputs:
                pins[index] = read(handle)
            if pins[self._clk]:
                for stream, (valid, payload) in enumerate(self._streams):
                    if read(valid):
                        words.append((pins[0], stream, read(payload)))
            steps += 1
            if steps % _STEPS_A_HEARTBEAT == 0:
                self._heartbeat()
        if status != Status.NEED_INPUT:
            raise self._loop.fault(status)
        return np.array(words, WORD)

    async def _carry(self, time_fs: int) -> None:
        if any(self._written[index] for index, _ in self._clocks):
            await self._pass((time_fs - self._now_fs) // 2)
            self._lower_clocks()
        await self._pass(time_fs - self._now_fs)
        for role in (self._data, self._clocks, self._strobes):
            if self._write(role):
                await self._pass(_SETTLE_FS)

    async def _carry_fused(self, time_fs: int) -> None:
        self._lower_clocks()
        self._write(self._data)
        await self._pass(time_fs - self._now_fs)
        if self._write(self._clocks):
            await self._pass(_SETTLE_FS)
        if self._strobes and self._write(self._strobes):
            await self._pass(_SETTLE_FS)

    def _pass(self, duration_fs: int) -> Timer:
        self._now_fs += duration_fs
        return _wait(duration_fs)

    def _write(self, role: list[Pin]) -> bool:
        changed = False
        for index, handle in role:
            level = self._pins[index]
            if level != self._written[index]:
                handle.set(level)
                self._written[index], changed = level, True
        return changed

    def _lower_clocks(self) -> None:
        for index, handle in self._clocks:
            if self._written[index]:
                handle.set(0)
                self._written[index] = 0

    def _read(self, handle: Any) -> int:
        try:
            return int(str(handle.get()), 2)
        except ValueError:
            when = format_si(self._loop.seconds, "s")
            raise BioadcError(
                f"the output {handle._name} is {handle.get()} at {when}; "
                "give every register a reset value and drive every output"
            ) from None
