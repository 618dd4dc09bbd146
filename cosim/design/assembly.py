"""A design: a chain with a front end, a converter and a digital half, each ours or the user's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from amaranth.lib import wiring
from numpy.typing import NDArray

from bioadc.analog_models.electrodes import Electrodes, InputPort
from bioadc.analog_models.loop import Loop
from bioadc.analog_models.parameters import Value
from bioadc.analog_models.stage import Stage, Transfer
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain, PinWidths, Review
from bioadc.cosim.chains.coding import Coding
from bioadc.cosim.chains.presets import Parameter
from bioadc.cosim.design.parts import ConverterPart, DigitalPart, FrontEndPart, Part
from bioadc.cosim.front_end import NETLIST, FrontEnd
from bioadc.cosim.hdl.design import Design

_AS_THE_BASE = (
    *("name", "title", "preset", "adc_only", "electrodes", "grid_hz"),
    *("core_parameters", "clock_parameter", "bits_parameter"),
)


@dataclass(frozen=True)
class Assembly(Chain):
    """`base` holds the preset and every parameter, and supplies the built-in parts."""

    base: Chain
    front_end_part: FrontEndPart = FrontEndPart()
    converter_part: ConverterPart = ConverterPart()
    digital_part: DigitalPart = DigitalPart()

    preset: str = field(init=False)
    adc_only: bool = field(init=False)
    electrodes: Electrodes = field(init=False)

    def __post_init__(self) -> None:
        for name in _AS_THE_BASE:
            object.__setattr__(self, name, getattr(self.base, name))

    @classmethod
    def of(cls, chain: Chain) -> "Assembly":
        return chain if isinstance(chain, Assembly) else cls(chain)

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.digital_part, self.converter_part, self.front_end_part

    @property
    def has_user_analog(self) -> bool:
        return self.front_end_part.is_users or self.converter_part.is_users

    # The front end

    def front_end(self) -> dict[str, Stage]:
        return self.front_end_part.stages(self)

    def stages(self) -> dict[str, Stage]:
        if not self.has_user_analog:
            return self.base.stages()
        stages = super().stages()
        if "electrodes" in stages:
            stages["electrodes"] = self.front_end_part.contact(self)
        return stages

    def intended_filters(self) -> list[Transfer]:
        analog = (
            super().intended_filters() if self.has_user_analog else self.base.intended_filters()
        )
        return [*analog, *self.digital_part.filters()]

    def lead_weights(self, lead: str) -> tuple[float, float]:
        return self.base.lead_weights(lead)

    @property
    def port(self) -> InputPort:
        return self.front_end_part.port(self)

    @property
    def band_hz(self) -> tuple[float, float]:
        return self.front_end_part.band_hz(self)

    @property
    def nominal_gain(self) -> float:
        return super().nominal_gain if self.front_end_part.is_users else self.base.nominal_gain

    @property
    def delay_s(self) -> float:
        return super().delay_s if self.front_end_part.is_users else self.base.delay_s

    # The converter

    def loop(self, rng: np.random.Generator) -> Loop:
        return self.converter_part.loop(self, rng)

    def converter_stages(self) -> dict[str, Stage]:
        return self.converter_part.stages(self)

    def loop_transfer(self) -> Transfer:
        return self.converter_part.transfer(self)

    @property
    def full_scale(self) -> float:
        return self.converter_part.full_scale(self)

    @property
    def affordable_s(self) -> float:
        return self.converter_part.affordable_s(self)

    def faster_ways(self) -> str:
        return self.converter_part.faster_ways()

    def pins(self) -> PinWidths:
        return self.converter_part.pins(self.digital_part.core_chain(self).pins())

    def facing(self, design: Design) -> Self:
        converter = self.converter_part.facing(design)
        return replace(self, base=self.base.facing(design), converter_part=converter)

    def clocked_at(self, hz: float) -> Self:
        if (converter_hz := self.converter_part.clock_hz) is None:
            return replace(self, base=self.base.clocked_at(hz))
        if not math.isclose(hz, converter_hz):
            raise BioadcError(
                f"rtl.clock is {format_si(hz, 'Hz')} and converter.clock is "
                f"{format_si(converter_hz, 'Hz')}, but they are one clock; drop rtl.clock"
            )
        return self

    # The digital half

    def core(self) -> wiring.Component:
        return self.digital_part.core_chain(self).core()

    @cached_property
    def design(self) -> Design:
        return self.digital_part.core_chain(self).design

    @property
    def coding(self) -> Coding:
        return self.digital_part.coding(self)

    def digital_gain(self, hz: NDArray[np.float64]) -> NDArray[np.float64] | None:
        return self.digital_part.gain(self, hz)

    @property
    def start_up_s(self) -> float:
        return self.digital_part.start_up_s(self)

    @property
    def drift_corner_hz(self) -> float:
        return self.base.drift_corner_hz

    # Parameters

    def under(self, preset: str, settings: Mapping[str, object]) -> Self:
        return replace(self, base=self.base.under(preset, settings))

    def with_settings(self, settings: Mapping[str, object]) -> Self:
        return replace(self, base=self.base.with_settings(settings))

    def converter_alone(self) -> Self:
        return replace(self, base=self.base.converter_alone())

    def idealised(self) -> Self:
        converter = self.converter_part.idealised()
        return replace(self, base=self.base.idealised(), converter_part=converter)

    def values(self) -> dict[str, Value]:
        return self.base.values()

    def changes(self) -> dict[str, Value]:
        return self.base.changes()

    def preset_reasons(self) -> dict[str, tuple[Value, str]]:
        return self.base.preset_reasons()

    def parameters(self) -> list[Parameter]:
        kept = [each for each in self.base.parameters() if not self._is_replaced(each.name)]
        return kept + [each for part in self.parts for each in part.parameters()]

    def widen(self, stage: str, factor: float) -> dict[str, Value]:
        settings = self.base.widen(stage, factor)
        return {} if stage == NETLIST or any(map(self._is_replaced, settings)) else settings

    def _is_replaced(self, parameter: str) -> bool:
        return any(parameter in part.replaced for part in self.parts)

    # What a run reports

    def provenance(self) -> dict[str, Any]:
        known = self.base.provenance()
        for part in self.parts:
            known = {**known, **part.summary(), "digests": {**known["digests"], **part.digests()}}
        return known

    def notes(self) -> list[str]:
        digital, converter, front_end = (part.notes(self) for part in self.parts)
        return [*digital, *self.base.notes(), *converter, *front_end]

    def review(self, loop: Loop, front_end: FrontEnd) -> Review:
        reviews = [part.review(self, loop, front_end) for part in self.parts]
        readings = {name: value for each in reviews for name, value in each.readings.items()}
        powers = [readings.get(part, {}).get("power_w") for part in ("converter", NETLIST)]
        if drawn := [each for each in powers if each is not None]:
            readings["analog_power_w"] = sum(drawn)
        warnings = [warning for each in reviews for warning in each.warnings]
        return Review(readings, warnings, [note for each in reviews for note in each.notes])
