"""Writes a chain's digital half, or one core, as Verilog with a FuseSoC core file and waivers."""

import hashlib
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Unpack

from amaranth.lib import wiring

from bioadc.analog_models.events import DelayCells
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.folders import PathLike
from bioadc.base.scratch import Scratch
from bioadc.base.text import value_text
from bioadc.commands.verilog.cores import CORES, build_core, defaults
from bioadc.cosim.chains import CHAINS, ChainLike, is_user_chain
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.hdl.design import module_name, module_text
from bioadc.cosim.hdl.elaboration import elaborate
from bioadc.cosim.hdl.sources import is_keyword
from bioadc.cosim.hdl.verilog_header import header, users_header
from bioadc.cosim.hdl.verilog_text import ModuleText
from bioadc.lab.design_file import flatten, read_config
from bioadc.lab.options import (
    ParameterOptions,
    spelled_out,
)
from bioadc.lab.settings import prepare

_SEAL = "bioadc export, format 1, SHA-256 of the lines above: "

_CORE_FILE = """\
CAPI=2:
name: bioadc:adc:{top}:{version}
description: "{title}"

filesets:
  rtl:
    files: [{top}.v]
    file_type: verilogSource-2005
  waivers:
    files: [{top}.vlt]
    file_type: vlt

targets:
  default:
    filesets: ["tool_verilator? (waivers)", rtl]
    toplevel: {top}
  lint:
    filesets: [waivers, rtl]
    toplevel: {top}
    flow: lint
    flow_options:
      tool: verilator
      verilator_options: [-Wall]
"""
_DELAY_CELL = """\
// A reference for the delay cells of {top}: one from each NAME_out to its NAME_in.
// The header of {top}.v says how long each must be.
//
// This one is for simulation. In silicon, use a chain of buffers or of delay cells that your tools
// may not touch, or an RC into a Schmitt trigger. A chain of AND gates, each with `i` on its other
// input, falls faster, and so shortens a handshake.
`timescale 1ns / 1ps
module {top}_delay_cell #(
    parameter real RISE_NS = 200.0,
    parameter real FALL_NS = RISE_NS
) (
    input  wire i,
    output wire o
);
  assign #(RISE_NS, FALL_NS) o = i;
endmodule
"""
_WAIVERS = "`verilator_config\n// Use: verilator --lint-only -Wall {top}.vlt {top}.v\n\n"
_WAIVER = 'lint_off -rule UNUSEDSIGNAL -file "*{top}.v" -match "*\'{signal}\'*"\n'
_WHY_UNUSED = "// Rounding or narrowing drops some bits of each of these results.\n"


@dataclass(frozen=True)
class _Subject:
    """A core, with what its file says of it. `options` make it again."""

    core: wiring.Component
    title: str
    options: list[str]
    parameters: dict[str, str]
    delays: dict[str, str] = field(default_factory=dict)


@spelled_out
def verilog(
    name: ChainLike,
    *,
    out: PathLike,
    module: str | None = None,
    **options: Unpack[ParameterOptions],
) -> Path:
    """Write a chain's digital half, or one core, into the folder `out`; give the `.v` file's path.

    A `.core` file and a `.vlt` file stand beside it, and for a clockless core a delay cell.
    The module is `bioadc_NAME` unless `module`
    names it. The folder may hold anything else; only an export that nobody has edited is replaced.
    """
    key = str(name).lower().replace("_", "-")
    if key in CHAINS or is_user_chain(name):
        chain = prepare(name, "ecg", usable=(), **options).chain
        key, subject = chain.name, _chain(chain)
    elif key not in CORES:
        raise unknown("chain or core", str(name), [*CHAINS, *CORES])
    elif options.get("preset") is not None:
        raise BioadcError(f"{key} is a core, and only chains have presets; drop --preset")
    else:
        stored = read_config(config)[1] if (config := options.get("config")) else {}
        subject = _core(key, stored | flatten(options.get("set") or {}))

    top = module_name(key) if module is None else _checked_name(module)
    core = elaborate(subject.core)
    if top in (*core.inputs, *core.outputs):
        raise BioadcError(f"{key} has a port called {top}; give --module another name")
    command = [
        "bioadc verilog",
        key if key in (*CHAINS, *CORES) else "FILE.py",
        *subject.options,
        *([f"--module {top}"] if module else []),
    ]
    opening = [
        f"{top}: {subject.title}",
        "",
        f"Verilog-2005, written by bioadc {version('bioadc')}. To write it again:",
        f"{' '.join(command)} --out .",
    ]
    text = module_text(core, top)
    if isinstance(text, ModuleText):
        comment = header(subject.core, text, opening, subject.parameters, subject.delays)
        waivers = "".join(_WAIVER.format(top=top, signal=name) for name in sorted(text.partly_used))
        waivers = _WHY_UNUSED + waivers if waivers else "// This module needs no waiver.\n"
    else:
        comment = users_header(subject.core, list(core.inputs), opening, subject.parameters)
        waivers = "// Yosys wrote this module from your component. No warning is waived.\n"
    title = subject.title.replace('"', "'")
    folder = Path(out).expanduser()
    files = {
        f"{top}.v": _sealed(f"{comment}\n{text.text}", "//"),
        f"{top}.core": _sealed(
            _CORE_FILE.format(top=top, version=version("bioadc"), title=title), "#"
        ),
        f"{top}.vlt": _sealed(_WAIVERS.format(top=top) + waivers, "//"),
    }
    if "latch_in" in core.inputs:
        files[f"{top}_delay_cell.v"] = _sealed(_DELAY_CELL.format(top=top), "//")
    _write(folder, files)
    return folder / f"{top}.v"


def _chain(chain: Chain) -> _Subject:
    rows = chain.parameters()
    shown = {each.name: value_text(each.value, each.unit) for each in rows}
    cells = tuple(
        f"{name}." for name, block in vars(chain).items() if isinstance(block, DelayCells)
    )
    changed = [f"--set {each.name}={each.value!r}" for each in rows if each.origin == "user"]
    return _Subject(
        chain.checked_core(),
        f"the digital half of {chain.name}, {chain.title}",
        [f"--preset {chain.preset}", *changed],
        {name: value for name, value in shown.items() if name.startswith(chain.core_parameters)},
        {e.name: shown[e.name] for e in rows if e.name.startswith(cells) and e.unit == "s"},
    )


def _core(name: str, settings: Mapping[str, object]) -> _Subject:
    core, values = build_core(name, settings)
    shown = {
        key: ", ".join(map(str, value)) if isinstance(value, tuple) else str(value)
        for key, value in values.items()
        if value not in (None, ())
    }
    changed = [key for key, value in defaults(name).items() if values[key] != value]
    options = [f"--set {key}={shown[key].replace(' ', '')}" for key in changed if key in shown]
    return _Subject(core, f"the {name} core", options, shown)


def _checked_name(module: str) -> str:
    """Many tools read a .v file as SystemVerilog, so its keywords count too."""
    if re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,99}", str(module)) and not is_keyword(module):
        return module
    raise BioadcError(
        f"a module cannot be called {module!r}; give --module up to 100 letters, digits and _, "
        "starting with a letter, and no keyword"
    )


def _sealed(text: str, comment: str) -> bytes:
    body = f"{text}\n{comment} {_SEAL}".encode()
    return body + _digest(body)


def _digest(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest()[:16].encode() + b"\n"


def _is_untouched(path: Path) -> bool:
    content = path.read_bytes() if path.is_file() else b""
    body, seal, digest = content.rpartition(_SEAL.encode())
    return _digest(body + seal) == digest


def _write(folder: Path, files: Mapping[str, bytes]) -> None:
    if folder.exists() and not folder.is_dir():
        raise BioadcError(f"{folder} is a file; give --out a folder")
    for path in map(folder.joinpath, files):
        if path.exists() and not _is_untouched(path):
            raise BioadcError(
                f"{path} was edited, or bioadc did not write it; move it, or choose another --out"
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with Scratch(folder, ".bioadc-draft-") as draft:
            for name, content in files.items():
                Path(draft, name).write_bytes(content)
            for name in files:
                os.replace(Path(draft, name), folder / name)
    except OSError as error:
        raise BioadcError(
            f"cannot write to {folder}: {error.strerror}; choose another --out"
        ) from None
