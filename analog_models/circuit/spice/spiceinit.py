"""The lines of a `.spiceinit` that give a foundry's models their meaning. No other line is run."""

import re
from dataclasses import dataclass
from pathlib import Path

from bioadc.analog_models.circuit.spice.cards import Card, read_cards
from bioadc.analog_models.circuit.spice.libraries import Libraries
from bioadc.base.errors import BioadcError
from bioadc.base.files import read_text

NAME = ".spiceinit"

_MOST_BYTES = 1 << 20
#: ngspice expands `$` and runs what stands between backquotes, so a value must be a plain word.
_SETTING = re.compile(r"""(\w+)(?:\s*=\s*(?:"([\w.+-]+)"|([\w.+-]+)))?(?:\s+|$)""", re.A)
_ANY_SETTING = re.compile(r"""[^\s=]+(?:\s*=\s*(?:\([^)]*\)|"[^"]*"|\S+))?\s*""")
#: These are about the program and what it prints, and say nothing of the circuit.
NOT_OF_THE_CIRCUIT = {
    *("unixcom", "interactive", "controlswait", "num_threads", "ngdebug", "sourcepath"),
    *("sqrnoise", "interp", "autostop", "savecurrents", "keepopinfo", "seed", "rndseed"),
}


@dataclass(frozen=True)
class Spiceinit:
    """`settings` are those of `set`, as `name=value`. `models` are compiled device models."""

    settings: tuple[str, ...] = ()
    options: tuple[Card, ...] = ()
    models: tuple[Path, ...] = ()

    @property
    def behaviour(self) -> str:
        """The value of `ngbehavior`."""
        given = [each for each in self.settings if each.startswith("ngbehavior=")]
        return given[-1].partition("=")[2] if given else ""


def read_spiceinit(path: Path, libraries: Libraries) -> Spiceinit:
    settings, options, models = [], [], []
    for card in read_cards(read_text(path, _MOST_BYTES, "check it").split("\n"), str(path)):
        command, rest = card.head.lower(), card.text[len(card.head) :].strip()
        if command == "set":
            settings += _plain_settings(rest)
        elif command in ("option", "options") and (plain := _plain_settings(rest)):
            options.append(card.rewritten(" ".join([".options", *plain])))
        elif command in ("osdi", "pre_osdi"):
            try:
                models.append(libraries.find(rest.strip("\"'"), [path.parent]))
            except BioadcError as error:
                raise card.error(str(error)) from None
    return Spiceinit(tuple(settings), tuple(options), tuple(models))


def _plain_settings(text: str) -> list[str]:
    found = (_SETTING.fullmatch(each) for each in _ANY_SETTING.findall(text.lower()))
    return [
        "=".join(filter(None, each.groups()))
        for each in found
        if each and each[1] not in NOT_OF_THE_CIRCUIT
    ]
