"""Finds a file that a netlist names by its path on somebody else's machine."""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from pathlib import Path

from bioadc.base.errors import BioadcError

_MOST_ENTRIES = 300_000
_TCL_VARIABLE = re.compile(r"\$(?:::)?env\((\w+)\)|\$\{?::(\w+)\}?")


class MissingFile(BioadcError):
    """No folder holds it."""


class Libraries:
    """`folders` are searched in their order, and `$PDK_ROOT` after them."""

    def __init__(self, folders: Sequence[Path]) -> None:
        kit = os.environ.get("PDK_ROOT")
        self._groups = [list(folders), [Path(kit)] if kit else []]
        self._files: dict[Path, dict[str, list[Path]]] = {}
        #: For each file that was not where the netlist says: what was taken for it.
        self.taken: dict[str, Path] = {}

    def find(self, name: str, beside: Sequence[Path]) -> Path:
        """`beside` are the folders from which a relative path may count."""
        text = _TCL_VARIABLE.sub(lambda found: f"${{{found[1] or found[2]}}}", name)
        given = Path(os.path.expanduser(os.path.expandvars(text)))
        for folder in beside:
            if os.path.exists(folder / given):
                return _without_dots(folder / given)
        nearby = (_in_any_case(folder / given) for folder in beside)
        found = next(filter(None, nearby), None) or self._by_longest_tail(given)
        if found is None:
            raise MissingFile(
                f"cannot read {name}: there is no such file; name the folder that holds it in "
                "`libraries`, or set $PDK_ROOT"
            )
        self.taken[name] = found = _without_dots(found)
        return found

    def _by_longest_tail(self, given: Path) -> Path | None:
        for folders in self._groups:
            alike = [path for each in folders for path in self._called(given.name.lower(), each)]
            longest = max((_common_tail(given, path) for path in alike), default=0)
            best = {path.resolve(): path for path in alike if _common_tail(given, path) == longest}
            if len(best) > 1:
                one, other, *_ = sorted(best.values())
                raise BioadcError(
                    f"{given} could be {one} or {other}; narrow `libraries` to one of them"
                )
            if best:
                return best.popitem()[1]
        return None

    def _called(self, name: str, folder: Path) -> list[Path]:
        if folder not in self._files:
            self._files[folder] = {}
            for path in walk(folder):
                self._files[folder].setdefault(path.name.lower(), []).append(path)
        return self._files[folder].get(name, [])


def _without_dots(path: Path) -> Path:
    """Behind a link, `..` leads to the parent of the link's target, as it does for ngspice."""
    plain = Path(os.path.normpath(path))
    return plain if os.path.realpath(plain) == os.path.realpath(path) else path.resolve()


def _common_tail(one: Path, other: Path) -> int:
    pairs = zip(reversed(one.parts), reversed(other.parts), strict=False)
    return len(list(takewhile(lambda pair: pair[0].lower() == pair[1].lower(), pairs)))


def _in_any_case(path: Path) -> Path | None:
    if os.path.exists(path):
        return path
    if path == path.parent or len(path.parts) > 100 or not (folder := _in_any_case(path.parent)):
        return None
    try:
        names = sorted(name for name in os.listdir(folder) if name.lower() == path.name.lower())
    except OSError:
        return None
    if len(names) > 1:
        raise BioadcError(f"{path} could be {names[0]} or {names[1]}; rename one of them")
    return folder / names[0] if names else None


def walk(top: Path) -> Iterator[Path]:
    """Follows links, of which an installed kit is made, but enters each folder once."""
    seen, count = set(), 0
    for folder, inner, files in os.walk(top, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            inner.clear()
            continue
        seen.add(real)
        inner[:] = sorted(name for name in inner if not name.startswith("."))
        if (count := count + len(inner) + len(files)) > _MOST_ENTRIES:
            raise BioadcError(
                f"{top} holds over {_MOST_ENTRIES} files; name a smaller folder in `libraries`"
            )
        yield from (Path(folder, name) for name in files)
