"""The solvers of a `[converter]`: which one takes a netlist, and what each has to say of a run."""

import logging
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from bioadc.analog_models.circuit.bench.loop import CircuitLoop
from bioadc.analog_models.circuit.bench.wiring import Wiring
from bioadc.analog_models.circuit.native.budget import noise_budget
from bioadc.analog_models.circuit.native.loop import NativeLoop, native_loop, nominal_circuit
from bioadc.analog_models.circuit.ngspice.loop import NgspiceLoop
from bioadc.analog_models.circuit.ngspice.session import require_library
from bioadc.analog_models.circuit.spice.cards import Unsupported
from bioadc.base.errors import BioadcError, unknown
from bioadc.cosim.chains.chain import Review
from bioadc.cosim.design.netlist_part import budget_summary
from bioadc.cosim.hdl.design import Design

log = logging.getLogger("bioadc")

SOLVERS = ("native", "ngspice", "fitted")

#: How many clocks of ngspice are worth waiting for: of a linear netlist, and of any other.
_LINEAR_CLOCKS, _NONLINEAR_CLOCKS = 60_000, 15_000

Band = tuple[float, float]


@dataclass(frozen=True)
class Solver(ABC):
    name: ClassVar[str]

    @abstractmethod
    def loop(self, wiring: Wiring, rng: np.random.Generator, rtl: Design | None) -> CircuitLoop: ...

    @abstractmethod
    def note(self, wiring: Wiring, *, is_ideal: bool) -> str: ...

    def findings(self, loop: CircuitLoop, band_hz: Band, clocks_a_sample: int | None) -> Review:
        """`clocks_a_sample` is None for a converter that oversamples."""
        return Review({}, [])

    @property
    def affordable_clocks(self) -> float:
        return math.inf

    def faster_ways(self, wiring: Wiring) -> str:
        return ""

    def price(self, wiring: Wiring, rtl: Design | None, settings: int, chips: int) -> str | None:
        """What it has to do first for a sweep over so many settings and chips, if that is much."""
        return None

    def for_ideal(self, wiring: Wiring) -> "Solver":
        """The fastest that gives the same without noise."""
        return self


@dataclass(frozen=True)
class Native(Solver):
    name = "native"

    def loop(self, wiring: Wiring, rng: np.random.Generator, rtl: Design | None) -> CircuitLoop:
        return native_loop(wiring, rng)

    def note(self, wiring: Wiring, *, is_ideal: bool) -> str:
        noise = "with the thermal noise of its resistors and switches"
        noise = "without noise or mismatch" if is_ideal else noise
        return f"the netlist ran in the native solver, {noise}"

    def findings(self, loop: CircuitLoop, band_hz: Band, clocks_a_sample: int | None) -> Review:
        assert isinstance(loop, NativeLoop)
        readings: dict[str, object] = {
            "switch_settings": int(loop.state["settings_met"][0]),
            "states": int(loop.state["states_kept"][0]),
        }
        if loop.wiring.noisy and (variances := noise_budget(loop, band_hz, clocks_a_sample)):
            readings["noise_budget"] = budget_summary(variances, band_hz)
        return Review(readings, [])


@dataclass(frozen=True)
class InNgspice(Solver):
    """`reason` says why the native solver cannot run it, if that is so."""

    name = "ngspice"

    steps: int
    reason: str

    def loop(self, wiring: Wiring, rng: np.random.Generator, rtl: Design | None) -> CircuitLoop:
        return NgspiceLoop.of(wiring, rng, linear_start(wiring), self.steps)

    def note(self, wiring: Wiring, *, is_ideal: bool) -> str:
        why = f" ({self.reason})" if self.reason else ""
        left_out = "no device noise" + (", nor that of converter.noise" if wiring.noises else "")
        return (
            f"the netlist ran in ngspice{why}, whose transient has {left_out}; "
            f"{self.faster_ways(wiring)}"
        )

    @property
    def affordable_clocks(self) -> float:
        return _NONLINEAR_CLOCKS if self.reason else _LINEAR_CLOCKS

    def faster_ways(self, wiring: Wiring) -> str:
        gain = "runs millions of clocks a second, with"
        if not self.reason:
            return f"--solver native {gain} thermal noise"
        if wiring.drives and not wiring.circuit.unknown:
            return f"--solver fitted {gain} the devices' noise, after a fit of a few minutes"
        return (
            "once `remove` has taken out its latch and logic, and RTL drives it in their place, "
            f"the native or the fitted solver {gain} noise"
        )

    def for_ideal(self, wiring: Wiring) -> Solver:
        return self if self.reason else Native()


def linear_start(wiring: Wiring) -> dict[str, float]:
    """Each node's voltage at time 0, if the native solver can tell."""
    try:
        return nominal_circuit(wiring).start()
    except Unsupported:
        return {}


def choose_solver(wiring: Wiring, asked: str | None, steps: int) -> Solver:
    asked = asked and str(asked).lower()
    if asked not in (None, *SOLVERS):
        raise unknown("solver", str(asked), SOLVERS)
    try:
        nominal_circuit(wiring)
    except Unsupported as unsupported:
        reason = str(unsupported)
    else:
        reason = ""
    if asked == "native" and reason:
        raise BioadcError(
            f"{reason}, which the native solver does not model; use --solver fitted or ngspice"
        )
    if asked in (None, "native") and not reason:
        return Native()
    require_library(reason or f"the solver is {asked}")
    if asked == "fitted":
        from bioadc.cosim.design.fitted_solver import Fitted

        return Fitted.of(wiring, steps)
    solver = InNgspice(steps, reason)
    if not asked:
        _announce(reason, solver.faster_ways(wiring))
    return solver


@lru_cache(maxsize=8)
def _announce(reason: str, faster: str) -> None:
    """Cached, so that each reason is logged once."""
    log.info("%s, so it runs in ngspice, slowly and without noise; %s.", reason, faster)
