"""The module that gives a user's design a chain's pins."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from bioadc.cosim.design.lines import Line, divided_clock
from bioadc.cosim.design.port_map import FEEDBACK, SERIAL_VALID, SERIAL_WORD, PortMap
from bioadc.cosim.design.wrapper_cores import ClockDivider, SerialReceiver, SetupSteps, UartReceiver
from bioadc.cosim.hdl.design import ANALOG_CLOCK, Design, module_name
from bioadc.cosim.hdl.elaboration import elaborate
from bioadc.cosim.hdl.yosys_text import YosysText, wrapped_text, yosys_text

#: Inputs for finding out about the words: the clock, within `every`, after which one is read;
#: whether a `sample` that we supply stays high; and which lines are inverted.
PHASE, TRACKING, FLIPS = "bioadc_phase", "bioadc_tracking", "bioadc_flips"
#: An output that shows the ports in `Wrapper.probed`, the first in its lowest bits.
PROBE = "bioadc_probe"

_TOP = module_name("wrapped")


@dataclass(frozen=True)
class Wrapper:
    """`flips` are the lines that `FLIPS` can invert, by table and key.

    If `out_valid` stays high for several clocks, that is one word, unless the wrapper is `exact`
    or the words are events.
    """

    ports: PortMap
    file: str
    exact: bool = False
    flips: tuple[tuple[str, str], ...] = ()
    probed: tuple[str, ...] = ()

    def design(self, *, unknowns: bool = False) -> Design:
        text = self._flat(self.both_edges)
        as_written = bool(self.ports.module.unsynthesisable)
        watched = ("out_payload",) if self.ports.every else ()
        return Design(
            text.text if as_written else text.for_engines(unknowns=unknowns),
            _TOP,
            self._inputs,
            self._outputs,
            text.rising_edges_only,
            systemverilog=as_written,
            watched=(PROBE,) if self.probed else watched,
            reset_pulses=self.ports.reset_pulses,
            patience=Design.patience + sum(step.clocks for step in self.ports.setup),
            file=self.file,
        )

    def source(self) -> str:
        """SystemVerilog for a module `top`, and for the cores in it."""
        return _Writer(self, self.both_edges).text()

    @property
    def both_edges(self) -> bool:
        """Whether to look at the design's outputs on the falling edge of `clk` too."""
        matters = self.counts_valid_once or self.ports.serial is not None
        return matters and not self._flat(False).rising_edges_only

    @property
    def counts_valid_once(self) -> bool:
        ports = self.ports
        return ports.pins.uniform and not (self.exact or ports.every or ports.events)

    @property
    def _inputs(self) -> dict[str, int]:
        more = {PHASE: 32, TRACKING: 1} if self.ports.every else {}
        return self.ports.input_widths | more | ({FLIPS: len(self.flips)} if self.flips else {})

    @property
    def _outputs(self) -> dict[str, int]:
        width = sum(self.ports.module.ports[name].width for name in self.probed)
        return self.ports.output_widths | ({PROBE: width} if width else {})

    def _flat(self, both_edges: bool) -> YosysText:
        module, wrapper = self.ports.module, _Writer(self, both_edges).text()
        if module.unsynthesisable:
            text = module.text + wrapper.replace("module top", f"module {_TOP}", 1)
            return YosysText(text, text, rising_edges_only=False)
        return wrapped_text(module.text, wrapper, _TOP)


class _Writer:
    """Our pins are the nets `pin.NAME`, and the user's ports are `own.NAME`."""

    def __init__(self, wrapper: Wrapper, both_edges: bool) -> None:
        self._wrapper, self._ports, self._both_edges = wrapper, wrapper.ports, both_edges
        self._cores: list[str] = []

    def text(self) -> str:
        lines = [
            *self._declarations(),
            *self._dividers(),
            *self._setup(),
            *self._receiver(),
            *self._connections(),
            *self._strobes(),
            *self._feedback(),
            "endmodule",
        ]
        return "\n".join([*lines, *self._cores]) + "\n"

    def _declarations(self) -> Iterator[str]:
        inputs, outputs = self._wrapper._inputs, self._wrapper._outputs
        heads = [f"input wire [{width - 1}:0] \\{name} " for name, width in inputs.items()]
        heads += [f"output wire [{width - 1}:0] \\{name} " for name, width in outputs.items()]
        yield f"module top({', '.join(heads)});"
        for name, width in (inputs | outputs | self._ports.inner_widths).items():
            yield f"wire [{width - 1}:0] \\pin.{name} ;"
        for name, port in self._ports.module.ports.items():
            yield f"wire [{port.width - 1}:0] \\own.{name} ;"
        yield from (f"assign \\pin.{name} = \\{name} ;" for name in inputs)
        for name in outputs:
            if name not in ("out_valid", ANALOG_CLOCK):
                yield f"assign \\{name} = \\pin.{name} ;"

    def _dividers(self) -> Iterator[str]:
        for ratio in self._ports.dividers:
            name = divided_clock(ratio)
            yield self._instance(name, ClockDivider, {"ratio": ratio}, o=f"pin.{name}")

    def _setup(self) -> Iterator[str]:
        """`bioadc_ready` is high once the steps are over."""
        steps = self._ports.setup
        if not steps:
            yield "wire bioadc_ready = 1;"
            return
        yield f"wire [{len(steps).bit_length() - 1}:0] bioadc_step;"
        yield f"wire [{len(steps) - 1}:0] bioadc_until;"
        yield f"wire bioadc_ready = bioadc_step == {len(steps)};"
        for number, step in enumerate(steps):
            if step.until:
                yield from self._wire(f"until{number}", step.until)
            until = f"\\until{number} " if step.until else "1"
            yield f"assign bioadc_until[{number}] = {until};"
        clocks = {"clocks": tuple(step.clocks for step in steps)}
        yield self._instance("setup", SetupSteps, clocks, ready="bioadc_until", step="bioadc_step")

    def _receiver(self) -> Iterator[str]:
        if not (serial := self._ports.serial):
            return
        nets = {"valid": f"pin.{SERIAL_VALID}", "word": f"pin.{SERIAL_WORD}"}
        for key, line in serial.lines.items():
            nets[key] = f"serial.{key}"
            yield from self._wire(nets[key], line, ("serial", key))
        options: dict[str, Any] = {
            "bits": serial.bits,
            "skip": serial.skip,
            "lsb_first": serial.lsb_first,
        }
        if serial.clocks_a_bit:
            options["clocks_a_bit"] = serial.clocks_a_bit
            yield self._instance("receiver", UartReceiver, options, **nets)
            return
        options["width"] = serial.lines["data"].width
        options["every_clock"], options["both_edges"] = "clock" not in nets, self._both_edges
        nets.setdefault("clock", "bioadc_ready")  # not read
        yield self._instance("receiver", SerialReceiver, options, **nets)

    def _connections(self) -> Iterator[str]:
        ports = self._ports
        for name, line in ports.inputs.items():
            choices = ""
            for number, step in enumerate(ports.setup):
                if name in step.values:
                    yield from self._wire(f"step{number}.{name}", step.values[name])
                    choices += f"!rst && bioadc_step == {number} ? \\step{number}.{name} : "
            yield from self._wire(f"input.{name}", line, ("inputs", name))
            yield f"assign \\own.{name} = {choices}\\input.{name} ;"
        for name, line in ports.outputs.items():
            yield self._assignment(f"pin.{name}", line, ("outputs", name))
        if probed := ", ".join(f"\\own.{name} " for name in reversed(self._wrapper.probed)):
            yield f"assign \\pin.{PROBE} = {{{probed}}};"
        connections = ", ".join(f".\\{name} (\\own.{name} )" for name in ports.module.ports)
        yield f"{ports.module.instance} own({connections});"

    def _strobes(self) -> Iterator[str]:
        ports, valid = self._ports, "\\pin.out_valid & bioadc_ready"
        if ports.every:
            following = f"bioadc_count == {ports.every - 1} ? 0 : bioadc_count + bioadc_ready"
            yield _register("count", following, ports.every.bit_length())
            yield f"assign \\pin.out_valid = bioadc_count == {PHASE};"
        if self._wrapper.counts_valid_once:
            edge = "negedge" if self._both_edges else "posedge"
            yield _register("was_valid", "\\pin.out_valid ", edge=edge)
            valid += " & ~bioadc_was_valid"
        yield f"assign out_valid = {valid};"
        if ports.has_analog_clock:
            yield f"assign {ANALOG_CLOCK} = \\pin.{ANALOG_CLOCK} & bioadc_ready;"
        if not ports.supplies_sample:
            return
        yield _register("started", "bioadc_ready")
        sample = "out_valid | ~bioadc_started" + (f" | {TRACKING}" if ports.every else "")
        if ports.has_analog_clock:  # hold it until the analog half has seen it
            yield _register("was_high", ANALOG_CLOCK)
            yield _register("sample", "\\pin.sample ")
            sample += f" | bioadc_sample & ~({ANALOG_CLOCK} & ~bioadc_was_high)"
        yield f"assign \\pin.sample = {sample};"

    def _feedback(self) -> Iterator[str]:
        ports = self._ports
        if ports.feedback:
            yield _register("bitstream", "comparator")
            yield _register("not_bitstream", "~comparator")
            yield "assign \\pin.bitstream = bioadc_bitstream;"
            for pin in sorted(ports.output_widths.keys() & FEEDBACK.keys() - ports.outputs.keys()):
                yield f"assign \\pin.{pin} = bioadc_{FEEDBACK[pin]};"

    def _wire(self, net: str, line: Line, place: tuple[str, str] | None = None) -> Iterator[str]:
        yield f"wire [{line.width - 1}:0] \\{net} ;"
        yield self._assignment(net, line, place)

    def _assignment(self, net: str, line: Line, place: tuple[str, str] | None) -> str:
        """In a scope of its own, where each name is what the user means by it."""
        names = "".join(
            f"{line.ports[name].type} \\{name} ; assign \\{name} = \\{side}.{own} ; "
            for name, (side, own) in line.nets.items()
        )
        value, flips = f"{line.width}'($unsigned({line.expression.text} ))", self._wrapper.flips
        if place in flips:
            value += f" ^ {{{line.width}{{\\pin.{FLIPS} [{flips.index(place)}]}}}}"
        return f"if (1) begin {names}assign \\{net} = {value}; end"

    def _instance(self, name: str, core: type, options: dict[str, Any], **nets: str) -> str:
        module = module_name(f"{name}_core")
        self._cores.append(_core_text(module, core, **options))
        connections = "".join(f", .{port}(\\{net} )" for port, net in nets.items())
        return f"{module} {module}_0(.clk(clk), .rst(rst){connections});"


@lru_cache(maxsize=32)
def _core_text(module: str, core: type, **options: Any) -> str:
    return yosys_text(elaborate(core(**options)), module).text


def _register(name: str, value: str, width: int = 1, edge: str = "posedge") -> str:
    return (
        f"reg [{width - 1}:0] bioadc_{name}; always @({edge} clk or posedge rst) "
        f"if (rst) bioadc_{name} <= 0; else bioadc_{name} <= {value};"
    )
