"""Builds a design for Verilator or Icarus, and says how to start it under cocotb.

cocotb's own runner is not used: it cannot be stopped from outside, has no cache by content, and
gives Icarus -g2012.
"""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from bioadc.base.builds import cached, log
from bioadc.base.errors import BioadcError
from bioadc.base.tools import COMPILER, ICARUS, VERILATOR, VVP
from bioadc.cosim.engines.verilator import verilate
from bioadc.cosim.hdl.design import Design

#: A simulator built with `waves` writes this file in the folder where it is started.
WAVES_FILE = "dump.vcd"

# The loop's time is in picoseconds; the femtoseconds between them order the writes of one instant.
_TIMESCALE = "1fs/1fs"

# cocotb's main program hands Verilator the time as a double. After 18 s that cannot hold every
# femtosecond, and the simulator waits for ever for an instant that it never reads.
_EXACT_TIME = "\nuint64_t vl_time_stamp64() { return main_time; }\n"


@dataclass(frozen=True)
class Simulation:
    """A command and its environment. `COCOTB_TEST_MODULES` is left for the caller to add."""

    command: list[str]
    env: dict[str, str]


def _verilator(design: Design, waves: bool) -> Simulation:
    from cocotb_tools import config

    options = ["--vpi", "--public-flat-rw", "--timescale-override", _TIMESCALE, "--prefix", "Vtop"]
    flags = ["-std=c++17", "-Os", "-w", "-DVL_TIME_STAMP64"]
    runtime = ["verilated_dpi", "verilated_vpi"]
    if waves:
        options.append("--trace")
        runtime.append("verilated_vcd_c")
    libraries = config.libs_dir
    # As flags, these would rule out the precompiled header. Only the main program reads them.
    tracing = f"#define VM_TRACE {waves:d}\n#define VM_TRACE_VCD {waves:d}\n"
    link = [f"-Wl,-rpath,{libraries}", f"-L{libraries}", "-lcocotbvpi_verilator", "-o", "simulator"]

    def build(folder: Path) -> None:
        log.info("Compiling %s with Verilator; it is kept for next time.", design.top)
        (folder / "design.v").write_text(design.verilog, encoding="utf-8")
        source = config.share_dir / "lib" / "verilator" / "verilator.cpp"
        main = tracing + source.read_text(encoding="utf-8") + _EXACT_TIME
        (folder / "main.cpp").write_text(main, encoding="utf-8")
        model = verilate(design, folder, options, flags, runtime)
        COMPILER.run(["main.cpp", *model, *link], folder)

    tools = [VERILATOR.identity(), COMPILER.identity(), version("cocotb")]
    inputs = [
        design.verilog,
        design.top,
        str(design.systemverilog),
        *options,
        *flags,
        *link,
        *tools,
    ]
    command = [str(cached("verilator", inputs, build) / "simulator")]
    env = _environment(design) | {"COCOTB_TRUST_INERTIAL_WRITES": "1"}
    return Simulation([*command, "--trace"] if waves else command, env)


def _icarus(design: Design, waves: bool) -> Simulation:
    from cocotb_tools import config

    language = "-g2012" if design.systemverilog else "-g2005"
    arguments = [language, "-f", "options", "-s", design.top, "-o", "design.vvp", "design.v"]
    dump = f'module bioadc_dump; initial begin $dumpfile("{WAVES_FILE}"); $dumpvars(0, {design.top}); end endmodule\n'  # noqa: E501
    if waves:
        arguments += ["-s", "bioadc_dump", "dump.v"]

    def build(folder: Path) -> None:
        (folder / "design.v").write_text(design.verilog, encoding="utf-8")
        (folder / "dump.v").write_text(dump, encoding="utf-8")
        (folder / "options").write_text(f"+timescale+{_TIMESCALE}\n")
        ICARUS.run(arguments, folder)

    compiled = (
        cached("icarus", [design.verilog, *arguments, ICARUS.identity()], build) / "design.vvp"
    )
    start = [*VVP.command(), "-n", "-m", config.lib_entry("vpi", "icarus"), str(compiled)]
    return Simulation([*start, "-vcd" if waves else "-none"], _environment(design))


def _environment(design: Design) -> dict[str, str]:
    from cocotb_tools import config
    from find_libpython import find_libpython

    libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython()
    if libpython is None:
        raise BioadcError(
            "cocotb needs Python's shared library, which is missing; install libpython3 "
            "or use --engine native"
        )
    return {
        **os.environ,
        "GPI_USERS": f"{libpython};{config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
        "COCOTB_TOPLEVEL": design.top,
        "TOPLEVEL_LANG": "verilog",
        # Otherwise every module that a test imports has its asserts rewritten, which is slow.
        "COCOTB_REWRITE_ASSERTION_FILES": "",
    }


SIMULATORS: dict[str, Callable[[Design, bool], Simulation]] = {
    "verilator": _verilator,
    "icarus": _icarus,
}
