"""A first design file for a user's RTL, netlist, or both."""

import os
from collections.abc import Sequence
from pathlib import Path

from bioadc.base.errors import BioadcError
from bioadc.base.folders import PathLike
from bioadc.commands.init.design_text import Tables, design_text, relative
from bioadc.commands.init.guesses import Guess
from bioadc.commands.init.netlist import NetlistDraft, try_design_file
from bioadc.commands.init.netlist_files import NetlistFiles, is_netlist
from bioadc.commands.init.rtl import guess_rtl
from bioadc.cosim.chains import is_user_chain
from bioadc.lab.design_file import CONFIG_FORMAT
from bioadc.lab.settings import prepare


def init(
    files: PathLike | Sequence[PathLike],
    *,
    chain: PathLike | None = None,
    top: str | None = None,
    out: PathLike = "design.toml",
    include: PathLike | Sequence[PathLike] = (),
    part: str | None = None,
) -> Path:
    """Write a design file for these sources and netlists, and give its path. It replaces no file.

    `include` are folders in which to look for the files that they include. `part` says whether the
    netlist is a "converter" or a "front_end"; by default that is guessed, and so is its `chain`.
    """
    path, given, folders = Path(out).expanduser(), _paths(files), _paths(include)
    if os.path.lexists(path):
        raise BioadcError(f"{path} exists, and init replaces nothing; name another with --out")
    if not path.parent.is_dir():
        raise BioadcError(f"there is no folder {path.parent}; make it, or choose another --out")
    netlists = [each for each in given if is_netlist(each)]
    sources, draft = [each for each in given if each not in netlists], None
    if netlists:
        found = NetlistFiles.of(netlists, folders, path.parent)
        draft = NetlistDraft.of(found, None if sources else top, part, has_rtl=bool(sources))
    elif part is not None:
        raise BioadcError("--part says what a netlist is, and none is given; drop it")
    ours = prepare(chain or (draft.chain_name if draft else None), "ideal").chain
    name = relative(chain, path.parent) if chain and is_user_chain(chain) else ours.name
    doubt = "" if chain else "--chain chooses another"
    tables: Tables = {"": {"format": Guess(CONFIG_FORMAT), "chain": Guess(name, doubt)}}
    verdict = ""
    if sources or not draft:
        rtl, verdict = guess_rtl(sources, folders, top, ours, path)
        tables |= rtl
    if draft:
        draft.add_to(tables, ours)
    with path.open("x", encoding="utf-8") as file:
        file.write(design_text(tables, verdict))
    if draft:
        verdict = f"{try_design_file(path, tables)}\n{verdict}"
        path.write_text(design_text(tables, verdict), encoding="utf-8")
    return path


def _paths(given: PathLike | Sequence[PathLike]) -> list[Path]:
    listed = [given] if isinstance(given, str | os.PathLike) else given
    return [Path(each).expanduser() for each in listed]
