"""A response as a filter, and a spectrum as a source of noise, which both run at full speed."""

import math
import warnings

import numpy as np
from scipy.interpolate import AAA

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.small_signal import Complex
from bioadc.analog_models.stage import Process, Transfer
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si

_MOST_POLES, _FARTHEST_ROOT = 40, 2e9 * math.pi
_NOISE_SECONDS, _MOST_NOISE_SAMPLES = 16.0, 2**20


def fit_filter(
    hz: Matrix, response: Complex, within: float, up_to_hz: float, what: str
) -> Transfer:
    """The stable filter with the fewest poles that has this response, `within` a share of it."""
    s = 2j * np.pi * np.concatenate([hz, -hz])
    values, matters = np.concatenate([response, response.conj()]), hz <= up_to_hz
    allowed = within * (np.abs(response) + 1e-2 * np.abs(response[matters]).max())
    middle, unstable = int(np.abs(np.log(hz / 10)).argmin()), []
    for tolerance in within * np.array([1e-1, 1e-3, 1e-5, 1e-7, 1e-9]):
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            rational = AAA(s, values, rtol=tolerance, max_terms=_MOST_POLES)
            zeros, poles = _tidied(rational.roots()), _tidied(rational.poles())
            for pole in list(poles):
                if twin := [each for each in zeros if abs(each - pole) < 1e-7 * abs(pole.real)]:
                    poles.remove(pole)
                    zeros.remove(twin[0])
            poles += [-10 * _FARTHEST_ROOT] * (len(zeros) - len(poles))
            for candidate in (poles, [complex(-abs(p.real), p.imag) for p in poles]):
                shape = Transfer(1.0, tuple(zeros), tuple(candidate))
                shape *= Transfer(float((response / shape.response(hz))[middle].real))
                if (np.abs(shape.response(hz) - response) <= allowed)[matters].all():
                    if all(each.real < 0 for each in candidate):
                        return shape
                    unstable = [each for each in candidate if each.real >= 0]
    if unstable:
        where = format_si(min(map(abs, unstable)) / (2 * np.pi), "Hz", 3)
        raise BioadcError(f"{what} is unstable, with a pole at {where}; check its feedback's sign")
    raise BioadcError(f"no filter of up to {_MOST_POLES} poles has the response of {what}")


def _tidied(roots: Complex) -> list[complex]:
    """Real, or in exact pairs. Those far above the frequencies only scale the response."""
    roots = roots[np.abs(roots) < _FARTHEST_ROOT]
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


def density_at(wanted_hz: Matrix, hz: Matrix, density: Matrix) -> Matrix:
    return np.exp(np.interp(np.log(wanted_hz), np.log(hz), np.log(density + 1e-300)))


def coloured_noise(
    hz: Matrix, density: Matrix, rate_hz: float, rng: np.random.Generator
) -> Process:
    """Add noise of any spectrum: random spectra, turned into stretches that overlap by half."""
    size = min(2 ** math.ceil(math.log2(_NOISE_SECONDS * rate_hz)), _MOST_NOISE_SAMPLES)
    bins = np.linspace(0, rate_hz / 2, size // 2 + 1)
    rms = np.append(0.0, np.sqrt(density_at(bins[1:], hz, density) * rate_hz * size / 4))
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size)  # its squares add up to 1

    def stretch() -> Samples:
        return window * np.fft.irfft(rms * rng.standard_normal(2 * len(bins)).view(complex))

    ready, fading = np.zeros(0), stretch()[size // 2 :]

    def process(block: Samples) -> Samples:
        nonlocal ready, fading
        while len(ready) < len(block):
            rising, next_fading = np.split(stretch(), 2)
            ready, fading = np.concatenate([ready, fading + rising]), next_fading
        noise, ready = np.split(ready, [len(block)])
        return block + noise

    return process
