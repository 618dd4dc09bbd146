"""Runs a generator in simulated time, without a turn of cocotb's scheduler for each wait."""

from collections.abc import Iterator
from typing import Any

from cocotb.simulator import register_timed_callback
from cocotb.triggers import GPITrigger


class Waits(GPITrigger):
    """Lets each of `durations` pass, in the simulator's steps, and fires after the last.

    A `Timer` for each would take several times as long as the simulator takes for a clock.
    """

    def __init__(self, durations: Iterator[int]) -> None:
        super().__init__()
        self._durations = durations
        self._first = 0
        self._error: Exception | None = None

    async def passed(self) -> None:
        """Raises what the generator raised."""
        self._first = next(self._durations, 0)
        if self._first:
            await self
        if self._error:
            raise self._error

    def _prime(self) -> None:
        self._cbhdl: Any = register_timed_callback(self._first, self._resume)

    def _resume(self) -> None:
        try:
            self._cbhdl = register_timed_callback(next(self._durations), self._resume)
            return
        except StopIteration:
            pass
        except Exception as error:
            self._error = error
        self._react()
