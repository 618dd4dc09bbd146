"""A user's RTL on a board, made to look like a core that steps on `tick`."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from amaranth import Cat, Const, Elaboratable, Instance, Module, Mux, Signal, Value
from amaranth.lib import stream

from bioadc.fpga.loops.loop import Clocking, Loop

SOURCE = "design.v"
#: A tick holds the inputs' set-up, the clock's two halves, and time for the outputs to settle.
LEAST_DIVIDER = 8

_SETTLED_PHASE = 2  # of a tick: outputs are read from here on, while the clock is high


@dataclass(frozen=True)
class Events:
    """How to make packets of words that are levels, or that it `adds` to the level.

    A level is sent less `lowest`, in `level_bits`. `start` is the level after reset.
    """

    adds: bool
    signed: bool
    lowest: int
    start: int
    level_bits: int
    time_bits: int


@dataclass(frozen=True)
class UserDesign:
    """Verilog whose module `top` has a chain's pins. `ties` are the inputs that stand still."""

    verilog: str
    top: str
    inputs: Mapping[str, int]
    outputs: Mapping[str, int]
    ties: Mapping[str, int]
    reset_ticks: int
    start_up_ticks: int  # in which its words are dropped
    events: Events | None = None


class UserCore(Elaboratable):
    """The design may use both edges and divide its clock, so it gets a real clock and no enable.

    That clock rises one board clock after a tick, when the inputs are steady. The outputs are
    read while it is high, as the engines read them. `UserLoop` supplies `clocking`.

    Attributes
    ----------
    out : the words, or packets of ticks above a change.
    clock : the design's.
    level : with events, the level before `out`.
    """

    clocking: Clocking

    def __init__(self, design: UserDesign) -> None:
        self._design, self.clock = design, Signal(name="user_clock")
        self.ports = {
            name: Signal(width, name=name)
            for name, width in {**design.inputs, **design.outputs}.items()
        }
        bits = design.outputs["out_payload"]
        if events := design.events:
            self.level = Signal(events.level_bits, init=events.start - events.lowest)
            bits = events.level_bits + 1 + events.time_bits
        self.out = stream.Signature(bits).create()

    def elaborate(self, platform: Any) -> Module:
        m, design, (tick, phase) = Module(), self._design, (self.clocking.tick, self.clocking.phase)
        if platform is not None:
            platform.add_file(SOURCE, design.verilog)
        ticks = Signal(range(design.reset_ticks + design.start_up_ticks + 2))
        reset, is_running = Signal(init=1), Signal()
        m.d.sync += self.clock.eq(phase < self.clocking.divider // 2)
        with m.If(tick & ~is_running):
            m.d.sync += ticks.eq(ticks + 1)
            with m.If(ticks == design.reset_ticks):
                m.d.sync += reset.eq(0)
            m.d.sync += is_running.eq(ticks == design.reset_ticks + design.start_up_ticks)

        wires = {name: Signal.like(port, name=f"user_{name}") for name, port in self.ports.items()}
        inputs = {name: Const(level, design.inputs[name]) for name, level in design.ties.items()}
        inputs |= {"clk": self.clock, "rst": reset}
        with m.If(tick):
            m.d.sync += [wires[n].eq(self.ports[n]) for n in design.inputs if n not in inputs]
        with m.If(self.clock & (phase >= _SETTLED_PHASE)):
            m.d.sync += [self.ports[name].eq(wires[name]) for name in design.outputs]
        m.submodules.design = Instance(
            design.top,
            *(("i", name, inputs.get(name, wires[name])) for name in design.inputs),
            *(("o", name, wires[name]) for name in design.outputs),
        )
        valid, word = self.ports["out_valid"], self.ports["out_payload"]
        m.d.comb += [
            self.out.valid.eq(valid & is_running),
            self.out.payload.eq(self._packet(m, design.events) if design.events else word),
        ]
        return m

    def _packet(self, m: Module, events: Events) -> Value:
        word = self.ports["out_payload"]
        value = word.as_signed() if events.signed else word
        if events.adds and len(word) == 1:
            value = Mux(word, 1, -1)
        level, elapsed = Signal.like(self.level), Signal(events.time_bits)
        m.d.comb += level.eq(self.level + value if events.adds else value - events.lowest)
        with m.If(self.clocking.tick):
            m.d.sync += elapsed.eq(elapsed + 1)  # it counts only within a frame, so it may wrap
            with m.If(self.ports["out_valid"]):
                m.d.sync += [elapsed.eq(1), self.level.eq(level)]
        return Cat(level - self.level, elapsed)


@dataclass(frozen=True)
class UserLoop(Loop):
    """The pins of a user's design. `built_in` closes the loop in a self-test."""

    comparators: tuple[str, ...]
    controls: tuple[str, ...]
    built_in: Loop | None = None

    @property
    def inputs(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.comparators

    @property
    def outputs(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.controls

    def stepped(self, core: Any, clocking: Clocking) -> Elaboratable:
        core.clocking = clocking
        return core

    def port(self, core: Any, name: str) -> Value:
        return core.clock if name == "clock" else core.ports[name]

    def stand_in(self, m: Module, core: Any, clocking: Clocking, sample: Value) -> None:
        assert self.built_in
        self.built_in.stand_in(m, SimpleNamespace(**core.ports), clocking, sample)

    def pin(self, m: Module, core: Any, clocking: Clocking, name: str) -> Value:
        if name != "sample" or "analog_clock" in self.controls:
            return self.port(core, name)
        track = Signal()  # as in the model, the switch opens half-way through a clock
        m.d.sync += track.eq(core.ports[name] & core.clock & (clocking.phase > _SETTLED_PHASE))
        return track
