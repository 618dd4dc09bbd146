"""What every frame says about the build that sent it."""

import struct
from dataclasses import astuple, dataclass
from typing import Self

BAUD = 1_000_000

_LAYOUT = struct.Struct("<12s??BBBIIIIIffff")
DESCRIPTION_BYTES = _LAYOUT.size


@dataclass(frozen=True)
class Description:
    """A tick is one step of the core. Code c stands for `(c - zero) · step` volts at the input."""

    chain: str
    self_test: bool
    signed: bool
    word_bits: int
    change_bits: int  # of a level-crossing packet; else 0
    counter_bits: int  # likewise
    clock_hz: int
    divider: int  # clocks in a tick
    frame_ticks: int
    word_ticks: int  # between samples; 0 for level crossing
    beat_ticks: int  # the unit of a beat's age; 0 without a detector
    latency: float  # ticks from the instant that a word stands for to its own
    step: float
    zero: float
    hysteresis: float

    @property
    def tick_hz(self) -> float:
        return self.clock_hz / self.divider

    @property
    def word_bytes(self) -> int:
        return -(-self.word_bits // 8)

    @property
    def mode(self) -> str:
        return "self-test" if self.self_test else "pins"

    @property
    def sound(self) -> bool:
        """Whether a receiver can work with it."""
        sizes = (self.clock_hz, self.divider, self.frame_ticks, self.word_ticks or self.change_bits)
        return all(sizes) and self.change_bits < self.word_bits < 56 and self.counter_bits <= 16

    def pack(self) -> bytes:
        return _LAYOUT.pack(self.chain.encode("ascii"), *astuple(self)[1:])

    @classmethod
    def unpack(cls, raw: bytes) -> Self:
        name, *numbers = _LAYOUT.unpack(raw)
        return cls(name.rstrip(b"\0").decode("ascii", "replace"), *numbers)
