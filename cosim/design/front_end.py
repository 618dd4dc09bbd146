"""A netlist in the place of a chain's open-loop stages."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from bioadc.analog_models.circuit.linear_stage import LoadedContact, NetlistProcess, NetlistStage
from bioadc.analog_models.circuit.small_signal import (
    NOMINAL_HZ,
    Amplifier,
    nonlinearity,
    small_signal,
)
from bioadc.analog_models.electrodes import InputPort
from bioadc.analog_models.loop import Loop
from bioadc.analog_models.stage import Stage
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Review
from bioadc.cosim.chains.presets import Parameter
from bioadc.cosim.design import netlist_keys as keys
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.parts import FrontEndPart
from bioadc.cosim.design.table import Table
from bioadc.cosim.front_end import FrontEnd

_STAGE = "front_end"
_FAR_FROM_LINEAR = 0.01


def with_front_end(design: Assembly, table: Table) -> Assembly:
    table.only(("netlist", "input", "output", "parameters"))
    deck, parameters = keys.read_netlist(table)
    source = keys.source_named(deck, keys.required(table, "input", "the signal's source"))
    if source[0] != "v":
        raise table.error("input", "must be a voltage source, as the electrodes are one")
    output = keys.read_probe(table, "output", keys.required(table, "output", 'it as "v(out)"'))
    amplifier = Amplifier(deck, parameters, source, output)
    NetlistStage(amplifier).transfer  # noqa: B018 - refuses what cannot be run

    base = design.base
    replaced = keys.replaced_parameters(base, {*base.front_end_blocks, *base.front_end()})
    keys.refuse_changes(base, replaced, table)
    return replace(design, front_end_part=UserFrontEnd(amplifier, replaced=replaced))


@dataclass(frozen=True)
class UserFrontEnd(FrontEndPart):
    is_users = True

    amplifier: Amplifier

    def contact(self, design: Assembly) -> Stage:
        return LoadedContact(design.electrodes, design.port, self.amplifier)

    def stages(self, design: Assembly) -> dict[str, Stage]:
        return {_STAGE: self._stage(design)}

    def port(self, design: Assembly) -> InputPort:
        return self._stage(design).port

    def band_hz(self, design: Assembly) -> tuple[float, float]:
        if not design.base.front_end_sets_band:
            return design.base.band_hz
        low, high = self._stage(design).corners_hz
        return low, high if high < design.coding.rate_hz / 2 else design.base.band_hz[1]

    def parameters(self) -> list[Parameter]:
        return keys.parameter_rows("front_end", self.amplifier.parameters)

    def digests(self) -> Mapping[str, str]:
        return dict(self.amplifier.deck.digests)

    def notes(self, design: Assembly) -> list[str]:
        stage, amplifier = self._stage(design), self.amplifier
        gain = f"a gain of {stage.nominal_gain:.4g} at {NOMINAL_HZ:g} Hz"
        if design.adc_only:
            return [f"with adc_only, the front end's netlist is only {gain}"]
        note = f"the front end's netlist runs as a linear filter, with {gain}"
        if stage.inverts:
            note += "; it inverts, so its output is taken the other way round"
        return [note, *keys.loose_end_notes(amplifier.netlist, [amplifier.output])]

    def review(self, design: Assembly, loop: Loop, front_end: FrontEnd) -> Review:
        stage, amplifier = self._stage(design), self.amplifier
        low, high = stage.corners_hz
        share, warning = self._nonlinearity(front_end)
        readings: dict[str, Any] = {
            "netlist": amplifier.deck.digests[0][0],
            "parameters": dict(amplifier.parameters),
            "solver": small_signal(amplifier).solver,
            "gain": stage.nominal_gain,
            "low_corner_hz": low or None,
            "high_corner_hz": high if math.isfinite(high) else None,
            "nonlinearity": share,
        }
        band = max(design.band_hz[0], 0.05), design.band_hz[1]  # 1/f noise is unbounded at 0 Hz
        total, parts = stage.noise_budget(band)
        if stage.noisy and not design.adc_only and total > 1e-60:
            gain = stage.nominal_gain**2
            parts = {name: each / gain for name, each in parts.items()}
            readings["noise_budget"] = keys.budget_summary(parts, total / gain, band)
        return Review({"front_end": readings}, [warning] if warning else [])

    def _stage(self, design: Assembly) -> NetlistStage:
        return NetlistStage(self.amplifier, design.preset != "ideal")

    def _nonlinearity(self, front_end: FrontEnd) -> tuple[float | None, str | None]:
        """Over the span of the run's input, with a warning if it is large."""
        if small_signal(self.amplifier).solver == "native":
            return 0.0, None
        process = front_end.processes.get(_STAGE)
        if not isinstance(process, NetlistProcess) or process.high - process.low < 1e-9:
            return None, None
        return _checked(self.amplifier, float(f"{process.low:.6g}"), float(f"{process.high:.6g}"))


@lru_cache(maxsize=16)
def _checked(amplifier: Amplifier, low: float, high: float) -> tuple[float | None, str | None]:
    span = f"{format_si(low, 'V', 3)} to {format_si(high, 'V', 3)}"
    try:
        share = nonlinearity(amplifier, low, high)
    except BioadcError as error:
        return None, f"the front end may be far from linear for an input of {span}: {error}"
    if not share > _FAR_FROM_LINEAR:
        return share, None
    return share, (
        f"the front end is {100 * share:.3g} % from linear for this input of {span}, and the "
        "figures leave that distortion out; lower the input or the gain"
    )
