import math

import numpy as np
import pytest
from adctoolbox import analyze_spectrum

from bioadc.base.errors import BioadcError
from bioadc.meters.spectrum import coprime_tone, measure_noise, measure_spectrum

COUNT = 8192  # also the rate, so that a bin is 1 Hz
WINDOWS = ["boxcar", "hann", "blackmanharris", "flattop"]


def sine(cycles, count=COUNT):
    return np.sin(2 * np.pi * cycles * np.arange(count) / count + 0.4)


def noise(rms, count=COUNT, seed=0):
    return np.random.default_rng(seed).normal(0, rms, count)


def db(power_ratio):
    return 10 * math.log10(power_ratio)


@pytest.mark.parametrize("cycles", [1021, 1021.37], ids=["on a bin", "off a bin"])
@pytest.mark.parametrize("bits", range(6, 17))
def test_an_ideal_quantiser_reads_as_theory_and_adctoolbox_say(bits, cycles):
    codes = np.floor(2 ** (bits - 1) * (1 + 0.99999 * sine(cycles, 2**14)))
    found = measure_spectrum(codes, 2**14, full_scale=2**bits)
    # It must be told how far the tone's skirt stands above the noise: 15 dB less for each octave.
    theirs = analyze_spectrum(
        codes, win_type="hann", side_bin=round(2 ** (0.4 * bits)), create_plot=False
    )
    assert found.sndr_db == pytest.approx(6.02 * bits + 1.76, abs=0.3)
    assert found.sndr_db == pytest.approx(theirs["sndr_dbc"], abs=0.3)
    assert found.enob == pytest.approx(bits, abs=0.05)
    assert found.tone_hz == pytest.approx(cycles, abs=1e-3)
    assert found.tone_dbfs == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("count", [300, 1001, 4096])
@pytest.mark.parametrize("window", WINDOWS)
def test_white_noise_reads_the_same_for_every_window_and_length(window, count):
    # The shortest band is 60 bins wide. The fits take several, which must be made up for.
    powers = []
    for seed in range(200_000 // count):
        hiss, options = noise(1e-3, count, seed), {"band_hz": 0.2, "window": window}
        found = measure_spectrum(5 + sine(0.0571 * count, count) + hiss, 1, **options)
        alone = measure_noise(5 + hiss, 1, **options).rms
        powers.append([found.noise_rms**2, 0.5 / 10 ** (found.sndr_db / 10), alone**2])
    assert 10 * np.log10(np.mean(powers, axis=0) / 0.4e-6) == pytest.approx([0] * 3, abs=0.15)


@pytest.mark.parametrize("cycles", [7, 7.5, 1000.25, 4090.3])
@pytest.mark.parametrize("window", WINDOWS[:3])
def test_reads_140_decibels(window, cycles):
    found = measure_spectrum(sine(cycles) + noise(math.sqrt(0.5e-14)), COUNT, window=window)
    assert found.sndr_db == pytest.approx(140, abs=0.3)


@pytest.mark.parametrize("window", [None, "hann"])
@pytest.mark.parametrize("cycles", [301, 3001.4], ids=["direct", "folded"])
def test_harmonics_are_distortion_wherever_they_fold(cycles, window):
    samples = sine(cycles) + 1e-3 * sine(2 * cycles) + 2e-3 * sine(3 * cycles) + noise(1e-4)
    found = measure_spectrum(samples, COUNT, window=window)
    assert found.harmonics_dbc[2] == pytest.approx(-60, abs=0.05)
    assert found.thd_db == pytest.approx(db(5e-6), abs=0.05)
    assert found.sfdr_db == pytest.approx(-db(4e-6), abs=0.05)
    assert found.snr_db == pytest.approx(db(0.5e8), abs=0.2)
    assert found.sndr_db == pytest.approx(-db(5e-6 + 2e-8), abs=0.05)


@pytest.mark.parametrize("spur", [777, 777.37, 777.5, 302])
def test_a_spur_counts_in_full_between_bins_and_beside_the_tone(spur):
    found = measure_spectrum(sine(301) + 1e-3 * sine(spur), COUNT, coherent=True)
    assert found.sfdr_db == pytest.approx(60, abs=0.3)
    assert found.sndr_db == pytest.approx(60, abs=0.2)


def test_only_the_band_counts():
    samples = sine(700.3) + 3 * sine(20.5) + 0.1 * sine(2 * 700.3) + noise(1e-3)
    found = measure_spectrum(samples, COUNT, band_hz=(300, 1324))
    assert found.tone_hz == pytest.approx(700.3, abs=1e-3)
    assert found.sndr_db == pytest.approx(db(0.5 / 0.25e-6), abs=0.4)
    assert found.thd_db is None


def test_shaped_noise_does_not_leak_into_the_band():
    count, edge = 2**18, 1 / 256
    shaped = np.diff(noise(0.1, count + 2), 2)
    found = measure_spectrum(sine(311.3, count) + shaped, 1, band_hz=edge)
    in_band = 0.01 * np.pi**4 / 5 * (2 * edge) ** 5
    assert db(0.5 / in_band) > 109
    assert found.sndr_db == pytest.approx(db(0.5 / in_band), abs=0.6)


@pytest.mark.parametrize("coherent", [False, True])
def test_drift_in_a_coherent_record_is_error(coherent):
    drift = np.linspace(0, 0.02, 1024)
    found = measure_spectrum(sine(51, 1024) + drift, 1024, tone_hz=51, coherent=coherent)
    assert found.sndr_db == pytest.approx(db(0.5 / drift.var()), abs=0.05)


def test_a_named_tone_is_measured_though_hum_is_larger():
    found = measure_spectrum(0.1 * sine(500.2) + sine(60), COUNT, tone_hz=501, full_scale=2)
    assert found.sndr_db == pytest.approx(-20, abs=0.05)
    assert found.level_db[[60, 500]] == pytest.approx([0, -20], abs=0.05)


def test_the_samples_are_left_alone():
    samples = 1 + sine(301)
    measure_spectrum(samples, COUNT)
    measure_noise(samples, COUNT)
    assert np.array_equal(samples, 1 + sine(301))


@pytest.mark.parametrize("count", [1000, 1024, 2310])
@pytest.mark.parametrize("tone_hz", [0.01, 100, 250, 499.99])
def test_coprime_tone_is_the_nearest_that_repeats_no_phase(tone_hz, count):
    allowed = [k * 1000 / count for k in range(1, count // 2) if math.gcd(k, count) == 1]
    assert coprime_tone(tone_hz, 1000, count) == min(allowed, key=lambda hz: abs(hz - tone_hz))


@pytest.mark.parametrize(
    "samples, options, message",
    [
        (np.ones(100), {}, "no tone"),
        ([1, 2], {}, "at least 16"),
        (np.ones((50, 2)), {}, "one row"),
        (["a"] * 20, {}, "real numbers"),
        (np.r_[sine(31), np.nan], {}, "NaN"),
        (sine(1), {}, "two cycles"),
        (sine(COUNT / 4), {}, "coprime_tone"),
        (sine(31), {"band_hz": COUNT}, "0 to 4096 Hz"),
        (sine(31), {"band_hz": (30, 33)}, "longer record"),
        (sine(31), {"band_hz": 100, "tone_hz": 200}, "outside the band"),
        (sine(31), {"window": "round"}, "no window"),
        (sine(31), {"full_scale": 0}, "peak to peak"),
    ],
)
def test_what_cannot_be_measured_is_refused(samples, options, message):
    with pytest.raises(BioadcError, match=message):
        measure_spectrum(samples, COUNT, **options)
