"""The comment at the top of an exported file. Its prose is the cores' own docstrings."""

import inspect
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from amaranth import Fragment, Shape, Value
from amaranth.lib import data, wiring

from bioadc.cosim.hdl.elaboration import ports
from bioadc.cosim.hdl.verilog_text import ModuleText

_WIDTH = 97
_ASCII = str.maketrans({"Σ": "The sum of", "·": "*", "µ": "u", "±": "+-", "−": "-", "×": "x"})
_LATENCIES = ("delay_clocks", "latency", "LATENCY", "clocks_per_word")
_TIMING, _CROSSING = "Timing: ", "Crossing: "
_RESET_EDGE = (
    "In simulation, reset needs a rising edge: start rst at 0 and then raise it. With "
    "`reg rst = 1` a simulator may see none, and what no clock reaches in reset stays X."
)
_RESET = "rst: asynchronous, active high. Release it clear of the rising edge of any clock."
_STREAMS = "A word moves on each rising edge of clk with NAME_valid high, unless NAME_ready is low."


def header(
    core: wiring.Component,
    module: ModuleText,
    opening: Sequence[str],
    parameters: Mapping[str, str],
    delays: Mapping[str, str],
) -> str:
    """`delays` are those that the analog model gives the delay cells."""
    parts = list(_parts(Fragment.get(core, None), ""))
    paragraphs = {type(part): _paragraphs(part) for _, part in parts}
    timing, crossings = (
        [
            f"{kind.__name__}: {text.removeprefix(label)}"
            for kind, texts in paragraphs.items()
            for text in texts
            if text.startswith(label)
        ]
        for label in (_TIMING, _CROSSING)
    )
    if "rst" in module.inputs:
        opening = [opening[0], _RESET_EDGE, *opening[1:]]
        crossings.append("rst: reaches every flip-flop, so release it as said above.")
    if delays:
        timing.append("The analog model uses " + ", ".join(map(" = ".join, delays.items())) + ".")
    sections = {
        "Parameters": [f"{name} = {value}" for name, value in parameters.items()] or ["None."],
        "Ports": list(_ports(core, module.inputs)),
        "Clocks": [
            *(
                f"{name}: {_edges(name, module)}; flip-flops: {n}"
                for name, n in sorted(module.clocks.items())
            ),
            _RESET if "rst" in module.inputs else "None: the logic is combinational.",
        ],
        "Latency": list(_latencies(parts, module)),
        "Timing that delay cells and wiring must meet": timing,
        "Asynchronous crossings": crossings,
    }
    for name, part in parts:
        title = f"{type(part).__name__} ({name or 'this module'})"
        texts = (
            text
            for text in paragraphs.pop(type(part), [])
            if not text.startswith((_TIMING, _CROSSING))
        )
        sections[title] = "\n\n".join(texts).splitlines()
    return _comment(opening, sections)


def users_header(
    core: wiring.Component,
    inputs: Sequence[str],
    opening: Sequence[str],
    parameters: Mapping[str, str],
) -> str:
    """For a component of which we know no more than its ports and its docstring."""
    sections = {
        "Parameters": [f"{name} = {value}" for name, value in parameters.items()],
        "Ports": list(_ports(core, inputs)),
        "Reset": [_RESET, "Registers and memories also have initial values, which a chip lacks."],
        type(core).__name__: inspect.cleandoc(type(core).__doc__ or "").splitlines(),
    }
    return _comment(opening, sections)


def _comment(opening: Sequence[str], sections: Mapping[str, Sequence[str]]) -> str:
    lines = [wrapped for line in opening for wrapped in _wrap(line, "")]
    for title, rows in sections.items():
        if rows:
            lines += ["", title, *(wrapped for row in rows for wrapped in _wrap(row, "  "))]
    text = "".join(f"// {line}".rstrip() + "\n" for line in lines)
    return text.translate(_ASCII).encode("ascii", "replace").decode()


def _edges(clock: str, module: ModuleText) -> str:
    return "both edges" if f"negedge {clock}" in module.text else "rising edge"


def part_names(core: wiring.Component) -> list[str]:
    """How the names start of the registers of each part."""
    return [name for name, _ in _parts(Fragment.get(core, None), "") if name]


def _parts(fragment: Fragment, path: str) -> Iterator[tuple[str, wiring.Component]]:
    """The core and those inside it, each with the prefix of its signals."""
    origin = (fragment.origins or [None])[0]
    if type(origin).__module__.startswith("bioadc."):
        yield path, origin
        for inner, name, _ in fragment.subfragments:
            yield from _parts(inner, f"{path}_{name}".lstrip("_"))


def _paragraphs(part: wiring.Component) -> list[str]:
    """Its docstring and those that it inherits, with each item of a list on one line."""
    kinds = [kind for kind in type(part).__mro__ if kind.__module__.startswith("bioadc.")]
    text = "\n\n".join(inspect.cleandoc(kind.__doc__ or "") for kind in kinds)
    text = re.sub(r"\n-{3,}", ":", text).replace("`", "")
    blocks = [re.sub(r"\n +", " ", block) for block in text.split("\n\n")]
    return [
        block if re.match(r"\w+:\n|1\. |- ", block) else block.replace("\n", " ")
        for block in blocks
    ]


def _ports(core: wiring.Component, used: Sequence[str]) -> Iterator[str]:
    inputs, outputs = ports(core, wiring.In), ports(core, wiring.Out)
    for name in [*used, *outputs]:
        port = (inputs | outputs).get(name)
        shape = Shape(1) if port is None else Value.cast(port).shape()
        notes = ["two's complement"] if shape.signed else []
        if isinstance(port, data.View):
            notes = [_field(key, field) for key, field in port.shape()][::-1]
        way = "output" if name in outputs else "input"
        yield f"{way:6} {shape.width:3}  {name:18} {', '.join(notes)}"
    if any(name.endswith("_valid") for name in outputs):
        yield _STREAMS


def _field(name: str, field: data.Field) -> str:
    signed = ", two's complement" if Shape.cast(field.shape).signed else ""
    return f"[{field.offset + field.width - 1}:{field.offset}] {name}{signed}"


def _latencies(parts: Sequence[tuple[str, wiring.Component]], module: ModuleText) -> Iterator[str]:
    for _, part in parts:
        for name in _LATENCIES:
            if hasattr(part, name):
                yield f"{type(part).__name__}: {name} = {getattr(part, name):.10g} clocks"
    if set(module.clocks) - {"clk"}:
        yield "What a strobe clocks changes on that strobe's edge, whatever clk does."
    elif not any(hasattr(part, name) for _, part in parts for name in _LATENCIES):
        yield "See below." if module.clocks else "None."


def _wrap(row: str, indent: str) -> list[str]:
    hanging = indent + ("    " if re.match(r"[\w*, .]+ [:=] |\w+: |\d\. |- ", row) else "")
    return textwrap.wrap(
        row, _WIDTH, initial_indent=indent, subsequent_indent=hanging, break_on_hyphens=False
    ) or [""]
