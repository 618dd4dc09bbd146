"""The module that gives a user's design a chain's pins."""

from dataclasses import dataclass

from bioadc.cosim.design.port_map import FEEDBACK, Line, PortMap
from bioadc.cosim.hdl.design import Design, module_name
from bioadc.cosim.hdl.yosys_text import YosysText, wrapped_text

#: Inputs for finding out about the words: the clock, within `every`, after which one is read;
#: whether a `sample` that we supply stays high; and which lines are inverted.
PHASE, TRACKING, FLIPS = "bioadc_phase", "bioadc_tracking", "bioadc_flips"

_TOP = module_name("wrapped")


@dataclass(frozen=True)
class Wrapper:
    """`flips` are the lines that `FLIPS` can invert, by table and key.

    Unless it is `exact`, a valid that stays high counts once, as data sheets have it.
    """

    ports: PortMap
    file: str
    exact: bool = False
    flips: tuple[tuple[str, str], ...] = ()

    def design(self, *, unknowns: bool = False) -> Design:
        text = self._flat(self._edge)
        as_written = bool(self.ports.module.unsynthesisable)
        watched = ("out_payload",) if self.ports.every else ()
        return Design(
            text.text if as_written else text.for_engines(unknowns=unknowns),
            _TOP,
            self._inputs,
            self.ports.output_widths,
            text.rising_edges_only,
            systemverilog=as_written,
            watched=watched,
            file=self.file,
        )

    def source(self, edge: str | None = None) -> str:
        """SystemVerilog for a module `top`."""
        return "\n".join(self._lines(edge or self._edge)) + "\n"

    @property
    def _edge(self) -> str:
        """On which to note that valid was high; the design's may rise between our edges."""
        falls = self._counts_valid_once and not self._flat("posedge").rising_edges_only
        return "negedge" if falls else "posedge"

    @property
    def _counts_valid_once(self) -> bool:
        return self.ports.pins.uniform and not self.exact and not self.ports.every

    @property
    def _inputs(self) -> dict[str, int]:
        more = {PHASE: 32, TRACKING: 1} if self.ports.every else {}
        return self.ports.input_widths | more | ({FLIPS: len(self.flips)} if self.flips else {})

    def _flat(self, edge: str) -> YosysText:
        module, wrapper = self.ports.module, self.source(edge)
        if module.unsynthesisable:
            text = module.text + wrapper.replace("module top", f"module {_TOP}", 1)
            return YosysText(text, text, rising_edges_only=False)
        return wrapped_text(module.text, wrapper, _TOP)

    def _lines(self, edge: str) -> list[str]:
        ports, theirs = self.ports, self.ports.module.ports
        inputs, outputs = self._inputs, ports.output_widths
        heads = [f"input wire [{width - 1}:0] \\{name} " for name, width in inputs.items()]
        heads += [f"output wire [{width - 1}:0] \\{name} " for name, width in outputs.items()]
        lines = [f"module top({', '.join(heads)});"]
        for name, width in (inputs | outputs | {"bitstream": 1}).items():
            lines.append(f"wire [{width - 1}:0] \\pin.{name} ;")
        lines += [f"wire [{port.width - 1}:0] \\own.{name} ;" for name, port in theirs.items()]
        lines += [f"assign \\pin.{name} = \\{name} ;" for name in inputs]
        lines += [f"assign \\{n} = \\pin.{n} ;" for n in outputs if n != "out_valid"]
        for name, line in ports.inputs.items():
            lines.append(self._assignment(f"own.{name}", line, ("inputs", name)))
        for name, line in ports.outputs.items():
            lines.append(self._assignment(f"pin.{name}", line, ("outputs", name)))
        connections = ", ".join(f".\\{name} (\\own.{name} )" for name in theirs)
        return [
            *lines,
            f"{ports.module.instance} own({connections});",
            *self._supplied(edge),
            "endmodule",
        ]

    def _assignment(self, net: str, line: Line, place: tuple[str, str]) -> str:
        """In a scope of its own, where each name is what the user means by it."""
        names = "".join(
            f"{line.ports[name].type} \\{name} ; assign \\{name} = \\{side}.{own} ; "
            for name, (side, own) in line.nets.items()
        )
        value = f"{line.width}'($unsigned({line.expression.text} ))"
        if place in self.flips:
            value += f" ^ {{{line.width}{{\\pin.{FLIPS} [{self.flips.index(place)}]}}}}"
        return f"if (1) begin {names}assign \\{net} = {value}; end"

    def _supplied(self, edge: str) -> list[str]:
        ports = self.ports

        def register(name: str, value: str, width: int = 1, edge: str = "posedge") -> str:
            return (
                f"reg [{width - 1}:0] bioadc_{name}; always @({edge} clk or posedge rst) "
                f"if (rst) bioadc_{name} <= 0; else bioadc_{name} <= {value};"
            )

        lines = []
        if ports.every:
            following = f"bioadc_count == {ports.every - 1} ? 0 : bioadc_count + 1"
            lines.append(register("count", following, ports.every.bit_length()))
            lines.append(f"assign \\pin.out_valid = bioadc_count == {PHASE};")
        if self._counts_valid_once:
            lines.append(register("was_valid", "\\pin.out_valid ", edge=edge))
        once = " & ~bioadc_was_valid" * self._counts_valid_once
        lines.append(f"assign out_valid = \\pin.out_valid {once};")
        if ports.supplies_sample:
            lines.append(register("started", "1"))
            tracking = f" | {TRACKING}" * bool(ports.every)
            lines.append(f"assign \\pin.sample = out_valid | ~bioadc_started{tracking};")
        if ports.feedback:
            lines += [register("bitstream", "comparator"), register("not_bitstream", "~comparator")]
            lines.append("assign \\pin.bitstream = bioadc_bitstream;")
            for pin in sorted(ports.output_widths.keys() & FEEDBACK.keys() - ports.outputs.keys()):
                lines.append(f"assign \\pin.{pin} = bioadc_{FEEDBACK[pin]};")
        return lines
