"""Biosignal ADC front ends: Amaranth RTL and analog models in one closed loop.

The names in `__all__` are the public API; everything else is private. Each is imported when it is
first used, so that `bioadc --help` starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bioadc.analysis.late_potentials import LatePotentials, late_potentials
    from bioadc.analysis.linearity import Linearity, measure_linearity
    from bioadc.analysis.spectrum import (
        Noise,
        Spectrum,
        coprime_tone,
        measure_noise,
        measure_spectrum,
    )
    from bioadc.capturing import capture
    from bioadc.catalogue import chains, parameters
    from bioadc.cocotb_bench import CocotbBench
    from bioadc.comparison import Comparison, compare
    from bioadc.conversion import convert
    from bioadc.errors import BioadcError
    from bioadc.measurement import Measurement, measure
    from bioadc.recordings.description import info
    from bioadc.recordings.opening import open_recording
    from bioadc.recordings.recording import Recording
    from bioadc.recordings.synthetic import synthetic_ecg
    from bioadc.reproduction import Reproduction, reproduce
    from bioadc.runs import Run, load_run
    from bioadc.sweeps import Sweep, sweep
    from bioadc.synthesis import synth
    from bioadc.verification import test
    from bioadc.verilog_export import verilog

_HOMES = {
    "BioadcError": "errors",
    "CocotbBench": "cocotb_bench",
    "Comparison": "comparison",
    "LatePotentials": "analysis.late_potentials",
    "Linearity": "analysis.linearity",
    "Measurement": "measurement",
    "Noise": "analysis.spectrum",
    "Recording": "recordings.recording",
    "Reproduction": "reproduction",
    "Run": "runs",
    "Spectrum": "analysis.spectrum",
    "Sweep": "sweeps",
    "capture": "capturing",
    "chains": "catalogue",
    "compare": "comparison",
    "convert": "conversion",
    "coprime_tone": "analysis.spectrum",
    "info": "recordings.description",
    "late_potentials": "analysis.late_potentials",
    "load_run": "runs",
    "measure": "measurement",
    "measure_linearity": "analysis.linearity",
    "measure_noise": "analysis.spectrum",
    "measure_spectrum": "analysis.spectrum",
    "open_recording": "recordings.opening",
    "parameters": "catalogue",
    "reproduce": "reproduction",
    "sweep": "sweeps",
    "synth": "synthesis",
    "synthetic_ecg": "recordings.synthetic",
    "test": "verification",
    "verilog": "verilog_export",
}

__all__ = [
    "BioadcError",
    "CocotbBench",
    "Comparison",
    "LatePotentials",
    "Linearity",
    "Measurement",
    "Noise",
    "Recording",
    "Reproduction",
    "Run",
    "Spectrum",
    "Sweep",
    "capture",
    "chains",
    "compare",
    "convert",
    "coprime_tone",
    "info",
    "late_potentials",
    "load_run",
    "measure",
    "measure_linearity",
    "measure_noise",
    "measure_spectrum",
    "open_recording",
    "parameters",
    "reproduce",
    "sweep",
    "synth",
    "synthetic_ecg",
    "test",
    "verilog",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bioadc' has no attribute {name!r}")
    return getattr(import_module(f"bioadc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
