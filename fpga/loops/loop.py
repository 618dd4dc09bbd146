"""What a board build must know of a chain."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from amaranth import Elaboratable, EnableInserter, Module, Mux, Signal, Value

_LOOK_S = 4e-6


@dataclass(frozen=True)
class Clocking:
    """The core steps on those clocks of the board on which `tick` is high: one in `divider`."""

    clock_hz: float
    divider: int
    tick: Signal
    phase: Signal  # clocks since the core stepped


@dataclass(frozen=True)
class Loop(ABC):
    """The analog side of one kind of core."""

    #: The core's delay cells, in the order of a handshake; the last waits for the analog side.
    delay_cells: ClassVar[tuple[str, ...]] = ()
    #: The comparators, by the names of the core's ports.
    inputs: ClassVar[tuple[str, ...]]
    #: The ports that drive DACs and switches.
    outputs: ClassVar[tuple[str, ...]]

    @abstractmethod
    def stand_in(self, m: Module, core: Any, clocking: Clocking, sample: Value) -> None:
        """Drive `inputs` as an ideal circuit would whose input is the heartbeat's `sample`."""

    def stepped(self, core: Any, clocking: Clocking) -> Elaboratable:
        """The core, such that it takes one step for each tick."""
        return EnableInserter(clocking.tick)(core)

    def port(self, core: Any, name: str) -> Value:
        """The core's signal for one of `inputs` or `outputs`."""
        return getattr(core, name)

    def support(self, m: Module, core: Any, clocking: Clocking) -> None:  # noqa: B027
        """Drive those inputs of the core that the FPGA makes in either mode."""

    def pin(self, m: Module, core: Any, clocking: Clocking, name: str) -> Value:
        """What the pins of one of `outputs` show."""
        return self.port(core, name)


def look_steps(m: Module, clocking: Clocking) -> tuple[Value, Value, Value]:
    """Three clocks in a row, and then a pause that outlasts a handshake.

    The stand-in for a clockless loop looks at the core only then, when it is at rest. It lowers
    its comparators, notes the core's state and decides again, one thing a clock, lest they glitch.
    """
    period = max(round(_LOOK_S * clocking.clock_hz), 4)
    step = Signal(range(period))
    m.d.sync += step.eq(Mux(step == period - 1, 0, step + 1))
    return step == 0, step == 1, step == 2
