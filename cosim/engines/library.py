"""Compiles a design and `driver.cpp` into the native engine's shared library."""

import platform
from functools import cache
from pathlib import Path

from bioadc.analog_models.loop import Pinout
from bioadc.base.builds import cached, log
from bioadc.base.tools import COMPILER, VERILATOR, YOSYS
from bioadc.cosim.engines import cxxrtl, verilated
from bioadc.cosim.engines.model import FLAGS, Model
from bioadc.cosim.hdl.design import ANALOG_CLOCK, Design

_HERE = Path(__file__).parent
_BUILDERS = ("library", "model", "cxxrtl", "verilated", "verilator")


def build_library(design: Design, pinout: Pinout, given: Model | None = None) -> Path:
    """`given` stands in for the design's own Verilog."""

    def build(folder: Path) -> None:
        log.info("Compiling %s for the native engine; it is kept for next time.", design.top)
        (folder / "design.v").write_text(design.verilog, encoding="utf-8")
        model = given or cxxrtl.model(design, pinout, folder) or verilated.model(design, folder)
        for name, text in model.files.items():
            (folder / name).write_text(text, encoding="utf-8")
        (folder / "ports.h").write_text(_ports_header(design, pinout, model))
        arguments = [*FLAGS, "-shared", "-I.", str(_HERE / "driver.cpp"), *model.arguments]
        COMPILER.run([*arguments, "-o", "core.so"], folder)

    texts = [*_recipe(), *(given.files.values() if given else ())]
    # Most designs do not need Verilator, so it may be missing.
    used = [COMPILER, YOSYS, VERILATOR] if VERILATOR.find() else [COMPILER, YOSYS]
    tools = [*(tool.identity() for tool in used), platform.machine()]
    return cached("native", [repr(design), repr(pinout), *texts, *tools], build) / "core.so"


@cache
def _recipe() -> tuple[str, ...]:
    files = [_HERE / f"{name}.py" for name in _BUILDERS]
    files += sorted([*_HERE.glob("*.cpp"), *_HERE.glob("*.h")])
    return tuple(each.read_text(encoding="utf-8") for each in files)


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
    if ANALOG_CLOCK in design.outputs:
        lines.append(f"#define ANALOG_CLOCK {member(ANALOG_CLOCK)}")
    for name, entries in (lists | model.lists).items():
        lines.append(f"#define {name}(X) " + " ".join(f"X({entry})" for entry in entries))
    return "\n".join(lines) + "\n"
