"""`convert` as users call it, on every chain."""

import json

import edfio
import numba
import numpy as np
import pytest
import wfdb
from scipy import signal

import bioadc
from bioadc.analog_models import Stage, Transfer
from bioadc.cosim.chains import CHAINS, chain_class


def sine(hz, millivolts, seconds, rate=1000):
    wave = millivolts * np.sin(2 * np.pi * hz / rate * np.arange(round(seconds * rate)))
    return {"recording": wave, "rate": rate, "unit": "mV"}


@pytest.mark.parametrize("chain", CHAINS)
@pytest.mark.quick
def test_gain_and_delay_at_10_hz_are_the_nominal_ones(chain):
    run = bioadc.convert(**sine(10, 1, 2), chain=chain)
    turn = np.exp(-2j * np.pi * 10 * run.time_s[500:1500])
    gain = (run.output_mv[500:1500] @ turn) / (run.input_mv[500:1500] @ turn)
    expected = np.prod([1, *(f.response(10) for f in configured(chain).intended_filters())])
    assert abs(gain) == pytest.approx(1, abs=0.1)
    assert gain == pytest.approx(
        expected * np.exp(20j * np.pi * configured(chain).delay_s), abs=0.02
    )


def configured(chain):
    return chain_class(chain).configure("ecg")


def predicted_error(chain, run):
    """Volts rms at the input, from the chain's noise and step alone."""
    step = chain.coding.step / chain.nominal_gain
    if chain.name == "lc-current":
        return np.hypot(step / 12**0.5, 2**0.5 * chain.lna.noise)
    if chain.name == "lc-charge":
        noise = chain.preamplifier.noise * np.sqrt(np.pi / 2 * chain.preamplifier.lowpass)
        return np.hypot(step / 12**0.5, noise)
    if chain.name == "sar":
        filter_noise = chain.filter.noise / chain.amplifier.gain / chain.level.gain
        isolator_noise = chain.isolator.noise * 250**0.5 / chain.amplifier.gain
        return np.linalg.norm([step / 12**0.5, filter_noise, isolator_noise])
    # A 1-bit loop's error is not white, least of all near zero, so a bare loop stands for its step.
    modulator, full_scale = chain.modulator, chain.modulator.full_scale / chain.nominal_gain
    if chain.name == "sd-highpass":
        weights, white = (1.0, 0.0), np.hypot(chain.preamplifier.noise, 2 * modulator.noise / 100)
    else:
        weights, white = modulator.coefficients, modulator.noise.white
    times = 10 + np.arange(2**21) / modulator.clock
    shares = np.interp(times, run.time_s, run.output_mv / 1e3 / full_scale)
    errors = bare_loop_error(shares, *weights)
    hz, density = signal.welch(errors, modulator.clock, nperseg=2**16, detrend=False)
    hz, density = hz[hz < 1000], white**2 + full_scale**2 * density[hz < 1000]
    return np.sqrt(np.sum(density * chain.digital_gain(hz) ** 2) * hz[1])


@numba.njit
def bare_loop_error(shares, first_weight, second_weight):
    first = second = 0.0
    errors = np.empty_like(shares)
    for n, share in enumerate(shares):
        errors[n] = share - (1 if first_weight * first + second_weight * second >= 0 else -1)
        first, second = first + errors[n], second + first + errors[n] / 2
    return errors


@pytest.mark.parametrize("chain", CHAINS)
def test_record_100_comes_out_as_noise_and_step_predict(recordings, chain):
    run = bioadc.convert(recordings / "mitdb" / "100", chain=chain, seconds=60)
    own = run.summary["converter_prd_percent"]
    predicted = 100 * 1e3 * predicted_error(configured(chain), run) / run.input_mv.std()
    assert 0.5 * predicted <= own <= 1.2 * predicted
    assert own <= {"sd-ciff": 1.5, "lc-current": 14}.get(chain, np.inf)
    assert run.summary["clipped_fraction"] == 0


def test_the_figures_follow_from_the_arrays():
    run = bioadc.convert(chain="lc-current", seconds=3)
    prd = 100 * np.std(run.output_mv - run.input_mv) / run.input_mv.std()
    assert run.summary["prd_percent"] == pytest.approx(prd)
    assert run.summary["sdr_db"] == pytest.approx(20 * np.log10(100 / prd))
    assert run.summary["codes_per_second"] == len(run.codes) / 3
    assert run.summary["bits_per_second"] == len(run.codes) / 3 * 24


@pytest.mark.parametrize(
    ("chain", "millivolts"),
    [("lc-current", 6), ("lc-charge", 12), ("sar", 4), ("sd-highpass", 5), ("sd-ciff", 1200)],
)
def test_clipping_is_counted_and_the_advice_ends_it(chain, millivolts):
    tone = sine(10, millivolts, 0.5)
    summary = bioadc.convert(**tone, chain=chain).summary
    assert summary["clipped_fraction"] > 0.1
    advice = dict(flag.strip().split("=") for flag in summary["warnings"][0].split("--set")[1:])
    assert bioadc.convert(**tone, chain=chain, set=advice).summary["clipped_fraction"] == 0


def test_a_signal_outside_the_band_is_warned_of():
    (warning,) = bioadc.convert(**sine(900, 1, 0.3, 8000), chain="sd-ciff").summary["warnings"]
    assert "outside the chain's band" in warning


def test_a_limb_lead_is_formed_from_i_and_ii(recordings):
    record = recordings / "ptbdb" / "s0010_re"
    run = bioadc.convert(record, chain="sar", lead="aVF", start=2, seconds=2)
    own = wfdb.rdrecord(record, sampfrom=2000, sampto=4000, channel_names=["avf"]).p_signal[:, 0]
    assert run.time_s[0] == 2 and run.input_mv == pytest.approx(own, abs=2e-3)
    assert np.corrcoef(run.output_mv, own)[0, 1] > 0.95


def test_recorded_noise_comes_in_at_the_chosen_level(recordings):
    options = {"noise": recordings / "nstdb" / "ma", "set": {"electrodes.noise": "250u"}}
    run = bioadc.convert(chain="sd-ciff", seconds=3, **options)
    assert np.std(run.output_mv - run.input_mv) == pytest.approx(0.25, rel=0.03)


@pytest.mark.quick
def test_a_folder_loads_back_as_the_run(tmp_path):
    run = bioadc.convert(chain="lc-current", seconds=4, beats=True, out=tmp_path / "run")
    loaded = bioadc.load_run(tmp_path / "run")
    assert loaded.summary == run.summary and np.array_equal(loaded.codes, run.codes)
    assert len(run.beat_time_s) == run.summary["beats"]["count"] >= 4
    for name in ("code_time_s", "time_s", "input_mv", "output_mv"):
        assert getattr(loaded, name) == pytest.approx(getattr(run, name), abs=1e-7)
    assert loaded.beat_time_s == pytest.approx(run.beat_time_s, abs=1e-4)


def test_exports_read_back_within_half_a_step(tmp_path):
    run = bioadc.convert(chain="sar", seconds=2, export="wfdb", out=tmp_path / "a")
    record = wfdb.rdrecord(tmp_path / "a" / "converted")
    assert record.p_signal[:, 0] == pytest.approx(run.output_mv, abs=0.51 / record.adc_gain[0])
    bioadc.convert(chain="sar", seconds=2, export="edf", out=tmp_path / "b")
    (trace,) = edfio.read_edf(tmp_path / "b" / "converted.edf").signals
    step = np.ptp(trace.physical_range) / np.ptp(trace.digital_range)
    assert trace.physical_dimension == "uV"
    assert trace.data == pytest.approx(1e3 * run.output_mv, abs=0.51 * step)


def test_a_channels_name_stays_text_in_the_report(tmp_path):
    rows = "".join(f"{n / 250},{np.sin(n / 9):.3f}\n" for n in range(100))
    (tmp_path / "ecg.csv").write_text("time (s),<script>alert(1)</script> (mV)\n" + rows)
    bioadc.convert(tmp_path / "ecg.csv", chain="sar", out=tmp_path / "run")
    report = (tmp_path / "run" / "report.html").read_text()
    assert "<script" not in report and "&lt;script&gt;" in report
    assert (
        "<script>"
        in json.loads((tmp_path / "run" / "summary.json").read_text())["input"]["channel"]
    )


def test_a_10_microvolt_late_potential_passes_sd_ciff():
    def measured(late_potential_v):
        leads = [bioadc.synthetic_ecg(20, lead=n, late_potential_v=late_potential_v) for n in "XYZ"]
        options = {
            "rate": 1000,
            "unit": "V",
            "chain": "sd-ciff",
            "set": {"decimator.passband": 250},
        }
        runs = [
            bioadc.convert(lead.read(0, lead.length), seed=seed, **options)
            for seed, lead in enumerate(leads)
        ]
        return bioadc.late_potentials(*(run.output_mv / 1e3 for run in runs), 1000)

    found = measured(10e-6)
    assert found.rms40_v == pytest.approx(10e-6, rel=0.1) and found.positive
    assert not measured(0.0).positive


@pytest.mark.parametrize("chain", CHAINS)
def test_where_a_run_starts_hardly_matters(recordings, chain):
    record = recordings / "mitdb" / "100"
    runs = [bioadc.convert(record, chain=chain, seconds=15, start=start) for start in (0, 0.214)]
    flat, on_a_peak = (run.summary["prd_percent"] for run in runs)
    assert on_a_peak == pytest.approx(flat, rel=0.07)


@pytest.mark.parametrize("phase", [0, np.pi / 2])
def test_a_users_high_pass_behind_noise_starts_settled(phase):
    class Hiss(Stage):
        transfer = Transfer()

        def start(self, rate_hz, rng):
            return lambda block: block + 5e-3 * rng.standard_normal(len(block))

    class Coupling(Stage):
        transfer = Transfer.highpass(0.05)

    class Coupled(bioadc.SdCiff):
        def front_end(self):
            return {"hiss": Hiss(), "coupling": Coupling()}

    wave = 50 + 10 * np.sin(2 * np.pi * np.arange(1000) / 100 + phase)
    run = bioadc.convert(wave, rate=1000, unit="mV", chain=Coupled)
    assert abs(run.output_mv.mean()) < 0.5


def test_a_step_from_rest_finds_the_chain_at_rest():
    run = bioadc.convert(1.0 * (np.arange(1000) > 500), rate=1000, unit="mV", chain="lc-current")
    assert np.abs(run.output_mv[:450]).max() < 0.06 and run.output_mv[550] > 0.9


@pytest.mark.parametrize("hz", [9900, 19900, 30100])
def test_the_grid_filters_nothing(hz):
    run = bioadc.convert(**sine(hz, 1, 0.05, 200e3), chain="sar", preset="ideal", adc_only=True)
    assert np.ptp(run.codes) == 63


def test_a_fast_converter_gets_its_fast_tone():
    options = {"chain": "sar", "preset": "ideal", "adc_only": True, "set": {"adc.rate": "1M"}}
    assert bioadc.convert(**sine(50e3, 1, 0.01, 1e6), **options).summary["prd_percent"] < 2


def test_an_offset_that_pins_the_codes_is_clipping():
    run = bioadc.convert(chain="sar", seconds=2, set={"adc.offset": 0.3})
    assert run.summary["clipped_fraction"] == pytest.approx(np.mean(run.codes == 0), abs=0.01)
    assert "look for an offset" in run.summary["warnings"][0]


def test_words_at_an_end_are_clipping_where_the_loop_counts_none():
    class Silent(bioadc.Sar):
        def loop(self, rng):
            loop = super().loop(rng)
            loop.params["low_byte"] += 1  # an array that no input can reach
            return loop

    summary = bioadc.convert(chain=Silent, seconds=0.2).summary
    assert summary["clipped_fraction"] > 0.99


def test_flutter_is_not_scored(tmp_path):
    volts = bioadc.synthetic_ecg(330).read(0, 330_000)[::4, np.newaxis]
    wfdb.wrsamp("r", 250, ["mV"], ["II"], 1e3 * volts, fmt=["16"], write_dir=tmp_path)
    labels = {"sample": 250 * np.array([10, 290, 320]), "symbol": ["N", "[", "]"]}
    wfdb.wrann("r", "atr", **labels, write_dir=tmp_path)
    run = bioadc.convert(tmp_path / "r", chain="lc-current", beats=True)
    assert run.summary["beats"]["false"] == np.sum(run.beat_time_s > 320) > 0


@pytest.mark.parametrize("command", [bioadc.convert, bioadc.compare])
def test_an_input_inside_out_is_kept(tmp_path, command):
    out = tmp_path / "run"
    bioadc.convert(chain="sar", seconds=1, export="wfdb", out=out)
    for name in ("converted.hea", "converted.dat"):
        (tmp_path / name).symlink_to(out / name)
    for options in (
        {"recording": out / "converted"},
        {"recording": tmp_path / "converted"},
        {"noise": out / "converted.hea"},
    ):
        with pytest.raises(bioadc.BioadcError, match="holds the input"):
            command(chain="sar", out=out, **options)
