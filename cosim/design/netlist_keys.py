"""What `[converter]` and `[front_end]` have in common: their keys, and the blocks they replace."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from bioadc.analog_models.circuit.cards import Deck, read_deck
from bioadc.analog_models.circuit.elements import GROUND
from bioadc.analog_models.circuit.netlist import Netlist, Parameters, top_level
from bioadc.analog_models.circuit.wiring import Probe
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.text import printable
from bioadc.base.units import USUAL_UNITS, parse_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.presets import Parameter
from bioadc.cosim.design.table import Table

log = logging.getLogger("bioadc")

_NODE = r"(?:[^\s(),]|\([^\s(),]*\))+"  # KiCad has names such as Net-(R1-Pad1)
_TERM = re.compile(
    rf"\s*([-+]?)\s*(?:[vV]\s*\(\s*({_NODE})\s*(?:,\s*({_NODE})\s*)?\)|([\d.]+(?:e-?\d+)?\w*))\s*"
)


def required(table: Table, key: str, what: str) -> str:
    if not (text := table.text(key)):
        raise table.error(key, f"is missing; give {what}")
    return text


def read_netlist(table: Table, own_keys: Collection[str] = ()) -> tuple[Deck, Parameters]:
    """With the values for its `.param`s. A setting is one of those, or one of `own_keys`."""
    deck = read_deck(table.path(required(table, "netlist", "a SPICE file")), table.folder)
    known = top_level(deck)[0]
    given = table.table("parameters")
    settings = {key.removeprefix("parameters."): each for key, each in table.settings.items()}
    values = {}
    for name in [*given.entries, *settings]:
        if name.lower() in known:
            values[name.lower()] = _with_any_unit(replace(given, settings=settings), name)
        elif name in given.entries or name not in own_keys:
            mend = "" if known else "it has none at its top level"
            raise unknown(f".param in {deck.file} called", name, known, otherwise=mend)
    return deck, tuple(sorted(values.items()))


def _with_any_unit(table: Table, key: str) -> float:
    """A `.param` has no unit that we know, so any of the usual ones may follow."""
    for unit in USUAL_UNITS:
        try:
            return table.number(key, unit) or 0.0
        except BioadcError as error:
            refusal = error
    raise refusal


def source_named(deck: Deck, name: str) -> str:
    sources = top_level(deck)[1]
    if name.lower() not in sources:
        kind = f"source at the top level of {deck.file} called"
        raise unknown(kind, name, sources, otherwise="" if sources else "it has none")
    return name.lower()


def node_named(name: str) -> str:
    return GROUND if name.lower() == "gnd" else name.lower()


def read_probe(table: Table, key: str, text: str) -> Probe:
    terms, constant, at = [], 0.0, 0
    while (found := _TERM.match(text, at)) and (found[1] or not at):
        sign, at = -1.0 if found[1] == "-" else 1.0, found.end()
        if found[4]:
            try:
                constant += sign * parse_si(found[4], "V")
            except ValueError:
                raise table.error(key, f"has {found[4]!r}, which is no number") from None
        else:
            terms += [(node_named(found[2]), sign), (node_named(found[3] or GROUND), -sign)]
    terms = [term for term in terms if term[0] != GROUND]
    if at < len(text) or not terms:
        raise table.error(key, f'cannot be {text!r}; write "v(a)" or "v(a) - v(b)"')
    return Probe(tuple(terms), constant)


def replaced_parameters(chain: Chain, blocks: Collection[str]) -> frozenset[str]:
    """The parameters of these blocks that do not also shape the core."""
    kept = (*chain.core_parameters, chain.clock_parameter or "?")
    names = (name for name in chain.values() if name.partition(".")[0] in blocks)
    return frozenset(name for name in names if not name.startswith(kept))


def refuse_changes(chain: Chain, names: Collection[str], table: Table) -> None:
    changed = [name for name in chain.changes() if not name.startswith("electrodes.")]
    if changed and table.name == "converter" and not chain.converter_blocks:
        log.warning(
            "%s may have no effect: [converter] replaces the loop of %s, and that class has no "
            "`converter_blocks` to say which parameters belong to it.",
            ", ".join(changed),
            chain.name,
        )
    for name in changed:
        if name in names:
            raise BioadcError(
                f"{name} would have no effect, as [{table.name}] takes the place of that part; "
                f"give the netlist a .param, and set it as {table.name}.NAME"
            )


def loose_end_notes(netlist: Netlist, probes: Iterable[Probe]) -> list[str]:
    """SPICE solves a circuit with a dangling node, but it is most often a misspelt name."""
    read = {node for probe in probes for node, _ in probe.terms}
    loose = ", ".join([node for node in netlist.loose_ends if node not in read][:6])
    return [printable(f"only one part touches the node {loose}; check the name")] if loose else []


def parameter_rows(table: str, values: Parameters) -> list[Parameter]:
    anything = (float("-inf"), float("inf"))
    meaning = "a .param of the netlist"
    return [
        Parameter(f"{table}.{name}", each, "", anything, "user", meaning) for name, each in values
    ]


def budget_summary(
    variances: Mapping[str, float], total: float, band_hz: Iterable[float]
) -> dict[str, Any]:
    ranked = sorted(variances.items(), key=lambda each: -each[1])
    return {
        "band_hz": list(band_hz),
        "rms_v": total**0.5,
        "shares": {name: each / total for name, each in ranked if each > 1e-6 * total},
    }
