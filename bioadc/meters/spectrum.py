"""A converter's dynamic figures, from a plain array of its output.

The tone is fitted and subtracted, not cut out of the spectrum. It may therefore lie on a bin or
between two, and skirts, drift and hum all count as error. What lies within a few bins of the tone
passes in part for a change of its frequency, unless the record is declared coherent.
"""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, signal

from bioadc.base.errors import BioadcError
from bioadc.meters.periodogram import Array, Band, Periodogram, checked_samples

__all__ = ["Noise", "Spectrum", "coprime_tone", "measure_noise", "measure_spectrum"]

_HARMONICS = range(2, 10)
_MUST_BE_SEEN = 5  # a harmonic up to this one may not fold onto the tone or onto DC
_FLOOR = 1e-30  # of a power ratio: below what double precision resolves


@dataclass(frozen=True, eq=False)
class Spectrum:
    """What `measure_spectrum` found in `band_hz`. Amplitudes are in the unit of the samples."""

    band_hz: tuple[float, float]
    window: str
    tone_hz: float
    tone_amplitude: float  #: peak
    tone_dbfs: float | None  #: None without `full_scale`
    sndr_db: float
    snr_db: float
    sfdr_db: float  #: the tone above the largest other line
    thd_db: float | None  #: harmonics 2 to 9 against the tone; None if the band holds none
    enob: float  #: (SNDR - 1.76 dB) / 6.02 dB: a small tone earns no credit for the unused range
    noise_rms: float  #: without the harmonics
    harmonics_dbc: dict[int, float]  #: by order, for those that lie or fold in the band
    hz: Array = field(repr=False)
    #: For plotting against `hz`, in dBFS or else dBc. The tone is drawn as one line.
    level_db: Array = field(repr=False)


@dataclass(frozen=True, eq=False)
class Noise:
    """What `measure_noise` found, in the unit of the samples."""

    band_hz: tuple[float, float]
    rms: float
    hz: Array = field(repr=False)
    density: Array = field(repr=False)  #: per √Hz


def measure_spectrum(
    samples: ArrayLike,
    rate_hz: float,
    *,
    band_hz: Band = None,
    tone_hz: float | None = None,
    window: str | None = None,
    full_scale: float | None = None,
    coherent: bool = False,
) -> Spectrum:
    """SNDR, SNR, SFDR, THD and ENOB of a record of one sine. Its mean is ignored.

    band_hz: an upper edge, or (lower, upper). By default, 0 to half the rate.
    tone_hz: roughly where the tone is. By default it is the largest line in the band.
    window: a name from `scipy.signal.get_window`. The default for the whole band is "boxcar",
        under which every sample counts alike. For a part it is "hann", which keeps out what lies
        beyond the edges, but sees little of the record's ends.
    full_scale: the converter's range from peak to peak, for levels in dBFS.
    coherent: the record holds whole cycles, so the tone's frequency is not fitted.
    """
    values = checked_samples(samples)
    if full_scale is not None and not 0 < full_scale < math.inf:
        raise BioadcError(f"full_scale cannot be {full_scale}; give the range from peak to peak")
    if np.ptp(values) == 0:
        raise BioadcError("the samples are all the same, so there is no tone; raise its amplitude")
    values -= values.mean()
    gram = Periodogram(len(values), rate_hz, band_hz, window)
    frequencies = 0 if coherent else 1
    refill = gram.refill(sines=1, frequencies=frequencies)
    tone = gram.fit_tone(values, _find_tone(values, gram, tone_hz), on_bin=coherent)
    tone_power, error = tone.amplitude**2 / 2, values - tone.values

    noise, harmonics = error, {}
    for order, at_bin in _harmonic_bins(tone.at_bin, gram).items():
        harmonic = gram.fit_sine(noise, at_bin)
        noise = noise - harmonic.values
        if gram.holds(at_bin):
            harmonics[order] = gram.mean(harmonic.values**2)
    distortion, rest = sum(harmonics.values()), gram.band_power(noise)
    noise_power = rest * gram.refill(sines=1 + len(harmonics), frequencies=frequencies)
    # The harmonics keep the noise that lay under them, so only the tone's share is still missing.
    error_power = rest + distortion + noise_power * (1 - 1 / refill)
    noise_power = min(noise_power, error_power)
    spur = max([min(gram.largest_line(noise), rest), *harmonics.values()])

    reference = full_scale**2 / 8 if full_scale else tone_power
    lines = gram.line_powers(error)
    lines[round(tone.at_bin)] = tone_power
    sndr_db = -_db(error_power / tone_power)
    return Spectrum(
        band_hz=gram.band_hz,
        window=gram.window_name,
        tone_hz=float(tone.at_bin * gram.bin_hz),
        tone_amplitude=tone.amplitude,
        tone_dbfs=_db(tone_power / reference) if full_scale else None,
        sndr_db=sndr_db,
        snr_db=-_db(noise_power / tone_power),
        sfdr_db=-_db(spur / tone_power),
        thd_db=_db(distortion / tone_power) if harmonics else None,
        enob=(sndr_db - _db(1.5)) / _db(4),
        noise_rms=math.sqrt(noise_power),
        harmonics_dbc={order: _db(power / tone_power) for order, power in harmonics.items()},
        hz=gram.hz,
        level_db=10 * np.log10(np.maximum(lines / reference, _FLOOR)),
    )


def measure_noise(
    samples: ArrayLike, rate_hz: float, *, band_hz: Band = None, window: str | None = None
) -> Noise:
    """The noise of a record with a constant input. Options as in `measure_spectrum`."""
    values = checked_samples(samples)
    gram = Periodogram(len(values), rate_hz, band_hz, window)
    values -= gram.mean(values)
    rms = math.sqrt(gram.band_power(values) * gram.refill())
    return Noise(gram.band_hz, rms, gram.hz, np.sqrt(gram.bin_powers(values) / gram.bin_hz))


def coprime_tone(tone_hz: float, rate_hz: float, count: int) -> float:
    """The nearest tone with whole cycles in `count` samples, each of them at a different phase."""
    if not (0 < tone_hz < rate_hz / 2 < math.inf and count >= 3):
        raise BioadcError(
            f"{count} samples at {rate_hz:g} Hz cannot hold a tone of {tone_hz:g} Hz; "
            "give a tone between 0 and half the rate, and at least 3 samples"
        )
    wanted = tone_hz / rate_hz * count
    below = next((k for k in range(math.floor(wanted), 0, -1) if math.gcd(k, count) == 1), 1)
    above = next(k for k in itertools.count(math.ceil(wanted)) if math.gcd(k, count) == 1)
    nearer_above = above - wanted < wanted - below and above < count / 2
    return (above if nearer_above else below) * rate_hz / count


def _db(power_ratio: float) -> float:
    return 10 * math.log10(max(power_ratio, _FLOOR))


def _find_tone(values: Array, gram: Periodogram, tone_hz: float | None) -> float:
    """The tone's place in bins, near enough for the fit to start from."""
    low, high = gram.low, gram.high
    if tone_hz is not None:
        near = tone_hz / gram.bin_hz
        if not gram.holds(near):
            raise BioadcError(
                f"a tone of {tone_hz:g} Hz is outside the band, {gram.band_hz[0]:g} to "
                f"{gram.band_hz[1]:g} Hz; move the tone or the band"
            )
        low, high = 0.99 * near - 1, 1.01 * near + 1
    magnitudes = np.abs(fft.rfft(values * signal.get_window("hann", gram.count)))
    bins = gram.bins[1:-1]
    bins = bins[(bins >= low - 0.5) & (bins <= high + 0.5)]
    peak = bins[magnitudes[bins].argmax()]
    before, at, after = magnitudes[peak - 1 : peak + 2]
    place = float(peak + 2 * (after - before) / (before + 2 * at + after))
    if place < 1.9:
        raise BioadcError(
            "the record holds under two cycles of its largest line; take a longer one, "
            "or give tone_hz if that line is drift"
        )
    return place


def _harmonic_bins(tone_bin: float, gram: Periodogram) -> dict[int, float]:
    """Where each harmonic lies after folding. Of two in one place, the lower order takes both."""
    places: dict[int, float] = {}
    for order in _HARMONICS:
        place = abs(math.remainder(order * tone_bin, gram.count))
        hidden = min(place, abs(place - tone_bin)) < 0.5
        if hidden and order <= _MUST_BE_SEEN:
            raise BioadcError(
                f"harmonic {order} folds onto the tone or onto DC, where it cannot be measured; "
                "choose the tone with coprime_tone()"
            )
        if not hidden and all(abs(place - other) >= 0.5 for other in places.values()):
            places[order] = place
    return places
