"""Reads `[converter]` into a netlist's wiring."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from bioadc.analog_models.circuit.cards import Deck
from bioadc.analog_models.circuit.wiring import Drive, Sense, Wiring
from bioadc.base.errors import BioadcError, unknown
from bioadc.cosim.design import netlist_keys as keys
from bioadc.cosim.design.table import Table

_NUMBERS = ("clock", "full_scale", "steps")
_KEYS = ("netlist", "input", *_NUMBERS, "drive", "sense", "parameters", "mismatch", "limits")
_PIN = re.compile(r"\s*([A-Za-z_]\w*)\s*(?:\[\s*(\d{1,3})\s*(?::\s*(\d{1,3})\s*)?\])?\s*", re.A)
_RESERVED = ("time", "clk", "rst")
MOST_PIN_BITS = 63


def read_wiring(table: Table) -> Wiring:
    table.only(_KEYS)
    mismatch = {key[9:]: each for key, each in table.settings.items() if key[:9] == "mismatch."}
    others = {key: each for key, each in table.settings.items() if key[:9] != "mismatch."}
    deck, parameters = keys.read_netlist(replace(table, settings=others), _NUMBERS)
    source = keys.source_named(deck, keys.required(table, "input", "the signal's source"))
    clock_hz = _needed(table, "clock", "Hz", 1.0, 1e10)
    full_scale = _needed(table, "full_scale", "V" if source[0] == "v" else "A", 1e-15, 1e4)

    drives = tuple(
        _drive(table.table("drive"), name, deck) for name in table.table("drive").entries
    )
    taken = [source, *(each.source for each in drives)]
    if twice := [name for name in taken if taken.count(name) > 1]:
        raise table.error("drive", f"names {twice[0]}, which is the input or driven already")
    senses = tuple(_sense(table.table("sense"), pin) for pin in table.table("sense").entries)
    if not senses:
        raise table.error("sense", 'is missing; give it a line such as comparator = "v(out)"')
    if len({(each.pin, each.bit) for each in senses}) < len(senses):
        raise table.error("sense", "sets one bit twice; give each its own, as in code[0]")
    if both := {each.pin for each in senses} & {each.pin for each in drives}:
        raise table.error(
            "drive", f"follows {min(both)}, which is sensed; name an output of the RTL"
        )

    sigmas = replace(_dotted(table.table("mismatch")), settings=mismatch)
    patterns = dict.fromkeys(each.lower() for each in [*sigmas.entries, *mismatch])
    limits = _dotted(table.table("limits"))
    wiring = Wiring(
        deck,
        parameters,
        source,
        clock_hz,
        full_scale,
        drives,
        senses,
        tuple((each, _needed(sigmas, each, "", 0.0, 0.3)) for each in patterns),
        tuple(_limit(limits, node) for node in limits.entries),
    )
    netlist = wiring.netlist
    for name in taken:
        if name not in netlist.elements:
            raise netlist.foreign.get(name) or BioadcError(
                f"an .if in {deck.file} leaves out {name}"
            )
    for pattern in patterns:
        if not wiring.matching(pattern):
            kind = f"linear element in {deck.file} for converter.mismatch to call"
            raise unknown(kind, pattern, netlist.elements, otherwise='write a pattern such as "C*"')
    wiring.waveforms()  # refuses a phase that does not fit the clock
    return wiring


def _needed(table: Table, key: str, unit: str, low: float = -1e6, high: float = 1e6) -> float:
    if (value := table.number(key, unit, low, high)) is None:
        raise table.error(key, f"is missing; give it{f' in {unit}' if unit else ''}")
    return value


def _dotted(table: Table) -> Table:
    """TOML makes a table of `x1.out = 1`, which is meant as one name."""
    entries: dict[str, object] = {}
    for key, value in table.entries.items():
        if isinstance(value, Mapping):
            entries |= {f"{key}.{k}": each for k, each in _dotted(table.table(key)).entries.items()}
        else:
            entries[key] = value
    return replace(table, entries=entries)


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
    low, high = (_needed(table, key, "V" if source[0] == "v" else "A") for key in ("low", "high"))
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
    node = keys.node_named(re.sub(r"(?i)^v\((.*)\)$", r"\1", key))
    given = limits.entries[key]
    if not isinstance(given, list):
        volts = _needed(limits, key, "V", 0.0, math.inf)
        return node, -volts, volts
    span = [_needed(replace(limits, entries={key: each}), key, "V") for each in given]
    if len(span) != 2 or span[0] >= span[1]:
        raise limits.error(key, f"cannot be {given!r}; give volts, or [lowest, highest]")
    return node, span[0], span[1]
