"""A user's own digital half, checked against the chain that it is to stand in."""

import re
import tempfile
from collections.abc import Collection
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from bioadc.base.builds import first_error, log
from bioadc.base.errors import BioadcError
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.hdl.design import Design
from bioadc.cosim.hdl.verilator import language, run_verilator
from bioadc.cosim.hdl.verilog_source import Source, complaint, read_source

_MODULE = re.compile(r"\bmodule\s+([a-zA-Z_]\w*)(.*?)(?:\bendmodule\b|\Z)", re.S)
_PORT = re.compile(r"VL_(INOUT|IN|OUT)\w*\(\(?&(?:__SYM__)?(\w+)[^,]*,(\d+),(\d+)")

Ports = dict[str, tuple[str, int]]  # direction and width
_DIRECTIONS = {"IN": "input", "OUT": "output", "INOUT": "inout"}


def needed_ports(chain: Chain) -> list[str]:
    """The ports without which the loop cannot run. A design may leave out the rest."""
    pins = chain.loop(np.random.default_rng(0)).pinout.fields[1:]
    return list(dict.fromkeys(["clk", "rst", *pins, "out_valid", "out_payload"]))


def read_design(given: Any, chain: Chain) -> Design:
    """Inputs that the chain does not know are held low, and such outputs are ignored."""
    path = Path(given[-1] if isinstance(given, list) else given).expanduser()
    source = read_source(path)
    top = _top(source, needed_ports(chain), path)
    ports, systemverilog = _elaborate(source, top, path)
    check_ports(ports, chain, f"module {top} in {path}")
    inputs = {name: width for name, (way, width) in ports.items() if way == "input"}
    outputs = {name: width for name, width in chain.design.outputs.items() if name in ports}
    if spare := [name for name in inputs if name not in chain.design.inputs]:
        log.warning("%s drives nothing into %s; held at 0", chain.name, ", ".join(spare))
    return Design(source.text, top, inputs, outputs, systemverilog=systemverilog, file=path.name)


def check_ports(ports: Ports, chain: Chain, subject: str) -> None:
    ours = {name: ("input", width) for name, width in chain.design.inputs.items()}
    ours |= {name: ("output", width) for name, width in chain.design.outputs.items()}
    if faults := _faults(ports, ours, needed_ports(chain)):
        raise BioadcError(
            f"{subject} does not fit {chain.name}: {'; '.join(faults)}; "
            f"`bioadc verilog {chain.name} --preset {chain.preset}`, with any --set that you gave "
            "here, writes a file that lists the ports"
        )


def _top(source: Source, needed: Collection[str], path: Path) -> str:
    """The module that no other uses, leaving test benches aside; of several, the best fit."""
    bodies = dict(_MODULE.findall(source.text))
    if not bodies:
        raise BioadcError(f"{path} holds no Verilog module; check --rtl")
    words = {name: set(re.findall(r"\w+", body)) for name, body in bodies.items()}
    designs = [name for name in words if "output" in words[name]] or list(words)

    def used(name: str) -> bool:
        instance = re.compile(rf"\b{name}(\s*#|\s+[\\\w]\S*?\s*[(\[])")
        return any(instance.search(bodies[other]) for other in designs if other != name)

    fits = {name: len(words[name].intersection(needed)) for name in designs if not used(name)}
    best = [name for name, fit in fits.items() if fit == max(fits.values())] or designs
    if len(best) > 1:
        raise BioadcError(f"{path} has several top modules ({', '.join(best)}); keep one")
    return best[0]


def _elaborate(source: Source, top: str, path: Path) -> tuple[Ports, bool]:
    """The ports, and whether it took SystemVerilog to read the text."""
    options = ["--cc", "--no-timing", "-Wno-fatal", "--top-module", top, "--prefix", "Vtop"]
    complaints = []
    with tempfile.TemporaryDirectory(prefix="bioadc-") as scratch:
        Path(scratch, "design.v").write_text(source.text, encoding="utf-8")
        for systemverilog in (False, True):
            arguments = [*options, *language(systemverilog), "-Mdir", ".", "design.v"]
            done = run_verilator(arguments, Path(scratch))
            if not done.returncode:
                found = _PORT.findall(Path(scratch, "Vtop.h").read_text(encoding="utf-8"))
                return {
                    _unmangled(name): (_DIRECTIONS[way], int(high) - int(low) + 1)
                    for way, name, high, low in found
                }, systemverilog
            complaints.append(complaint(done.stderr))
    if not any(complaints):
        raise BioadcError(f"cannot read {path} as Verilog: {first_error(done.stderr)}")
    # The language that got further is the one that was meant.
    _, line, what = max(filter(None, complaints), key=lambda c: ("syntax" not in c[2], c[1]))
    raise source.error(line, what)


def _unmangled(name: str) -> str:
    return re.sub(r"__0([0-9a-fA-F]{2})", lambda found: chr(int(found[1], 16)), name)


def _faults(ports: Ports, ours: Ports, needed: Collection[str]) -> list[str]:
    faults, strangers = [], [name for name in ports if name not in ours]
    for name, (way, width) in ours.items():
        if name not in ports:
            if name in needed:
                near = get_close_matches(name, {each.lower() for each in strangers}, 1, 0.7)
                hint = "".join(f" (it has {each})" for each in strangers if each.lower() in near)
                faults.append(f"the {width}-bit {way} {name} is missing{hint}")
        elif ports[name][0] != way:
            faults.append(f"{name} is an {ports[name][0]} and must be an {way}")
        elif ports[name][1] != width:
            faults.append(f"{name} is {ports[name][1]} bits wide and must be {width}")
    return faults
