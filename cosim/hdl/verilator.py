"""Verilator as a reader of Verilog: its preprocessor, its parser and its lint."""

import os
import subprocess
from collections.abc import Sequence
from pathlib import Path

from bioadc.base.builds import package_folder
from bioadc.base.errors import BioadcError

_PATIENCE_S = 60


def language(systemverilog: bool) -> list[str]:
    return ["--default-language", "1800-2017" if systemverilog else "1364-2005"]


def run_verilator(arguments: Sequence[str], folder: Path) -> subprocess.CompletedProcess[str]:
    root = package_folder("verilator")
    try:
        return subprocess.run(
            [str(root / "bin" / "verilator_bin"), *arguments],
            cwd=folder,
            env={**os.environ, "VERILATOR_ROOT": str(root)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_PATIENCE_S,
        )
    except subprocess.TimeoutExpired:
        raise BioadcError(
            f"Verilator was still reading the design after {_PATIENCE_S} s; "
            "look for a loop or a macro that never ends"
        ) from None
