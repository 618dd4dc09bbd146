"""What the words from a core mean: the part of a receiver that knows the format."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.parameters import ASSUMED, PUBLISHED, Block, parameter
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


Coding = UniformCoding | EventCoding


def _field(words: Words, offset: int, width: int, *, signed: bool = False) -> NDArray[np.int64]:
    bits = words["payload"].astype(np.int64) >> offset & (2**width - 1)
    return twos_complement(bits, width) if signed else bits


def twos_complement(bits: NDArray[np.int64], width: int) -> NDArray[np.int64]:
    """The lowest `width` bits as a signed number."""
    half = 2 ** (width - 1)
    return (bits + half) % (2 * half) - half
