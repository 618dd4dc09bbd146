"""Closes an analog model around a design inside a cocotb test, with a monitor on every change."""

import random
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import cocotb.simtime
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import First, Timer

from bioadc.analog_models.loop import MAX_BLOCK, Status
from bioadc.base.arrays import Samples
from bioadc.cosim.benches.monitor import Monitor, Violation
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.hdl.design import Design

_WRITES_A_HEARTBEAT, _IDLE_TICKS_A_HEARTBEAT = 2048, 2**14
_RESET_STEPS = (4, 8)  # of the loop; then on until the delay cells have fallen

_wait = lru_cache(maxsize=64)(Timer)


def never() -> bool:
    return False


class Bench:
    """Owns reset, the clocks, the analog half and the consumer. It works at any timescale.

    `settle` is how many simulator steps the design gets after each write.

    Attributes
    ----------
    pins : the level of each port.
    volts : the last value queued for the converter's input.
    words : the time in ps and the bits of each word made valid since power-up.

    Until the next power-up, a scenario may set these:

    stalls : whether the consumer holds `out_ready` low now.
    chatter : the chance that a comparator's pin takes a random level, at each step of the loop.
    stray_edges : the chance of an extra edge on each clock, at each step of the loop.
    clock_held : `clk` moves only by `tick`.
    """

    def __init__(
        self,
        dut: Any,
        design: Design,
        monitor: Monitor,
        seed: int,
        *,
        settle: int = 1,
        heartbeat: Callable[[], object] = never,
    ) -> None:
        self.monitor, self.random = monitor, random.Random(seed)
        self.pins = dict.fromkeys([*design.inputs, *design.outputs], 0)
        self.design, self._rng = design, np.random.default_rng(seed)
        self._inputs = {name: dut[name] for name in design.inputs}
        self._outputs = {name: dut[name] for name in design.outputs}
        self._settle, self._heartbeat, self._writes = settle, heartbeat, 0
        self._steps_per_ps = 10.0 ** (-12 - cocotb.simtime.time_precision)

    async def power_up(self, chain: Chain, rate_hz: float) -> None:
        """Connect a new chip, whose input will come at `rate_hz`, and reset the design."""
        self.stalls: Callable[[], bool] = never
        self.chatter = self.stray_edges = self.volts = 0.0
        self.clock_held = False
        self.words: list[tuple[int, int]] = []
        self._loop = chain.loop(self._rng)
        self._loop.set_grid(rate_hz)
        self._step, self._pinout = self._loop.stepper(), self._loop.pinout
        self._analog = self._loop.pins.view(np.int64).data
        self._index = {name: index for index, name in enumerate(self._pinout.fields)}
        self._queue, self._spent = deque[Samples](), 0

        self._watching = False
        for name, handle in self._inputs.items():
            self.pins[name] = self.design.resting_levels[name]
            handle.set(self.pins[name])
        await self._pass(self._settle)
        await self.reset()

    async def reset(self) -> None:
        """Pulse `rst` while the analog half runs on, for as long as the contract asks."""
        self._watching = False
        await self._write({"rst": 1})
        for level in (1, 0) * self.design.reset_pulses:
            await self._write(dict.fromkeys(self._pinout.clocks, level))
        self.monitor.reset()
        for _ in range(self.random.randint(*_RESET_STEPS) * bool(self._analog[0])):
            while not await self._advance():
                self._queue.append(np.full(1, self.volts))
        while high := [name for name in self._pinout.strobes if self.pins[name]]:
            if self.pins[high[0].replace("_in", "_out")]:
                raise Violation(f"reset empties the delay cells: {high[0]} is still high")
            while not await self._advance():
                self._queue.append(np.full(1, self.volts))
        await self._write(dict.fromkeys(self._pinout.clocks, 0))
        self._watching = True
        await self._write({"rst": 0})

    async def play(self, volts: Samples, until: Callable[[], bool] = never) -> None:
        """Queue more of the converter's input, and run to its end or `until` says so."""
        self._queue.extend(volts[at : at + MAX_BLOCK] for at in range(0, len(volts), MAX_BLOCK))
        self.volts = float(volts[-1])
        while not until() and await self._advance():
            pass

    async def tick(self, count: int = 1) -> None:
        """Give edges of `clk` while the analog half stands still."""
        for level in (0, 1) * count + (0,):
            await self._write({"clk": level})

    async def idle(self, count: int) -> None:
        """As `tick`, but fast, and unseen by the monitor: no word may come."""
        half = 2 * self._settle
        clock = Clock(self._inputs["clk"], 2 * half, impl="gpi")
        for left in range(count, 0, -_IDLE_TICKS_A_HEARTBEAT):
            clock.start(start_high=False)
            end = Timer(2 * half * min(left, _IDLE_TICKS_A_HEARTBEAT) - self._settle)
            first = await First(end, self._outputs["out_valid"].rising_edge)
            clock.stop()
            self.pins["clk"] = 1
            if first is not end:
                raise Violation("a word came with no event, before the timer was full")
            await self._write({"clk": 0})
            self._heartbeat()

    async def _advance(self) -> bool:
        """Carry one step of the loop to the design. False if the input has run out."""
        analog, index, pinout, chance = self._analog, self._index, self._pinout, self.random.random
        for name in pinout.outputs:
            analog[index[name]] = self.pins[name]
        before = analog[0]
        while (status := self._step()) == Status.NEED_INPUT:
            if not self._queue:
                return False
            self._loop.load(self._queue.popleft())
        if status:
            raise Violation(str(self._loop.fault(status)))

        data = {name: analog[index[name]] for name in pinout.data}
        if self.chatter:
            noisy = [name for name in data if chance() < self.chatter]
            data |= {name: self.random.getrandbits(self.design.inputs[name]) for name in noisy}
        if "out_ready" in self._inputs:
            data["out_ready"] = int(not self.stalls())
        clocks = {n: int(analog[index[n]] or chance() < self.stray_edges) for n in pinout.clocks}
        clocks["clk"] &= not self.clock_held

        gap = int((analog[0] - before) * self._steps_per_ps) - self._spent
        if high := [name for name in pinout.clocks if self.pins[name]]:
            await self._pass(gap // 2)
            self._set(dict.fromkeys(high, 0))
            gap -= gap // 2
        await self._pass(gap)
        self._spent = 0
        await self._write(data)
        await self._write(clocks)
        if clocks["clk"] and self.pins["out_valid"]:
            self.words.append((analog[0], self.pins["out_payload"]))
        await self._write({name: analog[index[name]] for name in pinout.strobes})
        return True

    def _set(self, levels: Mapping[str, int]) -> Sequence[str]:
        changed = [name for name, level in levels.items() if self.pins[name] != level]
        for name in changed:
            self.pins[name] = levels[name]
            self._inputs[name].set(levels[name])
        return changed

    async def _write(self, levels: Mapping[str, int]) -> None:
        """One write changes data or edges, never both."""
        if not (changed := self._set(levels)):
            return
        await self._pass(self._settle)
        self._writes += 1
        if self._writes % _WRITES_A_HEARTBEAT == 0:
            self._heartbeat()
        if not self._watching:
            return self._read(strict=False)
        for name in changed:
            if levels[name] and (name in self._pinout.clocks or name in self._pinout.strobes):
                self.monitor.edge(name, self.pins)
        self._read(strict=True)
        self.monitor.check(self.pins)

    def _read(self, *, strict: bool) -> None:
        for name, handle in self._outputs.items():
            try:
                self.pins[name] = int(str(handle.get()), 2)
            except ValueError:
                if strict:
                    raise Violation(
                        f"every register needs a reset value, and every output a driver: {name} is "
                        f"{handle.get()}"
                    ) from None

    def _pass(self, steps: int) -> Timer:
        steps = max(steps, self._settle)
        self._spent += steps
        return _wait(steps)
