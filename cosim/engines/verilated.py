"""A design as a Verilator model, which follows latches and clocks that are made inside."""

import re
from importlib.metadata import version
from pathlib import Path

from bioadc.base.builds import cached, compiler, package_folder, run_tool
from bioadc.cosim.engines.model import FLAGS, Model
from bioadc.cosim.hdl.design import Design
from bioadc.cosim.hdl.verilator import language, run_verilator

_DEFINES = ["-DVL_USER_FATAL", "-DVL_TIME_CONTEXT"]


def model(design: Design, folder: Path) -> Model:
    root = package_folder("verilator")
    verilate = [
        *("--cc", "--no-timing", "-O3", "--no-assert"),
        *("-Wno-fatal", "-Wno-lint", "-Wno-style", "--x-assign", "0", "--x-initial", "0"),
        *(*language(design.systemverilog), "--top-module", design.top, "--prefix", "Vcore"),
        *("--converge-limit", "1000", "-Mdir", "model", "design.v"),
    ]
    run_verilator(verilate, folder)
    parts = sorted(each.name for each in (folder / "model").glob("*.cpp"))
    (folder / "model.cpp").write_text("".join(f'#include "{name}"\n' for name in parts))
    header = (folder / "model" / "Vcore.h").read_text(encoding="utf-8")
    options = [*_DEFINES, f"-I{root / 'include'}", f"-I{root / 'include' / 'vltstd'}"]

    def member(port: str) -> str:
        name = port.replace("__", "___05F")
        return f"__SYM__{name}" if re.search(rf"&__SYM__{name}\b", header) else name

    runtime = str(_runtime(options))
    return Model(
        "verilator_core.h", member, [*options, "-Imodel", "model.cpp", runtime, "-pthread"]
    )


def _runtime(options: list[str]) -> Path:
    command = [*compiler(), *FLAGS, "-O1", *options, "-c", "runtime.cpp", "-o", "runtime.o"]

    def build(folder: Path) -> None:
        parts = ("verilated.cpp", "verilated_threads.cpp")
        (folder / "runtime.cpp").write_text("".join(f'#include "{name}"\n' for name in parts))
        run_tool("the C++ compiler", command, folder)

    return cached("verilator-runtime", [*command, version("verilator")], build) / "runtime.o"
