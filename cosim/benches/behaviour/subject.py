"""A digital half under test, and the two ways of driving it: by volts, and by bits."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bioadc.analog_models.loop import Loop, Record, Status, input_at, reaches, record
from bioadc.base.arrays import Samples
from bioadc.cosim.benches.suite import Skip
from bioadc.cosim.chains.coding import Codes, UniformCoding
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.trial import Trial, clock_period_s, new_loop
from bioadc.cosim.engines import EngineChoice
from bioadc.cosim.engines.engine import Words
from bioadc.cosim.hdl.design import Design

_MOST_CLOCKS = {"native": 5e8, "cocotb": 2e6}
_BIT_PS = 2**20  # a power of two, so that each edge meets its bit exactly


@dataclass
class Subject:
    """`chain` is ideal, and has the coding that the design's words were seen to have."""

    chain: Assembly
    design: Design
    engine: EngineChoice
    rng: np.random.Generator
    folder: Path | None = None
    #: Whether it is a decimator of one comparator's bits, so that it can be fed any bits at all.
    takes_bits: bool = field(init=False)

    def __post_init__(self) -> None:
        self.coding, self.pinout = self.chain.coding, new_loop(self.chain).pinout
        self.searches = "sample" in self.pinout.outputs and "dac" in self.pinout.outputs
        one_bit = self.pinout.data == ("comparator",) and self.design.outputs.get("dac") == 1
        self.takes_bits = one_bit and not self.searches
        if isinstance(self.coding, UniformCoding):
            self.clocks = round(1 / self.coding.rate_hz / clock_period_s(self.chain))
            #: The words that a new input takes to come through, and those before any comes.
            self.settling = math.ceil(2 * max(self.coding.latency_s, 0) * self.coding.rate_hz) + 2
            self.start_up = math.ceil(self.chain.start_up_s * self.coding.rate_hz)

    def afford(self, words: float) -> None:
        if words * self.clocks > _MOST_CLOCKS[self.engine.engine]:
            mend = "; the native engine may manage it" if self.engine.engine != "native" else ""
            raise Skip(f"it takes {words * self.clocks:.1e} clocks{mend}")

    def on_volts(self, rate_hz: float) -> Trial:
        return Trial(new_loop(self.chain), self.design, rate_hz, self.engine, self.folder)

    def on_bits(self) -> Trial:
        """Each sample is the comparator's verdict for one clock."""
        loop = Loop(_bit_step, self.pinout, record(clocks=0), record(period=_BIT_PS))
        return Trial(loop, self.design, 1e12 / _BIT_PS, self.engine, self.folder)

    def on_levels(self) -> Trial:
        """With a sample for each clock, which `levels` makes."""
        return (
            self.on_bits() if self.takes_bits else self.on_volts(self.clocks * self.coding.rate_hz)
        )

    def levels(self, shares: Samples) -> Samples:
        """Shares of full scale as volts, or as the bits of a first-order modulator."""
        if not self.takes_bits:
            return shares * self.chain.full_scale
        return np.diff(np.floor(np.cumsum((np.clip(shares, -1, 1) + 1) / 2) + 1e-9), prepend=0)

    def codes(self, words: Words) -> Codes:
        """Whatever their rate."""
        if isinstance(self.coding, UniformCoding):
            return UniformCoding.decoder(self.coding)(words)
        return self.coding.decoder()(words)


def _bit_step(s: Record, p: Record, pins: Record, feed: Record) -> Status:
    if not reaches(feed, s.clocks * p.period):
        return Status.NEED_INPUT
    pins.comparator = input_at(feed, s.clocks * p.period) > 0.5
    s.clocks += 1
    pins.time, pins.clk = s.clocks * p.period, 1
    return Status.CONTINUE
