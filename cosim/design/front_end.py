"""A netlist in the place of a chain's open-loop stages."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from bioadc.analog_models.circuit.linear_stage import LoadedContact, NetlistStage, input_spans
from bioadc.analog_models.circuit.small_signal import (
    NOMINAL_HZ,
    Amplifier,
    nonlinearity,
    small_signal,
)
from bioadc.analog_models.electrodes import InputPort
from bioadc.analog_models.loop import Loop
from bioadc.analog_models.parameters import Value
from bioadc.analog_models.stage import Stage
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.presets import Parameter
from bioadc.cosim.design import netlist_keys as keys
from bioadc.cosim.design.parts import Part, with_part
from bioadc.cosim.design.table import Table

_FAR_FROM_LINEAR = 0.01


def with_front_end(chain: Chain, table: Table) -> Chain:
    table.only(("netlist", "input", "output", "parameters"))
    deck, parameters = keys.read_netlist(table)
    source = keys.source_named(deck, keys.required(table, "input", "the signal's source"))
    if source[0] != "v":
        raise table.error("input", "must be a voltage source, as the electrodes are one")
    output = keys.read_probe(table, "output", keys.required(table, "output", 'it as "v(out)"'))
    amplifier = Amplifier(deck, parameters, source, output)
    NetlistStage(amplifier).transfer  # noqa: B018 - refuses what cannot be run

    rng = np.random.default_rng(0)
    blocks = keys.blocks_read(chain, lambda c: (c.front_end(), c.port))
    blocks -= keys.blocks_read(chain, lambda c: (c.loop(rng), c.converter_stages(), c.coding))
    names = keys.displaced(chain, blocks)
    keys.refuse_changes(chain, names, table)
    return with_part(
        chain,
        UserFrontEnd,
        front_end_netlist=amplifier,
        front_end_displaces=tuple(sorted(names)),
        front_end_sets_band=bool(blocks & keys.blocks_read(chain, lambda c: c.band_hz)),
    )


@dataclass(frozen=True, kw_only=True)
class UserFrontEnd(Part):
    front_end_netlist: Amplifier = None  # type: ignore[assignment]
    front_end_displaces: tuple[str, ...] = ()
    front_end_sets_band: bool = False

    @property
    def _stage(self) -> NetlistStage:
        return NetlistStage(self.front_end_netlist, self.preset != "ideal")

    def front_end(self) -> dict[str, Stage]:
        return {"front_end": self._stage}

    def stages(self) -> dict[str, Stage]:
        stages = super().stages()
        if "electrodes" in stages:
            stages["electrodes"] = LoadedContact(self.electrodes, self.port, self.front_end_netlist)
        return stages

    @property
    def port(self) -> InputPort:
        return self._stage.port

    @property
    def band_hz(self) -> tuple[float, float]:
        own = super().band_hz  # type: ignore[safe-super]
        if not self.front_end_sets_band:
            return own
        low, high = self._stage.corners_hz
        return low, high if high < self.coding.rate_hz / 2 else own[1]

    def widen(self, stage: str, factor: float) -> dict[str, Value]:
        settings = super().widen(stage, factor)
        return {} if settings.keys() & set(self.front_end_displaces) else settings

    def parameters(self) -> list[Parameter]:
        rows = [each for each in super().parameters() if each.name not in self.front_end_displaces]
        return rows + keys.parameter_rows("front_end", self.front_end_netlist.parameters)

    def provenance(self) -> dict[str, Any]:
        known, amplifier = super().provenance(), self.front_end_netlist
        return known | {"digests": known["digests"] | dict(amplifier.deck.digests)}

    def readings(self, loop: Loop) -> dict[str, Any]:
        stage, amplifier = self._stage, self.front_end_netlist
        low, high = stage.corners_hz
        own: dict[str, Any] = {
            "netlist": amplifier.deck.digests[0][0],
            "parameters": dict(amplifier.parameters),
            "solver": small_signal(amplifier).solver,
            "gain": stage.nominal_gain,
            "low_corner_hz": low or None,
            "high_corner_hz": high if math.isfinite(high) else None,
            "nonlinearity": self._nonlinearity()[0],
        }
        band = max(self.band_hz[0], 0.05), self.band_hz[1]  # 1/f noise has no end below
        total, parts = stage.noise_budget(band)
        if stage.noisy and not self.adc_only and total > 1e-60:
            gain = stage.nominal_gain**2
            parts = {name: each / gain for name, each in parts.items()}
            own["noise_budget"] = keys.budget_summary(parts, total / gain, band)
        return super().readings(loop) | {"front_end": own}

    def notes(self) -> list[str]:
        stage = self._stage
        gain = f"a gain of {stage.nominal_gain:.4g} at {NOMINAL_HZ:g} Hz"
        if self.adc_only:
            return [*super().notes(), f"with adc_only, the front end's netlist is only {gain}"]
        note = f"the front end's netlist runs as a linear filter, with {gain}"
        if stage.inverts:
            note += "; it inverts, so its output is taken the other way round"
        amplifier = self.front_end_netlist
        return [
            *super().notes(),
            note,
            *keys.loose_end_notes(amplifier.netlist, [amplifier.output]),
        ]

    def warnings(self, loop: Loop) -> list[str]:
        return [*super().warnings(loop), *filter(None, [self._nonlinearity()[1]])]

    def _nonlinearity(self) -> tuple[float | None, str | None]:
        """At the peak of the latest run, with a warning if it calls for one."""
        amplifier = self.front_end_netlist
        low, high = input_spans.get(amplifier, (0.0, 0.0))
        if small_signal(amplifier).solver == "native":
            return 0.0, None
        if self.adc_only or high - low < 1e-9:
            return None, None
        return _checked(amplifier, float(f"{low:.6g}"), float(f"{high:.6g}"))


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
