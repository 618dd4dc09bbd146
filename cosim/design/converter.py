"""A netlist in the place of a clocked chain's converter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Self, cast

import numpy as np

from bioadc.analog_models.circuit.bench.loop import CircuitLoop
from bioadc.analog_models.circuit.bench.wiring import Wiring
from bioadc.analog_models.circuit.ngspice.loop import STEPS
from bioadc.analog_models.loop import Loop, Pinout
from bioadc.analog_models.stage import Stage, Transfer
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain, PinWidths, Review
from bioadc.cosim.chains.coding import Coding, UniformCoding
from bioadc.cosim.chains.presets import Parameter
from bioadc.cosim.design import netlist_keys as keys
from bioadc.cosim.design import netlist_part
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.converter_check import Listener, disagreement
from bioadc.cosim.design.converter_keys import MOST_PIN_BITS, read_wiring
from bioadc.cosim.design.parts import ConverterPart
from bioadc.cosim.design.solvers import SOLVERS, Solver, choose_solver
from bioadc.cosim.design.table import Table
from bioadc.cosim.front_end import FrontEnd
from bioadc.cosim.hdl.design import Design


def with_converter(design: Assembly, table: Table, solver: str | None) -> Assembly:
    base, has_user_rtl = design.base, design.digital_part.is_users
    if not isinstance(design.coding, UniformCoding):
        raise BioadcError(
            f"{base.name} is a level-crossing chain, which has no clock at which to step "
            "[converter]; for a clocked level-crossing design, start from sar or sd-ciff and give "
            "[rtl] and words.events"
        )
    wiring, ours = read_wiring(table), _pinout_of(base)
    replaced = netlist_part.replaced_parameters(
        base, {*base.converter_blocks, *base.converter_stages()}
    )
    netlist_part.refuse_changes(base, replaced, table)
    if base.clock_parameter is not None:
        if base.changes().get(base.clock_parameter, wiring.clock_hz) != wiring.clock_hz:
            raise BioadcError(f"converter.clock sets the clock; drop {base.clock_parameter}")
        design = design.clocked_at(wiring.clock_hz)
    elif not has_user_rtl:
        raise BioadcError(f"{base.name} has no `clock_parameter` for converter.clock to set")
    if not has_user_rtl:
        wiring = _facing_our_core(wiring, _design_of(design.base), ours, table)
    asked = solver or keys.choice(table, "solver", SOLVERS)
    part = UserConverter(
        wiring=wiring,
        solver=choose_solver(wiring, asked, round(table.number("steps", "", 4, 1e5) or STEPS)),
        rtl=None if has_user_rtl else _design_of(design.base),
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


@dataclass(frozen=True, kw_only=True)
class UserConverter(ConverterPart):
    """`rtl` is the digital half, once that is known."""

    is_users = True

    wiring: Wiring
    solver: Solver
    rtl: Design | None = field(compare=False, repr=False)
    replaced_pins: tuple[str, ...]
    oversamples: bool

    def loop(self, design: Assembly, rng: np.random.Generator) -> Loop:
        wiring = self.wiring.ideal() if design.preset == "ideal" else self.wiring
        loop = self.solver.loop(wiring, rng, self.rtl)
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
        return self.solver.affordable_clocks / self.wiring.clock_hz

    def faster_ways(self) -> str:
        return self.solver.faster_ways(self.wiring)

    def price(self, design: Assembly, settings: int, chips: int) -> str | None:
        wiring = self.wiring.ideal() if design.preset == "ideal" else self.wiring
        return self.solver.price(wiring, self.rtl, settings, chips)

    @property
    def has_supplies(self) -> bool:
        return bool(self.wiring.supplies)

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

    def facing(self, rtl: Design) -> Self:
        return replace(self, wiring=_with_widths(self.wiring, rtl.outputs), rtl=rtl)

    def idealised(self) -> Self:
        return replace(self, solver=self.solver.for_ideal(self.wiring))

    def parameters(self) -> list[Parameter]:
        return netlist_part.parameter_rows("converter", self.wiring.parameters)

    def digests(self) -> Mapping[str, str]:
        return dict(self.wiring.deck.digests)

    def summary(self) -> Mapping[str, Any]:
        return {"solver": self.solver.name}

    def review(self, design: Assembly, loop: Loop, front_end: FrontEnd) -> Review:
        assert isinstance(loop, CircuitLoop)
        wiring, rate_hz = loop.wiring, design.coding.rate_hz
        band = design.band_hz[0], min(design.band_hz[1], rate_hz / 2)
        clocks = None if self.oversamples else max(round(wiring.clock_hz / rate_hz), 1)
        found = self.solver.findings(loop, band, clocks)
        readings: dict[str, Any] = {
            **netlist_part.netlist_readings(wiring.circuit),
            "clock_hz": wiring.clock_hz,
            "full_scale": wiring.full_scale,
            "swings_v": loop.swings(),
            "limits_v": {node: span for node, *span in wiring.limits},
            "power_w": loop.mean_power(),
            **found.readings,
        }
        warnings = [*found.warnings, *self._warnings(design, loop)]
        return Review({"converter": readings}, warnings, found.notes)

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
        wiring = self.wiring
        notes = [
            self.solver.note(wiring, is_ideal=design.preset == "ideal"),
            *netlist_part.netlist_notes(wiring.circuit, (each.probe for each in wiring.senses)),
            *netlist_part.power_notes(wiring.circuit, wiring.supplies, wiring.input),
        ]
        if wiring.input[0] == "i":
            notes.append(f"{wiring.input} is a current, so read each volt of signal as an ampere")
        for name, shape in wiring.waveforms().items():
            given = wiring.circuit.devices[name].waveform
            if given and not math.isclose(given.period, shape.period):
                period = format_si(shape.period, "s", 7)
                notes.append(f"the period of {name} is taken as {period}, in step with the clock")
        return notes
