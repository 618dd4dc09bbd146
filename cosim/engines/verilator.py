"""Builds a design with Verilator, for the native engine and for cocotb alike.

The wheel's makefiles name the tools of the machine that built it, so the compiler is run directly.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from bioadc.base.builds import cached
from bioadc.base.tools import COMPILER, VERILATOR
from bioadc.cosim.engines.precompiled import precompiled
from bioadc.cosim.hdl.design import Design

#: The folder of the generated C++, inside the build folder.
GENERATED = "model"

_OPTIONS = ["--cc", "--no-timing", "-Wno-fatal", "-Wno-lint", "-Wno-style", "-Mdir", GENERATED]


def verilate(
    design: Design,
    folder: Path,
    options: Sequence[str],
    compiler_flags: Sequence[str],
    runtime: Sequence[str] = (),
) -> list[str]:
    """Turn `design.v` in `folder` into C++, and return the compiler arguments that build it.

    `runtime` names the parts of Verilator's runtime library that `options` need beyond its core.
    """
    language = "1800-2017" if design.systemverilog else "1364-2005"
    source = ["--default-language", language, "--top-module", design.top, "design.v"]
    VERILATOR.run([*_OPTIONS, *options, *source], folder)
    parts = sorted(each.name for each in (folder / GENERATED).glob("*.cpp"))
    (folder / "model.cpp").write_text("".join(f'#include "{name}"\n' for name in parts))

    include = VERILATOR.folder() / "include"
    flags = [*compiler_flags, "-pthread", f"-I{include}", f"-I{include / 'vltstd'}"]
    sources = [include / f"{name}.cpp" for name in ("verilated", "verilated_threads", *runtime)]
    with ThreadPoolExecutor() as pool:
        objects = pool.map(partial(_runtime_object, flags), sources)
        header = precompiled("verilated.h", VERILATOR, flags)
    return [*flags, *header, f"-I{GENERATED}", "model.cpp", *objects]


def _runtime_object(flags: list[str], source: Path) -> str:
    """The runtime takes longer to compile than a design, and is the same for all designs."""
    unoptimised = [flag for flag in flags if not flag.startswith("-O")]
    arguments = [*unoptimised, "-O1", "-c", str(source), "-o", "runtime.o"]
    inputs = [*arguments, VERILATOR.identity(), COMPILER.identity()]
    return str(cached("verilator-runtime", inputs, partial(COMPILER.run, arguments)) / "runtime.o")
