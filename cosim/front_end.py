"""Runs a chain's open-loop stages, and keeps count of where they clip."""

import math
from collections.abc import Mapping

import numpy as np

from bioadc.analog_models.stage import Stage
from bioadc.base.arrays import Samples

CONVERTER = "converter"


class FrontEnd:
    """The stages in series. `drive` holds each one's peak as a share of its range."""

    def __init__(
        self,
        stages: Mapping[str, Stage],
        full_scale: float,
        rate_hz: float,
        rng: np.random.Generator,
    ) -> None:
        self._stages = [
            (name, stage.start(rate_hz, own_rng), stage.swing)
            for (name, stage), own_rng in zip(stages.items(), rng.spawn(len(stages)), strict=True)
        ]
        self._full_scale = full_scale
        self._samples = 0
        self._clipped = dict.fromkeys(stages, 0)
        self.drive = dict.fromkeys([*stages, CONVERTER], 0.0)

    @property
    def clipped_fraction(self) -> float:
        return max(self._clipped.values()) / max(self._samples, 1)

    def process(self, block: Samples) -> Samples:
        self._samples += len(block)
        for name, process, swing in self._stages:
            block = process(block)
            if math.isfinite(swing) and self._note_peak(name, block, swing) > 1:
                self._clipped[name] += int(np.count_nonzero(np.abs(block) > swing))
                block = np.clip(block, -swing, swing)
        self._note_peak(CONVERTER, block, self._full_scale)
        return block

    def _note_peak(self, name: str, block: Samples, limit: float) -> float:
        share = float(max(block.max(), -block.min())) / limit
        self.drive[name] = max(self.drive[name], share)
        return share
