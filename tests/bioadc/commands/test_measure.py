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
@pytest.mark.quick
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
        ("--chain lc-current --tone 400 --band 100", "outside the band"),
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


def test_the_second_record_waits_for_its_own_fade_in():
    summary = figures(**IDEAL_SAR, set={"adc.bits": 12})
    assert summary["sndr_readings_db"] == pytest.approx([73.9, 73.9], abs=0.2)
    assert not summary["warnings"]


@pytest.mark.parametrize("hz", [9900, 10100, 30100])
def test_a_tone_outside_the_band_is_read_at_its_alias(hz):
    summary = figures(**IDEAL_SAR | {"tone": hz})
    assert summary["alias_hz"] == pytest.approx(100, abs=2.5)
    assert summary["tone_hz"] == pytest.approx(hz, abs=2.5)
    assert summary["gain_db"] == pytest.approx(0, abs=0.02)
    assert summary["sndr_db"] == pytest.approx(49.8, abs=0.4)


def test_an_alias_that_the_filter_stops_is_only_a_limit():
    summary = figures("sar", tone=9900)
    assert summary["gain_db"] < -50 and "upper limit" in summary["warnings"][0]


def test_an_integrator_averages_out_a_tone_near_its_clock():
    options = {"preset": "ideal", "points": 256, "set": {"modulator.clock": "150k"}}
    options["set"] |= {"modulator.c1": "323.6p", "modulator.c2": "83.78p", "decimator.passband": 75}
    assert figures("sd-ciff", tone=150e3 + 40, **options)["gain_db"] < -90


def test_a_band_past_the_decimator_is_warned_of_and_the_bit_stream_has_the_rest():
    run = bioadc.measure("sd-ciff", band=500, points=2048, also="bitstream")
    assert run.summary["sndr_db"] > 100 and "flatter" in run.summary["warnings"][0]
    assert run.summary["bitstream_sndr_db"] == pytest.approx(81, abs=0.5)
    assert run.curves["bitstream"]["hz"][-1] == pytest.approx(150e3)
    assert run.curves["bitstream"]["level_dbfs"][:1000].max() == pytest.approx(-12.04, abs=0.02)


def test_the_bit_stream_of_three_levels_agrees_with_the_words():
    summary = figures(USERS_SAR.with_name("own_chain.py"), points=4096, also="bitstream")
    assert summary["bitstream_sndr_db"] == pytest.approx(summary["sndr_db"], abs=1.5)


def test_a_chain_without_a_modulator_has_no_bit_stream():
    summary = figures(**IDEAL_SAR, also="bitstream")
    assert summary["bitstream_sndr_db"] is None and "no modulator" in summary["notes"][-1]


def test_a_count_that_oscillates_is_named_and_the_polynomial_stays_in_its_cell():
    run = bioadc.measure("lc-current", set={"detector.hysteresis": 0.99})
    assert "may oscillate" in run.summary["warnings"][0]
    assert np.abs(run.output_mv).max() < 3.5 and run.summary["sndr_db"] > 20


def test_jitter_in_the_sampling_costs_what_theory_says():
    settings = {"adc.bits": 12, "hold.jitter": "1u"}
    summary = figures(**IDEAL_SAR | {"tone": 1000}, set=settings)
    expected = -20 * math.log10(2 * math.pi * summary["tone_hz"] * 1e-6)
    assert summary["snr_db"] == pytest.approx(expected, abs=0.3)


def test_a_cubic_in_the_v_to_i_stage_gives_its_third_harmonic():
    summary = figures("lc-current", preset="ideal", adc_only=True, set={"vtoi.cubic": 1})
    share = 0.15**2 / 4
    expected = 20 * math.log10(share / (1 - 3 * share))
    assert summary["harmonics_dbc"]["3"] == pytest.approx(expected, abs=0.2)


def test_a_leaky_integrator_lets_more_noise_into_the_band():
    def sndr(gain_db):
        settings = {"modulator.dc_gain": gain_db, "modulator.dither": "20m"}
        return figures("sd-highpass", preset="ideal", points=4096, set=settings)["sndr_db"]

    # Noise is shaped by |s + leak|, and a mean of f² over the band is a third of its edge's.
    leak_hz = 1.5e-6 / 50e-12 / 10 / (2 * math.pi)
    expected = 10 * math.log10(1 + 3 * (leak_hz / 200) ** 2)
    assert sndr(math.inf) - sndr(20) == pytest.approx(expected, abs=1.5)
