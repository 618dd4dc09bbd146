"""A deck flattened into elements with numbers, and a list of what only ngspice can run."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from bioadc.analog_models.circuit.cards import MOST_NESTING, Card, Deck, Unsupported
from bioadc.analog_models.circuit.elements import (
    GROUND,
    Element,
    Instance,
    assignments,
    read_element,
    split,
)
from bioadc.analog_models.circuit.expressions import Scope
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.units import ZERO_CELSIUS

MOST_ELEMENTS = 20_000

_FUNCTION = re.compile(r"\.(?:func|param)\s+(\w+)\s*\(([^()]*)\)\s*=?\s*(.+)")
_INITIAL = re.compile(r"v\s*\(\s*(\S+?)\s*\)\s*=\s*(\{[^}]*\}|'[^']*'|[^\s,]+)")
_DECLARATIONS = (".param", ".func", ".model")

#: Values for the top level's `.param`s.
Parameters = tuple[tuple[str, float], ...]


@dataclass
class Netlist:
    """Names inside an instance start with its path, as in `x1.x2.out`."""

    deck: Deck
    elements: dict[str, Element] = field(default_factory=dict)
    #: Why the native solver cannot run it, by the name of each element or statement.
    foreign: dict[str, BioadcError] = field(default_factory=dict)
    #: The top level's cards, by the name of their element.
    top: dict[str, Card] = field(default_factory=dict)
    initial_volts: dict[str, float] = field(default_factory=dict)
    kelvin: float = ZERO_CELSIUS + 27
    #: Where a resistor has the value that its card gives.
    nominal_kelvin: float = ZERO_CELSIUS + 27

    @property
    def nodes(self) -> list[str]:
        named = (node for each in self.elements.values() for node in each.nodes)
        return [node for node in dict.fromkeys(named) if node != GROUND]

    @property
    def loose_ends(self) -> list[str]:
        """Nodes that only one passive part touches; none if some elements were not read."""
        touched = Counter(node for each in self.elements.values() for node in each.nodes)
        ends = (n for each in self.elements.values() if each.kind in "rcls" for n in each.nodes)
        return [] if self.foreign else [n for n in ends if touched[n] == 1 and n != GROUND]


@dataclass
class _Definition:
    card: Card | None = None
    outer: "_Definition | None" = None
    body: list[Card] = field(default_factory=list)
    inner: dict[str, "_Definition"] = field(default_factory=dict)

    def visible(self) -> dict[str, "_Definition"]:
        return (self.outer.visible() if self.outer else {}) | self.inner


@lru_cache(maxsize=16)
def _flatten(deck: Deck, file: str, parameters: Parameters, taken: frozenset[str]) -> Netlist:
    return _Flattener(deck, taken).run(parameters)


def flatten(deck: Deck, parameters: Parameters = (), taken: Iterable[str] = ()) -> Netlist:
    """Of the sources in `taken`, only the nodes and the DC value are read."""
    return _flatten(deck, deck.file, parameters, frozenset(each.lower() for each in taken))


@lru_cache(maxsize=16)
def top_level(deck: Deck) -> tuple[list[str], list[str]]:
    """The names of the parameters and of the sources that a design file may refer to."""
    top = _definitions(deck.cards)
    return sorted(_declared(top, {})), [card.head for card in top.body if card.text[0] in "vi"]


def _definitions(cards: Iterable[Card]) -> _Definition:
    top = current = _Definition()
    depth = 0
    for card in cards:
        head = card.head
        if head == ".subckt":
            if len(split(card)[0]) < 2 or (depth := depth + 1) > MOST_NESTING:
                raise card.error(f".subckt needs a name, and may nest {MOST_NESTING} deep")
            inner = _Definition(card, current)
            current.inner.setdefault(split(card)[0][1], inner)  # the first one counts
            current = inner
        elif head == ".ends":
            if current.outer is None:
                raise card.error("this .ends has no .subckt; take it out")
            current, depth = current.outer, depth - 1
        else:
            current.body.append(card)
    if current.card:
        raise current.card.error("this .subckt has no .ends; add one")
    return top


class _Flattener:
    def __init__(self, deck: Deck, taken: frozenset[str]) -> None:
        self.netlist, self.taken = Netlist(deck), taken
        self.globals = {GROUND}
        self.globals.update(*(c.text.split()[1:] for c in deck.cards if c.head == ".global"))
        self.seen: set[str] = set()
        self.faults: list[tuple[str, BioadcError]] = []

    def run(self, parameters: Parameters) -> Netlist:
        netlist, scope = self.netlist, Scope()
        scope.values.update(parameters)
        top = Instance("", {}, self.globals, scope, {})
        self.place(_definitions(netlist.deck.cards), top, ())
        if self.faults and not netlist.foreign:
            raise self.faults[0][1]
        # Beside a foundry's models, what is a fault is for ngspice to say.
        netlist.foreign.update(self.faults)
        if not (netlist.elements or netlist.foreign):
            raise BioadcError(f"{netlist.deck.file} has no element outside a .subckt")
        return netlist

    def place(self, definition: _Definition, at: Instance, within: tuple[Card, ...]) -> None:
        for card in self.declare(definition.body, at):
            is_element = card.text[0] != "."
            name = at.path + card.head if is_element else card.place
            if is_element:
                self.count(name, card)
                if not at.path:
                    self.netlist.top[name] = card
            try:
                if not is_element:
                    self.statement(card, at)
                elif card.text[0] != "x":
                    self.netlist.elements[name] = read_element(card, at, name in self.taken)
                else:
                    self.instantiate(card, definition, at, within)
            except Unsupported as reason:
                self.netlist.foreign[name] = reason
            except _TooMuch:
                raise
            except BioadcError as fault:
                self.faults.append((name, fault))

    def count(self, name: str, card: Card) -> None:
        if name in self.seen:
            raise card.error(f"there is another {card.head}; give each its own name", _TooMuch)
        self.seen.add(name)
        if len(self.seen) > MOST_ELEMENTS:
            raise card.error(f"the circuit has over {MOST_ELEMENTS} elements", _TooMuch)

    def declare(self, cards: list[Card], at: Instance) -> list[Card]:
        """Note the parameters and models, and give the other cards that no `.if` leaves out."""
        rest, branches = [], list[list[bool]]()  # whether it is live, and whether one has been
        for card in cards:
            if found := re.match(r"\.(if|elseif|else|endif)\b(.*)", card.text):
                word, condition = found.groups()
                if word == "if":
                    branches.append([False, not all(live for live, _ in branches)])
                elif not branches:
                    raise card.error(f"this .{word} has no .if")
                if word == "endif":
                    branches.pop()
                else:
                    done = branches[-1][1]
                    live = not done and (word == "else" or bool(at.scope.value(condition, card)))
                    branches[-1] = [live, done or live]
            elif not all(live for live, _ in branches):
                continue
            elif found := _FUNCTION.fullmatch(card.text):
                at.scope.functions[found[1]] = re.findall(r"\w+", found[2]), found[3]
            elif card.head in (".param", ".params"):
                for name, text in assignments(card.text[len(card.head) :], card).items():
                    at.scope.texts.setdefault(name, (text, card))
                    if name not in at.given:
                        at.scope.texts[name] = text, card
            elif card.head == ".model" and len(words := card.text.split(None, 2)) > 2:
                at.models[words[1]] = card, at.scope
            else:
                rest.append(card)
        if branches:
            raise cards[-1].error("an .if above has no .endif; add one")
        return rest

    def statement(self, card: Card, at: Instance) -> None:
        head, scope = card.head, at.scope
        if head == ".ic":
            if _INITIAL.sub("", card.text[3:]).strip(" ,\t"):
                raise card.error("write each part of .ic as v(node)=volts")
            for node, text in _INITIAL.findall(card.text):
                self.netlist.initial_volts[at.node(node)] = scope.value(text, card)
        elif head.startswith(".temp"):
            self.warm(scope.value(card.text[5:].strip(" =\t"), card), card)
        elif head in (".option", ".options", ".opt"):
            options = split(card)[1]
            if "temp" in options:
                self.warm(scope.value(options["temp"], card), card)
            if "tnom" in options:
                self.netlist.nominal_kelvin = ZERO_CELSIUS + scope.value(options["tnom"], card)
            if added := options.keys() & {"rshunt", "cshunt", "rseries"}:
                raise card.error(f"the option {min(added)} adds elements", Unsupported)
        elif head not in (".global", ".nodeset"):
            kind = BioadcError if head in _DECLARATIONS else Unsupported
            raise card.error(f"cannot read this {head}", kind)

    def warm(self, celsius: float, card: Card) -> None:
        if not -ZERO_CELSIUS <= celsius <= 1000:
            raise card.error(f"the temperature cannot be {celsius:g} °C")
        self.netlist.kelvin = ZERO_CELSIUS + celsius

    def instantiate(
        self, card: Card, user: _Definition, at: Instance, within: tuple[Card, ...]
    ) -> None:
        words, given = split(card)
        *nodes, name = [word for word in words[1:] if word != "params:"] or [""]
        known = user.visible()
        if name not in known:
            mend = "define it, or .include its file"
            raise card.error(str(unknown("subcircuit", name, known, otherwise=mend)))
        heading = known[name].card
        assert heading
        if heading in within:
            raise card.error(f"the subcircuit {name} contains itself", _TooMuch)
        if len(within) >= MOST_NESTING:
            raise card.error(f"subcircuits may nest {MOST_NESTING} deep", _TooMuch)
        words, defaults = split(heading)
        ports = [word for word in words[2:] if word != "params:"]
        if len(ports) != len(nodes):
            raise card.error(f"{name} has {len(ports)} pins, and {card.head} gives {len(nodes)}")

        scope = Scope(at.scope)
        scope.texts = {key: (text, heading) for key, text in defaults.items()}
        own = _declared(known[name], defaults)
        copies = at.scope.value(given.pop("m"), card) if "m" in given.keys() - own else 1.0
        for key, text in given.items():
            if key not in own:  # ngspice passes over it, and the user is none the wiser
                mend = "" if own else "it has none"
                raise card.error(str(unknown(f"parameter of {name}", key, own, otherwise=mend)))
            scope.texts[key] = text, card
        inside = Instance(
            f"{at.path}{card.head}.",
            dict(zip(ports, map(at.node, nodes), strict=True)),
            self.globals,
            scope,
            dict(at.models),
            at.copies * copies,
            frozenset(given),
        )
        self.place(known[name], inside, (*within, heading))
        _refuse_two_readings(card, given, at.scope, scope)


class _TooMuch(BioadcError):
    """Ends the reading at once."""


def _declared(definition: _Definition, defaults: Mapping[str, str]) -> set[str]:
    local = (card for card in definition.body if card.head in (".param", ".params"))
    return {*defaults, *(name for card in local for name in re.findall(r"(\w+)\s*=", card.text))}


def _refuse_two_readings(card: Card, given: Mapping[str, str], outer: Scope, inner: Scope) -> None:
    """In `X1 ... a={b}`, ngspice may take the subcircuit's own b, and other SPICEs the caller's."""
    for key, text in given.items():
        for name in set(re.findall(r"(?<![\w.])[^\W\d]\w*", text)) & inner.texts.keys() - {key}:
            if outer.has(name) and outer.value(name, card) != inner.value(name, card):
                raise card.error(
                    f"{name} in {key}={text} has one value here and another in the subcircuit, "
                    "and simulators differ on which counts; rename one",
                    Unsupported,
                )
