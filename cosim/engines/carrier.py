"""Carries pins between a step function and a design, from inside a cocotb test."""

from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from itertools import count
from operator import call
from typing import Any

import numpy as np
from cocotb.triggers import Timer

from bioadc.analog_models.loop import Loop, Status
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si
from bioadc.cosim.engines.engine import WORD, UnsteadyClock, Words
from bioadc.cosim.engines.waits import Waits
from bioadc.cosim.hdl.design import ANALOG_CLOCK, RESET_PULSES, Design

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
        self._analog_clock = _reader(dut[ANALOG_CLOCK]) if ANALOG_CLOCK in design.outputs else None
        self._ratio, self._last_edge, self._pulses = 1, 0, count(1)
        self._offset_fs = 0  # how far the simulator is ahead of the loop, after long resets

    async def reset(self) -> None:
        """Every input at rest, and a pulse of reset."""
        for name, level in self._design.resting_levels.items():
            self._dut[name].set(level)
        self._written = [0] * len(self._pins)
        clocks, reset, started_fs = self._loop.pinout.clocks, ["rst"], self._now_fs
        pulses = [(clocks, 1), (clocks, 0)] * self._design.reset_pulses
        for names, level in [(reset, 1), *pulses, (reset, 0)]:
            await self._settle()
            for name in names:
                self._dut[name].set(level)
        await self._settle()
        self._refuse_unknowns()
        if self._analog_clock:
            await Waits(self._lock()).passed()
        if self._analog_clock or self._design.reset_pulses > RESET_PULSES:  # may outlast a step
            self._offset_fs += self._now_fs - started_fs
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
            was_high = self._analog_clock and self._analog_clock()
            time_fs = pins[0] * _FS_PER_PS + self._offset_fs
            if not self._fused and any(written[index] for index, _ in self._clocks):
                yield self._until((self._now_fs + time_fs) // 2)
            self._lower_clocks()
            if self._fused:
                self._write(self._data)
            yield self._until(time_fs)
            for role in self._after_waiting:
                if self._write(role):
                    yield self._until(self._now_fs + _SETTLE_FS)
            if pins[self._clk]:
                self._collect(words, pins[0])
                if self._analog_clock:
                    yield from self._finish_period(words, was_high)
            before, outputs = outputs, [*map(call, self._outputs)]
            if outputs != before:
                self._take(outputs)
            steps += 1
            if steps % _STEPS_A_HEARTBEAT == 0:
                self._heartbeat()
                self._loop.check_pace()
        if status != Status.NEED_INPUT:
            raise self._loop.fault(status)

    def _collect(self, words: list[tuple[int, int, int]], time: int) -> None:
        for stream, valid, payload in self._streams:
            if int(valid()):
                words.append((time, stream, int(payload(), 2)))
        for stream, read in self._watched:
            if (level := int(read(), 2)) != self._last_seen[stream]:
                words.append((time, stream, level))
                self._last_seen[stream] = level

    def _lock(self) -> Iterator[int]:
        """As `bioadc_lock` in `driver.cpp`."""
        since = equal = self._ratio = 0
        for _ in range(self._design.patience):
            if equal >= 3 and since + 1 >= self._ratio:
                return
            since += 1
            if (yield from self._pulse(self._now_fs + 2 * _SETTLE_FS)):
                equal = equal + 1 if since == self._ratio else 1
                self._ratio, since = since, 0
        raise UnsteadyClock.never(self._design.patience)

    def _finish_period(self, words: list[tuple[int, int, int]], was_high: object) -> Iterator[int]:
        """Give the clocks between the edge at which the analog clock rose and its next rise."""
        assert self._analog_clock
        edge = self._pins[0]
        period, self._last_edge = edge - self._last_edge, edge
        is_steady = (was_high, self._analog_clock()) == ("0", "1")
        for phase in range(1, self._ratio):
            time = edge + period * phase // self._ratio
            is_steady &= not (yield from self._pulse(time * _FS_PER_PS + self._offset_fs))
            self._collect(words, time)
        if not is_steady:
            raise UnsteadyClock.at(self._loop.seconds, self._ratio)

    def _pulse(self, time_fs: int) -> Generator[int, None, bool]:
        """One more edge of `clk`. Says whether the analog clock rose on it."""
        assert self._analog_clock
        was_high = self._analog_clock()
        yield self._until((self._now_fs + time_fs) // 2)
        self._lower_clocks()
        yield self._until(time_fs)
        for index, write in self._clocks:
            write(1)
            self._written[index] = 1
        yield self._until(self._now_fs + _SETTLE_FS)
        if next(self._pulses) % _STEPS_A_HEARTBEAT == 0:
            self._heartbeat()
        return (was_high, self._analog_clock()) == ("0", "1")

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
