# amaranth: UnusedElaboratable=no
"""The cores that can be exported alone. A core's parameters are its builder's keywords."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from amaranth.lib import wiring

from bioadc.analog_models.parameters import ASSUMED, Spec
from bioadc.base.errors import BioadcError, unknown
from bioadc.cosim.chains.decimation import Decimation
from bioadc.rtl.beat_detector import BeatDetector
from bioadc.rtl.calibration import Calibration
from bioadc.rtl.charge_logic import ChargeLogic
from bioadc.rtl.cic import Cic
from bioadc.rtl.counter import UpDownCounter
from bioadc.rtl.dac_decoder import SegmentDecoder
from bioadc.rtl.decimator import Decimator
from bioadc.rtl.fir import Fir
from bioadc.rtl.handshake import Handshake
from bioadc.rtl.sar import SarController
from bioadc.rtl.time_stamper import TimeStamper

_CLOCK_HZ = 300e3  # of sd-ciff, whose filters are the defaults
_LARGEST = 2**31


def _decimator(*, clock: float, **specification: Any) -> Decimator:
    if not 1 <= clock <= _LARGEST:
        raise ValueError(f"clock must be 1 Hz to 2 GHz, not {clock:g}")
    return Decimation(**specification).core(clock)


def _fir(
    *,
    taps: tuple[int, ...] = (),
    ratio: int = 2,
    tap_bits: int = 18,
    data_bits: int = 24,
    shift: int | None = None,
) -> Fir:
    if not taps:
        designed = Decimation(fir_ratio=ratio, tap_bits=tap_bits).core(_CLOCK_HZ).fir
        taps, shift = designed.taps, designed.shift if shift is None else shift
    return Fir(taps=taps, ratio=ratio, tap_bits=tap_bits, data_bits=data_bits, shift=shift)


CORES: dict[str, Callable[..., wiring.Component]] = {
    "crossing-logic": Handshake,
    "charge-logic": ChargeLogic,
    "counter": UpDownCounter,
    "dac-decoder": SegmentDecoder,
    "calibration": Calibration,
    "time-stamper": TimeStamper,
    "beat-detector": BeatDetector,
    "sar-controller": SarController,
    "cic": partial(Cic, order=4, ratio=125),
    "fir": _fir,
    "decimator": partial(_decimator, clock=_CLOCK_HZ, **vars(Decimation())),
}


def defaults(name: str) -> dict[str, Any]:
    """A core's parameters. None, or no taps, leaves the choice to the core."""
    builder = CORES[name]
    own = inspect.signature(builder).parameters.values()
    values = {each.name: each.default for each in own if each.kind == each.KEYWORD_ONLY}
    return values | getattr(builder, "keywords", {})


def build_core(
    name: str, settings: Mapping[str, object]
) -> tuple[wiring.Component, dict[str, Any]]:
    """The core, and the value of each parameter. A setting is `bits` or `counter.bits`."""
    values = defaults(name)
    for given, value in settings.items():
        key = given.strip().lower().replace("-", "_").removeprefix(f"{name.replace('-', '_')}.")
        if key not in values:
            raise unknown(f"{name} parameter", given, values, otherwise="" if values else "drop it")
        values[key] = _checked(key, value, defaults(name)[key])
    try:
        return CORES[name](**values), values
    except ValueError as error:
        raise BioadcError(f"{name} cannot be built with these settings: {error}") from None


def _checked(name: str, given: Any, default: object) -> Any:
    if isinstance(default, tuple):
        many = given.split(",") if isinstance(given, str) else given
        return tuple(
            _checked(name, each, 0) for each in (many if hasattr(many, "__len__") else [many])
        )
    kind, unit = (0.0, "Hz") if isinstance(default, float) else (0, "")
    try:
        return Spec(kind, unit, (-_LARGEST, _LARGEST), ASSUMED, "").check(name, given)
    except BioadcError:
        wanted = "a number" if unit else "a whole number"
        raise BioadcError(f"{name} cannot be {given!r}; give {wanted} below 2^31") from None
