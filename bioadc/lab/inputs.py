"""The files that a command reads, which its --out must not replace."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from bioadc.lab.settings import Setup

_OPTIONS = ("recording", "noise", "config", "rtl", "chain", "liberty")


def files_read(
    options: Mapping[str, object], setups: Iterable[Setup], **more: object
) -> list[Path]:
    """Those in the options, and those that a design file or a chain's own file names."""
    given = {name: list(_paths({**options, **more}.get(name))) for name in _OPTIONS}
    folders = [each.parent for each in given["config"] + given["chain"]]
    named = [name for setup in setups for name in setup.summary()["digests"]]
    within = [path for each in folders for name in named if (path := each / name).exists()]
    return [path for paths in given.values() for path in paths] + within


def _paths(value: object) -> Iterator[Path]:
    for each in value if isinstance(value, list | tuple) else [value]:
        if isinstance(each, str | os.PathLike):
            yield Path(each).expanduser()
