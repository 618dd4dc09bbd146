"""Biosignal ADC front ends: Amaranth RTL and analog models in one closed loop.

The names in `__all__` are the public API; everything else is private. Each is imported when it is
first used, so that `bioadc --help` starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bioadc.analysis.linearity import Linearity, measure_linearity
    from bioadc.analysis.spectrum import (
        Noise,
        Spectrum,
        coprime_tone,
        measure_noise,
        measure_spectrum,
    )
    from bioadc.catalogue import chains, parameters
    from bioadc.conversion import convert
    from bioadc.errors import BioadcError
    from bioadc.measurement import Measurement, measure
    from bioadc.reproduction import Reproduction, reproduce
    from bioadc.runs import Run, load_run
    from bioadc.sweeps import Sweep, sweep
    from bioadc.verilog_export import verilog

_HOMES = {
    "BioadcError": "errors",
    "Linearity": "analysis.linearity",
    "Measurement": "measurement",
    "Noise": "analysis.spectrum",
    "Reproduction": "reproduction",
    "Run": "runs",
    "Spectrum": "analysis.spectrum",
    "Sweep": "sweeps",
    "chains": "catalogue",
    "convert": "conversion",
    "coprime_tone": "analysis.spectrum",
    "load_run": "runs",
    "measure": "measurement",
    "measure_linearity": "analysis.linearity",
    "measure_noise": "analysis.spectrum",
    "measure_spectrum": "analysis.spectrum",
    "parameters": "catalogue",
    "reproduce": "reproduction",
    "sweep": "sweeps",
    "verilog": "verilog_export",
}

__all__ = [
    "BioadcError",
    "Linearity",
    "Measurement",
    "Noise",
    "Reproduction",
    "Run",
    "Spectrum",
    "Sweep",
    "chains",
    "convert",
    "coprime_tone",
    "load_run",
    "measure",
    "measure_linearity",
    "measure_noise",
    "measure_spectrum",
    "parameters",
    "reproduce",
    "sweep",
    "verilog",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bioadc' has no attribute {name!r}")
    return getattr(import_module(f"bioadc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
