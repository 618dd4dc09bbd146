"""Guesses `[rtl]` and `[words]`, and tries them on the ideal analog half."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, cast

from bioadc.base.errors import BioadcError
from bioadc.commands.init.banks import guess_through_banks
from bioadc.commands.init.design_text import Tables, relative
from bioadc.commands.init.guesses import Guess, guess_inputs, guess_outputs
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.design.port_map import Pins
from bioadc.cosim.design.reading import file_list, pins_of, read_rtl
from bioadc.cosim.design.rtl import fit_rtl
from bioadc.cosim.design.table import Table
from bioadc.cosim.design.trial import Misfit
from bioadc.cosim.design.user_rtl import UserRtl
from bioadc.cosim.hdl.file_list import FileList
from bioadc.cosim.hdl.user_module import UserModule, read_module

_TRIALS, _FIRST_EVERY, _FASTEST_HZ, _MOST_INNER_MODULES = 5, 64, 100e6, 4


def guess_rtl(
    sources: Sequence[Path], include: Sequence[Path], top: str | None, chain: Chain, path: Path
) -> tuple[Tables, str]:
    """For the design file at `path`, with what came of trying them."""
    listed = file_list(Table("rtl", {"include": list(map(os.fspath, include))}), sources)
    rtl = {"files": Guess([relative(each, path.parent) for each in sources])}
    if include:
        rtl["include"] = Guess([relative(each, path.parent) for each in include])
    attempts = []
    for module, guessed in _guesses(listed, top, pins_of(chain)):
        tables = guessed | {"rtl": rtl | guessed["rtl"]}
        works, verdict = _try(tables, chain, path)
        attempts.append((module, tables, verdict))
        if works:
            break
    if not works:  # the furthest that the top itself got
        attempts = [each for each in attempts if each[0] is attempts[0][0]]
    module, tables, verdict = attempts[-1]
    if module.parameters:
        verdict += f"\nrtl.parameters can change these: {', '.join(module.parameters)}"
    return tables, verdict


def _guesses(files: FileList, top: str | None, pins: Pins) -> Iterator[tuple[UserModule, Tables]]:
    """By the top's own ports, then by the nets behind its pin banks, then for each inner module."""

    def tables(module: UserModule, doubt: str, *lines: dict[str, Guess]) -> Tables:
        has_valid = "out_valid" in {*lines[1], *module.ports} or not pins.uniform
        every = Guess(_FIRST_EVERY, "no output says when a word is valid")
        return {
            "rtl": {"top": Guess(module.name, doubt)},
            "rtl.inputs": lines[0],
            "rtl.outputs": lines[1],
            "words": {} if has_valid else {"every": every},
        }

    def by_ports(module: UserModule, doubt: str = "") -> Tables:
        outputs = guess_outputs(module.ports, pins)
        inputs = guess_inputs(module.ports, pins, "dac" in {*outputs, *module.ports})
        return tables(module, doubt, inputs, outputs)

    outer = read_module(files, top, {}, pins.needed)
    yield outer, by_ports(outer)
    if lines := guess_through_banks(outer, pins):
        yield outer, tables(outer, "", *lines)
    for name in outer.submodules[:_MOST_INNER_MODULES] if top is None else ():
        with suppress(BioadcError):
            inner = read_module(files, name, {})
            yield inner, by_ports(inner, f"{outer.name} holds it; give the parameters that it sets")


def _try(tables: Tables, chain: Chain, path: Path) -> tuple[bool, str]:
    """Run the guesses, and take over what the words show. Says whether they work, and how."""
    for _ in range(_TRIALS):
        plain: dict[str, Any] = {
            name: {key: each.value for key, each in table.items()} for name, table in tables.items()
        }
        rtl = plain["rtl"] | {"inputs": plain["rtl.inputs"], "outputs": plain["rtl.outputs"]}
        try:
            reading = read_rtl(chain, Table("rtl", rtl, path), Table("words", plain["words"]), None)
            fitted = fit_rtl(reading)[0]
        except BioadcError as error:
            if not isinstance(error, Misfit) or error.fix is None:
                return False, f"CHECK: these guesses do not work yet: {error}"
            table, key, value = error.fix
            tables[table][key] = Guess(value, "found by trial")
            continue
        seen = fitted.provenance().get("words")
        if seen and "sample" in reading.wrapper.ports.pins.pinout.outputs:
            clock_hz = min(seen["clocks"] * chain.coding.rate_hz, _FASTEST_HZ)
            doubt = f"give your own; this makes {clock_hz / seen['clocks']:g} words a second"
            tables["rtl"]["clock"] = Guess(round(clock_hz), doubt)
        doubts = "".join(f"\nCHECK: {each}" for each in cast(UserRtl, fitted.digital_part).warnings)
        return True, f"With these guesses the words follow a tone on the ideal analog half.{doubts}"
    return False, "CHECK: these guesses do not work yet; `bioadc test` says why"
