"""Compiles a design and `driver.cpp` into the native engine's shared library."""

import platform
from pathlib import Path

from bioadc.analog_models.loop import Pinout
from bioadc.base.builds import cached, compiler, log, run_tool, yosys_version
from bioadc.cosim.engines import cxxrtl, verilated
from bioadc.cosim.engines.model import FLAGS, Model
from bioadc.cosim.hdl.design import Design


def build_library(design: Design, pinout: Pinout, given: Model | None = None) -> Path:
    """`given` stands in for the design's own Verilog."""
    here, cxx = Path(__file__).parent, compiler()
    recipe = [here / f"{name}.py" for name in ("library", "model", "cxxrtl", "verilated")]
    recipe += sorted([*here.glob("*.cpp"), *here.glob("*.h")])

    def build(folder: Path) -> None:
        log.info("Compiling %s for the native engine; it is kept for next time.", design.top)
        (folder / "design.v").write_text(design.verilog, encoding="utf-8")
        model = given or cxxrtl.model(design, pinout, folder) or verilated.model(design, folder)
        for name, text in model.files.items():
            (folder / name).write_text(text, encoding="utf-8")
        (folder / "ports.h").write_text(_ports_header(design, pinout, model))
        command = [*cxx, *FLAGS, "-shared", "-I.", str(here / "driver.cpp"), *model.arguments]
        run_tool("the C++ compiler", [*command, "-o", "core.so"], folder)

    texts = [each.read_text(encoding="utf-8") for each in recipe]
    texts += given.files.values() if given else ()
    tools = [*cxx, yosys_version(), platform.machine()]
    return cached("native", [repr(design), repr(pinout), *texts, *tools], build) / "core.so"


def _ports_header(design: Design, pinout: Pinout, model: Model) -> str:
    member = model.member
    roles = {
        "INPUTS": tuple(design.inputs),
        "RESET": ("rst",),
        "DATA": pinout.data,
        "CLOCKS": pinout.clocks,
        "STROBES": pinout.strobes,
        "OUTPUTS": pinout.outputs,
    }
    lists = {role: [f"{pin}, {member(pin)}" for pin in pins] for role, pins in roles.items()}
    lists["STREAMS"] = [
        f"{index}, {member(name + '_valid')}, {member(name + '_payload')}"
        for index, name in enumerate(design.streams)
    ]
    watched = enumerate(design.watched, len(design.streams))
    lists["WATCHED"] = [f"{index}, {member(name)}" for index, name in watched]
    lines = [
        f'#define MODEL "{model.header}"',
        f"#define FUSED {model.fused:d}",
        f"#define REPORT_COUNT {len(design.reports)}",
    ]
    for name, entries in (lists | model.lists).items():
        lines.append(f"#define {name}(X) " + " ".join(f"X({entry})" for entry in entries))
    return "\n".join(lines) + "\n"
