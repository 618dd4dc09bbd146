"""What a front end does to small signals."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.noise import FLICKER
from bioadc.analog_models.circuit.equations.small_signal import Complex, Gains
from bioadc.analog_models.circuit.front_end.filters import density_at, fit_filter
from bioadc.analog_models.stage import Transfer
from bioadc.base.errors import BioadcError

NOMINAL_HZ = 10.0
PER_DECADE, LOWEST_DECADE, HIGHEST_DECADE = 40, -4, 5
HZ = 10 ** (np.arange(LOWEST_DECADE * PER_DECADE, HIGHEST_DECADE * PER_DECADE + 1) / PER_DECADE)

_FITS_WITHIN, _MATTERS_TO_HZ, _CLOCKED_WITHIN = 1e-4, 20e3, 2e-3


@dataclass(frozen=True, eq=False)
class Response:
    """At `hz`. `noises` are at the output, in V²/Hz, and `from_mains` is None where unknown.

    `solver` is "native" if no device needed ngspice. A clocked circuit has `ripple`: the phasor of
    its output at each harmonic of `clock_hz`, from the first.
    """

    file: str
    solver: str
    hz: Matrix
    gain: Complex
    admittance: Complex
    from_mains: Complex | None
    noises: dict[str, Matrix]
    watts: float | None = None
    clock_hz: float = 0.0
    ripple: tuple[complex, ...] = ()
    warnings: tuple[str, ...] = field(default=())

    def at(self, values: Complex, hz: float) -> complex:
        return complex(np.interp(math.log(hz), np.log(self.hz), values))

    @property
    def nominal_gain(self) -> float:
        return abs(self.at(self.gain, NOMINAL_HZ))

    @property
    def sign(self) -> float:
        return -1.0 if self.at(self.gain, NOMINAL_HZ).real < 0 else 1.0

    @cached_property
    def transfer(self) -> Transfer:
        """An inverting circuit is turned over, as if its output's leads were swapped."""
        if not (np.isfinite(self.gain).all() and self.nominal_gain > 1e-9):
            raise BioadcError(
                f"{self.file} passes nothing from its input to its output at {NOMINAL_HZ:g} Hz; "
                "check the input, front_end.output and the bias"
            )
        return self.filter_of(self.gain * self.sign, f"the front end in {self.file}")

    def filter_of(self, values: Complex, what: str) -> Transfer:
        if not self.clock_hz:
            return fit_filter(self.hz, values, _FITS_WITHIN, _MATTERS_TO_HZ, what)
        # Towards its clock, a sampled response is no ratio of polynomials.
        for share in (1 / 2, 1 / 4, 1 / 8, 1 / 16):
            kept = self.hz <= share * self.clock_hz
            try:
                return fit_filter(self.hz[kept], values[kept], _CLOCKED_WITHIN, math.inf, what)
            except BioadcError as error:
                failure = error
        raise failure

    @property
    def noise(self) -> Matrix:
        return sum(self.noises.values(), np.zeros(len(self.hz)))

    def noise_budget(self, band_hz: tuple[float, float]) -> dict[str, float]:
        """Each source's variance at the output in a band, in V²."""
        hz = np.geomspace(max(band_hz[0], self.hz[0]), min(band_hz[1], self.hz[-1]), 1000)
        return {
            name: float(np.trapezoid(density_at(hz, self.hz, each), hz))
            for name, each in self.noises.items()
        }

    @property
    def corners_hz(self) -> tuple[float, float]:
        """The outermost frequencies with half the nominal power; 0 or infinity for none."""
        excess = np.log(np.abs(self.gain) / self.nominal_gain * 2**0.5 + 1e-300)
        if self.clock_hz:  # towards its clock, a sampled response may come back
            fallen = np.flatnonzero((excess < 0) & (self.hz > self.clock_hz / 2))
            excess = excess[: fallen[0] + 1] if len(fallen) else excess
        first, last = np.flatnonzero(excess > 0)[[0, -1]]

        def crossing(outside: int, inside: int) -> float:
            pair = [outside, inside]
            return float(np.exp(np.interp(0, excess[pair], np.log(self.hz[pair]))))

        return (
            crossing(first - 1, first) if first else 0.0,
            crossing(last + 1, last) if last + 1 < len(excess) else math.inf,
        )


def noises_by_name(names: list[str], found: Gains, count: int | None = None) -> dict[str, Matrix]:
    """With white and 1/f noise apart, at the first `count` frequencies."""
    noises: dict[str, Matrix] = {}
    for suffix, densities in (("", found.white), (FLICKER, found.flicker)):
        for name, density in zip(names, densities[:count].T, strict=True):
            if density.any():
                noises[name + suffix] = noises.get(name + suffix, 0.0) + density
    return noises
