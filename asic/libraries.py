"""Where to look for a cell library when none is named."""

import os
from collections.abc import Sequence
from pathlib import Path

from bioadc.base.errors import BioadcError
from bioadc.base.folders import PathLike

_IN_A_PDK = (
    "sky130*/libs.ref/sky130_fd_sc_hd/lib/*tt_025C_1v80.lib*",
    "*/libs.ref/*/lib/*tt_025C*.lib*",
    "*/libs.ref/*stdcell*/lib/*typ*.lib*",
    "*/libs.ref/*/lib/*tt*.lib*",
    "*.lib*",
)
_DEBIANS = Path("/usr/share/qflow/tech")


def library_files(given: PathLike | Sequence[PathLike] | None) -> list[Path]:
    named = [given] if isinstance(given, str | os.PathLike) else given or ()
    return [Path(each).expanduser() for each in named] or [find_library()]


def find_library() -> Path:
    places = [(Path(root), each) for each in _IN_A_PDK if (root := os.environ.get("PDK_ROOT"))]
    for folder, pattern in (*places, (_DEBIANS, "osu*/osu*_stdcells.lib")):
        for path in sorted(folder.glob(pattern)):
            if path.is_file() and "_io" not in path.name:
                return path
    raise BioadcError(
        "no cell library found; give --liberty a .lib, set PDK_ROOT, or apt install "
        "qflow-tech-osu018"
    )
