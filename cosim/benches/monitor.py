"""What a monitor is, and the one that every digital half has: that of its output stream."""

from collections import Counter
from collections.abc import Mapping

#: The level of each port that the design has.
Pins = Mapping[str, int]


class Violation(AssertionError):
    """The design broke a rule of its protocol."""


def expect(pins: Pins, port: str, wanted: int, rule: str) -> None:
    """A design may leave out a port that the analog half does not need."""
    if pins.get(port, wanted) != wanted:
        raise Violation(f"{rule}: {port} is {pins[port]} and must be {wanted:d}")


class Monitor:
    """Follows the inputs of a digital half, and knows what each output must be.

    This base checks the output register; a subclass says which words go into it. `seen` counts
    the situations that came about, so that a scenario can tell whether it tested what it meant to.
    """

    def __init__(self) -> None:
        self.seen = Counter[str]()
        self.reset()

    def reset(self) -> None:
        self._waiting: int | None = None
        self._dropped = False

    @property
    def word_due(self) -> bool:
        """Whether the next edge of `clk` makes a word."""
        raise NotImplementedError

    def clock(self, pins: Pins) -> int | None:
        """Take a rising edge of `clk`, and give the bits of the word that it makes, if any."""
        raise NotImplementedError

    def strobe(self, name: str, pins: Pins) -> None:
        """Take a rising edge of another clock or strobe."""

    def edge(self, name: str, pins: Pins) -> None:
        """The outputs in `pins` are still those from before the edge."""
        if name != "clk":
            return self.strobe(name, pins)
        word, was_waiting = self.clock(pins), self._waiting is not None
        if pins.get("out_ready", 1):
            self._waiting = None
        if word is None:
            return None
        self.seen["a word"] += 1
        if self._waiting is None:
            self._waiting = word
            self.seen["a word read at the last moment"] += was_waiting
            return None
        self._dropped = True
        self.seen["a dropped word"] += 1
        if "overrun" not in pins:
            raise Violation("a word was dropped silently: with out_ready, there must be overrun")

    def check(self, pins: Pins) -> None:
        """Called whenever inputs have changed and the design has settled."""
        timing = "a word is valid from the edge that makes it until it is read"
        expect(pins, "out_valid", self._waiting is not None, timing)
        if self._waiting is not None:
            expect(pins, "out_payload", self._waiting, "each word matches the bit-true model")
        expect(pins, "overrun", self._dropped, "overrun is high from a dropped word until reset")
