"""Builds a design for Verilator or Icarus, and says how to start it under cocotb.

cocotb's own runner is not used: it cannot be stopped from outside, has no cache by content, and
gives Icarus -g2012.
"""

import os
import shlex
import shutil
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path

from bioadc.base.builds import cached, compiler, log, package_folder, run_tool
from bioadc.base.errors import BioadcError
from bioadc.cosim.hdl.design import Design
from bioadc.cosim.hdl.verilator import language, run_verilator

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

    root, libraries = package_folder("verilator"), config.libs_dir
    cxx = shlex.join(compiler())
    verilate = [
        *("--cc", "--exe", "--vpi", "--public-flat-rw"),
        *("--no-timing", "-Wno-fatal", "-Wno-lint", "-Wno-style"),
        *("--timescale-override", _TIMESCALE, *language(design.systemverilog)),
        *("--top-module", design.top, "--prefix", "Vtop", "-o", "simulator", "-Mdir", "."),
        *("-LDFLAGS", shlex.join([f"-Wl,-rpath,{libraries}", f"-L{libraries}"])),
        *("-LDFLAGS", "-lcocotbvpi_verilator", "-CFLAGS", "-DVL_TIME_STAMP64"),
        *(["--trace"] if waves else []),
        *("verilator.cpp", "design.v"),
    ]  # fmt: skip
    # The wheel's makefile names the tools of the machine that built it.
    make = [
        *("make", "-f", "Vtop.mk", f"-j{os.cpu_count()}", f"VM_TRACE={waves:d}", "AR=ar"),
        *(f"CXX={cxx}", f"LINK={cxx}", f"PYTHON3={sys.executable}", "CFG_CXXFLAGS_PCH_I=-include"),
        "OPT_GLOBAL=-O1",
    ]

    tools = [str(root), cxx, version("verilator"), version("cocotb")]

    def compile_in(folder: Path) -> None:
        run_tool("the C++ compiler", make, folder, {"VERILATOR_ROOT": str(root), "MAKEFLAGS": ""})

    def keep_runtime(folder: Path, kept: Path) -> None:
        compile_in(folder)
        for each in folder.glob("verilated*.o"):
            shutil.copy(each, kept)

    def build(folder: Path) -> None:
        _require("make", "make")
        log.info("Compiling %s with Verilator; it is kept for next time.", design.top)
        (folder / "design.v").write_text(design.verilog, encoding="utf-8")
        main = config.share_dir / "lib" / "verilator" / "verilator.cpp"
        (folder / main.name).write_bytes(main.read_bytes() + _EXACT_TIME.encode())
        run_verilator(verilate, folder)
        # Verilator's own runtime takes longer to compile than a design, and is the same for all.
        runtime = cached("verilator-vpi", [*tools, str(waves)], partial(keep_runtime, folder))
        for each in runtime.iterdir():
            shutil.copy(each, folder)
        compile_in(folder)
        for leftover in (*folder.glob("*.[oad]"), *folder.glob("*.gch")):
            leftover.unlink()

    inputs = [design.verilog, *verilate, *tools]
    command = [str(cached("verilator", inputs, build) / "simulator")]
    env = _environment(design) | {"COCOTB_TRUST_INERTIAL_WRITES": "1"}
    return Simulation([*command, "--trace"] if waves else command, env)


def _icarus(design: Design, waves: bool) -> Simulation:
    from cocotb_tools import config

    iverilog, vvp = _require("iverilog", "iverilog"), _require("vvp", "iverilog")
    command = [
        iverilog,
        "-g2012" if design.systemverilog else "-g2005",
        "-f",
        "options",
        "-s",
        design.top,
        "-o",
        "design.vvp",
        "design.v",
    ]
    dump = f'module bioadc_dump; initial begin $dumpfile("{WAVES_FILE}"); $dumpvars(0, {design.top}); end endmodule\n'  # noqa: E501
    if waves:
        command += ["-s", "bioadc_dump", "dump.v"]

    def build(folder: Path) -> None:
        (folder / "design.v").write_text(design.verilog, encoding="utf-8")
        (folder / "dump.v").write_text(dump, encoding="utf-8")
        (folder / "options").write_text(f"+timescale+{_TIMESCALE}\n")
        run_tool("Icarus", command, folder)

    installed = str(os.stat(iverilog).st_mtime_ns)
    compiled = cached("icarus", [design.verilog, *command, installed], build) / "design.vvp"
    start = [vvp, "-n", "-m", config.lib_entry("vpi", "icarus"), str(compiled)]
    return Simulation([*start, "-vcd" if waves else "-none"], _environment(design))


def _require(tool: str, package: str) -> str:
    if path := shutil.which(tool):
        return path
    raise BioadcError(f"{tool} is not installed; install it with `apt install {package}`")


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
