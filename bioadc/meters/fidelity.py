"""How far one waveform is from another, added up block by block."""

import math

from bioadc.base.arrays import Samples


class Variance:
    """The variance of a signal that arrives in blocks."""

    def __init__(self) -> None:
        self._count, self.mean, self._squares = 0, 0.0, 0.0

    def add(self, block: Samples) -> None:
        total, shift = self._count + len(block), float(block.mean()) - self.mean
        self._squares += len(block) * (float(block.var()) + shift**2 * self._count / total)
        self.mean += shift * len(block) / total
        self._count = total

    @property
    def value(self) -> float:
        return self._squares / self._count


class Fidelity:
    """PRD and SDR with both means removed. They are not a number where the reference is flat."""

    _FLAT = 1e-12**2  # V²: what rounding leaves of a constant

    def __init__(self) -> None:
        self.reference, self.error = Variance(), Variance()

    def add(self, reference: Samples, output: Samples) -> None:
        self.reference.add(reference)
        self.error.add(output - reference)

    @property
    def prd_percent(self) -> float:
        if self.reference.value < self._FLAT:
            return math.nan
        return 100 * math.sqrt(self.error.value / self.reference.value)

    @property
    def sdr_db(self) -> float:
        return -20 * math.log10(self.prd_percent / 100) if self.prd_percent else math.inf
