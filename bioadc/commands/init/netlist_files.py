"""Finds the libraries that a netlist names, and the files that define what it only calls."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from bioadc.analog_models.circuit.spice.deck import SCHEMATICS, Deck, Edits, read_deck
from bioadc.analog_models.circuit.spice.libraries import MissingFile, walk
from bioadc.analog_models.circuit.spice.words import heading_of, model_name, split
from bioadc.base.errors import BioadcError
from bioadc.commands.init.design_text import relative
from bioadc.commands.init.guesses import Guess

_SUFFIXES = (".cir", ".ckt", ".inc", ".mod", ".net", ".sp", ".spc", ".spi", ".spice", ".sub")
_DEFINITION = re.compile(r"(?im)^\s*\.(?:subckt|model)\s+(\S+)")
#: What the open kits' devices are called, and the lines that load their typical corner.
_KITS = {
    r"sky130_fd_pr__\w+": [".lib sky130.lib.spice tt"],
    r"[np]fet_0\dv\d\w*": [".include design.ngspice", ".lib sm141064.ngspice typical"],
    r"sg13_lv_[np]mos": [".lib cornerMOSlv.lib mos_tt"],
    r"sg13_hv_[np]mos": [".lib cornerMOShv.lib mos_tt"],
}
_LEVELS_UP, _ROUNDS, _MOST_NEIGHBOURS, _HEAD_BYTES = 3, 8, 2000, 1 << 20


def is_netlist(path: Path) -> bool:
    """A `.lib` may be Liberty, and makers give their models any ending, so those are looked at."""
    if {each.lower() for each in path.suffixes} & {*_SUFFIXES, *SCHEMATICS}:
        return True
    return path.suffix.lower() not in (".v", ".sv", ".vhd", ".vhdl", ".f") and bool(_defined(path))


@dataclass
class NetlistFiles:
    """The main netlist, and what the keys `libraries` and `add` have to say for it to be read.

    `folder` is the design file's.
    """

    netlist: Path
    folder: Path
    libraries: list[Path]
    add: list[Guess] = field(default_factory=list)

    @classmethod
    def of(cls, files: Sequence[Path], include: Sequence[Path], folder: Path) -> "NetlistFiles":
        """The first file is the netlist, and the others are included."""
        found = cls(files[0], folder, list(include))
        found.add += [found._included(each) for each in files[1:]]
        found._find_libraries()
        for _ in range(_ROUNDS):
            if not (lines := found._definitions()):
                break
            found.add += lines
        return found

    def read(self) -> Deck:
        edits = Edits(add="\n".join(str(each.value) for each in self.add))
        try:
            return read_deck(
                self.netlist, self.folder, replace(edits, libraries=(*self.libraries,))
            )
        except MissingFile as error:
            raise MissingFile(str(error).replace("in `libraries`", "with --include")) from None

    def _included(self, path: Path, doubt: str = "") -> Guess:
        return Guess(f'.include "{relative(path, self.folder)}"', doubt)

    def _find_libraries(self) -> None:
        """A project often holds the file itself, some folders up."""
        try:
            self.read()
        except MissingFile:
            for folder in islice(self.netlist.absolute().parents, _LEVELS_UP):
                if folder in (Path.home(), *Path.home().parents):
                    break
                try:
                    replace(self, libraries=[*self.libraries, folder]).read()
                except BioadcError:
                    continue
                self.libraries.append(folder)
                return
            raise

    def _definitions(self) -> list[Guess]:
        """Lines that load the models and the subcircuits which nothing defines yet."""
        cards = self.read().cards
        known = {heading_of(card)[0] for card in cards if card.head == ".subckt"}
        known |= {model_name(card) for card in cards if card.head == ".model"}
        calls = (split(card)[0][1:] for card in cards if card.text[0] in "xdjmqs")
        wanted = {word for words in calls if not known.intersection(words) for word in words[-2:]}
        lines = [
            Guess(line, "the netlist loads no models for its transistors; is this your corner?")
            for pattern, kit in _KITS.items()
            if any(re.fullmatch(pattern, name) for name in wanted)
            for line in kit
        ]
        if wanted and not lines:
            for path in sorted(self._neighbours(), key=lambda each: len(str(each))):
                if names := wanted & _defined(path):
                    lines.append(self._included(path, f"it defines {min(names)}; is it the one?"))
                    wanted -= names
        return [line for line in lines if line.value not in [each.value for each in self.add]]

    def _neighbours(self) -> Iterator[Path]:
        for folder in (self.netlist.parent, *self.libraries):
            files = islice(walk(folder), _MOST_NEIGHBOURS)
            yield from (each for each in files if each.suffix.lower() in (*_SUFFIXES, ".lib"))


def _defined(path: Path) -> set[str]:
    if not os.path.isfile(path):
        return set()
    try:
        with path.open(encoding="latin-1") as file:
            return {name.lower() for name in _DEFINITION.findall(file.read(_HEAD_BYTES))}
    except OSError:
        return set()
