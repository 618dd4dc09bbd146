"""A first design file for a user's RTL."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from bioadc.base.errors import BioadcError
from bioadc.base.folders import PathLike
from bioadc.base.text import printable
from bioadc.commands.init.guesses import Guess, guess_inputs, guess_outputs
from bioadc.cosim.chains import is_user_chain
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.design.reading import file_list, pins_of, read_rtl
from bioadc.cosim.design.rtl import fit_rtl
from bioadc.cosim.design.table import Table
from bioadc.cosim.design.trial import Misfit
from bioadc.cosim.design.user_rtl import UserRtl
from bioadc.cosim.hdl.user_module import read_module
from bioadc.lab.design_file import CONFIG_FORMAT
from bioadc.lab.settings import prepare

Tables = dict[str, dict[str, Guess]]

_TRIALS, _FIRST_EVERY, _FASTEST_HZ = 5, 64, 100e6


def init(
    files: PathLike | Sequence[PathLike],
    *,
    chain: PathLike | None = None,
    top: str | None = None,
    out: PathLike = "design.toml",
) -> Path:
    """Write a design file for these sources, and give its path. It replaces no file."""
    path, ours = Path(out).expanduser(), prepare(chain, "ideal").chain
    if os.path.lexists(path):
        raise BioadcError(f"{path} exists, and init replaces nothing; name another with --out")
    if not path.parent.is_dir():
        raise BioadcError(f"there is no folder {path.parent}; make it, or choose another --out")
    given = [files] if isinstance(files, str | os.PathLike) else list(files)
    sources, pins = [Path(each).expanduser() for each in given], pins_of(ours)
    module = read_module(file_list(Table("rtl"), sources), top, {}, pins.needed)

    def relative(file: PathLike) -> str:
        return Path(os.path.relpath(file, path.parent)).as_posix()

    outputs = guess_outputs(module.ports, pins)
    has = {*outputs, *module.ports}
    tables: Tables = {
        "": {
            "format": Guess(CONFIG_FORMAT),
            "chain": Guess(relative(chain) if chain and is_user_chain(chain) else ours.name),
        },
        "rtl": {"files": Guess(list(map(relative, sources))), "top": Guess(module.name)},
        "rtl.inputs": guess_inputs(module.ports, pins, "dac" in has),
        "rtl.outputs": outputs,
        "words": {},
    }
    if pins.uniform and "out_valid" not in has:
        tables["words"]["every"] = Guess(_FIRST_EVERY, "no output says when a word is valid")
    verdict = _try(tables, ours, path)
    if module.parameters:
        values = ", ".join(module.parameters)
        verdict += f"\nrtl.parameters can change these: {values}"
    with path.open("x", encoding="utf-8") as file:
        file.write(_toml(tables, verdict))
    return path


def _try(tables: Tables, chain: Chain, path: Path) -> str:
    """Run the guesses, and take over what the words show."""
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
                return f"CHECK: these guesses do not work yet: {error}"
            table, key, value = error.fix
            tables[table][key] = Guess(value, "found by trial")
            continue
        seen = fitted.provenance().get("words")
        if seen and "sample" in reading.wrapper.ports.pins.pinout.outputs:
            clock_hz = min(seen["clocks"] * chain.coding.rate_hz, _FASTEST_HZ)
            doubt = f"give your own; this makes {clock_hz / seen['clocks']:g} words a second"
            tables["rtl"]["clock"] = Guess(round(clock_hz), doubt)
        doubts = "".join(f"\nCHECK: {each}" for each in cast(UserRtl, fitted.digital_part).warnings)
        return f"With these guesses the words follow a tone on the ideal analog half.{doubts}"
    return "CHECK: these guesses do not work yet; `bioadc test` says why"


def _toml(tables: Tables, heading: str) -> str:
    lines = [f"# {line}" for line in printable(heading).splitlines()]
    for name, table in tables.items():
        lines += ["", f"[{name}]"] if name and table else []
        for key, guess in table.items():
            shown = key if re.fullmatch(r"[A-Za-z0-9_]+", key) else json.dumps(key)
            doubt = f"  # CHECK: {printable(guess.doubt)}" if guess.doubt else ""
            lines.append(f"{shown} = {json.dumps(guess.value, ensure_ascii=False)}{doubt}")
    return "\n".join(lines) + "\n"
