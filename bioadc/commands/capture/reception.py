"""From frames to codes on the board's time axis, with a record of what is missing."""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.base.arrays import twos_complement
from bioadc.base.spool import Spool
from bioadc.cosim.chains.coding import CODE, Codes
from bioadc.fpga.frames import Frame
from bioadc.rtl.beat_detector import FILTER_DELAY

_LONGEST_GAP_S = 600.0


@dataclass
class Stretch:
    """A time of which every word has come, in ticks less the core's latency."""

    start: float
    stop: float
    level: int  # before it
    rows: range  # of the codes


class Reception:
    """The frames of one build since one reset, up to `seconds` from the first."""

    def __init__(self, first: Frame, seconds: float | None) -> None:
        self.description = build = first.description
        self.codes = Spool(CODE)
        self.stretches: list[Stretch] = []
        self.beats_s: list[float] = []
        self.frames = self.lost_frames = self.overruns = 0
        self._expected = first.sequence
        self.start = self.stop = max(first.sequence * build.frame_ticks - build.latency, 0)
        self._end = math.inf if seconds is None else self.start + round(seconds * build.tick_hz, 6)

    @property
    def seconds(self) -> float:
        return (self.stop - self.start) / self.description.tick_hz

    @property
    def complete(self) -> bool:
        return self.stop >= self._end

    def continued_by(self, frame: Frame) -> bool:
        build = self.description
        gap_s = (frame.sequence - self._expected) * build.frame_ticks / build.tick_hz
        return frame.description == build and 0 <= gap_s <= _LONGEST_GAP_S

    def take(self, frame: Frame) -> None:
        build = self.description
        start = frame.sequence * build.frame_ticks - build.latency
        if start >= self._end:
            self.lost_frames += math.ceil((self._end - self.stop) / build.frame_ticks)
            self.stop = self._end
            return
        self.frames += 1
        self.lost_frames += frame.sequence - self._expected
        self.overruns += frame.overruns
        self._expected = frame.sequence + 1
        self.stop = max(min(start + build.frame_ticks, self._end), self.start)

        ticks, codes = self._decode(frame)
        known = min(ticks[-1] + 1, self.stop) if frame.overruns and len(ticks) else self.stop
        before = len(self.codes)
        self.codes.append(codes[(ticks >= self.start) & (ticks < self.stop)])
        if not self.stretches or self.stretches[-1].stop < start:
            self.stretches.append(Stretch(start, start, frame.level, range(before, before)))
        stretch = self.stretches[-1]
        stretch.stop, stretch.rows = known, range(stretch.rows.start, len(self.codes))

        peaks = (tick - (age + FILTER_DELAY) * build.beat_ticks for tick, age in frame.beats)
        self.beats_s += [peak / build.tick_hz for peak in peaks if self.start <= peak < self.stop]

    def gaps_s(self) -> list[tuple[float, float]]:
        starts = [self.start, *(max(each.stop, self.start) for each in self.stretches)]
        stops = [*(each.start for each in self.stretches), self.stop]
        rate_hz = self.description.tick_hz
        return [(a / rate_hz, b / rate_hz) for a, b in zip(starts, stops, strict=True) if a < b]

    def _decode(self, frame: Frame) -> tuple[np.ndarray, Codes]:
        build, words = self.description, frame.words
        codes = np.empty(len(words), CODE)
        if build.word_ticks:
            since_first = build.word_ticks * np.arange(len(words))
            codes["code"] = twos_complement(words, build.word_bits) if build.signed else words
        else:
            elapsed = words >> build.change_bits
            since_first = np.cumsum(elapsed) - elapsed[:1]
            codes["code"] = frame.level + np.cumsum(twos_complement(words, build.change_bits))
        ticks = frame.first_tick + since_first - build.latency
        codes["time_s"] = ticks / build.tick_hz
        return ticks, codes
