"""A digital half under test, and the two ways of driving it: by volts, and by bits."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.cosim.benches.suite import Skip
from bioadc.cosim.chains.coding import Codes, UniformCoding
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.trial import Trial, clock_period_s, new_loop, takes_bits
from bioadc.cosim.engines import EngineChoice
from bioadc.cosim.engines.engine import Words
from bioadc.cosim.hdl.design import Design

_MOST_CLOCKS = {"native": 5e8, "cocotb": 2e6}


@dataclass
class Subject:
    """`chain` is ideal, and has the coding that the design's words were seen to have."""

    chain: Assembly
    design: Design
    engine: EngineChoice
    rng: np.random.Generator
    folder: Path | None = None
    holds_input: bool = True

    def __post_init__(self) -> None:
        self.coding, self.pinout = self.chain.coding, new_loop(self.chain).pinout
        self.searches = "sample" in self.pinout.outputs and "dac" in self.pinout.outputs
        self.takes_bits = takes_bits(self.pinout, self.design)
        if isinstance(self.coding, UniformCoding):
            #: Of the analog half, from one word to the next.
            self.clocks = round(1 / self.coding.rate_hz / clock_period_s(self.chain))
            #: The words that a new input takes to come through, and those before any comes.
            self.settling = math.ceil(2 * max(self.coding.latency_s, 0) * self.coding.rate_hz) + 2
            self.start_up = math.ceil(self.chain.start_up_s * self.coding.rate_hz)
            if self.searches and not self.holds_input:  # a tracking converter moves a step a clock
                self.settling += math.ceil(2 ** self.design.outputs["dac"] / self.clocks)

    def afford(self, words: float) -> None:
        self.afford_steps(words * self.clocks)

    def afford_steps(self, steps: float) -> None:
        if (clocks := steps * self.design.clocks_a_step) > _MOST_CLOCKS[self.engine.engine]:
            advice = "" if self.engine.engine == "native" else "; the native engine may manage it"
            raise Skip(f"it takes {clocks:.1e} clocks{advice}")

    def needs_dc(self) -> None:
        if not self.chain.provenance().get("words", {}).get("passes_dc", True):
            raise Skip("the words pass no DC")

    def on_volts(self, rate_hz: float) -> Trial:
        return Trial(new_loop(self.chain), self.design, rate_hz, self.engine, self.folder)

    def on_bits(self) -> Trial:
        return Trial.on_bits(self.pinout, self.design, self.engine, self.folder)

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
