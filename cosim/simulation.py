"""One run of a chain: signal, front end, closed loop, codes. Everything moves in blocks."""

import logging
import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

from bioadc.analog_models.loop import MAX_BLOCK
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import Codes, EventCoding
from bioadc.cosim.engines import EngineChoice
from bioadc.cosim.engines.engine import Words
from bioadc.cosim.front_end import CONVERTER, FrontEnd
from bioadc.cosim.hdl.design import Design
from bioadc.cosim.signals import SINC_REACH, RunIn, Signal
from bioadc.cosim.word_ends import WordEnds

log = logging.getLogger("bioadc")

_START_UP_S = 0.005  # calibration, and the slew to the first value
_RUN_IN_S = 0.004
_MEMORY_S, _TIME_CONSTANTS = (2.0, 30.0), 3
_POINTS_AT_BAND_EDGE = 20
_FORECAST_AFTER_S, _WORTH_A_FORECAST_S = 2.0, 60.0
_WORDS_IF_SLOW, _SURVEY_HZ = 2, 1e3


class Simulation:
    """Drives one chip, drawn from `seed`, with `seconds` of a signal.

    The loop runs for `margin_s` longer at both ends, so that the codes cover the whole stretch.
    It starts as a chip that has long been running: settled on a recording's mean.
    Times that leave here are the signal's. `design` stands in for the chain's own digital half.
    """

    def __init__(
        self,
        chain: Chain,
        signal: Signal,
        seconds: float,
        *,
        seed: int = 0,
        design: Design | None = None,
        block_size: int = MAX_BLOCK,
    ) -> None:
        check_seed(seed)
        if not 1 <= block_size <= MAX_BLOCK:
            raise BioadcError(f"the block size cannot be {block_size}; give 1 to {MAX_BLOCK}")
        self.chain, self.coding, self.design = chain, chain.coding, design
        self.rate_hz = signal.grid_hz(slowest_grid_hz(chain))
        # A slow loop gets only the words and the start-up that it cannot do without.
        words = _WORDS_IF_SLOW if math.isfinite(chain.affordable_s) else SINC_REACH + 2
        start_up_s = min(_START_UP_S, chain.affordable_s / 200)
        margin = self.coding.latency_s + words / self.coding.rate_hz + chain.delay_s
        # A whole number of code periods, so that time stamps stay multiples of the timer's tick.
        self.margin_s = (
            math.ceil((margin + start_up_s + chain.start_up_s) * self.coding.rate_hz)
            / self.coding.rate_hz
        )
        lead = math.ceil(self.margin_s * self.rate_hz)

        front_end_rng, loop_rng = np.random.default_rng(seed).spawn(2)
        # As late as the filters allow, for the past of a recording is only a guess.
        start_s = -(self.coding.latency_s + 2 / self.coding.rate_hz + chain.delay_s + start_up_s)
        run_in_s = _RUN_IN_S * (start_up_s / _START_UP_S)
        self.run_in = RunIn(signal.resting_level(memory_s(chain)), start_s, run_in_s)
        self._ends = WordEnds(self.coding, chain.full_scale, seconds)
        self.front_end = FrontEnd(
            chain.stages(), chain.full_scale, self._ends.near_end, self.rate_hz, front_end_rng
        )
        self.loop = chain.loop(loop_rng)
        self.loop.set_grid(self.rate_hz, lead - self.margin_s * self.rate_hz)
        self.loop_seconds = 0.0  # wall time, without builds
        self.beats_s: list[float] | None = None  # what a core with a beat detector has found
        self.interrupted = False
        self._signal, self._seconds = signal, seconds
        self._loop_clips_s: tuple[float, float] | None = None  # the block in which it first did
        if math.isfinite(chain.affordable_s):  # so that progress shows
            block_size = min(block_size, math.ceil(chain.affordable_s * self.rate_hz / 1000))
        self._starts = range(-lead, math.ceil(seconds * self.rate_hz) + lead, block_size)
        self.front_end.prepare(self._extent)

    @property
    def seconds_done(self) -> float:
        return min(max(self.loop.seconds - self.margin_s, 0.0), self._seconds)

    @property
    def clipped_fraction(self) -> float:
        """The share of the time for which the part that clips most was at its limit."""
        return max(self.loop.clipped_fraction, self.front_end.clipped_fraction, self.stuck_fraction)

    @property
    def stuck_fraction(self) -> float:
        """The share of the time with words at an end, if the input is not there so long."""
        explained_s = self.front_end.near_ends / self.rate_hz
        if explained_s:  # a word stands for its whole period
            explained_s = 1.5 * explained_s + 1 / self.coding.rate_hz
        stuck_s = self._ends.seconds
        return min(stuck_s / self._seconds, 1.0) if stuck_s > explained_s else 0.0

    @property
    def first_clipping_s(self) -> tuple[float, float] | None:
        """The earliest and the latest time at which clipping began; mostly they are one.

        A loop only adds up how long it clips. Its input or its words usually show when.
        """
        beyond_s = {
            name: (self._starts.start + sample) / self.rate_hz
            for name, sample in self.front_end.first_beyond.items()
        }
        signs_s = [beyond_s.pop(CONVERTER, math.inf), self._ends.first_s]
        spans = [(time_s, time_s) for time_s in beyond_s.values()]
        if self.stuck_fraction:
            spans.append((self._ends.first_s, self._ends.first_s))
        if self._loop_clips_s:
            earliest, latest = self._loop_clips_s
            shown_s = [each for each in signs_s if earliest - self.margin_s <= each <= latest]
            spans.append((min(shown_s), min(shown_s)) if shown_s else (earliest, latest))
        if not spans:
            return None
        earliest, latest = np.clip(min(spans), 0, self._seconds).tolist()
        return earliest, latest

    def blocks(self) -> Iterator[Samples]:
        """The converter's input. The next block is made on a second thread while one is in use."""
        with ThreadPoolExecutor(1) as worker:
            coming = worker.submit(self._block, self._starts[0])
            for first in self._starts[1:]:
                block, coming = coming.result(), worker.submit(self._block, first)
                yield block
            yield coming.result()

    def words(
        self, engine: EngineChoice = EngineChoice(), folder: Path | None = None
    ) -> Iterator[dict[str, Words]]:
        """Run, and give what each stream of the core put out, block by block."""
        design = self.design or self.chain.design
        last_heard, first_mark, has_forecast = 0.0, None, False
        with closing(engine.open(design, self.loop, folder)) as running:
            started = time.perf_counter()
            for block in self.blocks():
                before_s = self.seconds_done
                words = running.run(block)
                if not self._loop_clips_s and self.loop.clipped_fraction:
                    self._loop_clips_s = before_s, self.seconds_done
                self.loop_seconds = time.perf_counter() - started
                first_mark = first_mark or (self.loop_seconds, self.loop.seconds)
                if not has_forecast and self.loop_seconds > first_mark[0] + _FORECAST_AFTER_S:
                    has_forecast = True
                    self._forecast(*first_mark)
                streams = {
                    name: words[words["stream"] == index]
                    for index, name in enumerate(design.reports)
                }
                if len(streams["out"]):
                    last_heard = self.loop.seconds
                elif self.loop.seconds - last_heard > 2 * self.coding.longest_silence_s:
                    raise BioadcError(
                        f"the digital half stalled: no word since {format_si(last_heard, 's')}; "
                        "check what drives out_valid"
                    )
                yield streams

    def codes(
        self,
        engine: EngineChoice = EngineChoice(),
        folder: Path | None = None,
        *,
        keeps_part: bool = False,
    ) -> Iterator[Codes]:
        """Run, and give the codes block by block. A waveform, if asked for, goes into `folder`.

        With `keeps_part`, Ctrl-C ends a slow run early, and sets `interrupted`.
        """
        try:
            yield from self._codes(engine, folder)
        except KeyboardInterrupt:
            if not keeps_part or math.isinf(self.chain.affordable_s):
                raise
            self.interrupted = True

    def _codes(self, engine: EngineChoice, folder: Path | None) -> Iterator[Codes]:
        decode, beats_s = self.coding.decoder(), list[float]()
        for streams in self.words(engine, folder):
            codes = decode(streams["out"])
            codes["time_s"] -= self.margin_s
            self._ends.add(codes, self.seconds_done)
            if isinstance(self.coding, EventCoding) and self.coding.beats.detect:
                found = self.coding.beats.times_s(streams["beat"], self.coding.rate_hz)
                beats_s.extend(found - self.margin_s - self.chain.delay_s)
                self.beats_s = beats_s
            yield codes

    def _forecast(self, wall_s: float, done_s: float) -> None:
        """From the pace since then. It is for a log too, which shows no progress bar."""
        whole_s, pace = self._seconds + 2 * self.margin_s, self.loop.seconds - done_s
        left_s = (whole_s - self.loop.seconds) * (self.loop_seconds - wall_s) / (pace or math.inf)
        if left_s < _WORTH_A_FORECAST_S:
            return
        text = f"{format_si(whole_s, 's', 3)} of signal will take about {left_s / 60:.0f} min"
        if faster := self.chain.faster_ways():
            text += ". Once it has given words, Ctrl-C keeps them. "
            text += f"A shorter record is faster, and {faster}"
        log.info("%s.", text)

    def _extent(self) -> tuple[float, float]:
        """The level at which the signal starts, and how far it goes from there."""
        rate_hz, level, peak = self._signal.grid_hz(_SURVEY_HZ), self.run_in.level, 0.0
        count = math.ceil((self._seconds + self.margin_s) * rate_hz)
        for first in range(-math.ceil(self.margin_s * rate_hz), count, MAX_BLOCK):
            volts = self._signal.samples(rate_hz, first, min(MAX_BLOCK, count - first))
            level = float(volts[0]) if level is None else level
            peak = max(peak, float(np.abs(volts - level).max()))
        return level or 0.0, peak

    def _block(self, first: int) -> Samples:
        count, early = min(self._starts.step, self._starts.stop - first), self.front_end.lookahead
        first, count = (
            (first, count + early) if first == self._starts.start else (first + early, count)
        )
        return self.front_end.process(self.run_in.samples(self._signal, self.rate_hz, first, count))


def check_seed(seed: object) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise BioadcError(f"the seed cannot be {seed!r}; give a whole number from 0 up")


def slowest_grid_hz(chain: Chain) -> float:
    """Fine enough for the noise that the front end adds all over the chain's band."""
    top_hz, stages = chain.band_hz[1], () if chain.adc_only else chain.front_end().values()
    slowest_hz = max([chain.grid_hz, *(each.slowest_grid_hz for each in stages)])
    if math.isinf(top_hz) or not (chain.front_end() or chain.converter_stages()):
        return slowest_hz
    return max(slowest_hz, _POINTS_AT_BAND_EDGE * min(top_hz, chain.coding.rate_hz / 2))


def memory_s(chain: Chain) -> float:
    """How much of the past its slowest filter remembers."""
    poles = [abs(pole) for each in chain.intended_filters() for pole in each.poles if pole]
    return float(np.clip(_TIME_CONSTANTS / min(poles, default=math.inf), *_MEMORY_S))
