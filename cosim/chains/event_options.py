"""The options of a level-crossing core, with the receiver's half of each."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.parameters import ASSUMED, Block, parameter, switch
from bioadc.base.units import PS_PER_S
from bioadc.cosim.engines.engine import Words
from bioadc.rtl.beat_detector import FILTER_DELAY, FRAME_HZ
from bioadc.rtl.time_stamper import TimeStamper

Ticks = NDArray[np.int64]

#: What the rule decides on one stamp holds for crossings stamped this many ticks later.
STEP_LAG = TimeStamper.LATENCY + 1


@dataclass(frozen=True)
class AdaptiveStep(Block):
    """The step doubles when events come within `patience`, and halves when none does."""

    doublings: int = parameter(0, "", (0, 3), ASSUMED, "how often the step may double; 0: fixed")
    patience: float = parameter(5e-3, "s", (1e-7, 1), ASSUMED, "between steep and flat; 2 ticks up")

    def patience_ticks(self, timer_hz: float) -> int:
        return max(round(self.patience * timer_hz), 2)


class StepFollower:
    """Follows `StepAdapter` from the stamps of the packets that moved the level."""

    def __init__(self, adaptive: AdaptiveStep, timer_hz: float) -> None:
        self._most, self._patience = adaptive.doublings, adaptive.patience_ticks(timer_hz)
        self._stamps, self._doublings = np.array([-(2**50)]), np.array([0])

    def take(self, stamps: Ticks) -> None:
        """Take in the next stamps, and forget those that no longer matter from the first on."""

        def after(doublings: int, gap: int) -> int:
            if gap <= self._patience:
                return min(doublings + 1, self._most)
            return max(doublings - (gap - 1) // self._patience, 0)

        gaps = np.diff(stamps, prepend=self._stamps[-1]).tolist()
        doublings = list(accumulate(gaps, after, initial=int(self._doublings[-1])))
        self._stamps = np.append(self._stamps[-STEP_LAG - 1 :], stamps)
        self._doublings = np.append(self._doublings[-STEP_LAG - 1 : -1], doublings)

    def steps(self, stamps: Ticks) -> Ticks:
        """The step, in counts, during the ticks that end at `stamps`."""
        decided = stamps - STEP_LAG
        last = np.searchsorted(self._stamps, decided, side="right") - 1
        halvings = (decided - self._stamps[last]) // self._patience
        return 2 ** np.maximum(self._doublings[last] - halvings, 0)

    def turning_points(self) -> Ticks:
        """Every tick on which the step may differ from that of the tick before."""
        waits = STEP_LAG + self._patience * np.arange(self._most + 1)
        return np.add.outer(self._stamps[1:], waits).ravel()


@dataclass(frozen=True)
class Beats(Block):
    """The QRS detector behind the time stamper."""

    detect: bool = switch(False, ASSUMED, "put the beat detector in the core")

    def frame_ticks(self, timer_hz: float) -> int | None:
        if not self.detect:
            return None
        ticks = max(round(timer_hz / FRAME_HZ), 1)
        if not 0.8 <= timer_hz / ticks / FRAME_HZ <= 1.25:
            raise ValueError(f"the beat detector needs {FRAME_HZ} Hz frames; raise timer.rate")
        return ticks

    def times_s(self, words: Words, timer_hz: float) -> NDArray[np.float64]:
        """When the R peaks were, on the loop's time axis."""
        frame_s = (self.frame_ticks(timer_hz) or 0) / timer_hz
        return words["time"] / PS_PER_S - (words["payload"] + FILTER_DELAY) * frame_s
