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
from bioadc.analog_models.stage import Stage, Transfer
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain, PinWidths, Review
from bioadc.cosim.chains.coding import Coding, UniformCoding
from bioadc.cosim.chains.presets import Parameter
from bioadc.cosim.design import netlist_keys as keys
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.converter_check import Listener, disagreement
from bioadc.cosim.design.converter_keys import MOST_PIN_BITS, read_wiring
from bioadc.cosim.design.parts import ConverterPart
from bioadc.cosim.design.table import Table
from bioadc.cosim.front_end import FrontEnd
from bioadc.cosim.hdl.design import Design

log = logging.getLogger("bioadc")

SOLVERS = ("native", "ngspice")

#: How many clocks of ngspice are worth waiting for: of a linear netlist, and of any other.
_LINEAR_CLOCKS, _NONLINEAR_CLOCKS = 60_000, 15_000


def with_converter(design: Assembly, table: Table, solver: str | None) -> Assembly:
    base, has_user_rtl = design.base, design.digital_part.is_users
    if not isinstance(design.coding, UniformCoding):
        raise BioadcError(
            f"{base.name} is a level-crossing chain, which has no clock at which to step "
            "[converter]; for a clocked level-crossing design, start from sar or sd-ciff and give "
            "[rtl] and words.events"
        )
    wiring, ours = read_wiring(table), _pinout_of(base)
    replaced = keys.replaced_parameters(base, {*base.converter_blocks, *base.converter_stages()})
    keys.refuse_changes(base, replaced, table)
    if base.clock_parameter is not None:
        if base.changes().get(base.clock_parameter, wiring.clock_hz) != wiring.clock_hz:
            raise BioadcError(f"converter.clock sets the clock; drop {base.clock_parameter}")
        design = design.clocked_at(wiring.clock_hz)
    elif not has_user_rtl:
        raise BioadcError(f"{base.name} has no `clock_parameter` for converter.clock to set")
    if not has_user_rtl:
        wiring = _facing_our_core(wiring, _design_of(design.base), ours, table)
    solver, reason = _choose(wiring, solver)
    part = UserConverter(
        wiring=wiring,
        solver=solver,
        solver_reason=reason,
        ngspice_steps=round(table.number("steps", "", 4, 1e5) or STEPS),
        replaced=replaced,
        replaced_pins=ours.fields[1:],
        oversamples=design.digital_gain(np.zeros(1)) is not None,
    )
    return replace(design, converter_part=part)


@lru_cache(maxsize=8)
def _pinout_of(chain: Chain) -> Pinout:
    return chain.loop(np.random.default_rng(0)).pinout


@lru_cache(maxsize=8)
def _design_of(chain: Chain) -> Design:
    return chain.design


def _facing_our_core(wiring: Wiring, design: Design, ours: Pinout, table: Table) -> Wiring:
    advice = "{} has {}, and other pins need an [rtl] of your own"
    for sense in wiring.senses:
        if sense.pin not in ours.data or sense.bit >= design.inputs[sense.pin]:
            name = f"{sense.pin}[{sense.bit}]" if sense.bit else sense.pin
            otherwise = advice.format("our core", ", ".join(ours.data))
            raise unknown("pin for converter.sense called", name, ours.data, otherwise=otherwise)
    if unset := set(ours.data) - set(wiring.pinout.data):
        raise table.error("sense", f"has no line for {min(unset)}, which our core reads")
    if not wiring.drives:
        raise table.error("drive", f"is missing; name the source that follows {ours.outputs[0]}")
    for drive in wiring.drives:
        if drive.pin not in ours.outputs:
            otherwise = advice.format("our core", ", ".join(ours.outputs))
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
    """Cached, so that each reason is logged once."""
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
class UserConverter(ConverterPart):
    """`solver_reason` says why the native solver cannot run it, if that is so."""

    is_users = True

    wiring: Wiring
    solver: str
    solver_reason: str
    ngspice_steps: int
    replaced_pins: tuple[str, ...]
    oversamples: bool

    def loop(self, design: Assembly, rng: np.random.Generator) -> Loop:
        wiring = self.wiring.ideal() if design.preset == "ideal" else self.wiring
        loop: CircuitLoop
        if self.solver == "native":
            loop = native_loop(wiring, rng)
        else:
            loop = ngspice_loop(wiring, rng, self.ngspice_steps)
        if not design.digital_part.is_users:  # the words of a user's RTL are measured instead
            loop.listener = Listener(cast(UniformCoding, design.coding))
        return loop

    def stages(self, design: Assembly) -> dict[str, Stage]:
        return {}

    def transfer(self, design: Assembly) -> Transfer:
        return Transfer()

    def full_scale(self, design: Assembly) -> float:
        return self.wiring.full_scale

    def affordable_s(self, design: Assembly) -> float:
        if self.solver == "native":
            return math.inf
        return (_NONLINEAR_CLOCKS if self.solver_reason else _LINEAR_CLOCKS) / self.wiring.clock_hz

    @property
    def clock_hz(self) -> float:
        return self.wiring.clock_hz

    def coding(self, built_in: Coding) -> Coding:
        return replace(built_in, step=2 * self.wiring.full_scale / 2**built_in.bits)

    def pins(self, built_in: PinWidths) -> PinWidths:
        dropped = set(self.replaced_pins) - {"clk"}
        inputs, outputs = (
            {pin: bits for pin, bits in side.items() if pin not in dropped} for side in built_in
        )
        for sense in self.wiring.senses:
            inputs[sense.pin] = max(inputs.get(sense.pin, 0), sense.bit + 1)
        return inputs, outputs | dict.fromkeys(self.wiring.pinout.outputs, 0)

    def with_widths(self, outputs: Mapping[str, int]) -> Self:
        return replace(self, wiring=_with_widths(self.wiring, outputs))

    def idealised(self) -> Self:
        """Without noise the solvers agree, so the fast one serves wherever it can."""
        return self if self.solver_reason else replace(self, solver="native")

    def parameters(self) -> list[Parameter]:
        return keys.parameter_rows("converter", self.wiring.parameters)

    def digests(self) -> Mapping[str, str]:
        return dict(self.wiring.deck.digests)

    def summary(self) -> Mapping[str, Any]:
        return {"solver": self.solver}

    def review(self, design: Assembly, loop: Loop, front_end: FrontEnd) -> Review:
        assert isinstance(loop, CircuitLoop)
        return Review({"converter": self._readings(design, loop)}, self._warnings(design, loop))

    def _readings(self, design: Assembly, loop: CircuitLoop) -> dict[str, Any]:
        wiring = loop.wiring
        readings: dict[str, Any] = {
            "netlist": wiring.deck.digests[0][0],
            "parameters": dict(wiring.parameters),
            "clock_hz": wiring.clock_hz,
            "full_scale": wiring.full_scale,
            "swings_v": loop.swings(),
            "limits_v": {node: span for node, *span in wiring.limits},
        }
        if isinstance(loop, NativeLoop):
            readings["switch_settings"] = int(loop.state["settings_met"][0])
            readings["states"] = int(loop.state["states_kept"][0])
        if isinstance(loop, NativeLoop) and wiring.noisy:
            coding = design.coding
            band = design.band_hz[0], min(design.band_hz[1], coding.rate_hz / 2)
            clocks = None if self.oversamples else round(wiring.clock_hz / coding.rate_hz)
            if variances := noise_budget(loop, band, clocks):
                readings["noise_budget"] = keys.budget_summary(
                    variances, sum(variances.values()), band
                )
        return readings

    def _warnings(self, design: Assembly, loop: CircuitLoop) -> list[str]:
        found, swings = [], loop.swings()
        for node, low, high in self.wiring.limits:
            lowest, highest = swings.get(node, (low, high))
            if lowest < low or highest > high:
                found.append(
                    f"node {node} swings from {lowest:.3g} to {highest:.3g} V, beyond its limits "
                    f"of {low:g} to {high:g} V; the circuit itself is not clamped"
                )
        if not design.digital_part.is_users:
            found += filter(None, [disagreement(loop, design.coding.step, design.full_scale)])
        return found

    def notes(self, design: Assembly) -> list[str]:
        wiring, notes = self.wiring, []
        if self.solver == "ngspice":
            why = f" ({self.solver_reason})" if self.solver_reason else ""
            notes.append(f"the netlist ran in ngspice{why}, whose transient has no device noise")
        elif design.preset == "ideal":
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
