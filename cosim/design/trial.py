"""A digital half in the loop on its own, with no front end and no knowledge of its words."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Self

import numpy as np

from bioadc.analog_models.loop import (
    MAX_BLOCK,
    Loop,
    Pinout,
    Record,
    Status,
    input_at,
    reaches,
    record,
)
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.units import PS_PER_S
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.engines import EngineChoice
from bioadc.cosim.engines.engine import WORD, UnsteadyClock, Words
from bioadc.cosim.engines.native import NativeEngine
from bioadc.cosim.hdl.design import ANALOG_CLOCK, Design

_BIT_PS = 2**20  # a power of two, so that each edge meets its bit exactly


class Misfit(BioadcError):
    """The words make no sense. `fix` is the table, key and value that would put that right.

    Unless it has one or `is_explained`, changes are tried. `advice` is for when none of them helps.
    """

    def __init__(
        self,
        message: str,
        fix: tuple[str, str, object] | None = None,
        *,
        advice: str = "",
        is_explained: bool = False,
    ) -> None:
        super().__init__(message)
        self.fix, self.advice, self.is_explained = fix, advice, is_explained


class Trial:
    """Plays volts, on a grid of `rate_hz`, straight into the converter."""

    def __init__(
        self,
        loop: Loop,
        design: Design,
        rate_hz: float,
        engine: EngineChoice = EngineChoice(),
        folder: Path | None = None,
    ) -> None:
        loop.set_grid(rate_hz)
        self.loop, self.rate_hz, self._design, self._played = loop, rate_hz, design, 0
        try:
            self.engine = engine.open(design, loop, folder)
        except UnsteadyClock as fault:
            raise Misfit(str(fault)) from None

    @classmethod
    def on_bits(
        cls,
        pinout: Pinout,
        design: Design,
        engine: EngineChoice = EngineChoice(),
        folder: Path | None = None,
    ) -> Self:
        """With no analog half: each sample is the comparator's output for one clock."""
        loop = Loop(_bit_step, pinout, record(clocks=0), record(period=_BIT_PS))
        return cls(loop, design, PS_PER_S / _BIT_PS, engine, folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.engine.close()

    def play(self, volts: Samples) -> dict[str, Words]:
        blocks = (volts[at : at + MAX_BLOCK] for at in range(0, len(volts), MAX_BLOCK))
        try:
            words = np.concatenate([np.empty(0, WORD), *map(self.engine.run, blocks)])
        except BioadcError as error:
            raise Misfit(str(error)) from None
        self._played += len(volts)
        return {name: words[words["stream"] == n] for n, name in enumerate(self._design.reports)}

    def play_for(self, seconds: float, volts: Callable[[Samples], Samples]) -> dict[str, Words]:
        count = int(seconds * self.rate_hz) + 1
        return self.play(volts((self._played + np.arange(count)) / self.rate_hz))


def new_loop(chain: Chain) -> Loop:
    return chain.loop(np.random.default_rng(0))


def seconds_of(words: Words) -> Samples:
    return words["time"] / PS_PER_S


def takes_bits(pinout: Pinout, design: Design) -> bool:
    """Whether it is a decimator of one comparator's bits, so that it can be fed any bits at all."""
    one_bit = pinout.data == ("comparator",) and design.outputs.get("dac") == 1
    return one_bit and "sample" not in pinout.outputs


def clock_period_s(chain: Chain) -> float:
    """Of a loop that does nothing between the edges of `clk`, to within a picosecond."""
    loop = new_loop(chain)
    loop.set_grid(1.0)
    loop.load(np.zeros(4))
    step, edges = loop.stepper(), list[float]()
    while len(edges) < 2 and (status := step()) in (Status.CONTINUE, Status.NEED_PYTHON):
        if status:
            loop.attend()
        elif loop.pins["clk"][0]:
            edges.append(loop.seconds)
    return edges[-1] - edges[0]


def clocks_a_step(chain: Chain, design: Design) -> int:
    """The ratio of `clk` to the design's `analog_clock`, or 1 if it has none."""
    if ANALOG_CLOCK not in design.outputs:
        return 1
    try:
        with closing(NativeEngine(design, new_loop(chain.idealised()))) as engine:
            return engine.clocks_a_step
    except UnsteadyClock as fault:
        raise Misfit(str(fault)) from None


def _bit_step(s: Record, p: Record, pins: Record, feed: Record) -> Status:
    if not reaches(feed, s.clocks * p.period):
        return Status.NEED_INPUT
    pins.comparator = input_at(feed, s.clocks * p.period) > 0.5
    s.clocks += 1
    pins.time, pins.clk = s.clocks * p.period, 1
    return Status.CONTINUE
