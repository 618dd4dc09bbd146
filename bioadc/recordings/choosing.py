"""What `--channel` names: one channel, a list of them, or all."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from bioadc.base.errors import unknown
from bioadc.recordings.samples.scales import NOT_A_VOLTAGE, may_be_voltage, volts_per
from bioadc.recordings.samples.source import Channel, FileFault, Source

Channels: TypeAlias = str | int | Sequence[str | int]


def is_all(wanted: object) -> bool:
    return isinstance(wanted, str) and _normalised(wanted) == "all"


def looks_like_several(wanted: object) -> bool:
    if isinstance(wanted, str):
        return is_all(wanted) or "," in wanted
    return isinstance(wanted, Sequence) or np.ndim(wanted) > 0  # type: ignore[arg-type]


def names_several(found: Source, wanted: object) -> bool:
    """A channel that is called `all`, or has a comma in its name, is that channel."""
    is_a_name = isinstance(wanted, str) and _named(found.channels, wanted)
    return looks_like_several(wanted) and not is_a_name


def names_in(wanted: object) -> tuple[str, ...]:
    """Whatever in `wanted` may be a channel's name."""
    if isinstance(wanted, str):
        return (wanted, *wanted.split(","))
    items = wanted if isinstance(wanted, Sequence) else ()
    return tuple(each for each in items if isinstance(each, str))


def choose_one(found: Source, wanted: Any) -> int:
    """The index of a voltage channel; by default of the first."""
    if wanted is None:
        voltages = _voltages(found)
        return next((i for i in voltages if volts_per(found.channels[i].unit)), voltages[0])
    if names_several(found, wanted):
        raise FileFault("only convert takes several channels; give --channel one name or index")
    index = find_channel(found.channels, wanted)
    chosen = found.channels[index]
    # What only a channel's name suggests gives way to the user's choice.
    if not may_be_voltage(chosen.unit) and chosen.unit != NOT_A_VOLTAGE:
        raise FileFault(
            f"channel {chosen.name!r} is not a voltage (its unit is {chosen.unit}); "
            f"choose one that is, such as {found.channels[_voltages(found)[0]].name!r}"
        )
    return index


def listed(wanted: Any) -> list[str | int]:
    """The names and indices in a list, or in text with commas between them."""
    items = filter(str.strip, wanted.split(",")) if isinstance(wanted, str) else wanted
    return [each.strip() if isinstance(each, str) else each for each in items]


def choose_several(found: Source, wanted: Any) -> list[int]:
    if is_all(wanted):
        return _voltages(found)
    items = listed(wanted)
    if not items or any(each is None or names_several(found, each) for each in items):
        raise FileFault("--channel takes all, or names and indices with commas between them")
    indices = [choose_one(found, each) for each in items]
    for index in indices:
        if indices.count(index) > 1:
            raise FileFault(f"--channel has {found.channels[index].name!r} twice; give it once")
    return indices


def distinct(names: Sequence[str], numbers: Sequence[int], width: int = 100) -> list[str]:
    """Make the names unique, by adding its number to each name that is repeated."""
    unique = list(names)
    for place, (name, number) in enumerate(zip(names, numbers, strict=True)):
        tail = ""
        while names.count(name) > 1 and (not tail or unique.count(unique[place]) > 1):
            tail += f" #{number}"
            unique[place] = name[: width - len(tail)] + tail
    return unique


def _voltages(found: Source) -> list[int]:
    if not found.signals:
        units = ", ".join(sorted({str(channel.unit) for channel in found.channels}))
        raise FileFault(f"no channel is a voltage (it has {units})")
    return [i for i, channel in enumerate(found.channels) if may_be_voltage(channel.unit)]


def _normalised(name: str) -> str:
    """EDF writers pad labels with dots, and one simulator's `v(out)` is another's `OUT`."""
    return re.sub(r"^v\((.+)\)", r"\1", name.strip(" .").casefold())


def _named(channels: Sequence[Channel], name: str) -> list[int]:
    exact = [i for i, channel in enumerate(channels) if channel.name == name]
    return exact or [
        i for i, each in enumerate(channels) if _normalised(each.name) == _normalised(name)
    ]


def find_channel(channels: Sequence[Channel], wanted: Any) -> int:
    if isinstance(wanted, str):
        matches = _named(channels, wanted)
        if len(matches) > 1:
            raise FileFault(f"channels {matches} are all named {wanted!r}; give the index")
        if matches:
            return matches[0]
        if not wanted.strip().removeprefix("-").isdecimal():
            raise FileFault(str(unknown("channel", wanted, [c.name for c in channels])))
    elif not isinstance(wanted, Real) or wanted % 1:
        raise FileFault(f"--channel cannot be {wanted!r}; give a name or an index")
    if not 0 <= int(wanted) < len(channels):
        raise FileFault(f"no channel {wanted}; its channels are numbered 0 to {len(channels) - 1}")
    return int(wanted)
