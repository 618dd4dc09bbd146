"""A user's top module, elaborated by Yosys into one flat netlist."""

import gzip
import json
import re
import shutil
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

from bioadc.base.builds import cached
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.files import file_digests, read_text
from bioadc.base.tools import YOSYS, ToolFailure, run_yosys
from bioadc.cosim.hdl.file_list import FileList
from bioadc.cosim.hdl.interface import Port, interface, is_valid
from bioadc.cosim.hdl.netlist import YosysModule
from bioadc.cosim.hdl.sources import MAX_BYTES, Sources, add_table, read_sources
from bioadc.cosim.hdl.vhdl import Synthesised, synthesise

OWN = "bioadc_own"

_LENIENT = "--allow-use-before-declare --relax-enum-conversions --allow-merging-ansi-ports"
_SLANG = f"read_slang -j 1 {_LENIENT} --ignore-assertions --ignore-timing --unroll-limit 100000"
_FLATTEN = f"proc -norom\nflatten -noscopeinfo\nrename -top {OWN}\nwrite_rtlil own.il\n"
_COMPLAINT = re.compile(r"design\.sv:(\d+)(?:[:.][\d.-]+)?: (?:error|ERROR): (.*)")

Parameter = int | float | bool | str


@dataclass(frozen=True)
class UserModule:
    """`files` are all that was read. VHDL's names ignore letter case.

    `text` is RTLIL, or else SystemVerilog where `unsynthesisable` says why Yosys cannot read it.
    `instance` starts an instance of it.
    """

    name: str
    ports: dict[str, Port]
    parameters: dict[str, str]
    text: str
    instance: str = OWN
    unsynthesisable: str = ""
    files: Sequence[Path] = ()
    vhdl: Synthesised | None = None
    submodules: tuple[str, ...] = ()  # the modules that it instantiates itself
    exposed: tuple[str, ...] = ()  # nets that were made outputs, for a port map to read

    @property
    def ignores_case(self) -> bool:
        return self.vhdl is not None

    @cached_property
    def netlist(self) -> YosysModule:
        """As Yosys' JSON, in which nets that are wired together have the same bits."""
        return _as_json(self.text, "opt_clean\n")

    @cached_property
    def nets(self) -> dict[str, Port]:
        """The named nets inside it, as `instance.net`."""
        if self.unsynthesisable:
            return {}
        found = {}
        for name, net in _as_json(self.text)["netnames"].items():
            if not net["hide_name"] and name not in self.ports:
                width, low, signed = len(net["bits"]), net.get("offset", 0), bool(net.get("signed"))
                span = f"{low}:{low + width - 1}" if net.get("upto") else f"{low + width - 1}:{low}"
                found[name] = Port(
                    "output", width, f"logic {'signed ' if signed else ''}[{span}]", signed
                )
        return found

    def exposing(self, nets: Sequence[str]) -> "UserModule":
        if not nets:
            return self
        wires = " ".join(f"w:{name}" for name in nets)
        text = _rewritten(self.text, f"expose {wires}\nwrite_rtlil out")
        ports = self.ports | {name: self.nets[name] for name in nets}
        return replace(self, ports=ports, text=text, exposed=(*nets,))


def _as_json(rtlil: str, commands: str = "") -> YosysModule:
    return json.loads(_rewritten(rtlil, f"{commands}write_json out"))["modules"][OWN]


def _rewritten(rtlil: str, commands: str) -> str:
    """The file `out` that these Yosys commands write."""

    def build(folder: Path) -> None:
        (folder / "own.il").write_text(rtlil, encoding="utf-8")
        run_yosys(f"read_rtlil own.il\n{commands}\n", folder)

    folder = cached("own-nets", [rtlil, commands, YOSYS.identity()], build)
    return (folder / "out").read_text(encoding="utf-8")


def read_module(
    files: FileList,
    top: str | None,
    parameters: Mapping[str, Parameter],
    wanted: Collection[str] = (),
) -> UserModule:
    """`wanted` are names of ports, by which the top is known among several modules."""
    if files.vhdl and files.verilog:
        raise BioadcError(
            "VHDL and Verilog cannot be mixed; turn the VHDL into Verilog first, or name a top "
            "that is all in one language and list only its files"
        )
    if not files.vhdl and not files.verilog:
        raise BioadcError("no source is named; list the design's files as rtl.files")
    if files.vhdl:
        generics = {name: _as_vhdl(value) for name, value in parameters.items()}
        vhdl = synthesise(files.vhdl, top, generics)
        texts = {Path(f"{files.vhdl[-1]} (as Verilog)"): vhdl.verilog}
        top, parameters = None, {}
    else:
        texts = {path: read_text(path, MAX_BYTES, "check the files") for path in files.verilog}
    sources = read_sources(texts, files.include, files.defines, files.data_folders)
    parameters = _with_tables(parameters, sources, files)
    subject = ", ".join(map(str, (files.vhdl or files.verilog)[:3]))
    module = _elaborated(sources, sources.top(top, wanted, subject), parameters, files.liberty)
    read = [*files.files, *sources.included, *sources.tables.values()]
    if files.vhdl:
        return replace(module, parameters=generics, files=read, vhdl=vhdl)
    inner = sorted(sources.modules[module.name].instances & sources.modules.keys())
    return replace(module, files=read, submodules=(*inner,))


def _with_tables(
    parameters: Mapping[str, Parameter], sources: Sources, files: FileList
) -> dict[str, Parameter]:
    """A parameter may name a file for `$readmemh`, which is then added to `sources.tables`."""
    folders = [*files.data_folders, *(path.parent for path in files.verilog), *files.include]
    return {
        name: add_table(sources.tables, value, folders) or value
        if isinstance(value, str)
        else value
        for name, value in parameters.items()
    }


def module_of_text(verilog: str, top: str) -> UserModule:
    return _elaborated(read_sources({Path(top): verilog}), top, {}, [])


def _elaborated(
    sources: Sources, top: str, given: Mapping[str, Parameter], liberty: list[Path]
) -> UserModule:
    lines = sources.lines(top)
    text = "".join(f"{line.text}\n" for line in lines)
    values = {name: _as_verilog(name, value) for name, value in given.items()}
    names = {name.lower(): name for name in sources.modules[top].words}
    words = sources.modules[top].words
    values = {k if k in words else names.get(k.lower(), k): v for k, v in values.items()}
    ports, parameters = interface(text, top, values)
    for name in values.keys() - parameters.keys():
        otherwise = "" if parameters else "drop it"
        raise unknown(f"parameter of {top} called", name, parameters, otherwise=otherwise)
    data = {**sources.tables, **{f"cells{n}.lib": path for n, path in enumerate(liberty)}}
    cells = "".join(f"read_liberty -ignore_miss_func cells{n}.lib\n" for n in range(len(liberty)))
    overrides = "".join(f"-G {name}={value}\n" for name, value in values.items())
    scripts = [
        f"{cells}{_SLANG} -f options design.sv\nhierarchy -check -top \\{top}\n{_FLATTEN}",
        f"{cells}read_verilog -sv -defer design.sv\nhierarchy -check -top \\{top}"
        + "".join(f" -chparam {name} {value}" for name, value in values.items())
        + f"\n{_FLATTEN}",
    ]

    def build(folder: Path) -> None:
        (folder / "design.sv").write_text(text, encoding="utf-8")
        options = f"--top {top}\n" + overrides.replace("'", "\\'").replace('"', '\\"')
        (folder / "options").write_text(options, encoding="utf-8")
        for name, path in data.items():
            opener = gzip.open if path.suffix.lower() == ".gz" else open
            with opener(path, "rb") as source, (folder / name).open("wb") as copy:
                shutil.copyfileobj(source, copy)
        _run_either(scripts, folder)
        for name in data:
            (folder / name).unlink()

    digests = file_digests(data.values(), Path()).values()
    folder = cached("own-module", [text, *scripts, overrides, *digests, YOSYS.identity()], build)
    if (folder / "own.il").exists():
        return UserModule(top, ports, parameters, _netlist(folder))
    number, what = json.loads((folder / "complaint.json").read_bytes())
    if "unknown module" in what:
        what += "; add its file, or for library cells their Liberty file, to rtl.files"
    error = lines[min(number, len(lines)) - 1].error(what)
    if re.search(r"(?i)(open|find|read).* file", what):
        raise BioadcError(f"{error}; put that file beside the source or the design file")
    if not is_valid(text, top, values) or data or re.search(r"\bprimitive\b", text):
        raise error
    settings = ", ".join(f".{name}({value})" for name, value in values.items())
    return UserModule(top, ports, parameters, text, f"\\{top} #({settings})", str(error))


def _run_either(scripts: list[str], folder: Path) -> None:
    """slang reads more of the language, and Yosys' own reader more of what old Verilog does.

    But that one takes a misspelt name for a new wire. A complaint is kept in the cache, so a
    failure that may pass, such as a lack of memory, is raised instead.
    """
    if failure := _source_error(scripts[0], folder):
        found = _COMPLAINT.search(failure.output)
        number, what = found.groups() if found else (1, re.split(r" at /| \(see ", str(failure))[0])
        (folder / "complaint.json").write_text(json.dumps([int(number), what]))
        if "undeclared" not in what:
            _source_error(scripts[1], folder)


def _source_error(script: str, folder: Path) -> ToolFailure | None:
    try:
        run_yosys(script, folder)
    except ToolFailure as failure:
        if not failure.lies_in_source:
            raise
        return failure
    return None


@lru_cache(maxsize=4)
def _netlist(folder: Path) -> str:
    return (folder / "own.il").read_text(encoding="utf-8")


def _as_verilog(name: str, value: Parameter) -> str:
    if isinstance(value, int) and abs(value) >= 2**31:
        return f"{'-' if value < 0 else ''}{value.bit_length() + 1}'sd{abs(value)}"
    if not isinstance(value, str):
        return str(int(value) if isinstance(value, bool) else value)
    if re.fullmatch(r"\d*'s?[bodh][0-9a-f_]+", value, re.I):
        return value
    if not re.fullmatch(r"[\w./+-]*", value):
        raise BioadcError(f"the parameter {name} cannot be {value!r}; give a number or one word")
    return f'"{value}"'


def _as_vhdl(value: Parameter) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
