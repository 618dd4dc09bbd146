"""The files of a design, with `.f` lists opened."""

import os
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path

from bioadc.base.errors import BioadcError
from bioadc.base.files import read_text

_MOST_FILES, _DEEPEST = 2000, 16


@dataclass
class FileList:
    verilog: list[Path] = field(default_factory=list)
    vhdl: list[Path] = field(default_factory=list)
    liberty: list[Path] = field(default_factory=list)
    lists: list[Path] = field(default_factory=list)
    include: list[Path] = field(default_factory=list)
    defines: list[str] = field(default_factory=list)
    data_folders: list[Path] = field(default_factory=list)  # more places for `$readmemh` to look

    @property
    def files(self) -> list[Path]:
        return [*self.lists, *self.verilog, *self.vhdl, *self.liberty]

    def add(self, path: Path, depth: int = 0) -> None:
        suffix = Path(path.name.lower().removesuffix(".gz")).suffix
        if not path.is_file():
            why = "it is a folder" if path.is_dir() else "no such file"
            raise BioadcError(f"cannot read {path}: {why}; check --rtl or rtl.files")
        if len(self.files) >= _MOST_FILES:
            raise BioadcError(f"a design may have {_MOST_FILES} files; give the digital half alone")
        if suffix == ".f":
            self._add_list(path, depth)
        elif not any(map(path.samefile, self.files)):
            kinds = {".vhd": self.vhdl, ".vhdl": self.vhdl, ".lib": self.liberty}
            kinds.get(suffix, self.verilog).append(path)

    def _add_list(self, path: Path, depth: int) -> None:
        if depth > _DEEPEST:
            raise BioadcError(
                f"{path} lists itself, or lists nest over {_DEEPEST} deep; correct the list"
            )
        self.lists.append(path)
        text = read_text(path, 2**20, "check the list").replace("\\", "/")
        text = re.sub(r"(?s)/\*.*?\*/|(?:^|(?<=\s))(?://|#)[^\n]*", " ", text)
        try:
            words = iter(shlex.split(os.path.expandvars(re.sub(r"\$\((\w+)\)", r"${\1}", text))))
        except ValueError:
            raise BioadcError(f"{path} has a quote that does not close; correct it") from None

        def found(name: str) -> Path:
            """Tools differ on whether a path counts from the list or from where they run."""
            beside = path.parent / name
            return Path(name) if not beside.exists() and Path(name).exists() else beside

        for word in words:
            if word.startswith("+incdir+"):
                self.include += map(found, filter(None, word.split("+")[2:]))
            elif word.startswith("+define+"):
                self.defines += filter(None, word.split("+")[2:])
            elif word.startswith("-I"):
                self.include.append(found(word[2:] or next(words, "")))
            elif word.startswith("-D"):
                self.defines.append(word[2:] or next(words, ""))
            elif word in ("-f", "-F"):
                self._add_list(found(next(words, "")), depth + 1)
            elif word == "-y":
                for each in sorted(found(next(words, "")).glob("*.*v")):
                    self.add(each, depth + 1)
            elif word in ("--top", "--top-module", "-top", "-s", "-timescale", "--timescale"):
                next(words, "")
            elif not word.startswith(("-", "+")):  # any other option is a simulator's
                self.add(found(word), depth + 1)
