"""Writes a digital half as Verilog."""

from pathlib import Path

from bioadc.folders import PathLike
from bioadc.settings import Settings, prepare


def verilog(
    name: str,
    *,
    out: PathLike,
    preset: str | None = None,
    set: Settings | None = None,
    config: PathLike | None = None,
) -> Path:
    """Write a chain's digital half into the folder `out`, and give the file's path."""
    design = prepare(name, "ecg", preset=preset, set=set, config=config).chain.design
    path = Path(out, f"{design.top}.v")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(design.verilog, encoding="utf-8")
    return path
