"""Writes the bench for a netlist that is only a subcircuit."""

import re
from collections.abc import Iterator

from bioadc.analog_models.circuit.spice.deck import Deck
from bioadc.analog_models.circuit.spice.hierarchy import Subcircuit
from bioadc.analog_models.circuit.spice.words import call_of, heading_of
from bioadc.base.errors import BioadcError, unknown
from bioadc.commands.init import net_names as names
from bioadc.commands.init.guesses import Guess
from bioadc.commands.init.net_names import is_like, matching

_OPEN_KIT = r"sky130_\w*01v8\w*", 1.8
_USUAL_V, _SPLIT_V = 3.3, 5.0


def top_subcircuit(deck: Deck, asked: str | None) -> tuple[str, list[str]] | None:
    """Its name and its pins. None if the netlist has a circuit at its top level."""
    top = Subcircuit.of(deck.cards)
    if asked is None and any(card.is_element for card in top.body):
        return None
    headings = {name: each.heading for name, each in top.inner.items() if each.heading}
    if asked is None:
        called = {call_of(card)[1] for card in deck.cards if card.text[0] == "x"}
        own = [name for name in headings.keys() - called if headings[name].file == deck.file]
        if not own:
            raise BioadcError(f"{deck.file} holds no circuit; name the netlist first")
        asked = max(sorted(own), key=lambda name: len(heading_of(headings[name])[1]))
    if asked.lower() not in headings:
        raise unknown(f"subcircuit in {deck.file} called", asked, headings)
    return heading_of(headings[asked.lower()])


def is_converter(name: str, pins: list[str]) -> bool:
    digital = [*names.bus(names.DAC_BIT, pins), *matching(names.DECISION, pins)]
    return bool(digital or (matching(names.CLOCK, pins) and not re.search("chop|filt|amp", name)))


def bench_lines(deck: Deck, name: str, pins: list[str], *, converter: bool) -> list[Guess]:
    """Its sources and nodes get names by which `netlist_guesses` knows them."""
    if not converter and _is_operational_amplifier(pins):
        return _gain_stage(name, pins)
    nodes = [_plain(pin) for pin in pins]
    is_split = bool(matching(names.NEGATIVE_SUPPLY, pins))
    volts = _SPLIT_V if is_split else _USUAL_V
    if any(is_like(_OPEN_KIT[0], *card.text.split()) for card in deck.cards if card.text[0] == "x"):
        volts = _OPEN_KIT[1]
    middle = 0.0 if is_split or not matching(names.SUPPLY, pins) else volts / 2
    inputs = [nodes[pins.index(pin)] for pin in _inputs(pins)]
    lines = list(_signal(inputs, middle, converter=converter))
    for index, (pin, node) in enumerate(zip(pins, nodes, strict=True)):
        if is_like(names.GROUND, pin):
            nodes[index] = "0"
        elif node not in inputs:
            lines += _tie(pin, node, volts, middle, pins)
    return [*lines, Guess(f"Xdut {' '.join(nodes)} {name}")]


def _plain(pin: str) -> str:
    """`+in` is `inp`, and `d<3>` is `d3`."""
    pin = {"99": "vcc", "50": "vee"}.get(pin, pin)
    sign = "p" if "+" in pin else "n" if "-" in pin else ""
    return re.sub(r"\W", "", pin, flags=re.A) + sign


def _inputs(pins: list[str]) -> list[str]:
    if (left := matching(names.LEFT, pins)) and (right := matching(names.RIGHT, pins)):
        return [left[0], right[0]]
    found = matching(names.INPUT, pins) or pins[:1]
    pairs = ([pin, other] for pin in found if (other := names.twin(pin, found)))
    return next(pairs, found[:1])


def _signal(inputs: list[str], middle: float, *, converter: bool) -> Iterator[Guess]:
    """A front end with two inputs gets electrodes instead."""
    level = "is this the level about which the input swings?"
    if len(inputs) == 1:
        yield Guess(f"Vin {inputs[0]} 0 {middle if converter else 0:g}", level)
    elif inputs:
        yield Guess(f"Vmiddle vmid 0 {middle:g}", level)
    if len(inputs) == 2 and converter:
        yield Guess("Vin signal 0 0")
        yield Guess(f"Eplus {inputs[0]} vmid signal 0 0.5")
        yield Guess(f"Eminus {inputs[1]} vmid signal 0 -0.5")


def _tie(pin: str, node: str, volts: float, middle: float, pins: list[str]) -> list[Guess]:
    source, is_low = f"V{node} {node} 0", bool(re.search(r"(_[nb]|_bar|t[nb])$|^n", pin))
    edges = (0, volts) if is_low else (volts, 0)
    if pin in names.bus(names.DAC_BIT, pins) and not matching(names.VALID, pins):
        return [Guess(f"{source} 0")]
    for pattern, line, doubt in (
        (names.NEGATIVE_SUPPLY, f"{source} {-volts:g}", "give your supply"),
        (names.SUPPLY, f"{source} {volts:g}", "give your supply"),
        (names.MIDDLE, f"{source} {middle:g}", "give its level"),
        (names.BIAS_CURRENT, f"I{node} 0 {node} 1u", "give its current, and its direction"),
        (names.SETTING, f"{source} 0", "tied low"),
        (names.CLOCK, f"{source} PULSE(0 {volts:g} 0 1n 1n 1.999u 4u)", "give its timing"),
        (names.RESET, "{} PULSE({:g} {:g} 8u 1n)".format(source, *edges), "it resets once"),
        (f"{names.SAMPLE}|{names.FEEDBACK}|{names.OTHER_FEEDBACK}", f"{source} 0", ""),
        (names.ENABLE, f"{source} {volts:g}", "tied high"),
        (r"\w*out\w*|" + "|".join([*names.OUTPUTS, names.DECISION, names.LEG]), "", ""),
        ("ref", f"{source} {middle:g}", "give its level"),
        (names.REFERENCE, f"{source} {0 if is_low else volts:g}", "give its level"),
        (names.BIAS, f"{source} {middle:g}", "give its level"),
        (".*", f"R{node} {node} 0 1t noisy=0", "left open; what belongs on this pin?"),
    ):
        if is_like(pattern, pin):
            return [Guess(line, doubt)] if line else []
    return []


def _is_operational_amplifier(pins: list[str]) -> bool:
    """Makers list its five pins in one order: two inputs, two supplies and the output."""
    if len(pins) != 5:
        return False
    has_names = is_like(names.SUPPLY, pins[2]) and len(_inputs(pins[:2])) == 2
    return has_names or all(pin.isdigit() for pin in pins)


def _gain_stage(name: str, pins: list[str]) -> list[Guess]:
    return [
        Guess(f"Vcc vcc 0 {_SPLIT_V / 2:g}", "give your supplies"),
        Guess(f"Vee vee 0 {-_SPLIT_V / 2:g}"),
        Guess("Vin in 0 0"),
        Guess(f"Xdut in fb vcc vee out {name}", f"are {' '.join(pins)} in+, in-, v+, v- and out?"),
        Guess("Rf out fb 99k", "an op-amp needs feedback; this makes a gain of 100"),
        Guess("Rg fb 0 1k"),
    ]
