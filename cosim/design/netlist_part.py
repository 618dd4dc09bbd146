"""What a netlist has to do and to say as a part of a design, in either place."""

import logging
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from bioadc.analog_models.circuit.devices.circuit import Circuit
from bioadc.analog_models.circuit.devices.controlled import ControlledSource
from bioadc.analog_models.circuit.devices.sources import Source
from bioadc.analog_models.circuit.spice.netlist import Parameters
from bioadc.analog_models.circuit.spice.sums import Sum
from bioadc.base.errors import BioadcError
from bioadc.base.text import first_few, printable
from bioadc.base.units import ZERO_CELSIUS
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.presets import Parameter
from bioadc.cosim.design.table import Table

log = logging.getLogger("bioadc")

_MOST_NAMES = 6


def replaced_parameters(chain: Chain, blocks: Collection[str]) -> frozenset[str]:
    """The parameters of these blocks that do not also shape the core."""
    kept = (*chain.core_parameters, chain.clock_parameter or "?")
    names = (name for name in chain.values() if name.partition(".")[0] in blocks)
    return frozenset(name for name in names if not name.startswith(kept))


def refuse_changes(chain: Chain, names: Collection[str], table: Table) -> None:
    changed = [n for n in chain.changes() if n in names or not n.startswith("electrodes.")]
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


def netlist_readings(circuit: Circuit) -> dict[str, Any]:
    return {
        "netlist": circuit.deck.digests[0][0],
        "parameters": dict(circuit.netlist.parameters),
        "corner": circuit.deck.edits.corner or None,
        "temperature_c": round(circuit.netlist.kelvin - ZERO_CELSIUS, 6),
    }


def netlist_notes(circuit: Circuit, probes: Iterable[Sum]) -> list[str]:
    """SPICE solves a circuit with a dangling node, but it is most often a misspelt name."""
    notes, read = list(circuit.deck.notes), {node for probe in probes for node in probe.nodes}
    if loose := [node for node in circuit.loose_ends if node not in read]:
        notes.append(
            f"only one part touches the node {first_few(loose, _MOST_NAMES)}; check the name"
        )
    if circuit.is_random:
        notes.append("the netlist's random values are drawn once for each seed, unless it is ideal")
    return list(map(printable, notes))


def power_notes(circuit: Circuit, supplies: Collection[str], signal: str) -> list[str]:
    if not supplies:
        return []
    sources = circuit.of_kind(Source).values()
    others = [s.name for s in sources if s.has_branch and s.name not in (*supplies, signal)]
    others = [name for name in others if "." not in name and "bioadc_" not in name]
    left_out = ["the digital half"]
    if others:
        left_out.append(f"the ideal sources {first_few(others, _MOST_NAMES)}")
    if any("bioadc_" not in name for name in circuit.of_kind(ControlledSource)):
        left_out.append("what its controlled sources give")
    named, listed = first_few(supplies, _MOST_NAMES), "; ".join(left_out)
    return [printable(f"the analog power is that of {named}, and leaves out: {listed}")]


def parameter_rows(table: str, values: Parameters) -> list[Parameter]:
    anything = (float("-inf"), float("inf"))
    meaning = "a .param of the netlist"
    return [
        Parameter(f"{table}.{name}", each, "", anything, "user", meaning) for name, each in values
    ]


def budget_summary(variances: Mapping[str, float], band_hz: Iterable[float]) -> dict[str, Any]:
    ranked, total = sorted(variances.items(), key=lambda each: -each[1]), sum(variances.values())
    return {
        "band_hz": list(band_hz),
        "rms_v": total**0.5,
        "shares": {name: each / total for name, each in ranked if each > 1e-6 * total},
    }
