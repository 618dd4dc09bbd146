"""One chip, set up as its paper measured it, and what it puts out for a signal."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import Codes, Coding, EventCoding
from bioadc.cosim.signals import Signal
from bioadc.lab.clipping import clipping_warning
from bioadc.lab.instruments.method import Method
from bioadc.lab.settings import Setup

#: Told of each further share of the work that is done.
Advance = Callable[[float], object]

_LONGEST_S, _MOST_STEPS = 2 * 3600.0, 2e9


@dataclass(frozen=True)
class Capture:
    """Every code of one run, and what the run had to say."""

    chain: Chain
    coding: Coding
    codes: Codes
    clipped_fraction: float
    loop_seconds: float
    readings: dict[str, Any]
    warnings: list[str]
    notes: Sequence[str] = ()
    interrupted: bool = False

    def between(self, start_s: float, stop_s: float) -> Codes:
        first, stop = np.searchsorted(self.codes["time_s"], [start_s, stop_s])
        return self.codes[first:stop]

    def levels(self, start_s: float, stop_s: float, held_hz: float) -> tuple[Samples, Samples]:
        """Times and codes on a uniform grid: the chain's own, or `held_hz` for level crossing."""
        if isinstance(self.coding, EventCoding):
            times = start_s + np.arange(round((stop_s - start_s) * held_hz)) / held_hz
            counts = np.append(self.coding.start, self.codes["code"])
            return times, counts[np.searchsorted(self.codes["time_s"], times)].astype(float)
        count = round((stop_s - start_s) * self.coding.rate_hz)
        codes = self.between(start_s, math.inf)[:count]
        if len(codes) < count:
            raise BioadcError(
                f"the digital half gave {len(codes)} words instead of {count}; "
                "check what drives out_valid"
            )
        return codes["time_s"], codes["code"].astype(float)

    def volts(self, levels: Samples) -> Samples:
        """Codes as volts at the chain's input."""
        return (levels - self.coding.zero) * self.coding.step / self.chain.nominal_gain


@dataclass(frozen=True)
class Bench:
    """One chip, and the habits of its paper, which leave alone what the user has set."""

    setup: Setup
    paper: Method = Method()

    @property
    def chain(self) -> Chain:
        return self.setup.chain

    @property
    def full_scale_vpp(self) -> float:
        """0 dBFS, at the chain's input."""
        return 2 * self.chain.full_scale / self.chain.nominal_gain

    def changed(self, **changes: Any) -> Self:
        """With another `seed` or `chain`."""
        return replace(self, setup=replace(self.setup, **changes))

    def shared(self) -> Self:
        """With the first equal chain that this process saw, which keeps its Verilog and filters."""
        return self.changed(chain=_first_equal(self.chain))

    def converter_alone(self) -> Self:
        if self.chain.adc_only:
            return self
        return self.changed(chain=self.chain.converter_alone())

    def for_tone(self, hz: float) -> Self:
        choose, values = self.paper.settings_for_tone, self.chain.values()
        wanted: Mapping[str, float] = choose(hz) if choose else {}
        changes = {
            name: value
            for name, value in wanted.items()
            if name not in self.setup.chosen and value != values[name]
        }
        return self.changed(chain=self.chain.with_settings(changes)) if changes else self

    def capture(
        self, signal: Signal, seconds: float, advance: Advance = bool, *, keeps_part: bool = False
    ) -> Capture:
        """With `keeps_part`, Ctrl-C ends a slow run early, and the capture is `interrupted`."""
        simulation = self.shared().setup.simulation(signal, min(seconds, _LONGEST_S))
        fastest_hz = max(simulation.rate_hz, simulation.coding.rate_hz)
        if seconds > _LONGEST_S or (seconds + 2 * simulation.margin_s) * fastest_hz > _MOST_STEPS:
            raise BioadcError(
                f"this needs {seconds:.3g} s of signal at {format_si(fastest_hz, 'Hz')}, and the "
                f"limit is 2 hours or {_MOST_STEPS:.0e} steps; choose a tone nearer the chain's "
                "band, or fewer --points"
            )
        blocks, done_s = [], 0.0
        for block in simulation.codes(self.setup.engine, keeps_part=keeps_part):
            blocks.append(block)
            advance((simulation.seconds_done - done_s) / seconds)
            done_s = simulation.seconds_done
        if not blocks:
            raise KeyboardInterrupt
        review = self.chain.review(simulation.loop, simulation.front_end)
        return Capture(
            self.chain,
            simulation.coding,
            np.concatenate(blocks),
            simulation.clipped_fraction,
            simulation.loop_seconds,
            review.readings,
            [*filter(None, [clipping_warning(simulation)]), *review.warnings],
            review.notes,
            simulation.interrupted,
        )


@lru_cache(maxsize=32)
def _first_equal(chain: Chain) -> Chain:
    return chain
