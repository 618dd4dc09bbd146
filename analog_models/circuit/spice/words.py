"""A card cut into its plain words and its `name=value` pairs."""

import re

from bioadc.analog_models.circuit.spice.cards import Card

GROUND = "0"

_BRACED = r"\{(?:[^{}]|\{[^{}]*\})*\}|'[^']*'|\"[^\"]*\""
_WORD = re.compile(rf"{_BRACED}|[^\s,(){{}}'\"=]+(?:\([^\s(),]*\)(?<=pad\d\)))?|[^\s,()]")
_ASSIGNED = re.compile(rf"{_BRACED}|(?<![\w.])([^\W\d][\w.]*)\s*=(?!=)")


def node_named(name: str) -> str:
    return GROUND if name.lower() == "gnd" else name.lower()


def assignments(text: str, card: Card) -> dict[str, str]:
    """`a=1 b = 2 * a`, where a value needs no braces."""
    names = [found for found in _ASSIGNED.finditer(text) if found[1]]
    if not names or text[: names[0].start()].strip(" \t,("):
        raise card.error("write each parameter as name=value")
    ends = [found.start() for found in names[1:]] + [len(text)]
    return {f[1]: text[f.end() : end].strip(" \t,") for f, end in zip(names, ends, strict=True)}


def split(card: Card) -> tuple[list[str], dict[str, str]]:
    """Its plain words, and the `name=value` pairs that follow them."""
    text = card.text.replace("params:", " params: ")
    first = next((found.start() for found in _ASSIGNED.finditer(text) if found[1]), len(text))
    pairs = assignments(text[first:], card) if text[first:] else {}
    words = _WORD.findall(text[:first]) or [""]
    for name, value in pairs.items():
        if value.count(")") > value.count("("):  # closes the list, as in sw(ron=1)
            pairs[name] = value.removesuffix(")").strip()
        if card.head.startswith(".opt"):  # flags may follow
            pairs[name] = (_WORD.findall(value) or [""])[0]
    return words, pairs


def after_words(card: Card, count: int) -> str:
    """The text that follows its first `count` words."""
    ends = [found.end() for found in _WORD.finditer(card.text)]
    rest = card.text[ends[min(count, len(ends)) - 1] :]
    return rest.lstrip(" \t,)")


def call_of(card: Card) -> tuple[list[str], str]:
    """The nodes of an `X` card, and the subcircuit that it calls."""
    *nodes, name = [word for word in split(card)[0][1:] if word != "params:"] or [""]
    return nodes, name


def heading_of(card: Card) -> tuple[str, list[str]]:
    """The name and the ports of a `.subckt` card."""
    name, *ports = [word for word in split(card)[0][1:] if word != "params:"] or [""]
    return name, ports


def model_name(card: Card) -> str:
    """Of a `.model` card, without the number that each bin of a transistor's model has."""
    return re.sub(r"\.\d+$", "", [*card.text.split(None, 2), ""][1])
