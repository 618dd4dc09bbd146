"""What a chain is: named blocks of parameters, a core, a front end, a loop and a coding."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, prod
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from amaranth.lib import wiring
from numpy.typing import NDArray

from bioadc import rtl
from bioadc.analog_models.electrodes import Contact, Electrodes, InputPort
from bioadc.analog_models.loop import Loop
from bioadc.analog_models.parameters import Value
from bioadc.analog_models.stage import Stage, Transfer
from bioadc.analog_models.wilson import WilsonNetwork
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si
from bioadc.cosim.chains import is_built_in
from bioadc.cosim.chains.coding import Coding
from bioadc.cosim.chains.presets import Settable
from bioadc.cosim.front_end import FrontEnd
from bioadc.cosim.hdl.design import Design, generate, module_name, remembered

#: The widths of a digital half's inputs and outputs; 0 where any width will do.
PinWidths = tuple[dict[str, int], dict[str, int]]


class Review(NamedTuple):
    """What a chain has to say of a finished run."""

    readings: dict[str, Any]
    warnings: list[str]
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Chain(Settable, ABC):
    """A converter with all that stands before it: a frozen dataclass whose fields are its blocks.

    Their defaults are the preset `paper`. A subclass gives `core`, `loop`, `coding`, `full_scale`
    and `band_hz`, and may change `front_end`, `port`, `loop_transfer` and `digital_gain`. Its
    `name` and `title` come from the class's own name and docstring unless it states them.
    """

    title: ClassVar[str]
    #: Of the Python files that define it, if it came from one.
    file_digests: ClassVar[Mapping[str, str]] = {}
    #: Prefixes of the names of the parameters that `core` reads; its Verilog lists them.
    core_parameters: ClassVar[tuple[str, ...]] = ()
    #: The parameters that set the rate of `clk` and the width of `dac`, for a user's own RTL.
    clock_parameter: ClassVar[str | None] = None
    bits_parameter: ClassVar[str | None] = None
    #: The blocks that a design file's `[front_end]` and `[converter]` replace, besides those that
    #: `front_end` and `converter_stages` name.
    front_end_blocks: ClassVar[tuple[str, ...]] = ()
    converter_blocks: ClassVar[tuple[str, ...]] = ()
    #: Whether `band_hz` is the front end's pass band, and so follows a user's front end.
    front_end_sets_band: ClassVar[bool] = False
    #: The slowest grid on which the front end is computed.
    grid_hz: ClassVar[float] = 20e3

    adc_only: bool = field(default=False, kw_only=True)
    electrodes: Electrodes = field(default=Electrodes(), kw_only=True)

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|_", "-", cls.__name__).strip("-").lower()
        if "title" not in vars(cls):
            cls.title = (cls.__doc__ or "a chain of your own").strip().split("\n")[0].rstrip(".")

    @abstractmethod
    def core(self) -> wiring.Component:
        """The digital half, with a stream `out` of words."""

    def front_end(self) -> dict[str, Stage]:
        """The open-loop stages behind the electrodes, in order, by the name of their block."""
        return {}

    @abstractmethod
    def loop(self, rng: np.random.Generator) -> Loop:
        """The closed-loop analog half of one chip, whose mismatch and noise come from `rng`."""

    @property
    @abstractmethod
    def coding(self) -> Coding:
        """What the core's words mean."""

    @property
    def port(self) -> InputPort:
        """What the electrodes see."""
        return InputPort()

    @property
    @abstractmethod
    def full_scale(self) -> float:
        """The largest peak, in volts at the converter's input."""

    @property
    @abstractmethod
    def band_hz(self) -> tuple[float, float]:
        """The band that the chain is meant to carry."""

    def widen(self, stage: str, factor: float) -> dict[str, Value]:
        """Settings that give `stage`, or "converter", at least `factor` times the range."""
        return {}

    def converter_stages(self) -> dict[str, Stage]:
        """Open-loop parts of the converter itself, such as its noise. `adc_only` keeps them."""
        return {}

    def loop_transfer(self) -> Transfer:
        """What the closed loop does to the signal on purpose."""
        return Transfer()

    def digital_gain(self, hz: NDArray[np.float64]) -> NDArray[np.float64] | None:
        """The zero-phase response of the core's own filter, if it has one."""
        return None

    @property
    def drift_corner_hz(self) -> float:
        """The corner of a high-pass with which the receiver removes drift; 0 for none."""
        return 0.0

    def notes(self) -> list[str]:
        """What every run of this chain should say about how it is set."""
        if not self.drift_corner_hz:
            return []
        return [f"drift is removed digitally, below {format_si(self.drift_corner_hz, 'Hz')}"]

    def warnings(self, loop: Loop) -> list[str]:
        """What the core flagged during the run that `loop` has finished."""
        return []

    def readings(self, loop: Loop) -> dict[str, Any]:
        """Figures that only this chain has, from the run that `loop` has finished."""
        return {}

    def review(self, loop: Loop, front_end: FrontEnd) -> Review:
        return Review(self.readings(loop), self.warnings(loop))

    @property
    def affordable_s(self) -> float:
        """The longest record that a default measurement may ask of a very slow loop."""
        return inf

    def faster_ways(self) -> str:
        """What would make such a loop faster."""
        return ""

    @property
    def start_up_s(self) -> float:
        """How long after reset the words start, if that is more than a few of them."""
        return 0.0

    def provenance(self) -> dict[str, Any]:
        """What a summary says of a user's own parts. `digests` is of the files that were read."""
        return {"digests": dict(self.file_digests)}

    def pins(self) -> PinWidths:
        return self.design.inputs, self.design.outputs

    def facing(self, design: Design) -> Self:
        """With the widths that `pins` left open as they are in `design`."""
        return self

    def clocked_at(self, hz: float) -> Self:
        if self.clock_parameter is None:
            raise BioadcError(f"{self.name} sets its own clock; drop rtl.clock")
        return self.with_settings({self.clock_parameter: hz})

    def converter_alone(self) -> Self:
        """With a plain gain in the place of the electrodes and the front end."""
        return replace(self, adc_only=True)

    def idealised(self) -> Self:
        """The converter alone, as it is sized here, without any imperfection."""
        ideal = replace(self, preset="ideal", adc_only=True)
        return ideal.with_settings(ideal._preset_values())

    def lead_weights(self, lead: str) -> tuple[float, float]:
        """How this chain forms a limb lead from leads I and II."""
        return WilsonNetwork().weights(lead)

    def checked_core(self) -> wiring.Component:
        try:
            return self.core()
        except ValueError as error:
            raise BioadcError(f"{self.name} cannot be built with these settings: {error}") from None

    @cached_property
    def design(self) -> Design:
        def make() -> Design:
            return generate(self.checked_core(), module_name(self.name))

        if not is_built_in(type(self)):
            return make()
        used = [each for each in self.values().items() if each[0].startswith(self.core_parameters)]
        return remembered(
            f"{self.name} {used}", (Path(__file__).parent, Path(rtl.__path__[0])), make
        )

    @property
    def nominal_gain(self) -> float:
        return prod(stage.nominal_gain for stage in self.front_end().values())

    @property
    def delay_s(self) -> float:
        """The front end's delay in its pass band."""
        return 0.0 if self.adc_only else sum(stage.delay_s for stage in self.front_end().values())

    def stages(self) -> dict[str, Stage]:
        """Everything between the body and the loop."""
        if self.adc_only:
            return {"gain": _PlainGain(self.nominal_gain), **self.converter_stages()}
        contact = Contact(self.electrodes, self.port)
        return {"electrodes": contact, **self.front_end(), **self.converter_stages()}

    def intended_filters(self) -> list[Transfer]:
        """The analog filters that the design has on purpose, with unity gain in the pass band."""
        stages = [] if self.adc_only else self.front_end().values()
        shapes = [stage.transfer * Transfer(1 / stage.nominal_gain) for stage in stages]
        shapes += [self.loop_transfer(), Transfer.highpass(self.drift_corner_hz)]
        return [shape for shape in shapes if shape.poles]


@dataclass(frozen=True)
class _PlainGain(Stage):
    gain: float

    @property
    def transfer(self) -> Transfer:
        return Transfer(self.gain)

    @property
    def nominal_gain(self) -> float:
        return self.gain
