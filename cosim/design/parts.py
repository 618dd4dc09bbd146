"""The three parts of a design. These classes are the base chain's own; a user's part overrides."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.electrodes import Contact, InputPort
from bioadc.analog_models.loop import Loop
from bioadc.analog_models.stage import Stage, Transfer
from bioadc.cosim.chains.chain import Chain, PinWidths, Review
from bioadc.cosim.chains.coding import Coding
from bioadc.cosim.chains.presets import Parameter
from bioadc.cosim.front_end import FrontEnd
from bioadc.cosim.hdl.design import Design

if TYPE_CHECKING:
    from bioadc.cosim.design.assembly import Assembly


@dataclass(frozen=True)
class Part:
    """What every part adds to a summary. `replaced` names the base's parameters that it voids."""

    is_users: ClassVar[bool] = False

    replaced: frozenset[str] = field(default=frozenset(), kw_only=True, repr=False)

    @property
    def has_supplies(self) -> bool:
        """Whether its readings have the `power_w` that it draws."""
        return False

    def parameters(self) -> list[Parameter]:
        return []

    def digests(self) -> Mapping[str, str]:
        """Of the files that it was read from."""
        return {}

    def summary(self) -> Mapping[str, Any]:
        """How it is set up."""
        return {}

    def notes(self, design: "Assembly") -> list[str]:
        return []

    def review(self, design: "Assembly", loop: Loop, front_end: FrontEnd) -> Review:
        """Its readings and warnings, from a run that has finished."""
        return Review({}, [])


@dataclass(frozen=True)
class FrontEndPart(Part):
    """Everything from the electrodes to the converter's input."""

    def contact(self, design: "Assembly") -> Stage:
        """The stage that stands for the electrodes."""
        return Contact(design.electrodes, design.port)

    def stages(self, design: "Assembly") -> dict[str, Stage]:
        return design.base.front_end()

    def port(self, design: "Assembly") -> InputPort:
        return design.base.port

    def band_hz(self, design: "Assembly") -> tuple[float, float]:
        return design.base.band_hz


@dataclass(frozen=True)
class ConverterPart(Part):
    """The closed-loop analog half."""

    def loop(self, design: "Assembly", rng: np.random.Generator) -> Loop:
        return design.base.loop(rng)

    def stages(self, design: "Assembly") -> dict[str, Stage]:
        return design.base.converter_stages()

    def transfer(self, design: "Assembly") -> Transfer:
        return design.base.loop_transfer()

    def full_scale(self, design: "Assembly") -> float:
        return design.base.full_scale

    def affordable_s(self, design: "Assembly") -> float:
        return design.base.affordable_s

    @property
    def clock_hz(self) -> float | None:
        """None where the base chain's parameter sets it."""
        return None

    def coding(self, built_in: Coding) -> Coding:
        """What the built-in core's words mean behind this converter."""
        return built_in

    def pins(self, built_in: PinWidths) -> PinWidths:
        """The pins that a digital half needs, from those of the built-in core."""
        return built_in

    def faster_ways(self) -> str:
        """What would make a slow run faster."""
        return ""

    def price(self, design: "Assembly", settings: int, chips: int) -> str | None:
        """What a sweep over so many settings of it, and chips, will cost beforehand."""
        return None

    def facing(self, rtl: Design) -> Self:
        """With the widths that `pins` left open as they are in `rtl`."""
        return self

    def idealised(self) -> Self:
        return self

    def review(self, design: "Assembly", loop: Loop, front_end: FrontEnd) -> Review:
        return design.base.review(loop, front_end)


@dataclass(frozen=True)
class DigitalPart(Part):
    """The RTL, and what its words mean."""

    def core_chain(self, design: "Assembly") -> Chain:
        """The chain whose core gives the pins and the default meaning of the words."""
        return design.base

    def coding(self, design: "Assembly") -> Coding:
        return design.converter_part.coding(self.core_chain(design).coding)

    def gain(self, design: "Assembly", hz: NDArray[np.float64]) -> NDArray[np.float64] | None:
        return self.core_chain(design).digital_gain(hz)

    def start_up_s(self, design: "Assembly") -> float:
        return design.base.start_up_s

    def filters(self) -> list[Transfer]:
        """What it does to the signal on purpose, where the phase matters and `gain` cannot say."""
        return []
