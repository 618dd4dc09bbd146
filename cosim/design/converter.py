"""A netlist in the place of a clocked chain's converter."""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self, cast

import numpy as np

from bioadc.analog_models.circuit.budget import noise_budget
from bioadc.analog_models.circuit.cards import Unsupported
from bioadc.analog_models.circuit.circuit_loop import CircuitLoop
from bioadc.analog_models.circuit.native import NativeLoop, native_loop, nominal_circuit
from bioadc.analog_models.circuit.ngspice import require_library
from bioadc.analog_models.circuit.ngspice_loop import STEPS, ngspice_loop
from bioadc.analog_models.circuit.wiring import Wiring
from bioadc.analog_models.loop import Loop, Pinout
from bioadc.analog_models.parameters import Value
from bioadc.analog_models.stage import Stage, Transfer
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import UniformCoding
from bioadc.cosim.chains.presets import Parameter
from bioadc.cosim.design import netlist_keys as keys
from bioadc.cosim.design.converter_check import Listener, disagreement
from bioadc.cosim.design.converter_keys import MOST_PIN_BITS, read_wiring
from bioadc.cosim.design.parts import Part, with_part
from bioadc.cosim.design.table import Table
from bioadc.cosim.hdl.design import Design

log = logging.getLogger("bioadc")

SOLVERS = ("native", "ngspice")

#: How many clocks of ngspice are worth waiting for: of a linear netlist, and of any other.
_AFFORDABLE_CLOCKS = 60_000, 15_000


def with_converter(chain: Chain, table: Table, solver: str | None, *, own_rtl: bool) -> Chain:
    if not isinstance(chain.coding, UniformCoding):
        raise BioadcError(
            f"{chain.name} is a level-crossing chain, which has no clock at which to step "
            "[converter]; start from sar or sd-ciff, or use [front_end]"
        )
    wiring = read_wiring(table)
    blocks, ours = _converter_of(chain)
    names = keys.displaced(chain, blocks)
    keys.refuse_changes(chain, names, table)
    if chain.clock_parameter is not None:
        if chain.changes().get(chain.clock_parameter, wiring.clock_hz) != wiring.clock_hz:
            raise BioadcError(f"converter.clock sets the clock; drop {chain.clock_parameter}")
        chain = chain.clocked_at(wiring.clock_hz)
    elif not own_rtl:
        raise BioadcError(f"{chain.name} has no `clock_parameter` for converter.clock to set")
    if not own_rtl:
        wiring = _facing_our_core(wiring, _design_of(chain), ours, table)
    solver, reason = _choose(wiring, solver)
    steps = table.number("steps", "", 4, 1e5)
    return with_part(
        chain,
        UserConverter,
        wiring=wiring,
        solver=solver,
        solver_reason=reason,
        ngspice_steps=round(steps or STEPS),
        converter_displaces=tuple(sorted(names)),
        displaced_pins=ours.fields[1:],
        has_our_core=not own_rtl,
        oversamples=chain.digital_gain(np.zeros(1)) is not None,
    )


@lru_cache(maxsize=8)
def _converter_of(chain: Chain) -> tuple[frozenset[str], Pinout]:
    rng = np.random.default_rng(0)
    blocks = keys.blocks_read(chain, lambda c: (c.loop(rng), c.converter_stages()))
    return blocks - set(chain.front_end()), chain.loop(rng).pinout


@lru_cache(maxsize=8)
def _design_of(chain: Chain) -> Design:
    return chain.design


def _facing_our_core(wiring: Wiring, design: Design, ours: Pinout, table: Table) -> Wiring:
    mend = "{} has {}, and other pins need an [rtl] of your own"
    for sense in wiring.senses:
        if sense.pin not in ours.data or sense.bit >= design.inputs[sense.pin]:
            name = f"{sense.pin}[{sense.bit}]" if sense.bit else sense.pin
            otherwise = mend.format("our core", ", ".join(ours.data))
            raise unknown("pin for converter.sense called", name, ours.data, otherwise=otherwise)
    if unset := set(ours.data) - set(wiring.pinout.data):
        raise table.error("sense", f"has no line for {min(unset)}, which our core reads")
    if not wiring.drives:
        raise table.error("drive", f"is missing; name the source that follows {ours.outputs[0]}")
    for drive in wiring.drives:
        if drive.pin not in ours.outputs:
            otherwise = mend.format("our core", ", ".join(ours.outputs))
            raise unknown(
                "pin for converter.drive called", drive.pin, ours.outputs, otherwise=otherwise
            )
    return _with_widths(wiring, design.outputs)


def _with_widths(wiring: Wiring, widths: Mapping[str, int]) -> Wiring:
    drives = []
    for drive in wiring.drives:
        width = widths[drive.pin]
        if drive.shift + drive.bits > width or width > MOST_PIN_BITS:
            raise BioadcError(
                f"converter.drive takes {drive.source} from bit {drive.shift + drive.bits - 1} of "
                f"{drive.pin}, which has {width} bits; a pin may have up to {MOST_PIN_BITS}"
            )
        drives.append(replace(drive, bits=drive.bits or width))
    return replace(wiring, drives=tuple(drives))


@lru_cache(maxsize=8)
def _announce(reason: str) -> None:
    """Once, and before the wait."""
    log.info("%s, so it runs in ngspice: far more slowly, and without noise.", reason)


def _choose(wiring: Wiring, asked: str | None) -> tuple[str, str]:
    """The solver, and why it cannot be the native one."""
    asked = asked and str(asked).lower()
    if asked not in (None, *SOLVERS):
        raise unknown("solver", str(asked), SOLVERS)
    try:
        nominal_circuit(wiring)
    except Unsupported as reason:
        if asked == "native":
            raise BioadcError(
                f"{reason}, which the native solver does not model; use --solver ngspice"
            ) from None
        require_library(str(reason))
        if not asked:
            _announce(str(reason))
        return "ngspice", str(reason)
    if asked == "ngspice":
        require_library("--solver asks for ngspice")
    return asked or "native", ""


@dataclass(frozen=True, kw_only=True)
class UserConverter(Part):
    wiring: Wiring = None  # type: ignore[assignment]
    solver: str = "native"
    solver_reason: str = ""
    ngspice_steps: int = STEPS
    converter_displaces: tuple[str, ...] = ()
    displaced_pins: tuple[str, ...] = ()
    has_our_core: bool = True
    oversamples: bool = True

    def loop(self, rng: np.random.Generator) -> Loop:
        wiring = self.wiring.ideal() if self.preset == "ideal" else self.wiring
        loop: CircuitLoop
        if self.solver == "native":
            loop = native_loop(wiring, rng)
        else:
            loop = ngspice_loop(wiring, rng, self.ngspice_steps)
        if self.has_our_core:  # the words of a user's RTL are measured instead
            loop.listener = Listener(self.coding)
        return loop

    def idealised(self) -> Self:
        """Without noise the solvers agree, so the fast one serves wherever it can."""
        ideal = super().idealised()
        return ideal if self.solver_reason else replace(ideal, solver="native")

    def converter_stages(self) -> dict[str, Stage]:
        return {}

    def loop_transfer(self) -> Transfer:
        return Transfer()

    @property
    def full_scale(self) -> float:
        return self.wiring.full_scale

    @property
    def coding(self) -> UniformCoding:
        own = cast(UniformCoding, super().coding)  # type: ignore[safe-super]
        return replace(own, step=2 * self.wiring.full_scale / 2**own.bits)

    @property
    def affordable_s(self) -> float:
        if self.solver == "native":
            return math.inf
        return _AFFORDABLE_CLOCKS[bool(self.solver_reason)] / self.wiring.clock_hz

    def widen(self, stage: str, factor: float) -> dict[str, Value]:
        settings = super().widen(stage, factor)
        return {} if settings.keys() & set(self.converter_displaces) else settings

    def clocked_at(self, hz: float) -> Self:
        if not math.isclose(hz, self.wiring.clock_hz):
            raise BioadcError(
                f"rtl.clock is {format_si(hz, 'Hz')} and converter.clock is "
                f"{format_si(self.wiring.clock_hz, 'Hz')}, but they are one clock; drop rtl.clock"
            )
        return self

    def pins(self) -> tuple[dict[str, int], dict[str, int]]:
        inputs, outputs = (
            {
                pin: bits
                for pin, bits in side.items()
                if pin == "clk" or pin not in self.displaced_pins
            }
            for side in super().pins()
        )
        for sense in self.wiring.senses:
            inputs[sense.pin] = max(inputs.get(sense.pin, 0), sense.bit + 1)
        return inputs, outputs | dict.fromkeys(self.wiring.pinout.outputs, 0)

    def facing(self, design: Design) -> Self:
        return replace(super().facing(design), wiring=_with_widths(self.wiring, design.outputs))

    def parameters(self) -> list[Parameter]:
        rows = [each for each in super().parameters() if each.name not in self.converter_displaces]
        return rows + keys.parameter_rows("converter", self.wiring.parameters)

    def provenance(self) -> dict[str, Any]:
        known = super().provenance()
        digests = known["digests"] | dict(self.wiring.deck.digests)
        return known | {"solver": self.solver, "digests": digests}

    def readings(self, loop: Loop) -> dict[str, Any]:
        assert isinstance(loop, CircuitLoop)
        wiring = loop.wiring
        own: dict[str, Any] = {
            "netlist": wiring.deck.digests[0][0],
            "parameters": dict(wiring.parameters),
            "clock_hz": wiring.clock_hz,
            "full_scale": wiring.full_scale,
            "swings_v": loop.swings(),
            "limits_v": {node: span for node, *span in wiring.limits},
        }
        if isinstance(loop, NativeLoop):
            own["switch_settings"] = int(loop.state["settings_met"][0])
            own["states"] = int(loop.state["states_kept"][0])
        if isinstance(loop, NativeLoop) and wiring.noisy:
            coding = self.coding
            band = self.band_hz[0], min(self.band_hz[1], coding.rate_hz / 2)
            clocks = None if self.oversamples else round(wiring.clock_hz / coding.rate_hz)
            if variances := noise_budget(loop, band, clocks):
                own["noise_budget"] = keys.budget_summary(variances, sum(variances.values()), band)
        return {"converter": own}  # the chain's own readings are of the loop that this displaces

    def warnings(self, loop: Loop) -> list[str]:
        assert isinstance(loop, CircuitLoop)
        found, swings = [], loop.swings()
        for node, low, high in self.wiring.limits:
            lowest, highest = swings.get(node, (low, high))
            if lowest < low or highest > high:
                found.append(
                    f"node {node} swings from {lowest:.3g} to {highest:.3g} V, beyond its limits "
                    f"of {low:g} to {high:g} V; the circuit itself is not clamped"
                )
        if self.has_our_core:
            found += filter(None, [disagreement(loop, self.coding, self.full_scale)])
        return found

    def notes(self) -> list[str]:
        wiring, notes = self.wiring, super().notes()
        if self.solver == "ngspice":
            why = f" ({self.solver_reason})" if self.solver_reason else ""
            notes.append(f"the netlist ran in ngspice{why}, whose transient has no device noise")
        elif self.preset == "ideal":
            notes.append("the netlist ran in the native solver, without noise or mismatch")
        else:
            notes.append(
                "the netlist ran in the native solver, with the thermal noise of its resistors "
                "and switches"
            )
        notes += keys.loose_end_notes(wiring.netlist, (each.probe for each in wiring.senses))
        if wiring.input[0] == "i":
            notes.append(f"{wiring.input} is a current, so read each volt of signal as an ampere")
        for name, shape in wiring.waveforms().items():
            given = wiring.netlist.elements[name].waveform
            if given and not math.isclose(given.period, shape.period):
                period = format_si(shape.period, "s", 7)
                notes.append(f"the period of {name} is taken as {period}, in step with the clock")
        return notes
