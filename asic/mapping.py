"""Maps a design to a library's cells with Yosys and ABC, for least area, with gated clocks."""

import json
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

from bioadc.asic.cells import Cell, Control, Library
from bioadc.base.builds import cached
from bioadc.base.tools import YOSYS, run_yosys

#: A gate takes about as much power as one flip-flop's clock, and the area of two multiplexers.
LEAST_GATED = 4

_GATE = "bioadc_clock_gate"
_RESETS = {"0": "clear", "1": "preset"}
_SCRIPT = """\
{reading}
hierarchy -check -top {top}
proc
flatten -noscopeinfo
delete t:$print t:$check
opt -nosdff
wreduce
alumacc
memory -nomap -nordff
opt -nosdff -full
{memories}
memory_map
setattr -unset init
opt -nosdff -full
techmap -map +/techmap.v -map ripple.v
opt -nosdff -fast
{gating}
dfflegalize {kinds}
opt_merge
techmap -map storage.v
abc -genlib cells.genlib -script area.abc
opt_clean
write_json netlist.json
"""
# A ripple carry is the smallest, and these clocks leave it all the time that it needs.
_RIPPLE = """\
(* techmap_celltype = "$lcu" *)
module _80_ripple #(parameter WIDTH = 2) (input [WIDTH-1:0] P, G, input CI, output [WIDTH-1:0] CO);
  assign CO[0] = G[0] | P[0] & CI;
  genvar n;
  for (n = 1; n < WIDTH; n = n + 1) assign CO[n] = G[n] | P[n] & CO[n-1];
endmodule
"""
_AREA = "strash\ndc2\ndch\namap -m -F 20\nstrash\ndch\namap -m -x -F 20\n"


def map_to_cells(
    reading: str, files: Mapping[str, str], top: str, library: Library
) -> dict[str, Any]:
    """Yosys' JSON for each module."""
    kinds = dict(_storage_rules(library))
    gate = _gate_rule(library, kinds)
    gating = f"clockgate -pos {_GATE} E:C:Q -min_net_size {LEAST_GATED}"
    script = _SCRIPT.format(
        reading=reading,
        top=top,
        memories="techmap -map memory.v" if gate else "",
        gating=gating if gate else "",
        kinds=" ".join(f"-cell {kind} x" for kind in kinds),
    )
    sources = {
        **files,
        "storage.v": "".join(kinds.values()) + gate,
        "cells.genlib": "".join(_genlib(library)),
        "memory.v": Path(__file__).with_name("memory.v").read_text(encoding="utf-8"),
        "ripple.v": _RIPPLE,
        "area.abc": _AREA,
    }

    def build(folder: Path) -> None:
        for name, text in sources.items():
            (folder / name).write_text(text, encoding="utf-8")
        run_yosys(script, folder)

    folder = cached("cells", [script, *sources.values(), YOSYS.identity()], build)
    return json.loads((folder / "netlist.json").read_bytes())["modules"]


def _genlib(library: Library) -> Iterator[str]:
    """The smallest cell for each function, in the plain form that ABC reads."""
    yield "GATE ZERO 0 Y=CONST0;\nGATE ONE 0 Y=CONST1;\n"
    seen = set()
    for cell in library.cells:
        pins, rows = list(cell.inputs), 2 ** len(cell.inputs)
        if cell.truth in (None, 0, 2**rows - 1) or (len(pins), cell.truth) in seen:
            continue
        seen.add((len(pins), cell.truth))
        terms = [
            "*".join("!" * (not row >> n & 1) + pin for n, pin in enumerate(pins))
            for row in range(rows)
            if (cell.truth or 0) >> row & 1
        ]
        formula = f"{cell.outputs[0]}={'+'.join(terms)}"
        yield f"GATE {cell.name} {cell.area} {formula}; PIN * UNKNOWN 1 999 1 0 1 0\n"


def _storage_rules(library: Library) -> Iterator[tuple[str, str]]:
    """For each of Yosys' kinds of storage that some cell can be, the smallest such cell.

    Yosys gets the rest by inverters. A kind's name gives the polarities of its controls.
    """
    forms: list[tuple[str, str, tuple[str, ...]]] = [("DFF", "", ()), ("DLATCH", "", ())]
    forms += [(kind, end, (role,)) for kind in ("DFF", "DLATCH") for end, role in _RESETS.items()]
    forms += [("DFFSR", "", ("preset", "clear"))]
    for (kind, end, roles), edge in product(forms, (1, 0)):
        for cell in library.cells:
            storage = cell.storage
            if not storage or storage.is_latch != (kind == "DLATCH") or storage.clock[1] != edge:
                continue
            controls: list[Control] = [getattr(storage, role) for role in roles]
            if all(controls):
                levels = "".join("NP"[level] for _, level in (storage.clock, *controls))
                ports = ["E" if storage.is_latch else "C", *("SR" if len(roles) > 1 else "R")]
                pins = dict(
                    zip((pin for pin, _ in (storage.clock, *controls)), ports, strict=False)
                )
                yield (name := f"$_{kind}_{levels}{end}_"), _rule(name, cell, pins)
                break


def _rule(name: str, cell: Cell, ports: Mapping[str, str]) -> str:
    storage = cell.storage
    assert storage
    idle = {each[0]: f"1'b{1 - each[1]}" for each in (storage.clear, storage.preset) if each}
    output = min(storage.inverted, key=storage.inverted.__getitem__)
    pins = {**idle, **ports, storage.data: "D", output: "q"}
    connections = ", ".join(f".{pin}({net})" for pin, net in pins.items())
    follow = "\\$_NOT_ turn (.A(q), .Y(Q));" if storage.inverted[output] else "assign Q = q;"
    return (
        f"module \\{name} (input D, {', '.join(ports.values())}, output Q); wire q;\n"
        f"  {cell.name} stored ({connections}); {follow}\nendmodule\n"
    )


def _gate_rule(library: Library, kinds: Collection[str]) -> str:
    """The library's own clock gate, or else a latch and an AND; nothing if it has neither."""
    head = f"module {_GATE} (input E, C, output Q);\n"
    for cell in library.cells:
        if cell.gate:
            pins = dict.fromkeys(cell.inputs, "1'b0") | {
                cell.gate.clock: "C",
                cell.gate.enable: "E",
            }
            connections = "".join(f".{pin}({net}), " for pin, net in pins.items())
            return f"{head}  {cell.name} gate ({connections}.{cell.outputs[0]}(Q));\nendmodule\n"
    latches = {
        "$_DLATCH_N_": "\\$_DLATCH_N_ held (.E(C), .D(E), .Q(on));",
        "$_DLATCH_P_": "wire low; \\$_NOT_ turn (.A(C), .Y(low)); "
        "\\$_DLATCH_P_ held (.E(low), .D(E), .Q(on));",
    }
    for (kind, latch), both in product(latches.items(), library.logic(2, 0b1000)[:1]):
        if kind in kinds:
            first, second = both.inputs
            gate = f"{both.name} gate (.{first}(C), .{second}(on), .{both.outputs[0]}(Q));"
            return f"{head}  wire on; {latch} {gate}\nendmodule\n"
    return ""
