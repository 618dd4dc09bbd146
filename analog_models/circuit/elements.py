"""One card read as an element that the native solver models."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from bioadc.analog_models.circuit.behavioural import BEHAVIOURAL, Sum, read_sum
from bioadc.analog_models.circuit.cards import Card, Unsupported
from bioadc.analog_models.circuit.expressions import Scope
from bioadc.analog_models.circuit.waveforms import Waveform, pulse, pwl
from bioadc.base.errors import unknown
from bioadc.base.units import ZERO_CELSIUS

GROUND = "0"

_BRACED = r"\{(?:[^{}]|\{[^{}]*\})*\}|'[^']*'|\"[^\"]*\""
_WORD = re.compile(rf"{_BRACED}|[^\s,(){{}}'\"=]+(?:\([^\s(),]*\)(?<=pad\d\)))?|[^\s,()]")
_ASSIGNED = re.compile(rf"{_BRACED}|(?<![\w.])([^\W\d][\w.]*)\s*=(?!=)")
_OTHER_SHAPES = {"sin", "sine", "exp", "sffm", "am", "trnoise", "trrandom", "external"}
_SOURCE_WORDS = {"dc", "ac", "distof1", "distof2", "pulse", "pwl", *_OTHER_SHAPES}
_FOREIGN = {"a": "an XSPICE model", "d": "a diode"}
_FOREIGN |= dict.fromkeys("jmqz", "a transistor") | dict.fromkeys("optuy", "a transmission line")
_FOREIGN |= {"n": "a compiled model", "w": "a switch worked by a current"}
_ZERO_OHMS = 1e-3  # as ngspice has it


@dataclass(frozen=True)
class Switch:
    vt: float = 0.0
    vh: float = 0.0
    ron: float = 1.0
    roff: float = 1e12
    starts_on: bool = False


@dataclass(frozen=True)
class Element:
    """`value` is in ohms, farads or henries, or a gain or a DC value; `copies` stand in parallel.

    `nodes` ends with the controlling pair of E, G and S. `others` are the source that F and H
    sense, or the inductors that K couples. An E or G with a `sum` follows that instead. `drift`
    is a resistor's tc1 and tc2.
    """

    kind: str
    card: Card
    nodes: tuple[str, ...]
    value: float = 1.0
    copies: float = 1.0
    others: tuple[str, ...] = ()
    initial: float | None = None
    noisy: bool = True
    kelvin: float | None = None
    waveform: Waveform | None = None
    switch: Switch = Switch()
    sum: Sum | None = None
    drift: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Instance:
    """Where a card stands. `given` are the parameters that its caller set."""

    path: str
    ports: Mapping[str, str]
    globals: Collection[str]
    scope: Scope
    models: dict[str, tuple[Card, Scope]]
    copies: float = 1.0
    given: frozenset[str] = field(default=frozenset())

    def node(self, name: str) -> str:
        name = GROUND if name == "gnd" else name
        return name if name in self.globals else self.ports.get(name, self.path + name)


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


def read_element(card: Card, at: Instance, taken: bool) -> Element:
    kind = card.text[0]
    if kind in _FOREIGN:
        raise card.error(f"{card.head} is {_FOREIGN[kind]}", Unsupported)
    if kind not in "rclkviefghsb":
        raise card.error(f"{card.head[:40]} is no element of SPICE; start a comment with *")
    if kind == "b" or (kind in "efgh" and BEHAVIOURAL.search(card.text)):
        return _behavioural(card, at)
    if kind in "vi":
        card = card._replace(text=re.sub(r"\b(dc|ac|pulse|pwl|sine?)\s*=", r"\1 ", card.text))
    words, pairs = split(card)
    words = [word for word in words[1:] if word not in ("vcvs", "vccs", "cccs", "ccvs")]
    count = {"e": 4, "g": 4, "s": 4, "k": 0}.get(kind, 2)
    named = {"f": 1, "h": 1, "k": 2}.get(kind, 0)
    rest = words[count + named :]
    for key in {"r": ("r", "resistance"), "c": ("c", "cap", "capacitance")}.get(kind, (kind,)):
        rest += [pairs.pop(key)] if key in pairs else []
    if len(words) < count + named or not (rest or kind in "vi"):
        needs = [f"{count} nodes"] * bool(count) + ["the name of what it senses"] * bool(named)
        last = "a model" if kind == "s" else "a value"
        raise card.error(f"{card.head} needs {', '.join(needs)} and {last}")

    def take(key: str, default: float) -> float:
        return at.scope.value(pairs.pop(key), card) if key in pairs else default

    nodes = tuple(map(at.node, words[:count]))
    element = Element(kind, card, nodes, others=tuple(at.path + w for w in words[count:][:named]))
    if kind in "rclfgi":
        element = replace(element, copies=at.copies * take("m", 1.0))
    elif at.copies != 1 and kind != "e":
        raise card.error(f"{card.head} is in an instance with m=", Unsupported)
    if element.copies <= 0:
        raise card.error(f"m of {card.head} must be above 0")
    if kind in "vi":
        element = _source(element, rest, take("td", 0.0), take("r", -1.0), at.scope, taken)
    elif kind == "s":
        element = replace(element, switch=_switch(card, rest, at))
    elif any(word in at.models for word in rest):
        raise card.error(f"{card.head} has a model", Unsupported)
    elif len(rest) > 1:
        # ngspice reads the rest of such a line, or refuses it.
        raise card.error(f"{card.head} has {rest[1]} after its value", Unsupported)
    else:
        element = replace(element, value=at.scope.value(rest[0], card))
    if kind in "cl" and "ic" in pairs:
        element = replace(element, initial=take("ic", 0.0))
    if kind == "r":
        kelvin = take("temp", 0.0) + ZERO_CELSIUS if "temp" in pairs else None
        noisy = bool(take("noisy", take("noise", 1.0)))
        element = replace(element, value=element.value or _ZERO_OHMS, noisy=noisy, kelvin=kelvin)
        element = replace(element, drift=(take("tc1", take("tc", 0.0)), take("tc2", 0.0)))
    for key, text in pairs.items():
        if not (key in ("tc", "tc1", "tc2", "dtemp") and re.fullmatch(r"[0., ]+", text)):
            raise card.error(f"{card.head} has {key}=", Unsupported)
    return element


def _behavioural(card: Card, at: Instance) -> Element:
    kind, ends, given = read_sum(card, at.scope)
    if at.copies != 1:
        raise card.error(f"{card.head} is in an instance with m=", Unsupported)
    volts = tuple((at.node(node), weight) for node, weight in given.volts)
    currents = tuple((at.path + name, weight) for name, weight in given.currents)
    nodes = (*map(at.node, ends), *(node for node, _ in volts))
    return Element(kind, card, nodes, sum=Sum(volts, currents, given.constant))


def _source(
    element: Element, words: list[str], delay: float, repeat: float, scope: Scope, taken: bool
) -> Element:
    card = element.card
    parts: dict[str, list[str]] = {"dc": []}
    latest = "dc"
    for word in words:
        if word in _SOURCE_WORDS:
            parts.setdefault(latest := word, [])
        else:
            parts[latest].append(word)
    shapes = [shape for shape in parts if shape in ("pulse", "pwl", *_OTHER_SHAPES)]
    if len(parts["dc"]) > 1 or len(shapes) > 1:
        raise card.error(f"cannot read the waveform of {card.head}", Unsupported)
    levels = parts["dc"]
    if not levels and shapes and shapes[0] in ("pulse", "pwl", "sin", "sine", "exp", "sffm"):
        levels = parts[shapes[0]][shapes[0] == "pwl" :]
    element = replace(element, value=scope.value(levels[0], card) if levels else 0.0)
    if taken or not shapes:
        return element
    if shapes[0] in _OTHER_SHAPES:
        raise card.error(f"{card.head} has the waveform {shapes[0].upper()}", Unsupported)
    numbers = [scope.value(word, card) for word in parts[shapes[0]]]
    shape = pulse(numbers, card) if shapes[0] == "pulse" else pwl(numbers, delay, repeat, card)
    return replace(element, waveform=shape)


def _switch(card: Card, words: list[str], at: Instance) -> Switch:
    if words[0] not in at.models:
        raise card.error(str(unknown("model", words[0], at.models, otherwise="add a .model")))
    if words[1:] not in ([], ["on"], ["off"]):
        raise card.error(f"only ON or OFF may follow the model of {card.head}")
    model, scope = at.models[words[0]]
    heading, pairs = split(model)
    if heading[2:] != ["sw"] or pairs.keys() - {"vt", "vh", "ron", "roff"}:
        raise model.error(f"{words[0]} is no SW model of vt, vh, ron and roff", Unsupported)
    values = {key: scope.value(text, model) for key, text in pairs.items()}
    switch = Switch(**values, starts_on=words[1:] == ["on"])
    if min(switch.ron, switch.roff) <= 0:
        raise model.error("ron and roff must be above 0")
    return switch
