import json
import math
from pathlib import Path

import numpy as np
import pytest

import bioadc
from bioadc.cli import main
from bioadc.cosim.chains import chain_class
from bioadc.lab.instruments.power import chain_power
from bioadc.papers import published

USERS_SAR = Path(__file__).parents[3] / "examples" / "sar_controller.v"
IDEAL_SAR = {"chain": "sar", "preset": "ideal", "adc_only": True, "tone": 100, "dbfs": -0.1}


def figures(chain, **options):
    return bioadc.measure(chain, **options).summary


@pytest.mark.parametrize(
    ("options", "low", "high"),
    [
        ("--chain sd-ciff --tone 91.55 --vpp 0.5", 104.2, 107.2),
        ("--chain lc-current --tone 110 --vpp 6m", 49, 53),
        ("--chain lc-charge --tone 1100 --vpp 0.8", 45, 51),
        ("--chain sar --adc-only --preset ideal --tone 100 --dbfs -0.1", 49.4, 50.2),
    ],
)
def test_the_files_hold_the_stretch_that_gave_the_figures(options, low, high, tmp_path, capsys):
    assert main(["measure", *options.split(), "--out", str(tmp_path), "--json"]) == 0
    summary, run = json.loads(capsys.readouterr().out), bioadc.load_run(tmp_path)
    assert summary == run.summary
    assert low <= summary["sndr_db"] <= high
    assert not summary["warnings"]

    # A plain FFT of waveform.csv, which shares nothing with the meter.
    count, (first, last) = len(run.output_mv), summary["band_hz"]
    windowed = summary["window"] == "hann"
    window = np.hanning(count + 1)[:-1] if windowed else 1
    power = np.abs(np.fft.rfft((run.output_mv - run.output_mv.mean()) * window)) ** 2
    hz = np.fft.rfftfreq(count, 1 / summary["input"]["rate_hz"])
    peak = round(summary["tone_hz"] / hz[1])
    is_tone = np.abs(np.arange(len(hz)) - peak) <= windowed
    error = power[(hz >= first) & (hz <= last) & ~is_tone].sum()
    assert 10 * np.log10(power[is_tone].sum() / error) == pytest.approx(summary["sndr_db"], abs=0.1)
    assert math.gcd(peak, count) == 1
    assert np.std(run.output_mv - run.input_mv) < 0.05 * np.std(run.input_mv)
    assert "<svg" in (tmp_path / "report.html").read_text()


def test_a_moved_tone_is_announced():
    summary = figures(**IDEAL_SAR)
    assert summary["tone_hz"] == 41 * 10e3 / 4096
    assert summary["band_hz"] == [0, 5000]
    assert any("moved from 100 to 100.0977 Hz" in note for note in summary["notes"])


def test_a_narrower_band_holds_its_share_of_the_noise():
    noisy = IDEAL_SAR | {"set": {"adc.noise": "2m"}}
    whole, part = figures(**noisy), figures(**noisy, band=(50, 550))
    assert part["snr_db"] - whole["snr_db"] == pytest.approx(10, abs=0.4)


def test_the_reading_repeats_for_other_noise():
    readings = [figures("sd-ciff", seed=seed)["sndr_readings_db"] for seed in (1, 2)]
    assert np.ptp(readings) < 0.5


def test_a_tonal_loop_is_said_not_to_repeat():
    summary = figures("sd-highpass", preset="ideal", tone=83.01, vpp=1e-3)
    assert summary["sndr_db"] >= 60
    assert "does not repeat" in summary["warnings"][0]


def test_level_crossing_keeps_the_median_of_nine_seeds():
    run = bioadc.measure("lc-current", tone=220, seed=3)
    summary, readings = run.summary, run.summary["sndr_readings_db"]
    assert len(set(readings)) == 9
    assert summary["sndr_db"] == np.median(readings) == readings[summary["seed"] - 3]
    assert (summary["points"], summary["polynomial_order"]) == (1024, 5)
    assert run.curves["spectrum"]["level_dbfs"].argmax() == 51
    assert summary["parameters"]["timer.rate"] == pytest.approx(1e6)


def test_the_users_timer_wins_and_sets_the_jitter():
    summary = figures("lc-current", preset="ideal", tone=110, set={"timer.rate": "100k"})
    assert summary["parameters"]["timer.rate"] == 100e3
    assert summary["sndr_db"] == pytest.approx(20 * math.log10(100e3 / 110) - 4.3, abs=1)


def test_power_says_where_it_is_from():
    whole, part = figures("lc-current"), figures("sar", points=4096)
    assert (whole["power_w"], whole["power_label"]) == (8.49e-6, "published")
    assert whole["walden_j"] == pytest.approx(8.49e-6 / (2 ** whole["enob"] * 2 * 950))
    assert whole["schreier_db"] == pytest.approx(whole["sndr_db"] + 10 * math.log10(950 / 8.49e-6))
    assert (part["power_label"], part["walden_j"], part["schreier_db"]) == ("partial", None, None)

    narrow = figures("lc-current", band=(50, 250))
    assert narrow["walden_j"] == pytest.approx(8.49e-6 / (2 ** narrow["enob"] * 2 * 200))

    charge = chain_class("lc-charge")
    fitted = chain_power(charge.configure("paper"), published("lc-charge"), 5100 * 93.3)
    assert (fitted.watts, fitted.label) == (pytest.approx(582e-9, rel=1e-3), "fitted")
    amplified = chain_power(charge.configure("ecg"), published("lc-charge"), 100)
    assert amplified.label == "partial"


def test_the_other_measurements_agree_with_theory(tmp_path):
    settings = {"highpass.r": chain_class("sar")().highpass.r / 20, "filter.noise": "1m"}
    run = bioadc.measure("sar", preset="ideal", set=settings, also="all", out=tmp_path)
    summary = run.summary
    assert summary["low_corner_hz"] == pytest.approx(2, rel=0.05)
    assert summary["high_corner_hz"] == pytest.approx(250, rel=0.03)
    assert max(summary["dnl_steps"], summary["inl_steps"]) < 0.03
    # The filter's noise through its own noise bandwidth, and that of a step of 31.25 µV.
    noise_uv = math.hypot(1e3 / 12.5 * math.sqrt(1.017), 31.25 / math.sqrt(12))
    assert summary["idle_noise_uv"] == pytest.approx(noise_uv, rel=0.03)
    range_db = 20 * math.log10(4e3 / math.sqrt(2) / noise_uv)
    assert summary["dynamic_range_db"] == pytest.approx(range_db, abs=0.7)
    for name, curve in run.curves.items():
        stored = np.genfromtxt(tmp_path / f"{name}.csv", delimiter=",", names=True)
        assert all(np.array_equal(stored[column], curve[column]) for column in curve)


def test_the_histogram_finds_a_bow_in_the_sampling_switch():
    half_a_step = {"hold.bow": 0.5 / 256 / 2}
    curve = bioadc.measure(**IDEAL_SAR, set=half_a_step, also="linearity").curves["linearity"]
    place = (curve["code"] - 128) / 128
    assert curve["inl_steps"] == pytest.approx(-0.5 * (1 - place**2), abs=0.04)


def test_a_users_verilog_is_what_gets_measured(tmp_path):
    ours, theirs = bioadc.measure(**IDEAL_SAR), bioadc.measure(**IDEAL_SAR, rtl=USERS_SAR)
    assert theirs.summary["rtl"] == USERS_SAR.name
    assert np.array_equal(theirs.codes, ours.codes)
    swept = bioadc.sweep(**IDEAL_SAR, rtl=USERS_SAR, chips=1, workers=1)
    assert swept.table["sndr_db"][0] == pytest.approx(ours.summary["sndr_db"])


def test_clipping_is_warned_of():
    summary = figures(**IDEAL_SAR | {"dbfs": 1})
    assert summary["sndr_db"] < 30
    assert "clipped" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--chain sd-ciff --tone 400", "outside the band"),
        ("--chain sd-ciff --band 5k", "--band cannot be"),
        ("--chain sar --vpp 1m --dbfs -3", "give one of them"),
        ("--chain sar --vpp 0", "--vpp cannot be"),
        ("--chain sar --tone 1m", "raise --tone"),
        ("--chain sar --points 10", "--points cannot be"),
        ("--chain sar --seed -1", "seed cannot be"),
        ("--chain sar --also noize", "did you mean 'noise'"),
        ("--chain lc-current --tone 1m", "limit is 2 hours"),
        ("--chain lc-current --preset ideal --vpp 1u", "raise its amplitude"),
    ],
)
def test_bad_input_gets_one_line_and_no_folder(options, message, tmp_path, capsys):
    assert main(["measure", *options.split(), "--out", str(tmp_path / "run")]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not any(tmp_path.iterdir())
