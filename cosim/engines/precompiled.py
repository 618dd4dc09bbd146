"""Precompiled headers. A simulator's header takes longer to parse than a design to compile."""

from collections.abc import Sequence
from pathlib import Path

from bioadc.base.builds import cached
from bioadc.base.tools import COMPILER, Tool


def precompiled(header: str, tool: Tool, flags: Sequence[str]) -> list[str]:
    """The compiler arguments that include `tool`'s `header` in a build with these `flags`."""
    # GCC falls back on the header itself where the precompiled one does not fit. Clang stops.
    if "clang" in COMPILER.version():
        return []

    def build(folder: Path) -> None:
        (folder / "header.h").write_text(f"#include <{header}>\n")
        COMPILER.run([*flags, "-x", "c++-header", "header.h", "-o", "header.h.gch"], folder)

    folder = cached("headers", [header, *flags, tool.identity(), COMPILER.identity()], build)
    return ["-include", str(folder / "header.h")]
