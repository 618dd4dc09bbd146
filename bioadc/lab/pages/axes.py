"""An axis of a plot: where a value lies on it, and its ticks."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bioadc.base.arrays import Samples
from bioadc.base.units import format_si

_MOST_TICKS = 7


@dataclass
class Axis:
    """An end that is None follows the data, with `margin` of their span to spare."""

    label: str
    margin: float = 0.0
    log: bool = False
    low: float | None = None
    high: float | None = None
    names: Mapping[float, str] | None = None  # in place of round numbers

    def fit(self, data: Iterable[Samples]) -> None:
        values = self._warped(np.concatenate([np.empty(0), *data]))
        values = values[np.isfinite(values)]
        least, most = (values.min(), values.max()) if len(values) else (0.0, 1.0)
        spare = self.margin * (most - least)
        low = least - spare if self.low is None else float(self._warped(self.low))
        high = most + spare if self.high is None else float(self._warped(self.high))
        if not high - low > max(1e-9 * abs(low), 1e-30):
            spare = 0.05 * abs(low) if abs(low) > 1e-20 else 1.0
            low, high = low - spare, low + spare
        self._ends = low, high

    def share(self, values: ArrayLike) -> Samples:
        """0 at the low end, and 1 at the high one."""
        low, high = self._ends
        return (self._warped(values) - low) / (high - low)

    def ticks(self) -> Mapping[float, str]:
        low, high = self._ends
        if self.names is not None:
            return self.names
        if self.log:
            decades = range(math.floor(low), math.ceil(high) + 1)
            digits = (1, 2, 5) if high - low < 2 else (1,)
            values = [
                d * 10.0**n for n in decades for d in digits if low <= n + math.log10(d) <= high
            ]
            every = math.ceil(len(values) / _MOST_TICKS) or 1
            return {value: format_si(value, "") for value in values[::every]}
        unit = 10.0 ** math.floor(math.log10((high - low) / _MOST_TICKS))
        step = next(n * unit for n in (1, 2, 5, 10) if (high - low) / (n * unit) < _MOST_TICKS)
        steps = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        return {n * step: f"{n * step:z.12g}" for n in steps}

    def _warped(self, values: ArrayLike) -> Samples:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log10(values) if self.log else np.asarray(values, float)
