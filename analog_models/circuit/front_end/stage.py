"""A front end's netlist as a stage, which takes the fastest method that is right for its signal."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from bioadc.analog_models.circuit.front_end.amplifier import Amplifier
from bioadc.analog_models.circuit.front_end.analysis import burst_error, checked_response
from bioadc.analog_models.circuit.front_end.filters import coloured_noise
from bioadc.analog_models.circuit.front_end.path import SignalPath
from bioadc.analog_models.circuit.front_end.response import NOMINAL_HZ, Response
from bioadc.analog_models.circuit.front_end.streamed import TransientPath, find_rails
from bioadc.analog_models.electrodes import Contact, Electrodes, InputPort
from bioadc.analog_models.noise import draw_key
from bioadc.analog_models.stage import SETTLING_SAMPLES, RunningStage, Stage, Transfer
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si

METHODS = ("linear", "switched", "transient", "fitted")
#: A front end that misses its linear filter by more than this share is not run as one.
LINEAR_WITHIN = 1e-3

_POINTS_A_CLOCK, _FINEST_GRID_HZ = 2.5, 200e3
_SMALLEST_OUTPUT_V = 1e-3
_OVERDRIVE_V = 20.0  # at the output, if the circuit had no rails


@dataclass(frozen=True)
class NetlistStage(Stage):
    """Its gain and transfer are the nominal chip's, with no impedance in the contacts."""

    amplifier: Amplifier
    electrodes: Electrodes = Electrodes()
    method: str | None = None
    noisy: bool = True

    @property
    def response(self) -> Response:
        return checked_response(self.amplifier)[0]

    @property
    def transfer(self) -> Transfer:
        return self.response.transfer

    @property
    def nominal_gain(self) -> float:
        return self.response.nominal_gain

    @property
    def delay_s(self) -> float:
        """That of the poles and zeros above the nominal frequency."""
        shape, omega = self.transfer, 2 * math.pi * NOMINAL_HZ
        poles, zeros = (
            sum((-1 / each).real for each in roots if abs(each) > omega)
            for roots in (shape.poles, shape.zeros)
        )
        return max(poles - zeros, 0.0)

    @property
    def slowest_grid_hz(self) -> float:
        """Fine enough for the ripple."""
        return min(_POINTS_A_CLOCK * self.response.clock_hz, _FINEST_GRID_HZ)

    @property
    def port(self) -> InputPort:
        admittance = self.response.at(self.response.admittance, NOMINAL_HZ)
        resistance = 1 / admittance.real if admittance.real > 0 else math.inf
        return InputPort(resistance, max(admittance.imag / (2 * math.pi * NOMINAL_HZ), 0.0))

    def start(self, rate_hz: float, rng: np.random.Generator) -> "RunningNetlist":
        return RunningNetlist(self, rate_hz, rng)


class RunningNetlist(RunningStage):
    """One chip on its electrodes. `reason` says why it runs by `method`."""

    def __init__(self, stage: NetlistStage, rate_hz: float, rng: np.random.Generator) -> None:
        self._stage, self._rate_hz, electrodes = stage, rate_hz, stage.electrodes
        self.amplifier = stage.amplifier.on(electrodes)
        if stage.noisy and self.amplifier.circuit.is_random:
            self.amplifier = replace(self.amplifier, seed=1 + draw_key(rng) % (2**31 - 2))
        self.response, self.contradiction = checked_response(self.amplifier)
        self.mains = electrodes.mains if self.amplifier.mains else 0.0, electrodes.mains_frequency
        hz, density = self.response.hz, self.response.noise
        is_noisy = stage.noisy and density.any()
        self._add_noise = coloured_noise(hz, density, rate_hz, rng) if is_noisy else None
        self.method, self.reason = "", ""
        self.nonlinearity: float | None = 0.0 if self.response.solver == "native" else None
        self.path = SignalPath(self.response.transfer.start(rate_hz))
        self._tones: list[tuple[float, complex]] = []
        self._done, self._peak = 0, 0.0

    @property
    def hum(self) -> complex:
        """Its phasor at the output."""
        if self.response.from_mains is None:
            return 0j
        return self.mains[0] * self.response.at(self.response.from_mains, self.mains[1])

    @property
    def model_error_v(self) -> float | None:
        """The rms, at the input, by which its method may miss ngspice."""
        if self.method == "linear" and self.nonlinearity:
            return self.nonlinearity * self._peak / math.sqrt(2)
        return self.path.error_v

    def time_at_rails(self) -> dict[str, float]:
        """Each node's share of the run, the largest first."""
        counts = sorted(self.path.at_rail.items(), key=lambda each: -each[1])
        samples = max(self._done - SETTLING_SAMPLES - self.lookahead, 1)
        return {node: min(float(count) / samples, 1.0) for node, count in counts if count}

    def prepare(self, extent: Callable[[], tuple[float, float]]) -> None:
        electrodes, response = self._stage.electrodes, self.response

        @lru_cache
        def at_input() -> tuple[float, float]:
            level, peak = extent()
            peak = max(peak + electrodes.wander, _SMALLEST_OUTPUT_V / response.nominal_gain)
            return round(level + electrodes.offset, 4), float(f"{peak * 1.05:.1e}")

        self.method, self.reason = self._choose(at_input)
        if self.method == "transient":
            overdrive = min(_OVERDRIVE_V / response.nominal_gain, 1.0)
            overdrive = float(f"{max(overdrive, 2 * sum(map(abs, at_input()))):.0e}")
            has_rails = response.solver != "native" and not response.clock_hz
            rails = find_rails(self.amplifier, overdrive) if has_rails else {}
            self.path = TransientPath(self.amplifier, response, self._rate_hz, self.mains, rails)
            self.lookahead = TransientPath.lookahead
            return
        ripple = enumerate(response.ripple, 1)
        tones = [(self.mains[1], -1j * self.hum), *((n * response.clock_hz, r) for n, r in ripple)]
        self._tones = [(hz, each) for hz, each in tones if each and hz < 0.45 * self._rate_hz]
        if self.method == "fitted":
            from bioadc.analog_models.circuit.front_end.fitted import FittedPath

            self.path = FittedPath(self.amplifier, response, self._rate_hz, *at_input())
            self.lookahead, self.nonlinearity = self.path.lookahead, None

    def __call__(self, block: Samples) -> Samples:
        output = self.path(block)
        self.clipped, self.first_clipped = round(self.path.clipped), self.path.first_clipped
        for hz, phasor in self._tones:
            turns = hz / self._rate_hz * np.arange(self._done, self._done + len(block))
            output += abs(phasor) * np.cos(2 * np.pi * (turns % 1) + np.angle(phasor))
        self._done += len(block)
        return self._add_noise(output) if self._add_noise else output

    def _choose(self, extent: Callable[[], tuple[float, float]]) -> tuple[str, str]:
        amplifier, response, asked = self.amplifier, self.response, self._stage.method
        is_linear = response.solver == "native"
        if not (is_linear or response.clock_hz):
            level, peak = extent()
            self._peak = peak
            try:
                self.nonlinearity = burst_error(amplifier, response, level, peak, self.mains)
            except BioadcError:
                self.nonlinearity = None
        if asked:
            return asked, "front_end.method asks for it"
        if own := amplifier.own_signals:
            return "transient", f"{own[0]} is a signal of its own"
        if self.contradiction:
            return "transient", "its small-signal response fails its check"
        if response.clock_hz:
            if is_linear:
                return "switched", "it has clocks among linear parts"
            return "fitted", "it has clocks and parts that are not linear"
        if is_linear:
            return "linear", "all of its parts are linear"
        span = f"± {format_si(peak, 'V', 2)} about {format_si(level, 'V', 3)}"
        if self.nonlinearity is None:
            return "transient", f"ngspice could not follow a test tone of {span}"
        share = f"it is {100 * self.nonlinearity:.2g} % from linear for an input of {span}"
        return "linear" if self.nonlinearity <= LINEAR_WITHIN else "transient", share


@dataclass(frozen=True)
class LoadedContact(Contact):
    """The electrodes ahead of a netlist's `input`, loaded by its admittance at every frequency."""

    response: Response | None = None

    @property
    def transfer(self) -> Transfer:
        r, c = self.electrodes.resistance, self.electrodes.capacitance
        return _loading(self.response, r, c) if r and self.response else Transfer()


@lru_cache(maxsize=16)
def _loading(response: Response, ohms: float, farads: float) -> Transfer:
    load = 2 * ohms / (1 + 2j * np.pi * response.hz * ohms * farads) * response.admittance
    return response.filter_of(1 / (1 + load), f"the input of {response.file} on these electrodes")
