"""Where a tone test's figures are right by their definition, and would still mislead."""

import math

import numpy as np

from bioadc.base.units import format_si
from bioadc.lab.instruments.bitstream import has_modulator
from bioadc.lab.instruments.labels import LABELS
from bioadc.lab.instruments.tones import Reading, fastest_tone_hz
from bioadc.lab.model_error import is_near_model_error, near_model_error

_CUT_DB, _ASTRAY_DB, _SEEN_DB = -3.0, 6.0, 3.0


def doubts(reading: Reading) -> list[str]:
    found: tuple[str | None, ...] = (
        _cut_noise(reading),
        _wild_polynomial(reading),
        _slewing(reading),
        _lost_tone(reading),
    )
    found += (_uncertain_figures(reading), _interruption(reading))
    return [each for each in found if each]


def figures_near_model_error(reading: Reading) -> list[str]:
    """Those that rest on a level which the model's own error could have made."""
    spectrum, tone_v = reading.spectrum, reading.spectrum.tone_amplitude / math.sqrt(2)
    below_tone_db = {
        **dict.fromkeys(("sndr_db", "enob"), spectrum.sndr_db),
        **dict.fromkeys(("snr_db", "noise_uv"), spectrum.snr_db),
        "sfdr_db": spectrum.sfdr_db,
        "thd_db": spectrum.thd_db and -spectrum.thd_db,
    }
    chain, readings = reading.bench.chain, reading.capture.readings
    return [
        name
        for name, decibels in below_tone_db.items()
        if decibels and is_near_model_error(chain, readings, tone_v * 10 ** (-decibels / 20))
    ]


def _uncertain_figures(reading: Reading) -> str | None:
    if not (names := [LABELS[name].name for name in figures_near_model_error(reading)]):
        return None
    return near_model_error(reading.bench.chain, reading.capture.readings, names)


def _interruption(reading: Reading) -> str | None:
    if not reading.capture.interrupted:
        return None
    return f"the run was interrupted, so the record has only {reading.record.points} points"


def _cut_noise(reading: Reading) -> str | None:
    chain, (low, high) = reading.bench.chain, reading.record.band_hz
    if reading.record.stray or not has_modulator(chain):
        return None
    hz = np.linspace(low, high, 512)
    gain = chain.digital_gain(hz)
    if gain is None or reading.bench.setup.design is not None:  # its filter is not known
        cut = hz[hz > chain.band_hz[1]]
    else:
        cut = hz[np.abs(gain) < 10 ** (_CUT_DB / 20)]
    if not len(cut):
        return None
    return (
        f"the band reaches past the decimator's, which cuts noise and harmonics from about "
        f"{format_si(cut[0], 'Hz', 3)}, so the figures flatter the modulator; narrow --band, or "
        "read the modulator itself with --also bitstream"
    )


def _wild_polynomial(reading: Reading) -> str | None:
    if not reading.held:
        return None
    return (
        f"the count moves in bursts: the polynomial left the signal's cell at {reading.held} of "
        f"{reading.record.points} points and was held to it, so the figures tell of it as much "
        "as of the converter"
    )


def _slewing(reading: Reading) -> str | None:
    tone = reading.record.tone
    if tone.hz <= 2 * (most_hz := fastest_tone_hz(reading.bench.chain, tone.vpp)):
        return None
    return (
        f"the design keeps up with a tone of this size to about {format_si(most_hz, 'Hz', 2)}, so "
        "the figures show its slew limit; lower --tone or --vpp"
    )


def _lost_tone(reading: Reading) -> str | None:
    spectrum, record = reading.spectrum, reading.record
    if record.stray:
        if spectrum.sfdr_db > _SEEN_DB:
            return None
        return "the alias does not stand above the noise, so its gain is only an upper limit"
    if spectrum.sndr_db > _ASTRAY_DB or reading.capture.clipped_fraction:
        return None
    dbfs = 20 * math.log10(record.tone.vpp / reading.bench.full_scale_vpp)
    return (
        f"the output hardly follows this tone of {dbfs:.0f} dBFS: it is lost in the noise, or the "
        "loop has run away"
    )
