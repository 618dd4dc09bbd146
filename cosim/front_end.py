"""Runs a chain's open-loop stages, and keeps count of where they clip."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from bioadc.analog_models.stage import SETTLING_SAMPLES, RunningStage, Stage
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError

CONVERTER = "converter"
#: The stage that a netlist makes.
NETLIST = "front_end"


class FrontEnd:
    """The stages in series. `drive` holds each one's peak as a share of its range.

    `near_ends` counts the values at the converter that lie beyond ± `near_end`.
    `first_beyond` holds the number of the first sample that passed each one's range.
    `processes` are the running stages, by name. The first block must be `lookahead` samples longer
    than its output is to be.
    """

    def __init__(
        self,
        stages: Mapping[str, Stage],
        full_scale: float,
        near_end: float,
        rate_hz: float,
        rng: np.random.Generator,
    ) -> None:
        self._stages = [
            (name, stage, stage.start(rate_hz, own_rng), stage.swing)
            for (name, stage), own_rng in zip(stages.items(), rng.spawn(len(stages)), strict=True)
        ]
        self.processes = {name: process for name, _, process, _ in self._stages}
        self._full_scale, self._near_end = full_scale, near_end
        self._samples = self.near_ends = 0
        self._clipped = dict.fromkeys(stages, 0)
        self.drive = dict.fromkeys([*stages, CONVERTER], 0.0)
        self.first_beyond: dict[str, int] = {}
        self.lookahead = 0

    def prepare(self, extent: Callable[[], tuple[float, float]]) -> None:
        """`extent` gives the level at which the signal starts, and how far it goes from there."""
        for process in self.processes.values():
            if isinstance(process, RunningStage):
                process.prepare(extent)
                self.lookahead += process.lookahead

    @property
    def clipped_fraction(self) -> float:
        return max(self._clipped.values()) / max(self._samples, 1)

    def process(self, block: Samples) -> Samples:
        if is_first := not self._samples:
            self._settle(float(block[0]))
        self._samples += len(block) - (self.lookahead if is_first else 0)
        for name, _, process, swing in self._stages:
            block = process(block)
            if isinstance(process, RunningStage):
                block = block[process.lookahead if is_first else 0 :]
                self._note_clipping(name, process)
            if math.isfinite(swing) and self._note_peak(name, block, swing) > 1:
                self._clipped[name] += int(np.count_nonzero(np.abs(block) > swing))
                block = np.clip(block, -swing, swing)
        if self._note_peak(CONVERTER, block, self._full_scale) * self._full_scale > self._near_end:
            self.near_ends += int(np.count_nonzero(np.abs(block) > self._near_end))
        return block

    def _settle(self, level: float) -> None:
        """Else a high-pass would settle on one sample of the noise of the stage before it."""
        for _, stage, process, swing in self._stages:
            level = min(max(stage.settle(process, level), -swing), swing)

    def _note_clipping(self, name: str, process: RunningStage) -> None:
        if process.clipped:
            self._clipped[name], self.drive[name] = min(process.clipped, self._samples), math.inf
            self.first_beyond.setdefault(name, max(process.first_clipped - SETTLING_SAMPLES, 0))

    def _note_peak(self, name: str, block: Samples, limit: float) -> float:
        share = float(max(block.max(), -block.min())) / limit
        if not math.isfinite(share):
            raise BioadcError(
                f"the front end has run away: what reaches the {name} is not a finite voltage; "
                "look for an unstable stage"
            )
        self.drive[name] = max(self.drive[name], share)
        if share > 1 and name not in self.first_beyond:
            first = self._samples - len(block)
            self.first_beyond[name] = first + int(np.argmax(np.abs(block) > limit))
        return share
