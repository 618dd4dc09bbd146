"""What the cores use to state their properties.

A core adds its properties only when it is elaborated for a `Proof`, so they never reach a chip.
Time moves in steps that belong to no clock: in each, any input may change, clocks and strobes
among them. A flip-flop takes the value that its input had in the step before the edge.
"""

from dataclasses import dataclass

from amaranth import Instance, Module, ResetSignal, Signal, Value
from amaranth.hdl import Assume


@dataclass(frozen=True)
class Proof:
    """The platform of a proof. Only `subject` may assume; its parts must earn their properties."""

    subject: object


def past(m: Module, value: Value) -> Value:
    """`value` one step ago. In the first step it may be anything."""
    before = Signal(value.shape())
    m.submodules += Instance("$ff", p_WIDTH=len(value), i_D=value, o_Q=before)
    return before


def rose(m: Module, value: Value) -> Value:
    return value & ~past(m, value)


def running(m: Module) -> Value:
    """Out of reset, and for more than one step. Reset comes in the first step, and at any other."""
    first = Signal()
    m.submodules += Instance("$initstate", o_Y=first)
    m.d.comb += Assume(~first | ResetSignal())
    return ~ResetSignal() & ~past(m, ResetSignal())


def assume_delay_cell(m: Module, sent: Value, returned: Value) -> None:
    """The cell changes only toward what it was sent, however late, and reset lasts until it is low.

    It may swallow a pulse. It makes none of its own.
    """
    follows = (returned == past(m, returned)) | (returned == past(m, sent))
    m.d.comb += [Assume(follows), Assume(ResetSignal() | ~past(m, ResetSignal()) | ~returned)]
