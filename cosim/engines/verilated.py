"""A design as a Verilator model, which follows latches and clocks that are made inside."""

import re
from pathlib import Path

from bioadc.cosim.engines.model import FLAGS, Model
from bioadc.cosim.engines.verilator import GENERATED, verilate
from bioadc.cosim.hdl.design import Design

#: Builds with these flags share one runtime library, and each must define `vl_fatal`.
COMPILER_FLAGS = [*FLAGS, "-DVL_USER_FATAL", "-DVL_TIME_CONTEXT"]

_OPTIONS = [
    *("-O3", "--no-assert", "--x-assign", "0", "--x-initial", "0"),
    *("--prefix", "Vcore", "--converge-limit", "1000"),
]


def model(design: Design, folder: Path) -> Model:
    arguments = verilate(design, folder, _OPTIONS, COMPILER_FLAGS)
    header = (folder / GENERATED / "Vcore.h").read_text(encoding="utf-8")

    def member(port: str) -> str:
        name = port.replace("__", "___05F")
        return f"__SYM__{name}" if re.search(rf"&__SYM__{name}\b", header) else name

    return Model("verilator_core.h", member, arguments)
