"""Finds out what a design's words mean, by playing tones into the ideal analog half."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import EventCoding, twos_complement
from bioadc.cosim.design.trial import Trial, clock_period_s, new_loop, seconds_of
from bioadc.cosim.design.word_fit import fit_words
from bioadc.cosim.design.wrapper import PHASE, TRACKING
from bioadc.cosim.engines.engine import Words
from bioadc.cosim.hdl.design import Design

log = logging.getLogger("bioadc")

#: Words that stray from the input by this share of it make no sense.
NONSENSE = 0.3

_BINS = np.array([3, 7])
_PATIENCE_CLOCKS, _MANY_CLOCKS = 2**22, 2048
_FIRST_WORDS, _FADE_WORDS = 3, 8
_LONGEST_SEARCH, _MOST_PHASES, _RESPONSE_TONES = 4096, 64, 32


class Misfit(BioadcError):
    """The words make no sense. `mend` is the table, key and value that would make them."""

    def __init__(self, message: str, mend: tuple[str, str, object] | None = None) -> None:
        super().__init__(message)
        self.mend = mend


@dataclass(frozen=True)
class Fit:
    """Two tones, as the words have them. `stray` is the rms of the rest, in codes."""

    step: float
    zero: float
    delay_s: float
    stray: float
    stray_share: float
    step_error: float  # each one sigma; this one as a share
    zero_error: float
    delay_error_s: float
    droops: bool


_NO_FIT = Fit(math.nan, math.nan, math.nan, math.nan, math.inf, 0.0, 0.0, 0.0, False)


@dataclass(frozen=True)
class Observed:
    """`design` has the ties that were found. Its words are steady from `start_s` on."""

    design: Design
    clocks: int
    rate_hz: float
    start_s: float
    fit: Fit
    words: Words


class Observer:
    """`filters` says that the words are those of a decimator, which takes long to settle."""

    def __init__(self, chain: Chain, *, filters: bool, signed: bool, every: int | None) -> None:
        self._chain, self._filters = chain.idealised(), filters
        self.signed, self._every = signed, every
        self.period_s = clock_period_s(self._chain)
        self._peak = (0.2 if filters else 0.45) * self._chain.full_scale

    def observe(self, design: Design) -> Observed:
        self._bits = design.outputs["out_payload"]
        clocks, first_s = (self._every, 0.0) if self._every else self._pace(design)
        is_slow = clocks > _MANY_CLOCKS or math.isfinite(self._chain.affordable_s)
        self._count = 128 if is_slow else 512
        self._word_s = clocks * self.period_s
        settling = 140 if self._filters and not is_slow else 40 if self._filters else 8
        self._from_s = first_s + (_FADE_WORDS + settling) * self._word_s
        self._hz = _BINS / (self._count * self._word_s)
        if self._every:
            design = replace(design, ties=design.ties | {PHASE: self._phase(design, self._every)})
        words = self.tone_words(design)
        gaps = np.rint(np.diff(seconds_of(words)) / self.period_s).astype(int)
        steady = gaps[_FIRST_WORDS:]
        if len(steady) < self._count // 2 or np.ptp(steady):
            spans = f"{steady.min()} to {steady.max()} clocks apart" if len(steady) else "to an end"
            raise Misfit(
                f"the rate of words is not steady: they come {spans}; check what drives out_valid, "
                "and that the design starts each conversion by itself"
            )
        regular = words[1 + max(np.flatnonzero(gaps != steady[0]), default=-1) :]
        rate_hz = float(f"{(len(regular) - 1) / np.ptp(seconds_of(regular)):.9g}")
        kept = words[seconds_of(words) >= self._from_s]
        fit = self._checked_fit(seconds_of(kept), kept["payload"])
        return Observed(design, int(steady[0]), rate_hz, seconds_of(regular)[0], fit, words)

    def tone_words(self, design: Design) -> Words:
        return self._play(design, self._hz, self._peak)["out"]

    def response(self, seen: Observed, step: float) -> tuple[Samples, Samples]:
        """The gain of the words' own filter at some frequencies, from tones played at once."""
        highest = min(0.48 * self._count, 4 * self._chain.band_hz[1] * self._count * self._word_s)
        bins = np.unique(np.linspace(2, max(highest, 8), _RESPONSE_TONES).astype(int))
        hz, peak = bins / (self._count * self._word_s), self._peak / math.sqrt(len(bins))
        words = self._play(seen.design, hz, peak, points_a_word=64)["out"]
        words = words[seconds_of(words) >= self._from_s][: self._count]
        codes = self._codes(words["payload"], self.signed)
        found = 2 * np.abs(np.fft.rfft(codes, self._count)[bins]) / len(codes)
        gains = found * abs(step) / peak / np.abs(self._chain.loop_transfer().response(hz))
        return np.append(0.0, hz), np.append(1.0, gains)

    def _play(
        self, design: Design, hz: Samples, peak: float, points_a_word: int = 16
    ) -> dict[str, Words]:
        seconds = self._from_s + (self._count + 1) * self._word_s
        if seconds > self._chain.affordable_s:
            log.info("Measuring the words first, over %d slow clocks.", seconds / self.period_s)
        order = np.arange(len(hz))
        phases = np.pi * order * (order - 1) / len(hz)  # Schroeder's, for a low crest

        def volts(times: Samples) -> Samples:
            fade = np.sin(np.pi / 2 * np.minimum(times / self._word_s / _FADE_WORDS, 1)) ** 2
            return peak * fade * np.sin(2 * np.pi * np.outer(times, hz) + phases).sum(axis=1)

        with Trial(new_loop(self._chain), design, points_a_word / self._word_s) as trial:
            return _guarded(trial, seconds, volts)

    def _pace(self, design: Design) -> tuple[int, float]:
        """The clocks from one word to the next, and when such words start."""
        patience = int(min(_PATIENCE_CLOCKS, self._chain.affordable_s / self.period_s))
        times, clocks = np.empty(0), 64
        with Trial(new_loop(self._chain), design, 1 / (16 * self.period_s)) as trial:
            while len(times) <= _FIRST_WORDS + 1 and trial.loop.seconds < patience * self.period_s:
                words = _guarded(trial, clocks * self.period_s, np.zeros_like)["out"]
                times, clocks = np.append(times, seconds_of(words)), min(2 * clocks, 2**18)
        if len(times) < 3:
            raise Misfit(
                f"out_valid rose {('never', 'once', 'twice')[len(times)]} in {patience} clocks; "
                "check the reset's polarity, the ties, and what drives out_valid"
                + '; a start that must fall again can be "~out_valid & ~rst"'
                * bool(len(times))
            )
        times = times[: _FIRST_WORDS + 2]
        return round((times[-1] - times[-2]) / self.period_s), float(times[-2])

    def _phase(self, design: Design, every: int) -> int:
        """The clock, within `every`, from which on the word stands still."""
        ties = design.ties | {PHASE: 0, TRACKING: 1}
        streams = self._play(replace(design, ties=ties), self._hz, self._peak)
        changes, reads = streams["out_payload"], seconds_of(streams["out"])
        edges = np.rint((seconds_of(changes) - reads[0]) / self.period_s).astype(int)
        settled = edges[seconds_of(changes) > reads[_FIRST_WORDS]]
        if len(settled) < 3:
            raise Misfit(
                f"out_payload hardly ever changes in {len(reads) * every} clocks; check the "
                "reset's polarity, the inputs, and words.every"
            )
        if (period := _period(settled, every)) != every:
            if period == 1:
                raise Misfit("out_payload never stands still; name the design's output register")
            raise Misfit(
                f"words.every is {every}, but the word changes every {period} clocks; "
                f"write every = {period}",
                ("words", "every", period),
            )
        reads = reads[reads >= self._from_s][:-1]
        counts = np.bincount(settled % every, minlength=every)
        candidates = np.sort(np.argsort(-counts)[: min(np.count_nonzero(counts), _MOST_PHASES)])

        def stray(phase: int) -> float:
            times = reads + phase * self.period_s
            last = np.searchsorted(seconds_of(changes), times + self.period_s / 2) - 1
            return min(
                self._fit(times, self._codes(changes["payload"][last], signed)).stray_share
                for signed in (False, True)
            )

        return int(min(candidates, key=stray))

    def _codes(self, payloads: NDArray, signed: bool) -> Samples:
        codes = payloads.astype(np.int64)
        return (twos_complement(codes, self._bits) if signed else codes).astype(float)

    def _checked_fit(self, times: Samples, payloads: NDArray) -> Fit:
        fit, other = (
            self._fit(times, self._codes(payloads, each)) for each in (self.signed, not self.signed)
        )
        if other.stray_share < min(fit.stray_share / 2, NONSENSE):
            kind = "unsigned" if self.signed else "two's complement"
            raise Misfit(
                f"the words are {kind}; write signed = {str(not self.signed).lower()} in [words] "
                "of a design file",
                ("words", "signed", not self.signed),
            )
        if not fit.stray_share < NONSENSE:
            how = "stand still" if not np.ptp(payloads) else "do not follow it"
            raise Misfit(
                f"with a tone on the ideal analog half, the words {how}; check the polarity of "
                "each line, the ties, and out_payload's bits"
            )
        return fit

    def _fit(self, times: Samples, codes: Samples) -> Fit:
        omega, count = 2 * np.pi * self._hz, len(codes)
        angles = np.outer(times, omega)
        tails = [np.exp(np.real(pole) * times) for pole in self._chain.loop_transfer().poles]
        rows = np.column_stack([np.ones(count), np.sin(angles), np.cos(angles), *tails, codes])
        weights = np.sqrt(np.hanning(count + 2)[1:-1])  # keeps shaped noise out of the tones
        fit = fit_words(rows, weights)
        tones = fit.gains[:2] + 1j * fit.gains[2:4]
        if not np.ptp(codes) or not np.abs(tones).all():
            return _NO_FIT
        stray = fit.residual_rms
        gains = tones / self._peak / self._chain.loop_transfer().response(self._hz)
        # The two phases together give the delay roughly, whatever the sign.
        turns = (0.1 - np.angle(gains[1] / gains[0]) / (2 * np.pi)) % 1 - 0.1
        rough = turns / (self._hz[1] - self._hz[0])
        sign = math.copysign(1, (gains[0] * np.exp(1j * omega[0] * rough)).real)
        delay = rough - np.angle(sign * gains[1] * np.exp(1j * omega[1] * rough)) / omega[1]
        error = stray * math.sqrt(3 / count) / np.abs(tones).min()
        low, high = np.abs(gains)
        droops = bool(abs(high / low - 1) > 5 * error)
        share = _BINS[0] ** 2 / (_BINS[1] ** 2 - _BINS[0] ** 2)  # a droop goes as the square
        gain = low + (low - high) * share if droops else (low + high) / 2
        return Fit(
            step=float(sign / gain),
            zero=fit.zero,
            delay_s=float(delay),
            stray=stray,
            stray_share=stray / float(np.sqrt(np.sum(np.abs(tones) ** 2) / 2)),
            step_error=float(error),
            zero_error=stray * math.sqrt(1.5 / count),
            delay_error_s=float(error / omega[1]),
            droops=droops,
        )


def check_events(chain: Chain, design: Design) -> None:
    """Level-crossing packets keep our format, so their count must follow a tone."""
    ideal = chain.idealised()
    coding = ideal.coding
    assert isinstance(coding, EventCoding)
    hz, peak = min(coding.rate_hz / 1000, 50.0), min(ideal.full_scale / 2, 40 * coding.step)
    with Trial(new_loop(ideal), design, 512 * hz) as trial:
        words = _guarded(trial, 3 / hz, lambda times: peak * np.sin(2 * np.pi * hz * times))
    codes, times = coding.decoder()(words["out"]), np.linspace(1 / hz, 2.9 / hz, 500)
    levels = np.append(coding.start, codes["code"])[np.searchsorted(codes["time_s"], times)]
    error = levels * coding.step - peak * np.sin(2 * np.pi * hz * times)
    if not np.std(error) < NONSENSE * peak / math.sqrt(2):
        raise Misfit(
            "with a tone on the ideal analog half, the packets do not follow it; check the "
            "polarity of each line, and that a packet is ticks above a signed change"
        )


def _guarded(trial: Trial, seconds: float, volts: Callable[[Samples], Samples]) -> dict[str, Words]:
    try:
        return trial.play_for(seconds, volts)
    except BioadcError as error:
        raise Misfit(str(error)) from None


def _period(edges: NDArray[np.int64], guess: int) -> int:
    """The shortest period in the clocks at which a word changes; 1 if there is none."""
    if (common := int(np.gcd.reduce(np.diff(edges)))) > 1:
        return common
    span = int(np.ptp(edges)) + 1
    tried = {*range(2, _LONGEST_SEARCH), guess, 2 * guess, guess // 2, guess // 3}
    scores = {1: 0.0}
    for period in sorted(each for each in tried if 1 < each <= span // 16):
        counts, laps = np.bincount(edges % period), span / period
        # How much likelier a change is one period after another; unbiased for any period.
        again = np.sum(counts * (counts - 1)) / (laps * (laps - 1) * period)
        scores[period] = again / (len(edges) / span) ** 2 - 1
    best = max(scores.values())
    return 1 if best < 0.02 else next(p for p, score in scores.items() if score > 0.85 * best)
