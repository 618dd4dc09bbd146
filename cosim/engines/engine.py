"""What the two engines have in common."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si

#: One word from the core: the clock edge after which it was valid (ps), the index of its stream
#: in `Design.reports`, and its bits.
WORD = np.dtype([("time", np.int64), ("stream", np.int64), ("payload", np.uint64)])
Words = NDArray[np.void]


class UnsteadyClock(BioadcError):
    """The design's `analog_clock` is not `clk` divided by one whole number."""

    @classmethod
    def never(cls, clocks: int) -> "UnsteadyClock":
        return cls(
            f"analog_clock does not rise at a steady rate within {clocks} clocks; "
            "it must divide clk by a whole number from 2 up"
        )

    @classmethod
    def at(cls, seconds: float, ratio: int) -> "UnsteadyClock":
        return cls(
            f"analog_clock rose every {ratio} clocks, but not at {format_si(seconds, 's')}; "
            "the analog half needs a steady clock"
        )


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
