"""A netlist in the place of a chain's open-loop stages."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from bioadc.analog_models.circuit.devices.circuit import read_circuit
from bioadc.analog_models.circuit.front_end.amplifier import Amplifier, Leads
from bioadc.analog_models.circuit.front_end.response import NOMINAL_HZ
from bioadc.analog_models.circuit.front_end.stage import (
    LINEAR_WITHIN,
    METHODS,
    LoadedContact,
    NetlistStage,
    RunningNetlist,
)
from bioadc.analog_models.circuit.ngspice.session import require_library
from bioadc.analog_models.circuit.spice.words import GROUND, node_named
from bioadc.analog_models.electrodes import Contact, InputPort
from bioadc.analog_models.loop import Loop
from bioadc.analog_models.stage import Stage
from bioadc.base.errors import unknown
from bioadc.base.text import printable
from bioadc.cosim.chains.chain import Review
from bioadc.cosim.chains.presets import Parameter
from bioadc.cosim.design import netlist_keys as keys
from bioadc.cosim.design import netlist_part
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.front_end_figures import front_end_figures
from bioadc.cosim.design.parts import FrontEndPart
from bioadc.cosim.design.table import Table
from bioadc.cosim.front_end import NETLIST, FrontEnd

_KEYS = (*keys.KEYS, "input", "output", "electrodes", "common_mode", "method")
_LEAST_KEPT = 0.7
_MATCHED_DB = 200.0  # beyond real parts, even with a driven leg
_HOW = {
    "linear": "as a linear filter",
    "switched": "by the exact steps of its clock, with the noise that folds",
    "transient": "through ngspice's transient, with its linear noise added",
    "fitted": "as a map fitted to ngspice's clocks, with the noise that folds",
}


def with_front_end(design: Assembly, table: Table) -> Assembly:
    table.only(_KEYS)
    amplifier, method = _read_amplifier(table), keys.choice(table, "method", METHODS)
    NetlistStage(amplifier).transfer  # noqa: B018 - refuses what cannot be run
    _check_method(table, method, amplifier)

    base = design.base
    replaced = netlist_part.replaced_parameters(base, {*base.front_end_blocks, *base.front_end()})
    replaced |= {name for name in base.values() if name.startswith("electrodes.leg_")}
    netlist_part.refuse_changes(base, replaced, table)
    return replace(design, front_end_part=UserFrontEnd(amplifier, method, replaced=replaced))


def _read_amplifier(table: Table) -> Amplifier:
    given, contacts = keys.read_netlist(table, ["method"]), table.table("electrodes")
    deck, source, leads, common_mode = given.deck, None, None, table.text("common_mode")
    if contacts.entries and (table.text("input") or common_mode):
        raise table.error("electrodes", "take the place of input and common_mode; drop those")
    if contacts.entries:
        contacts.only(("plus", "minus", "leg"))
        plus, minus = (node_named(keys.required(contacts, k, "a node")) for k in ("plus", "minus"))
        leg = contacts.get("leg", str | int, "a node in quotes")
        leads = Leads(plus, minus, None if leg is None else node_named(str(leg)))
        _check_leads(contacts, leads, given)
    else:
        source = keys.required(table, "input", "the signal's source, or else `electrodes`")
        source = keys.source_named(deck, source)
        common_mode = common_mode and keys.source_named(deck, common_mode)
    for key, name in (("input", source), ("common_mode", common_mode)):
        if name and name[0] != "v":
            raise table.error(key, "must be a voltage source, as the electrodes are one")
    if common_mode and common_mode == source:
        raise table.error("common_mode", "names the input; name the source that carries the mains")
    output = keys.read_probe(table, "output", keys.required(table, "output", 'it as "v(out)"'))
    amplifier = Amplifier(
        deck, given.parameters, source, output, leads, common_mode, given.supplies, given.noises
    )
    keys.check_sources(amplifier.circuit, [amplifier.signal, *given.supplies])
    return amplifier


def _check_leads(contacts: Table, leads: Leads, given: keys.NetlistKeys) -> None:
    """A misspelt node would be made by our own contact."""
    circuit = read_circuit(given.deck, given.parameters)
    known = {
        GROUND,
        *circuit.nodes,
        *(n for each in circuit.netlist.instances.values() for n in each),
    }
    for node in filter(None, (leads.plus, leads.minus, leads.leg)):
        if node not in known and not any(
            node in card.text.split() for card in given.deck.cards if circuit.unknown
        ):
            raise unknown(
                f"node in {given.deck.file} called", node, sorted(known), otherwise="check it"
            )
    if leads.plus == leads.minus:
        raise contacts.error("minus", "is the same node as plus; name the other input")


def _check_method(table: Table, method: str | None, amplifier: Amplifier) -> None:
    clock = next(iter(amplifier.clocks), None)
    if method == "linear" and clock:
        raise table.error("method", f"cannot be linear, as {clock} is a clock; drop the key")
    if method in ("switched", "fitted") and not clock:
        raise table.error("method", f"cannot be {method}, as no source is a clock; drop the key")
    if method in ("transient", "fitted"):
        require_library(f"front_end.method is {method}")


@dataclass(frozen=True)
class UserFrontEnd(FrontEndPart):
    is_users = True

    amplifier: Amplifier
    method: str | None = None

    def contact(self, design: Assembly) -> Stage:
        if self.amplifier.leads:  # the contacts and the mains are in the circuit
            return Contact(replace(design.electrodes, resistance=0.0, mains=0.0), InputPort())
        # With `common_mode`, the netlist's own bench says how much of the mains gets in.
        mains = 0.0 if self.amplifier.mains else design.electrodes.mains
        return LoadedContact(
            replace(design.electrodes, mains=mains), design.port, self._stage(design).response
        )

    def stages(self, design: Assembly) -> dict[str, Stage]:
        return {NETLIST: self._stage(design)}

    def port(self, design: Assembly) -> InputPort:
        port = self._stage(design).port
        return port if self.amplifier.mains else replace(port, is_rejection_known=False)

    def band_hz(self, design: Assembly) -> tuple[float, float]:
        if not design.base.front_end_sets_band:
            return design.base.band_hz
        low, high = self._stage(design).response.corners_hz
        return low, high if high < design.coding.rate_hz / 2 else design.base.band_hz[1]

    @property
    def has_supplies(self) -> bool:
        return bool(self.amplifier.supplies)

    def parameters(self) -> list[Parameter]:
        return netlist_part.parameter_rows("front_end", self.amplifier.parameters)

    def digests(self) -> Mapping[str, str]:
        return dict(self.amplifier.deck.digests)

    def notes(self, design: Assembly) -> list[str]:
        response, amplifier = self._stage(design).response, self.amplifier
        gain = f"a gain of {response.nominal_gain:.4g} at {NOMINAL_HZ:g} Hz"
        if design.adc_only:
            return [f"with adc_only, the front end's netlist is only {gain}"]
        note = f"the front end's netlist has {gain}"
        if response.sign < 0:
            note += "; it inverts, so its output is taken the other way round"
        if start_up := ", ".join(amplifier.start_up):
            note += f"; it starts at rest, once the waveform of {start_up} is over"
        if source := amplifier.common_mode:
            note += f"; the mains enters by {source} alone, and not by our contacts' imbalance"
        return [
            printable(note),
            *netlist_part.netlist_notes(amplifier.circuit, [amplifier.output]),
            *netlist_part.power_notes(amplifier.circuit, amplifier.supplies, amplifier.signal),
        ]

    def review(self, design: Assembly, loop: Loop, front_end: FrontEnd) -> Review:
        stage, running = self._stage(design), front_end.processes.get(NETLIST)
        readings = netlist_part.netlist_readings(self.amplifier.circuit)
        if not isinstance(running, RunningNetlist):
            return Review({NETLIST: readings | front_end_figures(stage, None, design.band_hz)}, [])
        readings |= front_end_figures(stage, running, design.band_hz)
        notes = [printable(f"the front end runs {_HOW[running.method]}, as {running.reason}")]
        if (readings["cmrr_db"] or 0.0) > _MATCHED_DB:
            notes.append(
                f"the front end rejects the mains by over {_MATCHED_DB:g} dB only because its two "
                "halves match exactly; give its parts their mismatch"
            )
        warnings = list(map(printable, self._warnings(design, running, readings)))
        return Review({NETLIST: readings}, warnings, notes)

    def _stage(self, design: Assembly) -> NetlistStage:
        return NetlistStage(
            self.amplifier, design.electrodes, self.method, design.preset != "ideal"
        )

    def _warnings(self, design: Assembly, running: RunningNetlist, readings: Mapping) -> list[str]:
        found = [*running.response.warnings, *filter(None, [running.contradiction])]
        if rails := readings["at_rail"]:
            shares = (f"{node} for {100 * share:.3g} %" for node, share in [*rails.items()][:3])
            found.append(f"in the front end, these nodes are at a rail: {', '.join(shares)}")
        loading = abs(complex(self.contact(design).transfer.response(NOMINAL_HZ)))
        if (kept := loading * readings["gain"] / design.nominal_gain) < _LEAST_KEPT:
            found.append(
                f"on these electrodes the front end keeps only {100 * kept:.2g} % of its gain at "
                f"{NOMINAL_HZ:g} Hz; raise its input impedance, or lower electrodes.resistance"
            )
        if design.electrodes.mains and not self.amplifier.mains:
            found.append(
                "the front end's own common-mode rejection is unknown, so the hum is only that of "
                "the contacts' imbalance; give front_end.electrodes or front_end.common_mode"
            )
        if running.method in ("linear", "switched"):
            share = math.inf if running.nonlinearity is None else running.nonlinearity
            if share > LINEAR_WITHIN:
                how = f"is {100 * share:.3g} %" if math.isfinite(share) else "may be far"
                found.append(
                    f"the front end {how} from linear for this input, and the figures leave that "
                    "distortion out; drop front_end.method"
                )
        if running.method != "transient" and (own := self.amplifier.own_signals):
            found.append(f"front_end.method leaves out the signal of {own[0]}; drop that key")
        return found
