"""The contract between a step function and an engine.

The closed-loop analog part of a chain is one function,

    step(state, params, pins, feed) -> Status

whose arguments are records with named fields. It reads the core's outputs from `pins`, advances
to the next instant at which an input of the core changes, and sets `pins.time` and those inputs.
The engine then writes data, clocks and strobes, in that order and each settled before the next,
reads the outputs back and calls again. Three rules make every engine give the same bits:

- `pins.time` is in picoseconds and grows with every call.
- A clock pin that is 1 asks for one rising edge at `pins.time`; the engine makes the falling one.
  Data and strobe pins are levels.
- Where `feed` does not reach far enough, the step returns `NEED_INPUT` and is called again with
  the next block. Where that happens must not change what it goes on to do.
"""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.compiled import callback, helper
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.units import PS_PER_S, format_si

#: In compiled code, a record whose fields are attributes; in Python, an array of one such record.
Record = Any

NEVER = 2**62
MAX_BLOCK = 2**16
_OVERLAP = 4  # samples kept from the block before: a step may stand between two blocks
_STEP = ctypes.PYFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 4)


class Status(IntEnum):
    """What a step function returns."""

    CONTINUE = 0
    NEED_INPUT = 1
    STALLED = 2
    OSCILLATES = 3
    NEED_PYTHON = 4  # the engine calls `Loop.attend`, and then the step again


_FAULTS = {
    Status.STALLED: "stalled at {}: it left a request unanswered; check its handshake and reset",
    Status.OSCILLATES: "oscillates at {}: it never comes to rest; check its strobes and loops",
}


def record(**values: Any) -> Record:
    """A record with these fields: integers, floats, arrays, or other records."""
    arrays = {name: np.asarray(value) for name, value in values.items()}
    layout = [
        (name, array.dtype)
        if array.dtype.names
        else (name, np.float64 if array.dtype.kind == "f" else np.int64, array.shape)
        for name, array in arrays.items()
    ]
    result = np.zeros(1, np.dtype(layout, align=True))
    for name, array in arrays.items():
        result[name] = array
    return result


def picoseconds(seconds: float) -> int:
    return round(seconds * PS_PER_S)


@dataclass(frozen=True, kw_only=True)
class Pinout:
    """The core's ports that the analog half touches, by their role."""

    data: tuple[str, ...]
    clocks: tuple[str, ...] = ("clk",)
    strobes: tuple[str, ...] = ()
    outputs: tuple[str, ...]
    absent: tuple[str, ...] = ()  # outputs that only some builds of the core have; they read 0

    @property
    def fields(self) -> tuple[str, ...]:
        """The fields of `pins`, each a 64-bit integer."""
        return ("time", *self.data, *self.clocks, *self.strobes, *self.outputs)


@dataclass
class Loop:
    """One run of a step function, with its records. A field `state.clipped` adds up picoseconds."""

    step: Callable[[Record, Record, Record, Record], Status]
    pinout: Pinout
    state: Record
    params: Record
    pins: Record = field(init=False)
    feed: Record = field(init=False)

    def __post_init__(self) -> None:
        self.pins = record(**dict.fromkeys(self.pinout.fields + self.pinout.absent, 0))
        samples = np.zeros(MAX_BLOCK + _OVERLAP)
        self.feed = record(first=0, count=0, per_ps=0.0, spacing=0.0, phase=0.0, samples=samples)

    def set_grid(self, rate_hz: float, phase: float = 0.0) -> None:
        """The input comes on a grid of `rate_hz`; time 0 is `phase` of a step past its start."""
        self.feed["per_ps"], self.feed["spacing"] = rate_hz / PS_PER_S, PS_PER_S / rate_hz
        self.feed["phase"] = phase

    def load(self, block: Samples) -> None:
        """Append the next block of the converter's input."""
        feed = self.feed[0]
        kept = min(feed["count"], _OVERLAP)
        samples: NDArray[np.float64] = feed["samples"]
        samples[:kept] = samples[feed["count"] - kept : feed["count"]]
        samples[kept : kept + len(block)] = block
        feed["first"] += feed["count"] - kept
        feed["count"] = kept + len(block)

    def compiled(self) -> tuple[int, ...]:
        """The addresses of the step as a C function, and of its four arguments."""
        records = (self.state, self.params, self.pins, self.feed)
        function = callback(self.step, tuple(each.dtype for each in records))
        return (function.address, *(each.ctypes.data for each in records))

    def stepper(self) -> Callable[[], int]:
        """The compiled step, bound to the records, for Python to call."""
        address, *records = self.compiled()
        return partial(_STEP(address), *map(ctypes.c_void_p, records))

    def attend(self) -> None:
        """Do what the step has asked of Python."""
        raise BioadcError("the step function returns Status.NEED_PYTHON; give its Loop an `attend`")

    def hear(self, block: Samples, words: NDArray[np.void]) -> None:
        """Told what the core put out for each block of input."""

    @property
    def seconds(self) -> float:
        return int(self.pins["time"][0]) / PS_PER_S

    @property
    def clipped_fraction(self) -> float:
        if "clipped" not in self.state.dtype.names:
            return 0.0
        return int(self.state["clipped"][0]) / max(int(self.pins["time"][0]), 1)

    def check_pace(self) -> None:
        """A step that never asks for more input would run for ever."""
        feed = self.feed[0]
        if self.seconds > (feed["first"] + feed["count"]) * feed["spacing"] / PS_PER_S + 1:
            raise BioadcError(
                "the step function runs on past its input; return Status.NEED_INPUT where "
                "`reaches` is false"
            )

    def fault(self, status: int) -> BioadcError:
        when = format_si(self.seconds, "s")
        return BioadcError(f"the digital half {_FAULTS[Status(status)].format(when)}")


@helper
def edge_time(number: int, period_ps: float) -> int:
    """When a clock's edge falls. Each is rounded by itself, so the rounding never adds up."""
    return int(number * period_ps + 0.5)


@helper
def grid_position(feed: Record, time: int) -> float:
    return time * feed.per_ps + feed.phase


@helper
def reaches(feed: Record, time: int) -> bool:
    """Whether the input is known up to `time`."""
    return int(grid_position(feed, time)) + 1 < feed.first + feed.count


@helper
def slope_at(feed: Record, time: int) -> float:
    """Of the converter's input, in volts a picosecond."""
    index = int(grid_position(feed, time)) - feed.first
    return (feed.samples[index + 1] - feed.samples[index]) * feed.per_ps


@helper
def input_at(feed: Record, time: int) -> float:
    """The converter's input, which is a straight line from each grid point to the next."""
    position = grid_position(feed, time)
    whole = int(position)
    # A step that forgets to ask `reaches` must not read outside the record.
    index = min(np.uint64(whole - feed.first), np.uint64(MAX_BLOCK + _OVERLAP - 2))
    before, after = feed.samples[index], feed.samples[index + np.uint64(1)]
    return before + (position - whole) * (after - before)
