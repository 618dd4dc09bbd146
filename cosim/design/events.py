"""Finds out what a design's events mean, by playing slow tones into the ideal analog half."""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import EventCoding, event_levels
from bioadc.cosim.design.trial import Misfit, Trial, clock_period_s, new_loop, seconds_of
from bioadc.cosim.design.word_fit import NONSENSE, WordFit, fit_words, wrong_sign
from bioadc.cosim.engines.engine import Words
from bioadc.cosim.hdl.design import Design

_FIRST_CYCLE_CLOCKS, _SLOWEST_CYCLE_CLOCKS, _FASTEST_CYCLE_CLOCKS = 2**14, 2**23, 32
_POINTS_A_CYCLE, _PEAK = 1024, 0.45
_FEWEST_EVENTS, _MOST_EVENTS = 12, 2**18
_FOLLOWS = 0.05  # the largest error, as a share of the tone, of a design that keeps up with it


@dataclass(frozen=True)
class EventFit:
    """When the level moves, the input is `offset` steps beyond the new level, `delay_s` earlier.

    `stray` is the rms of the rest, in steps. The design keeps up with `slope` volts a second.
    """

    step: float
    zero: float
    delay_s: float
    offset: float
    stray: float
    stray_share: float
    slope: float
    start_s: float


@dataclass(frozen=True)
class _Tone:
    """A row for each move of the level: 1, the input, its slope, the direction, and the level."""

    clocks: int
    times: Samples
    rows: Samples
    events: int


class EventObserver:
    """`kind` is "level" or "change"."""

    def __init__(self, chain: Chain, design: Design, kind: str, signed: bool) -> None:
        self._chain, self._design, self._kind = chain.idealised(), design, kind
        self._signed, self._period_s = signed, clock_period_s(self._chain)
        self._peak, self._start_s = _PEAK * self._chain.full_scale, 0.0

    def observe(self, *, briefly: bool = False) -> EventFit:
        """Slow the tone until the design follows it, and then speed it up until it does not."""
        slowest = min(
            _SLOWEST_CYCLE_CLOCKS // (8 if briefly else 1),
            8 * _SLOWEST_CYCLE_CLOCKS / self._design.clocks_a_step,
            self._chain.affordable_s / self._period_s / 3,
        )
        tone, fit = self._slow_enough(int(slowest))
        residual = np.abs(tone.rows[:, -1] - fit.zero - tone.rows[:, 1:-1] @ fit.gains)
        late = tone.times[residual > 3 + 6 * fit.residual_rms]
        self._start_s = float(late.max(initial=tone.times[0]))
        tones, clocks = [self._settled(tone)], tone.clocks
        while not briefly and clocks > _FASTEST_CYCLE_CLOCKS:
            faster = self._tone(self._play(clocks // 2), clocks // 2, self._signed)
            rows = self._settled(faster)
            if self._share(rows) > self._share(tones[0]) * 1.5 + 0.002:
                break
            tones, clocks = [*tones, rows], clocks // 2
        fit = fit_words(np.vstack(tones))
        gain, lead, offset = fit.gains
        return EventFit(
            step=1 / gain,
            zero=fit.zero,
            delay_s=-lead / gain,
            offset=-offset,
            stray=fit.residual_rms,
            stray_share=self._share(tones[0]),
            slope=2 * np.pi * self._peak / (clocks * self._period_s),
            start_s=self._start_s,
        )

    def _slow_enough(self, slowest: int) -> tuple[_Tone, WordFit]:
        clocks = min(_FIRST_CYCLE_CLOCKS, slowest)
        while True:
            words = self._play(clocks)
            tone, other = (self._tone(words, clocks, s) for s in (self._signed, not self._signed))
            share = self._share(self._settled(tone))
            if self._share(self._settled(other)) < min(share / 2, _FOLLOWS):
                raise wrong_sign(self._signed)
            if share < _FOLLOWS:
                return tone, fit_words(self._settled(tone))
            if 8 * clocks > slowest or tone.events > _MOST_EVENTS:
                break
            clocks *= 8
        if share < NONSENSE:
            return tone, fit_words(self._settled(tone))
        if not tone.events:
            raise Misfit(f"out_valid never rose in {3 * clocks} clocks")
        other_kind = "change" if self._kind == "level" else "level"
        for signed in (self._signed, not self._signed):
            rows = self._settled(self._tone(words, clocks, signed, other_kind))
            if self._share(rows) < _FOLLOWS:
                raise Misfit(
                    f'each word is a {other_kind}; write events = "{other_kind}" in [words]',
                    ("words", "events", other_kind),
                )
        raise Misfit("with a slow tone on the ideal analog half, the events do not follow it")

    def _play(self, clocks: int) -> Words:
        cycle_s = clocks * self._period_s
        with Trial(new_loop(self._chain), self._design, _POINTS_A_CYCLE / cycle_s) as trial:
            seconds = self._start_s + 3 * cycle_s
            return trial.play_for(seconds, lambda times: self._volts(times, cycle_s)[0])["out"]

    def _volts(self, times: Samples, cycle_s: float) -> tuple[Samples, Samples]:
        """The tone and its slope."""
        omega = 2 * np.pi / cycle_s
        angles = omega * np.maximum(times - self._start_s, 0)
        return self._peak * np.sin(angles), self._peak * omega * np.cos(angles)

    def _tone(self, words: Words, clocks: int, signed: bool, kind: str = "") -> _Tone:
        bits = self._design.outputs["out_payload"]
        levels = event_levels(words, bits, signed, (kind or self._kind) == "change", 0)
        change = np.diff(levels, prepend=0)
        times, moved = seconds_of(words), change != 0
        terms = self._volts(times, clocks * self._period_s)
        rows = np.column_stack([np.ones(len(words)), *terms, np.sign(change), levels])
        return _Tone(clocks, times[moved], rows[moved], len(words))

    def _settled(self, tone: _Tone) -> Samples:
        """The rows of the last two cycles."""
        return tone.rows[tone.times > tone.times.max(initial=0) - 2 * tone.clocks * self._period_s]

    def _share(self, rows: Samples) -> float:
        """The error as a share of the tone. A design that lags far behind does not follow."""
        if len(rows) < _FEWEST_EVENTS:
            return math.inf
        fit = fit_words(rows)
        in_phase, lagging = np.std(rows[:, 1:3] * fit.gains[:2], axis=0)
        return fit.residual_rms / in_phase if lagging < in_phase / 3 else math.inf


def check_packets(chain: Chain, design: Design) -> None:
    """A design for a level-crossing chain sends our packets, whose count must follow a tone."""
    ideal = chain.idealised()
    coding = ideal.coding
    assert isinstance(coding, EventCoding)
    hz, peak = min(coding.rate_hz / 1000, 50.0), min(ideal.full_scale / 2, 40 * coding.step)
    with Trial(new_loop(ideal), design, 512 * hz) as trial:
        words = trial.play_for(3 / hz, lambda times: peak * np.sin(2 * np.pi * hz * times))
    codes, times = coding.decoder()(words["out"]), np.linspace(1 / hz, 2.9 / hz, 500)
    levels = np.append(coding.start, codes["code"])[np.searchsorted(codes["time_s"], times)]
    error = levels * coding.step - peak * np.sin(2 * np.pi * hz * times)
    if not np.std(error) < NONSENSE * peak / math.sqrt(2):
        raise Misfit(
            "with a tone on the ideal analog half, the packets do not follow it; a packet must be "
            "ticks above a signed change"
        )
