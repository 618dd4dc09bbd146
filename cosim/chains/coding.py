"""What the words from a core mean: the part of a receiver that knows the format."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.parameters import ASSUMED, PUBLISHED, Block, parameter
from bioadc.base.arrays import twos_complement
from bioadc.base.units import PS_PER_S
from bioadc.cosim.chains.event_options import AdaptiveStep, Beats, StepFollower
from bioadc.cosim.engines.engine import Words
from bioadc.rtl.time_stamper import TimeStamper

CODE = np.dtype([("time_s", np.float64), ("code", np.int64)])
Codes = NDArray[np.void]

#: Turns the next words of a run into codes on the loop's time axis.
Decoder = Callable[[Words], Codes]


@dataclass(frozen=True, kw_only=True)
class UniformCoding:
    """Samples at a fixed rate. Code c stands for `(c - zero) · step` volts at the converter."""

    step: float
    zero: float
    bits: int
    signed: bool
    rate_hz: float
    latency_s: float  # from the instant that a word stands for to the edge at which it is valid

    @property
    def longest_silence_s(self) -> float:
        return 1 / self.rate_hz + self.latency_s

    def decoder(self) -> Decoder:
        def decode(words: Words) -> Codes:
            codes = np.empty(len(words), CODE)
            codes["time_s"] = words["time"] / PS_PER_S - self.latency_s
            codes["code"] = _field(words, 0, self.bits, signed=self.signed)
            return codes

        return decode


@dataclass(frozen=True)
class Timer(Block):
    """The time stamper of a level-crossing chain."""

    rate: float = parameter(500e3, "Hz", (100, 1e8), PUBLISHED, "the paper's, at mid-band")
    bits: int = parameter(16, "", (2, 32), ASSUMED, "width of a packet's time field")
    change_bits: int = parameter(
        17, "", (2, 17), ASSUMED, "most bits for a packet's change; it takes no more than it needs"
    )

    def change_width(self, counter_bits: int) -> int:
        return min(self.change_bits, counter_bits + 1)


@dataclass(frozen=True, kw_only=True)
class EventCoding:
    """Packets of elapsed ticks and change. Count c is the cell around `(c - zero) · step` volts.

    A code's time is the first timer edge after its event.
    """

    step: float
    zero: float
    counter_bits: int
    timer: Timer
    hysteresis: float = 0.0  # steps by which the input must pass a level, both ways together
    adaptive: AdaptiveStep = AdaptiveStep()
    beats: Beats = Beats()

    @property
    def latency_s(self) -> float:
        return (TimeStamper.LATENCY + 1) / self.timer.rate

    @property
    def start(self) -> int:
        return 2 ** (self.counter_bits - 1)

    @property
    def lowest(self) -> int:
        """Of the counts."""
        return 0

    @property
    def bits(self) -> int:
        return self.timer.bits + self.timer.change_width(self.counter_bits)

    @property
    def rate_hz(self) -> float:
        return self.timer.rate

    @property
    def longest_silence_s(self) -> float:
        return 2**self.timer.bits / self.timer.rate + self.latency_s

    def decoder(self) -> Decoder:
        change_bits = self.timer.change_width(self.counter_bits)
        ticks, count = 0, self.start
        follower = StepFollower(self.adaptive, self.timer.rate)

        def decode(words: Words) -> Codes:
            nonlocal ticks, count
            codes = np.empty(len(words), CODE)
            if len(words):
                stamps = ticks + np.cumsum(_field(words, change_bits, self.timer.bits))
                codes["time_s"] = stamps / self.timer.rate
                changes = _field(words, 0, change_bits, signed=True)
                if self.adaptive.doublings:
                    follower.take(stamps[changes != 0])
                    changes *= follower.steps(stamps)
                codes["code"] = count + np.cumsum(changes)
                ticks, count = int(stamps[-1]), int(codes["code"][-1])
            return codes

        return decode


@dataclass(frozen=True, kw_only=True)
class ClockedEventCoding(EventCoding):
    """Words at no fixed rate, stamped with the clock that they came in. `timer` only sizes a stamp.

    Each is a level, or if it `adds` a change of the level. As the level moves, the input is
    `(hysteresis - 1) / 2` steps beyond it, give or take `stray`. The design is known to keep up
    with `slope` volts a second.
    """

    word_bits: int
    signed: bool
    adds: bool
    clock_hz: float
    delay_s: float  # from the instant that a word stands for to the edge at which it is valid
    stray: float
    slope: float

    @property
    def latency_s(self) -> float:
        return max(self.delay_s, 0.0)

    @property
    def start(self) -> int:
        return 0 if self.adds else round(self.zero)

    @property
    def lowest(self) -> int:
        return -(2 ** (self.counter_bits - 1)) if self.signed or self.adds else 0

    @property
    def bits(self) -> int:
        return self.timer.bits + self.word_bits

    @property
    def rate_hz(self) -> float:
        return self.clock_hz

    @property
    def longest_silence_s(self) -> float:
        return math.inf

    def input_at_move(self, counts: NDArray, change: NDArray) -> NDArray[np.float64]:
        """In counts, where the level has just moved by `change` to `counts`."""
        return counts + np.sign(change) * (self.hysteresis - 1) / 2

    def decoder(self) -> Decoder:
        count = self.start

        def decode(words: Words) -> Codes:
            nonlocal count
            codes = np.empty(len(words), CODE)
            # As for a packet, an event lies within the tick before its code's time.
            codes["time_s"] = words["time"] / PS_PER_S - self.delay_s + 0.5 / self.clock_hz
            codes["code"] = event_levels(words, self.word_bits, self.signed, self.adds, count)
            count = int(codes["code"][-1]) if len(codes) else count
            return codes

        return decode


Coding = UniformCoding | EventCoding


def event_levels(
    words: Words, bits: int, signed: bool, adds: bool, start: int
) -> NDArray[np.int64]:
    """A change of one bit is a direction: 1 for a step up, and 0 for a step down."""
    if adds and bits == 1:
        return start + np.cumsum(2 * _field(words, 0, 1) - 1)
    values = _field(words, 0, bits, signed=signed)
    return start + np.cumsum(values) if adds else values


def _field(words: Words, offset: int, width: int, *, signed: bool = False) -> NDArray[np.int64]:
    bits = words["payload"].astype(np.int64) >> offset & (2**width - 1)
    return twos_complement(bits, width) if signed else bits
