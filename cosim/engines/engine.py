"""What the two engines have in common."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from bioadc.base.arrays import Samples

#: One word from the core: the clock edge after which it was valid (ps), the index of its stream
#: in `Design.reports`, and its bits.
WORD = np.dtype([("time", np.int64), ("stream", np.int64), ("payload", np.uint64)])
Words = NDArray[np.void]

#: Clock pulses while reset is high, for designs whose reset is synchronous.
RESET_PULSES = 2


class Engine(ABC):
    """A core, just out of reset, in a closed loop with a step function."""

    @abstractmethod
    def run(self, block: Samples) -> Words:
        """Run as far as the next block of input reaches. The loop's records follow along."""

    @abstractmethod
    def reset(self) -> None:
        """Pulse the reset, while the analog half stands still."""

    @abstractmethod
    def close(self) -> None:
        """Stop the simulator."""
