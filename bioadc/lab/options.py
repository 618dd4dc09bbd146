"""The groups of arguments that several commands take. `flags.py` has their command-line form."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypedDict, TypeVar, cast, get_args, get_type_hints

from amaranth.lib import wiring

from bioadc.base.folders import PathLike
from bioadc.meters.periodogram import Band

Function = TypeVar("Function", bound=Callable[..., Any])

Settings = Mapping[str, object]
Rtl: TypeAlias = PathLike | Sequence[PathLike] | wiring.Component


class ParameterOptions(TypedDict, total=False):
    preset: str | None
    set: Settings | None
    config: PathLike | None


class ChipOptions(ParameterOptions, total=False):
    seed: int | None


class SimulationOptions(ChipOptions, total=False):
    adc_only: bool
    engine: str | None
    simulator: str | None
    rtl: Rtl | None
    solver: str | None


class ToneOptions(TypedDict, total=False):
    tone: float | None
    vpp: float | None
    dbfs: float | None
    band: Band
    points: int | None


class MeasureOptions(SimulationOptions, ToneOptions, total=False):
    also: str | Iterable[str] | None


class StretchOptions(TypedDict, total=False):
    channel: str | int | Sequence[str | int] | None
    start: float | None
    seconds: float | None
    rate: float | None
    unit: str | None
    time: str | int | None


class SelectionOptions(StretchOptions, total=False):
    lead: str | None
    noise: PathLike | None


def only(group: type, options: Mapping[str, object]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name in group.__annotations__}


def spelled_out(function: Function) -> Function:
    """For a function that ends in `**options: Unpack[Group]`: `help()` shows each of the group's
    options, and any other is refused."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    shared = [
        rest.replace(
            name=name, kind=rest.KEYWORD_ONLY, annotation=kind, default=_DEFAULTS.get(kind)
        )
        for name, kind in get_type_hints(get_args(rest.annotation)[0]).items()
    ]
    signature = signature.replace(parameters=[*own, *shared])

    @functools.wraps(function)
    def checked(*arguments: Any, **options: Any) -> Any:
        for name in options.keys() - signature.parameters.keys():
            raise TypeError(f"{function.__name__}() got an unexpected keyword argument {name!r}")
        return function(*arguments, **options)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    return cast(Function, checked)


_DEFAULTS = {bool: False}
