"""A front end's netlist as a filter and a source of noise, which run at full speed."""

import math
import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import AAA

from bioadc.analog_models.circuit.equations import Matrix
from bioadc.analog_models.circuit.small_signal import (
    HZ,
    NOMINAL_HZ,
    Amplifier,
    Response,
    small_signal,
)
from bioadc.analog_models.electrodes import Contact, InputPort
from bioadc.analog_models.stage import Process, Stage, Transfer
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si

_NOMINAL = int(np.searchsorted(HZ, 0.999 * NOMINAL_HZ))
_OMEGA = 2 * np.pi * HZ
_FITS_WITHIN, _MATTERS_TO_HZ, _MOST_POLES = 1e-4, 20e3, 40
_NOISE_SECONDS, _MOST_NOISE_SAMPLES = 16.0, 2**20


def fit(response: Response, what: str) -> Transfer:
    """The stable filter with the fewest poles that has this response at `HZ`."""
    s = 1j * np.concatenate([_OMEGA, -_OMEGA])
    values, matters = np.concatenate([response, response.conj()]), HZ <= _MATTERS_TO_HZ
    allowed = _FITS_WITHIN * (np.abs(response) + 1e-2 * np.abs(response[matters]).max())
    unstable = []
    for tolerance in (1e-5, 1e-7, 1e-9, 1e-11, 1e-13):
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            rational = AAA(s, values, rtol=tolerance, max_terms=_MOST_POLES)
            zeros, poles = _tidied(rational.roots()), _tidied(rational.poles())
            for pole in list(poles):
                if twin := [each for each in zeros if abs(each - pole) < 1e-7 * abs(pole.real)]:
                    poles.remove(pole), zeros.remove(twin[0])  # type: ignore[func-returns-value]
            poles += [-1e5 * _OMEGA[-1]] * (len(zeros) - len(poles))
            for candidate in (poles, [complex(-abs(p.real), p.imag) for p in poles]):
                shape = Transfer(1.0, tuple(zeros), tuple(candidate))
                unscaled = shape.response(HZ)
                shape *= Transfer(float((response / unscaled)[_NOMINAL].real))
                if (np.abs(shape.response(HZ) - response) <= allowed)[matters].all():
                    if all(each.real < 0 for each in candidate):
                        return shape
                    unstable = [each for each in candidate if each.real >= 0]
    if unstable:
        hz = format_si(min(map(abs, unstable)) / (2 * np.pi), "Hz", 3)
        raise BioadcError(f"{what} is unstable, with a pole at {hz}; check its feedback's sign")
    raise BioadcError(f"no filter of up to {_MOST_POLES} poles has the response of {what}")


def _tidied(roots: Response) -> list[complex]:
    """Real, or in exact pairs. Those far above the frequencies only scale the response."""
    roots = roots[np.abs(roots) < 1e4 * _OMEGA[-1]]
    tidy, left = [], list(roots[np.argsort(-np.abs(roots.imag))])
    while left:
        root = left.pop(0)
        mirror = min(left, key=lambda each: abs(each - root.conjugate()), default=np.inf)
        if abs(mirror - root.conjugate()) < abs(root.imag):
            left.remove(mirror)
            root = (root + mirror.conjugate()) / 2
            tidy += [complex(root), complex(root.conjugate())]
        else:
            tidy.append(complex(root.real))
    return tidy


@lru_cache(maxsize=16)
def _transfer(amplifier: Amplifier) -> Transfer:
    gain = small_signal(amplifier).gain
    if not (np.isfinite(gain).all() and abs(gain[_NOMINAL]) > 1e-9):
        raise BioadcError(
            f"{amplifier.deck.file} passes nothing from {amplifier.input} to its output at "
            f"{NOMINAL_HZ:g} Hz; check front_end.input, front_end.output and the bias"
        )
    return fit(gain * np.sign(gain[_NOMINAL].real or 1), f"the front end in {amplifier.deck.file}")


@dataclass(frozen=True)
class NetlistStage(Stage):
    """An inverting circuit is turned over, as if its output's leads were swapped."""

    amplifier: Amplifier
    noisy: bool = True

    @property
    def transfer(self) -> Transfer:
        return _transfer(self.amplifier)

    @property
    def inverts(self) -> bool:
        return bool(small_signal(self.amplifier).gain[_NOMINAL].real < 0)

    @property
    def nominal_gain(self) -> float:
        return float(abs(small_signal(self.amplifier).gain[_NOMINAL]))

    @property
    def delay_s(self) -> float:
        """That of the poles and zeros above the nominal frequency."""
        shape, omega = self.transfer, _OMEGA[_NOMINAL]
        poles, zeros = (
            sum((-1 / each).real for each in roots if abs(each) > omega)
            for roots in (shape.poles, shape.zeros)
        )
        return max(poles - zeros, 0.0)

    @property
    def corners_hz(self) -> tuple[float, float]:
        """The outermost frequencies with half the nominal power; 0 or infinity for none."""
        excess = np.log(np.abs(self.transfer.response(HZ)) / self.nominal_gain * 2**0.5 + 1e-300)
        first, last = np.flatnonzero(excess > 0)[[0, -1]]

        def crossing(outside: int, inside: int) -> float:
            pair = [outside, inside]
            return float(np.exp(np.interp(0, excess[pair], np.log(HZ[pair]))))

        return (
            crossing(first - 1, first) if first else 0.0,
            crossing(last + 1, last) if last + 1 < len(HZ) else math.inf,
        )

    @property
    def port(self) -> InputPort:
        admittance = small_signal(self.amplifier).admittance[_NOMINAL]
        resistance = 1 / admittance.real if admittance.real > 0 else math.inf
        return InputPort(float(resistance), max(float(admittance.imag / _OMEGA[_NOMINAL]), 0.0))

    def noise_budget(self, band_hz: tuple[float, float]) -> tuple[float, dict[str, float]]:
        """The variance at the output in a band, in V², and each source's part of it."""
        found = small_signal(self.amplifier)
        hz = np.geomspace(max(band_hz[0], HZ[0]), min(band_hz[1], HZ[-1]), 1000)

        def within(density: Matrix) -> float:
            return float(np.trapezoid(_density_at(hz, density), hz))

        return within(found.noise), {name: within(each) for name, each in found.by_source.items()}

    def start(self, rate_hz: float, rng: np.random.Generator) -> Process:
        shape, density = self.transfer.start(rate_hz), small_signal(self.amplifier).noise
        noise = _coloured(density, rate_hz, rng) if self.noisy and density.any() else None
        return NetlistProcess(shape, noise)


@dataclass
class NetlistProcess:
    """A running `NetlistStage`. It keeps the span of its input, for the check of linearity."""

    filter: Process
    add_noise: Process | None
    low: float = math.inf
    high: float = -math.inf

    def __call__(self, block: Samples) -> Samples:
        self.low, self.high = min(self.low, float(block.min())), max(self.high, float(block.max()))
        return self.add_noise(self.filter(block)) if self.add_noise else self.filter(block)


@dataclass(frozen=True)
class LoadedContact(Contact):
    """The electrodes, loaded by a netlist's own input admittance at every frequency."""

    amplifier: Amplifier | None = None

    @property
    def transfer(self) -> Transfer:
        r, c = self.electrodes.resistance, self.electrodes.capacitance
        return _loading(self.amplifier, r, c) if r and self.amplifier else Transfer()


@lru_cache(maxsize=16)
def _loading(amplifier: Amplifier, ohms: float, farads: float) -> Transfer:
    load = 2 * ohms / (1 + 1j * _OMEGA * ohms * farads) * small_signal(amplifier).admittance
    return fit(1 / (1 + load), f"the input of {amplifier.deck.file} on these electrodes")


def _density_at(hz: Matrix, density: Matrix) -> Matrix:
    return np.exp(np.interp(np.log(hz), np.log(HZ), np.log(density + 1e-300)))


def _coloured(density: Matrix, rate_hz: float, rng: np.random.Generator) -> Process:
    """Add noise of any spectrum: random spectra, turned into stretches that overlap by half."""
    size = min(2 ** math.ceil(math.log2(_NOISE_SECONDS * rate_hz)), _MOST_NOISE_SAMPLES)
    hz = np.linspace(0, rate_hz / 2, size // 2 + 1)
    rms = np.append(0.0, np.sqrt(_density_at(hz[1:], density) * rate_hz * size / 4))
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size)  # its squares add up to 1

    def stretch() -> Samples:
        return window * np.fft.irfft(rms * rng.standard_normal(2 * len(hz)).view(complex))

    ready, fading = np.zeros(0), stretch()[size // 2 :]

    def process(block: Samples) -> Samples:
        nonlocal ready, fading
        while len(ready) < len(block):
            rising, next_fading = np.split(stretch(), 2)
            ready, fading = np.concatenate([ready, fading + rising]), next_fading
        noise, ready = np.split(ready, [len(block)])
        return block + noise

    return process
