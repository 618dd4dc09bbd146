"""`sar` with one more stage: bioadc convert --chain own_stage.py --set muscle.corner=35"""

from dataclasses import dataclass

import bioadc
from bioadc.analog_models import ASSUMED, Block, Stage, Transfer, parameter


@dataclass(frozen=True)
class MuscleFilter(Block, Stage):
    corner: float = parameter(40.0, "Hz", (1, 1e3), ASSUMED, "of a first-order low-pass")

    @property
    def transfer(self):
        return Transfer.lowpass(self.corner)


@dataclass(frozen=True)
class MonitorSar(bioadc.Sar):
    muscle: MuscleFilter = MuscleFilter()

    def front_end(self):
        return {**super().front_end(), "muscle": self.muscle}
