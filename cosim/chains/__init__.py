"""The chains, by name. A chain's module is imported only when it is asked for."""

from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Union

from bioadc.base.errors import unknown

if TYPE_CHECKING:
    from bioadc.cosim.chains.chain import Chain

#: The name of one of ours, a Python file, a class or an instance.
ChainLike = Union[str, PathLike[str], "type[Chain]", "Chain"]

CHAINS = {
    "lc-current": "lc_current.LcCurrent",
    "lc-charge": "lc_charge.LcCharge",
    "sar": "sar.Sar",
    "sd-highpass": "sd_highpass.SdHighpass",
    "sd-ciff": "sd_ciff.SdCiff",
}


def chain_class(name: str) -> "type[Chain]":
    place = CHAINS.get(str(name).lower().replace("_", "-"))
    if place is None:
        raise unknown("chain", str(name), CHAINS)
    module, _, member = place.partition(".")
    return getattr(import_module(f"{__name__}.{module}"), member)


def is_built_in(kind: type) -> bool:
    return f"{kind.__module__.removeprefix(f'{__name__}.')}.{kind.__name__}" in CHAINS.values()


def is_user_chain(given: object) -> bool:
    """Whether it is a file, a class or an instance, and not a name."""
    return (
        not isinstance(given, str)
        or given.rpartition(":")[0].endswith(".py")
        or given.endswith(".py")
    )
