"""Finds out what a design's words mean, by playing tones into the ideal analog half."""

import logging
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.loop import MAX_BLOCK
from bioadc.analog_models.stage import Transfer
from bioadc.base.arrays import Samples, twos_complement
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.design.dc_blocker import DcBlocker, find_dc_blocker
from bioadc.cosim.design.port_map import PortMap
from bioadc.cosim.design.trial import (
    Misfit,
    Trial,
    clock_period_s,
    new_loop,
    seconds_of,
    takes_bits,
)
from bioadc.cosim.design.word_fit import NONSENSE, fit_words, wrong_sign
from bioadc.cosim.design.wrapper import PHASE, TRACKING
from bioadc.cosim.engines.engine import Words
from bioadc.cosim.hdl.design import Design

log = logging.getLogger("bioadc")

_BINS = np.array([3, 7])
_MANY_STEPS, _MANY_CLOCKS = 2048, 2**15
_FIRST_WORDS, _FADE_WORDS, _MOST_BYTES = 3, 8, 8
_LONGEST_SEARCH, _MOST_PHASES, _RESPONSE_TONES = 4096, 64, 32
_MOST_HELD_CLOCKS, _MOST_HELD_WORDS = 2**26, 2**18
_SINGLE_SHOT = 'a start that must fall again can be "~out_valid & ~rst"'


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


class Observer:
    """Measures a design when it is made, or raises `Misfit`.

    Attributes
    ----------
    design : with the ties that were found.
    filters : whether the words are those of a decimator, which takes long to settle.
    period_s, clocks : of `clk`, and so many of them from one word to the next.
    words, start_s : what two tones gave, and from when on those words are steady.
    blocker, highpass : if the words pass no DC; the second is 1 otherwise.
    """

    def __init__(self, chain: Chain, design: Design, ports: PortMap, signed: bool) -> None:
        self._chain, self.design, self._ports = chain.idealised(), design, ports
        self.signed, self._bits = signed, design.outputs["out_payload"]
        self.filters = self._chain.digital_gain(np.ones(1)) is not None
        self.period_s = clock_period_s(self._chain) / design.clocks_a_step
        self._peak = (0.2 if self.filters else 0.45) * self._chain.full_scale
        self.blocker: DcBlocker | None = None
        self.highpass = Transfer()
        self._plan()
        if ports.every:
            self.design = replace(design, ties=design.ties | {PHASE: self._phase(ports.every)})
        self._find_blocker()
        self.words = self.tone_words(self.design)
        self.clocks, self.rate_hz, self.start_s = self._steady_rate()
        kept = self.words[seconds_of(self.words) >= self._from_s]
        self.fit = self._checked_fit(seconds_of(kept), kept["payload"])

    def _plan(self) -> None:
        """Choose the tones and the record from the rate of the first words."""
        every = self._ports.every
        clocks, first_s = (every, 0.0) if every and not self._ports.setup else self._pace()
        steps = clocks / self.design.clocks_a_step
        is_slow = steps > _MANY_STEPS or clocks > _MANY_CLOCKS
        is_slow |= math.isfinite(self._chain.affordable_s)
        self._count, self._word_s = 128 if is_slow else 512, clocks * self.period_s
        settling = 140 if self.filters and not is_slow else 40 if self.filters else 8
        self._first_s, self._from_s = first_s, first_s + (_FADE_WORDS + settling) * self._word_s
        self._hz = _BINS / (self._count * self._word_s)

    def _find_blocker(self) -> None:
        chain, word_clocks = self._chain, round(self._word_s / self.period_s)
        needs_loop = not takes_bits(self._ports.pins.pinout, self.design)
        if needs_loop and (math.isfinite(chain.affordable_s) or chain.loop_transfer().poles):
            return
        most = min(_MOST_HELD_WORDS, _MOST_HELD_CLOCKS // word_clocks)
        self.blocker = find_dc_blocker(self._hold, self._bits, self._count, most)
        if self.blocker:
            self.highpass = self.blocker.transfer(1 / self._word_s)
            self._from_s += self.blocker.settling_words * self._word_s

    def _hold(self, sign: int, count: int) -> NDArray[np.int64]:
        """A decimator gets bits, as the analog half may have a high-pass of its own."""
        pinout, seconds = self._ports.pins.pinout, self._first_s + (count + 2) * self._word_s
        if takes_bits(pinout, self.design):
            steps = math.ceil(seconds / self.period_s / self.design.clocks_a_step)
            bits = np.tile(np.diff(np.arange(9) * (4 + sign) // 8), MAX_BLOCK // 8).astype(float)
            with Trial.on_bits(pinout, self.design) as trial:
                blocks = (bits[: steps - first] for first in range(0, steps, MAX_BLOCK))
                words = np.concatenate([trial.play(block)["out"] for block in blocks])
        else:
            with Trial(new_loop(self._chain), self.design, 4 / self._word_s) as trial:
                level = sign * self._peak / 2
                words = trial.play_for(seconds, lambda times: np.full_like(times, level))["out"]
        return words["payload"][:count].astype(np.int64)

    def _steady_rate(self) -> tuple[int, float, float]:
        times = seconds_of(self.words)
        gaps = np.rint(np.diff(times) / self.period_s).astype(int)
        steady = gaps[_FIRST_WORDS:]
        if len(steady) and np.ptp(steady):
            raise self._uneven(steady)
        if len(steady) < self._count // 2:
            raise Misfit(
                "the rate of words is not steady: they come to an end",
                advice="the design must start each conversion by itself",
            )
        regular = times[1 + max(np.flatnonzero(gaps != steady[0]), default=-1) :]
        return int(steady[0]), float(f"{(len(regular) - 1) / np.ptp(regular):.9g}"), regular[0]

    def _uneven(self, gaps: NDArray[np.int64]) -> Misfit:
        cause = (
            f"the rate of words is not steady: they come {gaps.min()} to {gaps.max()} clocks apart"
        )
        if self._ports.serial:
            return Misfit(cause, advice="if only their sending is uneven, give words.every too")
        groups = [n for n in range(2, _MOST_BYTES + 1) if np.array_equal(gaps[n:], gaps[:-n])]
        if self._bits == 8 and groups and gaps.max() > 2 * gaps.min():
            return Misfit(
                f"{cause}, in groups of {groups[0]} that look like the bytes of one word; bioadc "
                "does not guess how to join them, so give words.serial, or give words.every and "
                "name the register that holds the whole word as out_payload",
                is_explained=True,
            )
        return Misfit(cause, advice="check what drives out_valid")

    @property
    def _known_filter(self) -> Transfer:
        return self._chain.loop_transfer() * self.highpass

    def tone_words(self, design: Design) -> Words:
        return self._play(design, self._hz, self._peak)["out"]

    def response(self, step: float) -> tuple[Samples, Samples]:
        """The gain of the words' own filter, without `highpass`, from tones played at once."""
        highest = min(0.48 * self._count, 4 * self._chain.band_hz[1] * self._count * self._word_s)
        bins = np.unique(np.linspace(2, max(highest, 8), _RESPONSE_TONES).astype(int))
        hz, peak = bins / (self._count * self._word_s), self._peak / math.sqrt(len(bins))
        words = self._play(self.design, hz, peak, points_a_word=64)["out"]
        words = words[seconds_of(words) >= self._from_s][: self._count]
        codes = self._codes(words["payload"], self.signed)
        found = 2 * np.abs(np.fft.rfft(codes, self._count)[bins]) / len(codes)
        gains = found * abs(step) / peak / np.abs(self._known_filter.response(hz))
        return np.append(0.0, hz), np.append(self._dc_gain(step), gains)

    def _dc_gain(self, step: float) -> float:
        if not self.blocker:
            return 1.0
        return abs(step / self.fit.step) if self.blocker.poles else 0.0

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
            return trial.play_for(seconds, volts)

    def _pace(self) -> tuple[int, float]:
        """The clocks from one word to the next, and when such words start."""
        ratio = self.design.clocks_a_step
        patience = self.design.patience * max(1, ratio // 256)
        patience = int(min(patience, self._chain.affordable_s / self.period_s))
        times, clocks = np.empty(0), 64 * ratio
        with Trial(new_loop(self._chain), self.design, 1 / (16 * ratio * self.period_s)) as trial:
            while len(times) <= _FIRST_WORDS + 1 and trial.loop.seconds < patience * self.period_s:
                words = trial.play_for(clocks * self.period_s, np.zeros_like)["out"]
                times, clocks = np.append(times, seconds_of(words)), min(2 * clocks, 2**18)
        if len(times) < 3:
            raise Misfit(
                f"out_valid rose {len(times)} times in {patience} clocks",
                advice=_SINGLE_SHOT if len(times) else "",
            )
        times = times[: _FIRST_WORDS + 2]
        return round((times[-1] - times[-2]) / self.period_s), float(times[-2])

    def _phase(self, every: int) -> int:
        """The clock, within `every`, from which on the word stands still."""
        ties = self.design.ties | {PHASE: 0, TRACKING: 1}
        streams = self._play(replace(self.design, ties=ties), self._hz, self._peak)
        changes, reads = streams["out_payload"], seconds_of(streams["out"])
        edges = np.rint((seconds_of(changes) - reads[0]) / self.period_s).astype(int)
        settled = edges[seconds_of(changes) > reads[_FIRST_WORDS]]
        if len(settled) < 3:
            raise Misfit(f"out_payload hardly ever changes in {len(reads) * every} clocks")
        if self._ports.serial:  # its words may arrive unevenly, so read them in the longest pause
            phases = np.unique(settled % every)
            pauses = np.diff(phases, append=phases[0] + every)
            return int(phases[pauses.argmax()] + pauses.max() // 2) % every
        if (period := _period(settled, every)) != every:
            if period == 1:
                raise Misfit("out_payload never stands still")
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
            raise wrong_sign(self.signed)
        if not fit.stray_share < NONSENSE:
            how = "stand still" if not np.ptp(payloads) else "do not follow it"
            raise Misfit(f"with a tone on the ideal analog half, the words {how}")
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
        gains = tones / self._peak / self._known_filter.response(self._hz)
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
