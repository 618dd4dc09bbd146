"""One channel of a recording, whatever file it came from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Recording:
    """A uniformly sampled signal in volts that is read piece by piece.

    `read(first, count)` gives finite values for any stretch inside `0..length`, the same whichever
    way the recording is cut. `notes` are one-line remarks for the user, such as a bridged gap.
    `start_s` is where sample 0 lies in the file, if only a stretch of it was opened.
    """

    source: str
    channel: str
    rate_hz: float
    length: int
    read: Callable[[int, int], NDArray[np.float64]]
    notes: tuple[str, ...] = ()
    start_s: float = 0.0

    @property
    def seconds(self) -> float:
        return self.length / self.rate_hz
