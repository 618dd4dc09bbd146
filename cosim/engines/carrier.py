"""Carries pins between a step function and a design, from inside a cocotb test."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from operator import call
from typing import Any

import numpy as np
from cocotb.triggers import Timer

from bioadc.analog_models.loop import Loop, Status
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si
from bioadc.cosim.engines.engine import RESET_PULSES, WORD, Words
from bioadc.cosim.engines.waits import Waits
from bioadc.cosim.hdl.design import Design

_FS_PER_PS = 1000
_SETTLE_FS = 10
_STEPS_A_HEARTBEAT = 2048

_DEPOSIT = 0

Writer = tuple[int, Callable[[int], None]]  # a pin's index in the `pins` record, and how to set it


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
        self._step = loop.stepper()
        self._pins = loop.pins.view(np.int64).data
        self._written = [0] * len(self._pins)
        self._now_fs = 0

        pinout = loop.pinout
        self._data, self._clocks, self._strobes = (
            [(pinout.fields.index(name), _writer(dut[name])) for name in role]
            for role in (pinout.data, pinout.clocks, pinout.strobes)
        )
        roles = (
            (self._clocks, self._strobes) if fused else (self._data, self._clocks, self._strobes)
        )
        self._after_waiting = [role for role in roles if role]
        self._outputs = [_reader(dut[name]) for name in pinout.outputs]
        self._first_output = len(pinout.fields) - len(pinout.outputs)
        self._clk = pinout.fields.index("clk")
        self._streams = [
            (index, _reader(dut[f"{name}_valid"]), _reader(dut[f"{name}_payload"]))
            for index, name in enumerate(design.streams)
        ]
        self._watched = [
            (index, _reader(dut[name]))
            for index, name in enumerate(design.watched, len(design.streams))
        ]
        self._last_seen = [0] * len(design.reports)

    async def reset(self) -> None:
        """Every input at rest, and a pulse of reset."""
        for name, level in self._design.resting_levels.items():
            self._dut[name].set(level)
        self._written = [0] * len(self._pins)
        clocks, reset = self._loop.pinout.clocks, ["rst"]
        for names, level in [(reset, 1), *[(clocks, 1), (clocks, 0)] * RESET_PULSES, (reset, 0)]:
            await self._settle()
            for name in names:
                self._dut[name].set(level)
        await self._settle()
        self._refuse_unknowns()
        self._take(map(call, self._outputs))

    async def run(self, block: Samples) -> Words:
        """Run as far as the next block of input reaches."""
        self._loop.load(block)
        words: list[tuple[int, int, int]] = []
        try:
            await Waits(self._carry(words)).passed()
        except ValueError:
            self._refuse_unknowns()
            raise
        heard = np.array(words, WORD)
        self._loop.hear(block, heard)
        return heard

    def _carry(self, words: list[tuple[int, int, int]]) -> Iterator[int]:
        """Fills `words`, and gives the femtoseconds of each wait."""
        pins, written, step, steps = self._pins, self._written, self._step, 0
        outputs: list[str] = []
        while not (status := step()) or status == Status.NEED_PYTHON:
            if status:
                self._loop.attend()
                self._heartbeat()
                continue
            time_fs = pins[0] * _FS_PER_PS
            if not self._fused and any(written[index] for index, _ in self._clocks):
                yield self._until((self._now_fs + time_fs) // 2)
            self._lower_clocks()
            if self._fused:
                self._write(self._data)
            yield self._until(time_fs)
            for role in self._after_waiting:
                if self._write(role):
                    yield self._until(self._now_fs + _SETTLE_FS)
            before, outputs = outputs, [*map(call, self._outputs)]
            if outputs != before:
                self._take(outputs)
            if pins[self._clk]:
                for stream, valid, payload in self._streams:
                    if int(valid()):
                        words.append((pins[0], stream, int(payload(), 2)))
                for stream, read in self._watched:
                    if (level := int(read(), 2)) != self._last_seen[stream]:
                        words.append((pins[0], stream, level))
                        self._last_seen[stream] = level
            steps += 1
            if steps % _STEPS_A_HEARTBEAT == 0:
                self._heartbeat()
                self._loop.check_pace()
        if status != Status.NEED_INPUT:
            raise self._loop.fault(status)

    def _take(self, outputs: Iterable[str]) -> None:
        for index, bits in enumerate(outputs, self._first_output):
            self._pins[index] = int(bits, 2)

    def _until(self, time_fs: int) -> int:
        duration_fs, self._now_fs = time_fs - self._now_fs, time_fs
        if duration_fs <= 0:
            raise BioadcError("the step function lets no time pass; raise `pins.time` in each call")
        return duration_fs

    async def _settle(self) -> None:
        await Timer(self._until(self._now_fs + _SETTLE_FS), "fs")

    def _write(self, role: list[Writer]) -> bool:
        changed = False
        for index, write in role:
            level = self._pins[index]
            if level != self._written[index]:
                write(level)
                self._written[index], changed = level, True
        return changed

    def _lower_clocks(self) -> None:
        for index, write in self._clocks:
            if self._written[index]:
                write(0)
                self._written[index] = 0

    def _refuse_unknowns(self) -> None:
        for name in self._design.outputs:
            if not (value := self._dut[name].get()).is_resolvable:
                raise BioadcError(
                    f"the output {name} is {value} at {format_si(self._loop.seconds, 's')}; "
                    "give every register a reset value and drive every output"
                )


# cocotb's public value objects make a run over twice as slow, so the loop uses the handles beneath
# them. It needs none of their write scheduling, because time passes after each write.
def _reader(signal: Any) -> Callable[[], str]:
    return signal._handle.get_signal_val_binstr


def _writer(signal: Any) -> Callable[[int], None]:
    return partial(signal._handle.set_signal_val_int, _DEPOSIT)
