"""The one exception that bioadc raises for bad input."""

from collections.abc import Iterable
from difflib import get_close_matches


class BioadcError(Exception):
    """Something the user can fix. The message is one line: the cause, then the fix."""


def unknown(kind: str, name: str, known: Iterable[str], *, otherwise: str = "") -> BioadcError:
    """The error for a name that is not among `known`, with the nearest one if any is near."""
    choices = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(name.lower(), choices, n=1, cutoff=0.6)
    if nearest:
        return BioadcError(f"no {kind} {name!r}; did you mean {choices[nearest[0]]!r}?")
    advice = otherwise or f"choose from {', '.join(choices.values())}"
    return BioadcError(f"no {kind} {name!r}; {advice}")


def install_extra(name: str) -> str:
    """How to install an extra. The project is not on PyPI, so its name would fetch another."""
    return f"in bioadc's source folder, run pip install '.[{name}]'"
