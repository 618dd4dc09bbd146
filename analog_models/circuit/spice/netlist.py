"""A deck flattened: each element with its full name, and the instance in which it stands."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from bioadc.analog_models.circuit.spice.cards import MOST_NESTING, Card, Unsupported
from bioadc.analog_models.circuit.spice.deck import Deck
from bioadc.analog_models.circuit.spice.expressions import Scope
from bioadc.analog_models.circuit.spice.hierarchy import Subcircuit
from bioadc.analog_models.circuit.spice.words import (
    GROUND,
    assignments,
    call_of,
    heading_of,
    model_name,
    node_named,
    split,
)
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.units import ZERO_CELSIUS

MOST_ELEMENTS = 20_000

FUNCTION = re.compile(r"\.(?:func|param)\s+(\w+)\s*\(([^()]*)\)\s*=?\s*(.+)")
_INITIAL = re.compile(r"v\s*\(\s*(\S+?)\s*\)\s*=\s*(\{[^}]*\}|'[^']*'|[^\s,]+)")
_CONDITION = re.compile(r"\.(if|elseif|else|endif)\b(.*)")
_DECLARATIONS = (".param", ".func", ".model")

#: Values for the top level's `.param`s.
Parameters = tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Instance:
    """Where a card stands. `given` are the parameters that the card `caller` set.

    A model has several cards if it comes in bins, each for a range of sizes.
    """

    path: str
    ports: Mapping[str, str]
    globals: Collection[str]
    scope: Scope
    models: dict[str, tuple[list[Card], Scope]]
    copies: float = 1.0
    given: frozenset[str] = field(default=frozenset())
    caller: Card | None = None

    def node(self, name: str) -> str:
        name = node_named(name)
        return name if name in self.globals else self.ports.get(name, self.path + name)


@dataclass(frozen=True)
class Element:
    card: Card
    at: Instance

    @property
    def name(self) -> str:
        return self.at.path + self.card.head

    def value(self, text: str) -> float:
        return self.at.scope.value(text, self.card)


@dataclass
class Netlist:
    """Names inside an instance start with its path, as in `x1.x2.out`."""

    deck: Deck
    parameters: Parameters
    elements: dict[str, Element] = field(default_factory=dict)
    #: What could not be read, by the name of each instance or statement.
    faults: dict[str, BioadcError] = field(default_factory=dict)
    #: Those of them for which some part of the circuit is missing from `elements`.
    incomplete: list[str] = field(default_factory=list)
    #: The nodes of each instance.
    instances: dict[str, list[str]] = field(default_factory=dict)
    initial_volts: dict[str, float] = field(default_factory=dict)
    kelvin: float = ZERO_CELSIUS + 27
    #: Where a resistor has the value that its card gives.
    nominal_kelvin: float = ZERO_CELSIUS + 27
    #: Metres for each unit of a transistor's length and width.
    scale: float = 1.0


def flatten(deck: Deck, parameters: Parameters = ()) -> Netlist:
    return _Flattener(deck, parameters).run()


@lru_cache(maxsize=16)
def top_level(deck: Deck) -> tuple[list[str], list[str]]:
    """The names of the parameters and of the sources that a design file may refer to."""
    top = Subcircuit.of(deck.cards)
    return sorted(_declared(top, {})), [card.head for card in top.body if card.text[0] in "vi"]


class _Flattener:
    def __init__(self, deck: Deck, parameters: Parameters) -> None:
        self.netlist = Netlist(deck, parameters)
        self.globals = {GROUND}
        self.globals.update(*(c.text.split()[1:] for c in deck.cards if c.head == ".global"))
        self.seen: set[str] = set()
        self.has_temp_card = self.has_scale = False

    def run(self) -> Netlist:
        netlist, scope = self.netlist, Scope()
        scope.values.update(netlist.parameters)
        self.place(Subcircuit.of(netlist.deck.cards), Instance("", {}, self.globals, scope, {}), ())
        return netlist

    def place(self, definition: Subcircuit, at: Instance, within: tuple[Card, ...]) -> None:
        for card in self.declare(definition.body, at):
            name = at.path + card.head if card.is_element else card.place
            if card.is_element:
                self.count(name, card)
            try:
                if not card.is_element:
                    self.statement(card, at)
                elif card.text[0] != "x":
                    self.netlist.elements[name] = Element(card, at)
                else:
                    self.instantiate(card, definition, at, within)
            except _TooMuch:
                raise
            except BioadcError as fault:
                self.netlist.faults[name] = fault
                self.netlist.incomplete.append(name)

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
            if found := _CONDITION.match(card.text):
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
            elif found := FUNCTION.fullmatch(card.text):
                at.scope.functions[found[1]] = re.findall(r"\w+", found[2]), found[3]
            elif card.head in (".param", ".params"):
                for name, text in assignments(card.text[len(card.head) :], card).items():
                    at.scope.texts.setdefault(name, (text, card))
                    if name not in at.given:
                        at.scope.texts[name] = text, card
            elif name := _model_in(card):
                if name not in at.models or at.models[name][1] is not at.scope:
                    at.models[name] = [], at.scope
                at.models[name][0].append(card)  # of two with one name, the first one counts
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
            self.set_temperature(scope.value(card.text[5:].strip(" =\t"), card), card)
            self.has_temp_card = True
        elif head in (".option", ".options", ".opt"):
            options = split(card)[1]
            if "temp" in options and not self.has_temp_card:
                self.set_temperature(scope.value(options["temp"], card), card)
            if "scale" in options and not self.has_scale:  # of this option, the first one counts
                self.netlist.scale, self.has_scale = scope.value(options["scale"], card), True
            if "tnom" in options:
                self.netlist.nominal_kelvin = ZERO_CELSIUS + scope.value(options["tnom"], card)
            if added := options.keys() & {"rshunt", "cshunt", "rseries"}:
                raise card.error(f"the option {min(added)} adds elements", Unsupported)
        elif head not in (".global", ".nodeset"):
            kind = BioadcError if head in _DECLARATIONS else Unsupported
            raise card.error(f"cannot read this {head}", kind)

    def set_temperature(self, celsius: float, card: Card) -> None:
        if not -ZERO_CELSIUS <= celsius <= 1000:
            raise card.error(f"the temperature cannot be {celsius:g} °C")
        self.netlist.kelvin = ZERO_CELSIUS + celsius

    def instantiate(
        self, card: Card, caller: Subcircuit, at: Instance, within: tuple[Card, ...]
    ) -> None:
        (nodes, name), given = call_of(card), split(card)[1]
        known = caller.visible()
        if name not in known:
            mend = "define it, or .include its file"
            raise card.error(str(unknown("subcircuit", name, known, otherwise=mend)))
        heading = known[name].heading
        assert heading
        if heading in within:
            raise card.error(f"the subcircuit {name} contains itself", _TooMuch)
        if len(within) >= MOST_NESTING:
            raise card.error(f"subcircuits may nest {MOST_NESTING} deep", _TooMuch)
        ports, defaults = heading_of(heading)[1], split(heading)[1]
        if len(ports) != len(nodes):
            raise card.error(f"{name} has {len(ports)} pins, and {card.head} gives {len(nodes)}")

        scope = Scope(at.scope)
        scope.texts = {key: (text, heading) for key, text in defaults.items()}
        own = _declared(known[name], defaults)
        copies = at.scope.value(given.pop("m"), card) if "m" in given.keys() - own else 1.0
        for key, text in given.items():
            if key in own:
                scope.texts[key] = text, card
            else:  # ngspice passes over it, and the user is none the wiser
                mend = "" if own else "it has none"
                fault = unknown(f"parameter of {name}", key, own, otherwise=mend)
                self.netlist.faults[at.path + card.head] = card.error(str(fault))
        self.netlist.instances[at.path + card.head] = list(map(at.node, nodes))
        inside = Instance(
            f"{at.path}{card.head}.",
            dict(zip(ports, map(at.node, nodes), strict=True)),
            self.globals,
            scope,
            dict(at.models),
            at.copies * copies,
            frozenset(given),
            card,
        )
        self.place(known[name], inside, (*within, heading))
        _refuse_two_readings(card, given, at.scope, scope)


class _TooMuch(BioadcError):
    """Ends the reading at once."""


@lru_cache(maxsize=4096)
def _model_in(card: Card) -> str:
    """Cached, as each transistor of a foundry's kit declares hundreds of long ones."""
    return model_name(card) if card.head == ".model" and len(card.text.split(None, 2)) > 2 else ""


def _declared(definition: Subcircuit, defaults: Mapping[str, str]) -> set[str]:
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
