"""The scenarios that every digital half goes through."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Mapping
from itertools import count
from typing import Any, ClassVar, TypeVar

import numpy as np

from bioadc.cosim.benches.bench import Bench, never
from bioadc.cosim.benches.monitor import Monitor, Violation
from bioadc.cosim.chains.chain import Chain

Until = Callable[[], bool]
Scenario = TypeVar("Scenario", bound=Callable[[Any], Awaitable[None]])


class Skip(Exception):
    """The scenario does not apply to this design."""


def missed(situation: str) -> Violation:
    return Violation(f"the scenario did not bring about {situation}")


def scenario(method: Scenario) -> Scenario:
    method.is_scenario = True  # type: ignore[attr-defined]
    return method


class Suite(ABC):
    """The scenarios of one protocol. They only drive; the monitor judges.

    The input goes straight to the converter, as straight lines on a grid of `pace_hz`.
    """

    #: A chain speaks this protocol if its core has these ports.
    ports: ClassVar[set[str]]
    #: How long the scenarios are: resets in one, and words in the longest.
    resets: ClassVar[int] = 32
    words: int = 200
    #: How many moves of the input may go by in vain.
    patience: ClassVar[int] = 500

    def __init__(self, chain: Any, bench: Bench) -> None:
        self.chain, self.bench, self.random = chain, bench, bench.random
        self.seen = bench.monitor.seen

    @classmethod
    def scenarios(cls) -> list[str]:
        names = dict.fromkeys(name for kind in reversed(cls.__mro__) for name in vars(kind))
        return [name for name in names if hasattr(getattr(cls, name, None), "is_scenario")]

    @staticmethod
    @abstractmethod
    def monitor(chain: Chain) -> Monitor:
        """A new monitor for this chain's core."""

    @property
    def pace_hz(self) -> float:
        return self.chain.coding.rate_hz

    async def power_up(self, settings: Mapping[str, object] | None = None) -> None:
        """`settings` change the analog half alone."""
        await self.bench.power_up(self.chain.with_settings(settings or {}), self.pace_hz)

    async def glide(self, volts: float, samples: float, until: Until = never) -> None:
        line = np.linspace(self.bench.volts, volts, max(round(samples), 1) + 1)
        await self.bench.play(line[1:], until)

    async def wander(self, until: Until = never) -> None:
        """Move the input to a random place, no faster than the converter can follow."""
        await self.glide(self.random.uniform(-1, 1) * self.chain.full_scale, 1, until)

    async def push(self, sign: int) -> None:
        """Move the input on toward one end of the range, or past it."""
        await self.glide(3 * sign * self.chain.full_scale, 1)

    async def reach(
        self, situation: str, times: int = 1, by: Callable[[], Awaitable[None]] | None = None
    ) -> None:
        """Go on until the monitor has seen `situation` so many more times."""
        goal = self.seen[situation] + times
        for _ in range(4 * times + self.patience):
            await (by or self.wander)()
            if self.seen[situation] >= goal:
                return
        raise missed(situation)

    @scenario
    async def random_input(self) -> None:
        await self.power_up()
        await self.reach("a word", self.words)

    @scenario
    async def comparator_chatter(self) -> None:
        for chance in (0.1, 1.0):
            await self.power_up()
            self.bench.chatter = chance
            await self.reach("a word", self.words // 4)

    @scenario
    async def saturation(self) -> None:
        await self.power_up()
        await self.glide(0, 2)
        await self.reach("the top of the range", 2, lambda: self.push(1))
        await self.reach("the bottom of the range", 2, lambda: self.push(-1))
        await self.reach("a word", 2, lambda: self.push(1))

    @scenario
    async def reset_at_any_moment(self) -> None:
        for _ in range(self.resets):
            await self.power_up()
            await self._wander_for(self.random.randrange(1, 500))
            await self.bench.reset()
            await self.reach("a word", 2)

    @scenario
    async def stalled_consumer(self) -> None:
        if "out_ready" not in self.bench.pins:
            raise Skip("the design has no out_ready")
        bench, words = self.bench, self.words // 10
        await self.power_up()
        bench.stalls = lambda: not bench.monitor.word_due
        await self.reach("a word read at the last moment", words)
        bench.stalls = lambda: True
        await self.reach("a dropped word", 2)
        bench.stalls = lambda: self.random.random() < 0.7
        await self.reach("a word", words)
        bench.stalls = lambda: True
        await self.reach("a dropped word")
        await bench.reset()
        await self.reach("a word")

    async def _wander_for(self, steps: int) -> None:
        """Stop after about so many steps of the loop, wherever that is."""
        taken = count()
        while next(taken) <= steps:
            await self.wander(lambda: next(taken) > steps)
