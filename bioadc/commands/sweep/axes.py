"""What a sweep goes over: tone, level or parameters, each with its values."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real

import numpy as np

from bioadc.analog_models.parameters import Value
from bioadc.base.errors import BioadcError
from bioadc.base.units import USUAL_UNITS, parse_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.design.table import USER_TABLES

TONE_UNITS = {"tone": "Hz", "vpp": "V", "dbfs": "dB"}
MOST_SETTINGS = 10_000

#: The keys of a netlist whose values are names.
_NAMED = ("corner", "solver", "method")

#: Values by name: a sequence, `"1,2,5"`, `"FIRST:LAST:COUNT"` or `"FIRST:LAST:COUNT:log"`.
Over = Mapping[str, str | Iterable[object]]


@dataclass(frozen=True)
class Axis:
    name: str
    unit: str
    values: tuple[Value | str, ...]


def read_axes(over: Over, chain: Chain) -> list[Axis]:
    if not isinstance(over, Mapping):
        raise BioadcError('over maps names to values, as in {"tone": [10, 100]}')
    axes = [_axis(str(name).strip().lower(), values, chain) for name, values in over.items()]
    if (count := math.prod(len(axis.values) for axis in axes)) > MOST_SETTINGS:
        raise BioadcError(f"--over gives {count} settings; keep them to {MOST_SETTINGS}")
    return axes


def _axis(name: str, given: str | Iterable[object], chain: Chain) -> Axis:
    units = TONE_UNITS | {each.name: each.unit for each in chain.parameters()}
    # What a design file's own part takes is checked when that part is made.
    in_design_file = name not in chain.values() and name.partition(".")[0] in USER_TABLES
    if in_design_file:
        units[name] = ""
    if name not in units:
        try:
            chain.with_settings({name: 0})
        except BioadcError as error:
            raise BioadcError(f"--over takes tone, vpp, dbfs or a parameter: {error}") from None
    if isinstance(given, str):
        given = _span(name, given, units[name]) if ":" in given else given.split(",")
    entries = list(given) if isinstance(given, Iterable) else [given]
    if not 0 < len(entries) <= MOST_SETTINGS:
        raise BioadcError(f"--over {name} has {len(entries)} values; give 1 to {MOST_SETTINGS}")
    values: list[Value | str]
    if in_design_file and name.partition(".")[2] in _NAMED and not all(map(_is_number, entries)):
        values = [str(each).strip() for each in entries]
    elif name in TONE_UNITS or in_design_file:
        values = [_number(name, each, units[name]) for each in entries]
    else:
        values = [chain.with_settings({name: each}).values()[name] for each in entries]
    return Axis(name, units[name], tuple(dict.fromkeys(values)))


def _span(name: str, text: str, unit: str) -> list[float]:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]) or not parts[2].isdecimal():
        raise BioadcError(
            f"--over {name} cannot be {text!r}; write A,B,C or FIRST:LAST:COUNT, "
            "with :log after it for equal ratios"
        )
    first, last = (_number(name, part, unit) for part in parts[:2])
    if not 2 <= float(parts[2]) <= MOST_SETTINGS:
        raise BioadcError(f"--over {name} has a count of {parts[2]}; give 2 to {MOST_SETTINGS}")
    if parts[3:] and not first * last > 0:
        raise BioadcError(f"--over {name} passes 0, which a log scale cannot; drop :log")
    values = (np.geomspace if parts[3:] else np.linspace)(first, last, int(parts[2]))
    return [float(f"{value:.12g}") for value in values]  # 0.3, not 0.30000000000000004


def _is_number(given: object) -> bool:
    return isinstance(given, Real) or str(given).strip()[:1] in "+-.0123456789"


def _number(name: str, given: object, unit: str) -> float:
    value, in_design_file = math.nan, not unit and name.partition(".")[0] in USER_TABLES
    for each in USUAL_UNITS if in_design_file else (unit,):
        with suppress(ValueError):
            value = float(given) if isinstance(given, Real) else parse_si(str(given), each)
            break
    if not math.isfinite(value):
        raise BioadcError(f"--over {name} has {given!r}; give numbers such as 2.5 or 10k")
    return value
