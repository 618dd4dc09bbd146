"""The figures of a tone test by name, and the measurements that can be asked for beside it."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from bioadc.base.errors import unknown
from bioadc.cosim.chains.coding import EventCoding
from bioadc.lab.instruments import bitstream, ecg_checks
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.dynamic_range import dynamic_range
from bioadc.lab.instruments.finding import Finding
from bioadc.lab.instruments.histogram import histogram
from bioadc.lab.instruments.idle_noise import idle_noise
from bioadc.lab.instruments.labels import PARTIAL
from bioadc.lab.instruments.power import Power, chain_power
from bioadc.lab.instruments.response import frequency_response
from bioadc.lab.instruments.tones import Reading, ToneTest
from bioadc.meters.spectrum import Spectrum


class Extra(NamedTuple):
    """`of_one_chip` is for a measurement that otherwise takes the median of several."""

    measure: Callable[[Bench, ToneTest], Finding]
    figures: tuple[str, ...]
    of_one_chip: Callable[[Bench, ToneTest], Finding] | None = None


EXTRAS = {
    "response": Extra(frequency_response, ("low_corner_hz", "high_corner_hz")),
    "linearity": Extra(histogram, ("dnl_steps", "inl_steps", "missing_codes")),
    "range": Extra(dynamic_range, ("dynamic_range_db", "peak_sndr_db")),
    "noise": Extra(idle_noise, ("idle_noise_uv",)),
    "bitstream": Extra(bitstream.bitstream, bitstream.FIGURES),
    "ecg": Extra(ecg_checks.ecg, ecg_checks.FIGURES, partial(ecg_checks.ecg, chips=1)),
}

TONE_FIGURES = (
    *("sndr_db", "snr_db", "sfdr_db", "thd_db", "enob", "noise_uv", "gain_db"),
    *("codes_per_second", "bits_per_second", "clipped_fraction"),
    *("power_w", "walden_j", "schreier_db"),
)


def chosen_extras(also: str | Iterable[str] | None) -> tuple[str, ...]:
    """From `all`, `response,noise` or a list of such names. `ecg` judges, so `all` omits it."""
    text = also if isinstance(also, str) else ",".join(map(str, also or ()))
    names = [name.strip().lower() for name in text.split(",") if name.strip()]
    for name in names:
        if name not in (*EXTRAS, "all"):
            raise unknown("measurement", name, (*EXTRAS, "all"))
    return tuple(name for name in EXTRAS if name in names or ("all" in names and name != "ecg"))


def spectrum_figures(spectrum: Spectrum) -> dict[str, float | None]:
    return {
        "sndr_db": spectrum.sndr_db,
        "snr_db": spectrum.snr_db,
        "sfdr_db": spectrum.sfdr_db,
        "thd_db": spectrum.thd_db,
        "enob": spectrum.enob,
    }


def tone_figures(reading: Reading) -> dict[str, float | None]:
    spectrum, record, capture = reading.spectrum, reading.record, reading.capture
    rate_hz = capture.coding.rate_hz
    if isinstance(capture.coding, EventCoding):
        rate_hz = len(capture.between(record.start_s, record.stop_s)) / record.seconds
    return {
        **spectrum_figures(spectrum),
        "noise_uv": 1e6 * spectrum.noise_rms,
        "gain_db": 20 * math.log10(2 * spectrum.tone_amplitude / record.tone.vpp),
        "codes_per_second": rate_hz,
        "bits_per_second": rate_hz * capture.coding.bits,
        "clipped_fraction": capture.clipped_fraction,
        **_merit(reading),
        **{name: each for name, each in capture.readings.items() if name == "analog_power_w"},
    }


def merit_band_hz(reading: Reading) -> float:
    """The width of the band that was measured, but no more than the chain passes.

    All the noise folds into a whole level-crossing spectrum, however narrow that is.
    """
    passed, (low, high) = reading.bench.chain.band_hz[1], reading.record.band_hz
    whole = (low, high) == (0, reading.record.rate_hz / 2)
    if whole and isinstance(reading.capture.coding, EventCoding):
        return passed
    return min(passed, high - low)


def reading_power(reading: Reading) -> Power | None:
    crossing = isinstance(reading.capture.coding, EventCoding)
    bench = reading.bench
    events = reading.events_per_second if crossing else 0.0
    return chain_power(bench.chain, bench.paper, events, reading.capture.readings)


def _merit(reading: Reading) -> dict[str, float | None]:
    power, spectrum, band_hz = reading_power(reading), reading.spectrum, merit_band_hz(reading)
    if power is None or power.label == PARTIAL or reading.record.stray:
        return {"power_w": power.watts if power else None, "walden_j": None, "schreier_db": None}
    return {
        "power_w": power.watts,
        "walden_j": power.watts / (2**spectrum.enob * 2 * band_hz),
        "schreier_db": spectrum.sndr_db + 10 * math.log10(band_hz / power.watts),
    }
