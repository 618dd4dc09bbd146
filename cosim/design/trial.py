"""A digital half in the loop on its own, with no front end and no knowledge of its words."""

from collections.abc import Callable
from pathlib import Path
from typing import Self

import numpy as np

from bioadc.analog_models.loop import MAX_BLOCK, Loop, Status
from bioadc.base.arrays import Samples
from bioadc.base.units import PS_PER_S
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.engines import EngineChoice
from bioadc.cosim.engines.engine import WORD, Words
from bioadc.cosim.hdl.design import Design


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
        self.engine = engine.open(design, loop, folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.engine.close()

    def play(self, volts: Samples) -> dict[str, Words]:
        blocks = (volts[at : at + MAX_BLOCK] for at in range(0, len(volts), MAX_BLOCK))
        words = np.concatenate([np.empty(0, WORD), *map(self.engine.run, blocks)])
        self._played += len(volts)
        return {name: words[words["stream"] == n] for n, name in enumerate(self._design.reports)}

    def play_for(self, seconds: float, volts: Callable[[Samples], Samples]) -> dict[str, Words]:
        count = int(seconds * self.rate_hz) + 1
        return self.play(volts((self._played + np.arange(count)) / self.rate_hz))


def new_loop(chain: Chain) -> Loop:
    return chain.loop(np.random.default_rng(0))


def seconds_of(words: Words) -> Samples:
    return words["time"] / PS_PER_S


def clock_period_s(chain: Chain) -> float:
    """Of a loop that does nothing between the edges of `clk`, to within a picosecond."""
    loop = new_loop(chain)
    loop.set_grid(1.0)
    loop.load(np.zeros(4))
    step, edges = loop.stepper(), list[float]()
    while len(edges) < 2 and (status := step()) in (Status.CONTINUE, Status.NEED_PYTHON):
        if status:
            loop.attend()
        else:
            edges += [loop.seconds] * int(loop.pins["clk"][0])
    return edges[-1] - edges[0]
