"""How a chain's paper measured it, and what power it gives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Supply:
    """What a paper says its chip draws. No circuit here models a supply current."""

    covers: str
    static_w: float
    joules_an_event: float = 0.0  # fitted to the paper's power at two event rates
    #: The blocks that the figure leaves out. A chain that has any of them gets no figure of merit.
    leaves_out: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Method:
    """The defaults suit a chain that has no paper."""

    #: The default tone, and its size at the converter's input.
    tone_hz: float | None = None
    converter_vpp: float | None = None
    #: Whether figures cover the whole spectrum, not only the chain's band.
    to_nyquist: bool = False
    #: What the paper changes with the tone, such as its timer. The user's own values win.
    settings_for_tone: Callable[[float], Mapping[str, float]] | None = None
    #: How long the chip must have run on a tone, by its parameters and the tone's frequency.
    warm_up_s: Callable[[Mapping[str, float], float], float] | None = None
    #: For level crossing: the orders of polynomial, of which the best counts.
    orders: tuple[int, ...] = (5,)
    #: The histogram's level, for a converter that can be overdriven to reach every code.
    histogram_dbfs: float | None = None
    supply: Supply | None = None
