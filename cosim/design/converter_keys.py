"""Reads `[converter]` into a netlist's wiring."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from bioadc.analog_models.circuit.bench.wiring import Drive, Sense, Wiring
from bioadc.analog_models.circuit.spice.deck import Deck
from bioadc.analog_models.circuit.spice.sums import Sum
from bioadc.analog_models.circuit.spice.words import node_named
from bioadc.base.errors import unknown
from bioadc.cosim.design import netlist_keys as keys
from bioadc.cosim.design.netlist_keys import dotted, required_number
from bioadc.cosim.design.table import Table
from bioadc.cosim.design.word_register import VALID, WORD

_SETTABLE = ("clock", "full_scale", "steps", "solver", "threshold")
_KEYS = (*keys.KEYS, *_SETTABLE, "input", "drive", "sense", "mismatch", "limits", WORD, VALID)
_PIN = re.compile(r"\s*([A-Za-z_]\w*)\s*(?:\[\s*(\d{1,3})\s*(?::\s*(\d{1,3})\s*)?\])?\s*", re.A)
_RESERVED = ("time", "clk", "rst")
MOST_PIN_BITS, _MOST_WORD_BITS = 63, 52


def read_wiring(table: Table) -> Wiring:
    table.only(_KEYS)
    mismatch = {key[9:]: each for key, each in table.settings.items() if key[:9] == "mismatch."}
    others = {key: each for key, each in table.settings.items() if key[:9] != "mismatch."}
    given = keys.read_netlist(replace(table, settings=others), _SETTABLE)
    deck = given.deck
    source = keys.source_named(deck, keys.required(table, "input", "the signal's source"))
    clock_hz = required_number(table, "clock", "Hz", 1.0, 1e10)
    full_scale = required_number(table, "full_scale", "V" if source[0] == "v" else "A", 1e-15, 1e4)

    drives = tuple(
        _drive(table.table("drive"), name, deck) for name in table.table("drive").entries
    )
    taken = [source, *(each.source for each in drives)]
    if twice := [name for name in taken if taken.count(name) > 1]:
        raise table.error("drive", f"names {twice[0]}, which is the input or driven already")
    senses = _word_senses(table)
    senses += tuple(_sense(table.table("sense"), pin) for pin in table.table("sense").entries)
    if not senses:
        raise table.error("sense", 'is missing; give it a line such as comparator = "v(out)"')
    if len({(each.pin, each.bit) for each in senses}) < len(senses):
        raise table.error("sense", "sets one bit twice; give each its own, as in code[0]")
    if both := {each.pin for each in senses} & {each.pin for each in drives}:
        raise table.error(
            "drive", f"follows {min(both)}, which is sensed; name an output of the RTL"
        )

    sigmas = replace(dotted(table.table("mismatch")), settings=mismatch)
    patterns = dict.fromkeys(each.lower() for each in [*sigmas.entries, *mismatch])
    limits = dotted(table.table("limits"))
    wiring = Wiring(
        deck,
        given.parameters,
        source,
        clock_hz,
        full_scale,
        drives,
        senses,
        tuple((each, required_number(sigmas, each, "", 0.0, 0.3)) for each in patterns),
        tuple(_limit(limits, node) for node in limits.entries),
        supplies=given.supplies,
        noises=given.noises,
    )
    circuit = wiring.circuit
    keys.check_sources(circuit, [*taken, *given.supplies])
    for pattern in patterns:
        if not wiring.matching(pattern):
            kind = f"linear element in {deck.file} for converter.mismatch to call"
            raise unknown(kind, pattern, circuit.devices, otherwise='write a pattern such as "C*"')
    wiring.waveforms()  # refuses a phase that does not fit the clock
    return wiring


def _word_senses(table: Table) -> tuple[Sense, ...]:
    """Of a converter that has its result on its own nodes."""
    nodes, valid = table.texts(WORD), table.text(VALID)
    if not nodes:
        if valid or table.number("threshold", "V") is not None:
            raise table.error(WORD, 'is missing; give its nodes from the top bit, as ["d1", "d0"]')
        return ()
    if len(nodes) > _MOST_WORD_BITS:
        raise table.error(WORD, f"has {len(nodes)} nodes, and the limit is {_MOST_WORD_BITS}")
    for key in ("drive", "sense"):
        if table.table(key).entries:
            raise table.error(key, "needs RTL, and with `word` there is none; drop one of them")
    threshold = required_number(table, "threshold", "V")
    pins = [(WORD, bit, node) for bit, node in enumerate(reversed(nodes))]
    pins += [(VALID, 0, valid)] if valid else []
    return tuple(Sense(pin, bit, Sum(((_node(n), 1.0),), (), -threshold)) for pin, bit, n in pins)


def _node(text: str) -> str:
    return node_named(re.sub(r"(?i)^v\((.*)\)$", r"\1", text.strip()))


def _pin(table: Table, key: str, text: str) -> tuple[str, int, int]:
    """Its name, its lowest bit, and how many bits; 0 for all."""
    found = _PIN.fullmatch(text)
    high, low = (int(found[2] or 0), int(found[3] or found[2] or 0)) if found else (0, 0)
    if not found or found[1] in _RESERVED or not low <= high < MOST_PIN_BITS:
        raise table.error(
            key,
            f"cannot be the pin {text!r}; write dac, dac[3] or dac[7:4], up to bit "
            f"{MOST_PIN_BITS - 1}, and make clock phases with PULSE sources",
        )
    return found[1], low, high - low + 1 if found[2] else 0


def _drive(drives: Table, name: str, deck: Deck) -> Drive:
    source = keys.source_named(deck, name)
    drives.get(name, Mapping, '{ pin = "dac", low = 0, high = 1 }')
    table = drives.table(name)
    table.only(("pin", "low", "high"))
    pin, shift, bits = _pin(table, "pin", keys.required(table, "pin", "an output of the RTL"))
    low, high = (
        required_number(table, key, "V" if source[0] == "v" else "A") for key in ("low", "high")
    )
    return Drive(source, pin, low, high, shift, bits)


def _sense(senses: Table, name: str) -> Sense:
    pin, bit, bits = _pin(senses, name, name)
    if bits > 1:
        raise senses.error(name, "is one comparator, so it sets one bit")
    given = senses.get(name, str | Mapping, '"v(a)", or { voltage = "v(a)", noise = "50u" }')
    if isinstance(given, str):
        return Sense(pin, bit, keys.read_probe(senses, name, given))
    table = senses.table(name)
    # Whatever its key is called, only one entry can be a voltage.
    named = (key for key, each in given.items() if re.search(r"(?i)v\s*\(", str(each)))
    key = next(named, "voltage")
    table.only((key.lower(), "noise", "offset"))
    probe = keys.read_probe(table, key, keys.required(table, key, 'it as "v(a) - v(b)"'))
    noise, offset = table.number("noise", "V", 0, 1e3), table.number("offset", "V", -1e3, 1e3)
    return Sense(pin, bit, probe, noise or 0.0, offset or 0.0)


def _limit(limits: Table, key: str) -> tuple[str, float, float]:
    node = _node(key)
    given = limits.entries[key]
    if not isinstance(given, list):
        volts = required_number(limits, key, "V", 0.0, math.inf)
        return node, -volts, volts
    span = [required_number(replace(limits, entries={key: each}), key, "V") for each in given]
    if len(span) != 2 or span[0] >= span[1]:
        raise limits.error(key, f"cannot be {given!r}; give volts, or [lowest, highest]")
    return node, span[0], span[1]
