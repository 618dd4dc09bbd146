"""A design as a model from Yosys' CXXRTL, which is the faster one where it can be trusted."""

import json
import re
from pathlib import Path

from bioadc.analog_models.loop import Pinout
from bioadc.base.tools import YOSYS, run_yosys
from bioadc.cosim.engines.model import FLAGS, Model
from bioadc.cosim.engines.precompiled import precompiled
from bioadc.cosim.hdl.design import Design
from bioadc.cosim.hdl.netlist import ASYNCHRONOUS_PINS, CLOCK_PINS, has_latch, made_inside

_TO_CXX = """\
read_verilog design.v
hierarchy -check -top {top}
proc
flatten
opt -purge
memory -nomap -nordff
splitnets -driver
opt_clean -purge
rename -top core
write_json netlist.json
write_cxxrtl -g0 design.cpp
"""


def model(design: Design, pinout: Pinout, folder: Path) -> Model | None:
    """None where CXXRTL would silently miss the edges of a clock, or might race on a latch."""
    if design.systemverilog:
        return None
    run_yosys(_TO_CXX.format(top=design.top), folder)
    netlist = json.loads((folder / "netlist.json").read_bytes())["modules"]["core"]
    if made_inside(netlist, CLOCK_PINS) or has_latch(netlist):
        return None
    text = (folder / "design.cpp").read_text(encoding="utf-8")
    falling = {pin for pin in design.inputs if f"if (negedge_{_member(pin)})" in text}
    # CXXRTL declares `converged` false where one pass cannot settle the logic.
    fused = (
        "bool converged = true;" in text
        and falling <= {*pinout.strobes}
        and not made_inside(netlist, ASYNCHRONOUS_PINS)
    )
    edges = [pin for pin in design.inputs if f"value<1> prev_{_member(pin)};" in text]
    lists = {
        "EDGES": [f"{pin}, {_member(pin)}" for pin in edges if pin not in falling],
        "EDGE_CLOCKS": [f"{pin}, {_member(pin)}" for pin in edges if pin in pinout.clocks],
        "REPEATS": sorted(set(re.findall(r"\.repeat<(\d+)>", text))),
    }
    runtime = YOSYS.folder() / "share/include/backends/cxxrtl/runtime"
    arguments = [f"-I{runtime}", "-DCXXRTL_NDEBUG", "-fno-exceptions", "-fno-tree-vectorize"]
    arguments += precompiled("cxxrtl/cxxrtl.h", YOSYS, [*FLAGS, *arguments])
    return Model("cxxrtl_core.h", _member, arguments, fused, lists=lists)


def _member(port: str) -> str:
    return "p_" + port.replace("_", "__")
