"""Biosignal ADC front ends: Amaranth RTL and analog models in one closed loop.

The names in `__all__` are the public API; everything else is private. Each is imported when it is
first used, so that `bioadc --help` starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bioadc.catalogue import chains, parameters
    from bioadc.conversion import convert
    from bioadc.errors import BioadcError
    from bioadc.runs import Run, load_run
    from bioadc.verilog_export import verilog

_HOMES = {
    "BioadcError": "errors",
    "Run": "runs",
    "chains": "catalogue",
    "convert": "conversion",
    "load_run": "runs",
    "parameters": "catalogue",
    "verilog": "verilog_export",
}

__all__ = [
    "BioadcError",
    "Run",
    "chains",
    "convert",
    "load_run",
    "parameters",
    "verilog",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bioadc' has no attribute {name!r}")
    return getattr(import_module(f"bioadc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
