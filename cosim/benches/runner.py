"""Runs a chain's scenarios in a simulator."""

import time
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bioadc.base.errors import BioadcError
from bioadc.cosim.benches.suites import suite_of
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.engines.hosted import Guest
from bioadc.cosim.hdl.design import Design


@dataclass(frozen=True)
class Verdict:
    """How one scenario went. `seen` counts the situations that it brought about."""

    chain: str
    scenario: str
    outcome: str  # passed, failed or skipped
    message: str
    seen: dict[str, int] = field(default_factory=dict)
    seconds: float = 0.0


def run_scenarios(
    chain: Chain,
    design: Design,
    scenarios: Sequence[str],
    simulator: str,
    *,
    seed: int = 0,
    waves: Path | None = None,
    settle_fs: int = 10,
) -> Generator[Verdict, None, None]:
    """A design that hangs or stops its simulator fails that scenario, and the rest are skipped.

    A design with delays needs a `settle_fs` that outlasts them.
    """
    chain.loop(np.random.default_rng(0)).compiled()  # here, so that the guest finds it in the cache
    greeting = (suite_of(chain), chain, design, seed, settle_fs)
    guest = Guest("bioadc.cosim.benches.guest", greeting, design, simulator, waves)
    try:
        for done, name in enumerate(scenarios, 1):
            started = time.perf_counter()
            try:
                outcome, message, seen = guest.ask(name)
            except BioadcError as error:
                yield Verdict(chain.name, name, "failed", str(error))
                for rest in scenarios[done:]:
                    yield Verdict(chain.name, rest, "skipped", "the simulator has stopped")
                return
            yield Verdict(chain.name, name, outcome, message, seen, time.perf_counter() - started)
    finally:
        guest.close()
