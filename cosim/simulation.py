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
_FORECAST_AFTER_S = 10.0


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
        margin = self.coding.latency_s + (SINC_REACH + 2) / self.coding.rate_hz + chain.delay_s
        # A whole number of code periods, so that time stamps stay multiples of the timer's tick.
        self.margin_s = (
            math.ceil((margin + _START_UP_S + chain.start_up_s) * self.coding.rate_hz)
            / self.coding.rate_hz
        )
        lead = math.ceil(self.margin_s * self.rate_hz)

        front_end_rng, loop_rng = np.random.default_rng(seed).spawn(2)
        # As late as the filters allow, for the past of a recording is only a guess.
        start_s = -(self.coding.latency_s + 2 / self.coding.rate_hz + chain.delay_s + _START_UP_S)
        self.run_in = RunIn(signal.resting_level(memory_s(chain)), start_s, _RUN_IN_S)
        self._ends = WordEnds(self.coding, chain.full_scale, seconds)
        self.front_end = FrontEnd(
            chain.stages(), chain.full_scale, self._ends.near_end, self.rate_hz, front_end_rng
        )
        self.loop = chain.loop(loop_rng)
        self.loop.set_grid(self.rate_hz, lead - self.margin_s * self.rate_hz)
        self.loop_seconds = 0.0  # wall time, without builds
        self.beats_s: list[float] | None = None  # what a core with a beat detector has found
        self._signal, self._seconds = signal, seconds
        self._loop_clips_s: tuple[float, float] | None = None  # the block in which it first did
        if math.isfinite(chain.affordable_s):  # so that progress shows
            block_size = min(block_size, math.ceil(chain.affordable_s * self.rate_hz / 200))
        self._starts = range(-lead, math.ceil(seconds * self.rate_hz) + lead, block_size)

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
        last_heard, is_slow = 0.0, math.isfinite(self.chain.affordable_s)
        with closing(engine.open(design, self.loop, folder)) as running:
            started = time.perf_counter()
            for block in self.blocks():
                before_s = self.seconds_done
                words = running.run(block)
                if not self._loop_clips_s and self.loop.clipped_fraction:
                    self._loop_clips_s = before_s, self.seconds_done
                self.loop_seconds = time.perf_counter() - started
                if is_slow and self.loop_seconds > _FORECAST_AFTER_S:
                    is_slow = False
                    self._forecast()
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
        self, engine: EngineChoice = EngineChoice(), folder: Path | None = None
    ) -> Iterator[Codes]:
        """Run, and give the codes block by block. A waveform, if asked for, goes into `folder`."""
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

    def _forecast(self) -> None:
        """For a log, too, which shows no progress bar."""
        whole_s, done_s = self._seconds + 2 * self.margin_s, self.loop.seconds
        if done_s and (minutes := self.loop_seconds * (whole_s / done_s - 1) / 60) >= 1:
            log.info("%s of signal: about %.0f min to go.", format_si(whole_s, "s", 3), minutes)

    def _block(self, first: int) -> Samples:
        count = min(self._starts.step, self._starts.stop - first)
        return self.front_end.process(self.run_in.samples(self._signal, self.rate_hz, first, count))


def check_seed(seed: object) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise BioadcError(f"the seed cannot be {seed!r}; give a whole number from 0 up")


def slowest_grid_hz(chain: Chain) -> float:
    """Fine enough for the noise that the front end adds all over the chain's band."""
    top_hz = chain.band_hz[1]
    if math.isinf(top_hz) or not (chain.front_end() or chain.converter_stages()):
        return chain.grid_hz
    return max(chain.grid_hz, _POINTS_AT_BAND_EDGE * min(top_hz, chain.coding.rate_hz / 2))


def memory_s(chain: Chain) -> float:
    """How much of the past its slowest filter remembers."""
    poles = [abs(pole) for each in chain.intended_filters() for pole in each.poles if pole]
    return float(np.clip(_TIME_CONSTANTS / min(poles, default=math.inf), *_MEMORY_S))
