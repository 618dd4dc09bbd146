"""A user's RTL as the digital half of a design."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.loop import Loop
from bioadc.analog_models.stage import Transfer
from bioadc.base.errors import BioadcError
from bioadc.base.units import PS_PER_S, format_si
from bioadc.cosim.chains.chain import Chain, Review
from bioadc.cosim.chains.coding import Codes, Coding, Decoder, UniformCoding
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.parts import DigitalPart
from bioadc.cosim.engines.engine import Words
from bioadc.cosim.front_end import FrontEnd


@dataclass(frozen=True, kw_only=True)
class SteadyCoding(UniformCoding):
    """Drops the words before `start_s`, and holds the rest to their rate."""

    start_s: float = 0.0

    @property
    def longest_silence_s(self) -> float:
        return super().longest_silence_s + self.start_s

    def decoder(self) -> Decoder:
        decode, last = super().decoder(), np.empty(0)

        def checked(words: Words) -> Codes:
            nonlocal last
            words = words[words["time"] / PS_PER_S >= self.start_s]
            times = np.append(last, words["time"] / PS_PER_S)
            off = np.abs(np.diff(times) * self.rate_hz - 1) > 1e-6 + 4e-12 * self.rate_hz
            if off.any():
                raise BioadcError(
                    f"the rate of words is not steady at {format_si(times[off.argmax()], 's')}; "
                    "`bioadc test` may show why"
                )
            last = times[-1:]
            return decode(words)

        return checked


@dataclass(frozen=True, kw_only=True)
class UserRtl(DigitalPart):
    """Until its words have been measured, they mean what the built-in core's do.

    `response` is its filter's gain, as frequencies and gains. It is empty if there is no filter,
    and None if the filter is the built-in one. A DC blocker is apart from that, in `highpass`.
    """

    is_users = True

    words: Coding | None = None
    highpass: Transfer = Transfer()
    settled_s: float = 0.0
    response: tuple[tuple[float, ...], ...] | None = None
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    files: tuple[tuple[str, str], ...] = ()  # each with its digest
    summary_json: str = "{}"  # as text, because a chain must be hashable

    def core_chain(self, design: Assembly) -> Chain:
        return with_buildable_core(design.base)

    def coding(self, design: Assembly) -> Coding:
        return self.words or super().coding(design)

    def start_up_s(self, design: Assembly) -> float:
        return self.settled_s

    def filters(self) -> list[Transfer]:
        return [self.highpass] if self.highpass.poles else []

    def gain(self, design: Assembly, hz: NDArray[np.float64]) -> NDArray[np.float64] | None:
        if self.response is None:
            return super().gain(design, hz)
        if not self.response:
            return None
        from scipy.interpolate import PchipInterpolator

        known, gains = self.response
        within = PchipInterpolator(known, gains)(np.minimum(hz, known[-1]))
        return np.where(hz <= design.coding.rate_hz / 2, within, 0.0)

    def digests(self) -> Mapping[str, str]:
        return dict(self.files)

    def summary(self) -> Mapping[str, Any]:
        return json.loads(self.summary_json)

    def notes(self, design: Assembly) -> list[str]:
        return list(self.remarks)

    def review(self, design: Assembly, loop: Loop, front_end: FrontEnd) -> Review:
        return Review({}, list(self.warnings))


@lru_cache(maxsize=16)
def with_buildable_core(chain: Chain) -> Chain:
    """Where a user's RTL replaces the core, settings that the core cannot meet must not matter.

    In that case the clock and the core's parameters go back to their defaults.
    """
    try:
        chain.design  # noqa: B018 - builds the core
    except BioadcError:
        names = (*chain.core_parameters, *filter(None, [chain.clock_parameter]))
        defaults = type(chain)().values()
        return chain.with_settings({n: v for n, v in defaults.items() if n.startswith(names)})
    return chain
