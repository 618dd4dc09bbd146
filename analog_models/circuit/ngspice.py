"""ngspice in a child process: the deck that it gets, and its complaints as one line."""

import math
import os
import pickle
import re
import select
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Iterable, Mapping
from ctypes.util import find_library
from functools import cache
from pathlib import Path
from typing import Any

from bioadc.analog_models.circuit.cards import Card
from bioadc.analog_models.circuit.dialects import needs_compatibility
from bioadc.analog_models.circuit.elements import split
from bioadc.analog_models.circuit.netlist import Netlist, Parameters
from bioadc.base.errors import BioadcError
from bioadc.base.text import printable

PATIENCE_S = 300.0

_CHILD = Path(__file__).with_name("ngspice_child.py")
_CHATTER = re.compile(
    r"(?i)note:|warning|trying gmin|supplies reduced|using sparse|.*initialization"
)
_ONE_VALUE = re.compile(r"""[\w.]+|\{[^{}]*\}|'[^']*'|"[^"]*\"""")
_OUR_LINE_NUMBER = r"(?i)((error )?on line|netlist line no\.) \d+( or its substitute)? ?:? ?"
_SAFE_NAME = re.compile(r"[\w.]+")


@cache
def library() -> str | None:
    return os.environ.get("BIOADC_NGSPICE") or find_library("ngspice")


def require_library(why: str) -> None:
    if not library():
        raise BioadcError(
            f"{why}, which takes ngspice's shared library; on Debian, apt install libngspice0, or "
            "name it in $BIOADC_NGSPICE"
        )


def spelt(name: str) -> str:
    """As ngspice has it, with `_` for each byte beyond ASCII."""
    return re.sub(rb"[\x80-\xff]", b"_", name.encode()).decode()


def in_command(name: str, card: Card) -> str:
    """ngspice's commands can reach a shell, so no strange name goes into one."""
    if not _SAFE_NAME.fullmatch(spelt(name)):
        raise card.error(f"for ngspice, name {name} with letters, digits and _ only")
    return spelt(name)


class Ngspice:
    """One circuit, loaded. `sources` says what follows the nodes of some top-level sources.

    None takes a source out. The netlist overrules the lines in `first`, and `last` overrules it.
    """

    def __init__(
        self,
        netlist: Netlist,
        parameters: Parameters,
        sources: Mapping[str, str | None],
        first: Iterable[str] = (),
        last: Iterable[str] = (),
    ) -> None:
        require_library(f"{netlist.deck.file} is to run in ngspice")
        self._netlist = netlist
        replaced = {netlist.top[name]: rest for name, rest in sources.items()}
        self._lines: list[str | Card] = ["bioadc", f".param pi={math.pi!r}", *first]
        for card in netlist.deck.cards:
            if card not in replaced:
                self._lines.append(_braced(card))
            elif rest := replaced[card]:
                self._lines.append(card._replace(text=" ".join([*split(card)[0][:3], rest])))
        self._lines += [*(f".param {name}={value!r}" for name, value in parameters), *last, ".end"]
        deck = [spelt(each.text if isinstance(each, Card) else each) for each in self._lines]

        scratch = tempfile.TemporaryDirectory(prefix="bioadc-")
        self._log = Path(scratch.name, "ngspice.log")
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", str(_CHILD)],
                cwd=scratch.name,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
            )
        self.close = weakref.finalize(self, _stop, self._process, scratch)
        commands = ["set ng_nomodcheck", "set num_threads=1"]
        commands += ["set ngbehavior=ltpsa"] * needs_compatibility(netlist.deck.cards)
        self.ask((library(), commands, deck))
        if re.search(r"(?im)^\s*error", self._log.read_text(errors="replace")):
            raise self.failure("cannot read the circuit")

    def call(self, method: str, *arguments: Any) -> Any:
        return self.ask((method, *arguments))

    def ask(self, request: Any) -> Any:
        process = self._process
        assert process.stdin and process.stdout
        try:
            process.stdin.write(pickle.dumps(request))
            process.stdin.flush()
            if select.select([process.stdout], [], [], PATIENCE_S)[0]:
                return pickle.load(process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise self.failure("crashed" if process.wait() < 0 else "gave up") from None
        raise self.failure(f"made no headway in {PATIENCE_S:g} s")

    def failure(self, what: str) -> BioadcError:
        """Ends the process, and says why in ngspice's own words."""
        lines = [line.strip() for line in self._log.read_text(errors="replace").splitlines()]
        self.close()
        lines = [line for line in dict.fromkeys(lines) if line]
        singular = [line for line in lines if "singular matrix" in line][-1:]
        causes = [line for line in lines if not _CHATTER.match(line)][:3]
        causes = [line for line in causes if not re.search("interrupted|aborted|exit", line)]
        said = re.sub(r"\s+", " ", " ".join([*causes, *singular]))[:300]
        place = self._place(said) or self._netlist.deck.file
        said = re.sub(_OUR_LINE_NUMBER, "", said).strip()
        return BioadcError(printable(f"{place}: ngspice {what}: {said or 'it gave no reason'}"))

    def _place(self, said: str) -> str | None:
        if found := re.search(r"(?i)line (?:no\. )?(\d+)", said):
            line = self._lines[min(int(found[1]), len(self._lines)) - 1]
            if isinstance(line, Card):
                return line.place
        words = set(re.findall(r"[^\s,:\"'\[\]]+", said.lower()))
        words |= {word.rpartition(".")[2] for word in words}
        cards = (each for each in self._lines if isinstance(each, Card) and each.text[0] != ".")
        return next((card.place for card in cards if card.head in words), None)


def _braced(card: Card) -> Card:
    """Of `.param a=1 b=a * 2`, ngspice would drop the `* 2`; on `.param a=1, b=2` it hangs."""
    is_param = card.head in (".param", ".params")
    if not (is_param or card.head == ".subckt" or card.text[0] == "x"):
        return card
    if is_param and not re.match(r"\S+\s+[\w.]+\s*=", card.text):  # a function
        return card
    words, pairs = split(card)
    for name, text in pairs.items():
        if not _ONE_VALUE.fullmatch(text):
            inner = re.sub(r"'([^']*)'", r"(\1)", text).replace("{", "(").replace("}", ")")
            pairs[name] = f"{{{inner}}}"
    head = [".param"] if is_param else words
    return card._replace(text=" ".join([*head, *map("=".join, pairs.items())])) if pairs else card


def _stop(process: subprocess.Popen[bytes], scratch: tempfile.TemporaryDirectory[str]) -> None:
    process.kill()
    try:
        process.communicate()
    finally:
        scratch.cleanup()
