"""Reads `[rtl]`: from a user's files or component to a module that has the chain's pins."""

import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from amaranth.lib import wiring

from bioadc.base.errors import BioadcError, unknown
from bioadc.base.units import parse_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import UniformCoding
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.lines import WidthFault
from bioadc.cosim.design.port_map import Pins, map_ports
from bioadc.cosim.design.table import Table
from bioadc.cosim.design.trial import clock_period_s, new_loop
from bioadc.cosim.design.user_rtl import UserRtl
from bioadc.cosim.design.vhdl_check import check_vhdl
from bioadc.cosim.design.wrapper import Wrapper
from bioadc.cosim.hdl.design import ANALOG_CLOCK, Design, generate
from bioadc.cosim.hdl.file_list import FileList
from bioadc.cosim.hdl.user_module import Parameter, UserModule, module_of_text, read_module

_RTL_KEYS = (
    *("files", "include", "defines", "top", "parameters"),
    *("clock", "reset", "inputs", "outputs", "setup", "check_vhdl"),
)
#: `--set rtl.NAME` means a parameter, except for these.
_SETTABLE = ("clock", "reset")
_WORDS_KEYS = ("every", "events", "serial", "signed", "step", "zero", "delay")


@dataclass(frozen=True)
class Reading:
    """`chain` is the one given, with a DAC as wide as the design's."""

    chain: Assembly
    wrapper: Wrapper
    rtl: Table
    words: Table
    notes: tuple[str, ...] = ()


def pins_of(chain: Chain) -> Pins:
    uniform = isinstance(chain.coding, UniformCoding)
    return Pins(chain.name, *chain.pins(), new_loop(chain).pinout, uniform)


def read_rtl(
    chain: Chain, rtl: Table, words: Table | None, given: object, fixed: Collection[str] = ()
) -> Reading:
    """`given` is the argument `rtl=`. `fixed` are parameters that must not follow the design."""
    rtl.only(_RTL_KEYS)
    chain = replace(Assembly.of(chain), digital_part=UserRtl())
    pins, words = pins_of(chain), words or Table("words", file=rtl.file)
    words.only(_WORDS_KEYS)
    for key in words.settings.keys() - ({*_WORDS_KEYS} - {"serial"}):
        raise unknown("parameter", f"words.{key}", [f"words.{each}" for each in _WORDS_KEYS])
    if not pins.uniform and (words.entries or words.settings):
        raise BioadcError(
            f"a design for {chain.name} must send bioadc's packet format, so it takes no [words]; "
            "for a protocol of your own, start from a clocked chain and give words.events"
        )

    module, name = _module(rtl, given, pins)
    try:
        ports = map_ports(module, pins, rtl, words, _clock_hz(chain, rtl, words))
    except WidthFault as fault:
        bits = chain.bits_parameter
        if fault.pin != "dac" or bits is None or rtl.file is None:
            raise
        if bits in fixed:
            raise BioadcError(f"{fault}, or set {bits} to {fault.width}") from None
        found = read_rtl(chain.with_settings({bits: fault.width}), rtl, words, given, [bits])
        note = f"{bits} is {fault.width}, the width of the design's dac"
        return Reading(found.chain, found.wrapper, rtl, words, (note, *found.notes))
    return Reading(chain, Wrapper(ports, name), rtl, words, (*_notes(module, rtl),))


def _notes(module: UserModule, rtl: Table) -> Iterator[str]:
    if why := module.unsynthesisable:
        yield f"the RTL is simulated as written, as it cannot be synthesised: {why}"
    if rtl.get("check_vhdl", bool, "true or false") is False:
        yield "the netlist is not checked against GHDL's simulation, as rtl.check_vhdl says"
    elif module.vhdl and (note := check_vhdl(module)):
        yield note


def _clock_hz(chain: Chain, rtl: Table, words: Table) -> float | None:
    """The rate of `clk` for a receiver, unless it follows from a ratio that is not yet known."""
    stated = rtl.number("clock", "Hz", 1, 1e10)
    if stated or not words.table("serial").entries or ANALOG_CLOCK in rtl.table("outputs").entries:
        return stated
    return 1 / clock_period_s(chain)


def file_list(rtl: Table, more: Collection[Path] = ()) -> FileList:
    files = FileList(data_folders=[rtl.folder])
    for folder in map(rtl.path, rtl.texts("include")):
        if not folder.is_dir():
            raise rtl.error("include", f"names {folder}, which is not a folder; correct the path")
        files.include.append(folder)
    if isinstance(rtl.get("defines", object, ""), Mapping):
        for name, value in rtl.table("defines").entries.items():
            files.defines += [] if value is False else [f"{name}={1 if value is True else value}"]
    else:
        files.defines += rtl.texts("defines")
    for path in (*map(rtl.path, rtl.texts("files")), *more):
        files.add(path)
    return files


def _module(rtl: Table, given: object, pins: Pins) -> tuple[UserModule, str]:
    if isinstance(given, Design):
        return module_of_text(given.verilog, given.top), given.top
    if isinstance(given, wiring.Component):
        if rtl.texts("files") or _parameters(rtl):
            raise BioadcError("rtl is a component, so [rtl] takes no files and no parameters")
        name = type(given).__name__
        return module_of_text(generate(given, "component").verilog, "component"), name
    paths: Any = given if isinstance(given, list | tuple) else [] if given is None else [given]
    if not all(isinstance(each, str | os.PathLike) for each in paths):
        raise BioadcError(f"rtl cannot be {given!r}; give files, or an Amaranth wiring.Component")
    files = file_list(rtl, [Path(each).expanduser() for each in paths])
    wanted = {*pins.needed, *rtl.table("inputs").entries}
    module = read_module(files, rtl.text("top"), _parameters(rtl), wanted)
    return module, ", ".join(Path(each).name for each in (*rtl.texts("files"), *paths))


def _parameters(rtl: Table) -> dict[str, Parameter]:
    """A setting is in lower case, and wins over the file."""
    values = dict(rtl.table("parameters").entries)
    for key, value in rtl.settings.items():
        if (name := key.removeprefix("parameters.")) not in _SETTABLE or name != key:
            values[next((each for each in values if each.lower() == name), name)] = value
    return {name: _parameter(rtl, name, value) for name, value in values.items()}


def _parameter(rtl: Table, name: str, value: object) -> Parameter:
    if hasattr(value, "item"):
        value = value.item()
    if not isinstance(value, Parameter):
        raise rtl.error(name, f"cannot be {value!r}; give a number or one word")
    if isinstance(value, str):
        if value.lower() in ("true", "false"):
            return value.lower() == "true"
        try:
            value = int(value, 0) if value.lower().startswith("0x") else parse_si(value)
        except ValueError:
            return value
    return int(value) if isinstance(value, float) and value.is_integer() else value
