"""ngspice in a child process, with one circuit loaded, and its complaints as one line."""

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

from bioadc.analog_models.circuit.devices.circuit import Circuit
from bioadc.analog_models.circuit.devices.sources import Source
from bioadc.analog_models.circuit.ngspice.deck import spelt, used_cards
from bioadc.analog_models.circuit.spice import spiceinit
from bioadc.analog_models.circuit.spice.cards import Card
from bioadc.analog_models.circuit.spice.dialects import needs_compatibility
from bioadc.analog_models.circuit.spice.words import split
from bioadc.base.errors import BioadcError
from bioadc.base.text import printable
from bioadc.base.tools import Tool

PATIENCE_S = 300.0

_CHILD = Path(__file__).with_name("child.py")
_CHATTER = re.compile(
    r"(?i)note:|warning|trying gmin|supplies reduced|using sparse|.*initialization|.*no event nodes"
)
_OUR_LINE_NUMBER = r"(?i)((error )?on line|netlist line no\.) \d+( or its substitute)? ?:? ?"
_SAFE_NAME = re.compile(r"[\w.]+")
_DRAW = re.compile(r"(?<![\w.])a?(gauss|unif)(?=\s*\()")
#: In the place of the functions that draw at random, for the nominal chip.
_MEANS = (".func bioadc_gauss(mean,b,c) {mean}", ".func bioadc_unif(mean,b) {mean}")


@cache
def library() -> str | None:
    return os.environ.get("BIOADC_NGSPICE") or find_library("ngspice")


class _Library(Tool):
    def find(self) -> list[str] | None:
        return [sys.executable, "-I", "-S", str(_CHILD), path] if (path := library()) else None

    def identity(self) -> str:
        return f"{library()} {self.version()}"


NGSPICE = _Library("ngspice", "apt install libngspice0, or name that library in $BIOADC_NGSPICE")


def require_library(why: str) -> None:
    if not library():
        raise BioadcError(f"{why}, which takes ngspice's shared library; on Debian, {NGSPICE.get}")


def in_command(name: str, card: Card) -> str:
    """ngspice's commands can reach a shell, so no strange name goes into one."""
    if not _SAFE_NAME.fullmatch(spelt(name)):
        raise card.error(f"for ngspice, name {name} with letters, digits and _ only")
    return spelt(name)


def by_our_names(vectors: Iterable[str]) -> dict[str, str]:
    """ngspice calls the vector of node 5 `V(5)`."""
    return {each[2:-1] if each[:2] in ("V(", "v(") else each: each for each in vectors}


class Ngspice:
    """`sources` says what follows the nodes of some top-level sources.

    The netlist overrules the lines in `first`, and `last` overrules it. `cards` stand in for the
    circuit's own. `seed` is for its random values, and with 0 they take their means.
    """

    def __init__(
        self,
        circuit: Circuit,
        sources: Mapping[str, str],
        first: Iterable[str] = (),
        last: Iterable[str] = (),
        *,
        seed: int = 0,
        cards: Iterable[Card] | None = None,
    ) -> None:
        require_library(f"{circuit.deck.file} is to run in ngspice")
        self._file, init = circuit.deck.file, circuit.deck.init
        if cards is None:  # an island would make its matrix singular
            first = [*first, *(f"rbioadc{n} {i} 0 1" for n, i in enumerate(circuit.islands))]
        cards = list(used_cards(circuit) if cards is None else cards)
        sources = {**_standing_still(circuit), **sources}
        replaced = {circuit.devices[name].card.place: rest for name, rest in sources.items()}
        self._lines: list[str | Card] = ["bioadc", f".param pi={math.pi!r}", *first]
        takes_means = circuit.is_random and not seed
        if takes_means:
            self._lines += _MEANS
        for card in cards:
            if card.place in replaced and card.text[0] in "vi":
                card = card.rewritten(" ".join([*split(card)[0][:3], replaced[card.place]]))
            elif takes_means:
                card = card.rewritten(_DRAW.sub(r"bioadc_\1", card.text))
            self._lines.append(card)
        self._lines += [f".param {name}={value!r}" for name, value in circuit.netlist.parameters]
        self._lines += [*last, ".end"]
        deck = [spelt(each.text if isinstance(each, Card) else each) for each in self._lines]

        scratch = tempfile.TemporaryDirectory(prefix="bioadc-")
        self._log = Path(scratch.name, "ngspice.log")
        Path(scratch.name, spiceinit.NAME).write_text("*\n")  # else it reads the one in $HOME
        commands = [f"set {each}" for each in (*init.settings, "ng_nomodcheck", "num_threads=1")]
        if needs_compatibility(cards) and not re.search("ps|lt", init.behaviour):
            commands.append("set ngbehavior=ltpsa")
        for number, path in enumerate(init.models):
            Path(scratch.name, f"model{number}.osdi").symlink_to(path.absolute())
            commands.append(f"osdi ./model{number}.osdi")
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                NGSPICE.command(),
                cwd=scratch.name,
                env={name: each for name, each in os.environ.items() if "USERINIT" not in name},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,  # so that Ctrl-C reaches only us
            )
        self.close = weakref.finalize(self, _stop, self._process, scratch)
        self.ask(([*commands, f"setseed {seed or 1}"], deck))
        if re.search(r"(?im)^\s*error", self._log.read_text(errors="replace")):
            raise self.failure("cannot read the circuit")

    def __enter__(self) -> "Ngspice":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def final_values(self, command: str) -> dict[str, float]:
        """Each vector's last value after an analysis; none if that fails."""
        found = self.call("final_values", command)
        return {name: found[vector] for name, vector in by_our_names(found).items()}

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
        place = self._place(said) or self._file
        said = re.sub(_OUR_LINE_NUMBER, "", said).strip()
        return BioadcError(printable(f"{place}: ngspice {what}: {said or 'it gave no reason'}"))

    def _place(self, said: str) -> str | None:
        if found := re.search(r"(?i)line (?:no\. )?(\d+)", said):
            line = self._lines[min(int(found[1]), len(self._lines)) - 1]
            if isinstance(line, Card):
                return line.place
        words = set(re.findall(r"[^\s,:\"'\[\]]+", said.lower()))
        words |= {word.rpartition(".")[2] for word in words}
        cards = (each for each in self._lines if isinstance(each, Card) and each.is_element)
        return next((card.place for card in cards if card.head in words), None)


def _standing_still(circuit: Circuit) -> dict[str, str]:
    """ngspice would stop at each corner of a pulse that has no height."""
    sources = (each for name, each in circuit.of_kind(Source).items() if "." not in name)
    return {each.name: f"dc {each.value!r}" for each in sources if each.resting_value is not None}


def _stop(process: subprocess.Popen[bytes], scratch: tempfile.TemporaryDirectory[str]) -> None:
    process.kill()
    try:
        process.communicate()
    finally:
        scratch.cleanup()
