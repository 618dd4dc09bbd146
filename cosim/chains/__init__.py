"""The chains, by name. A chain's module is imported only when it is asked for."""

from importlib import import_module
from typing import TYPE_CHECKING

from bioadc.analog_models.errors import unknown

if TYPE_CHECKING:
    from bioadc.cosim.chain import Chain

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
