"""Captures made here, against theory and against ADCToolbox."""

import json
import shutil
import subprocess

import numpy as np
import pytest

import bioadc
from bioadc import BioadcError, analyze
from bioadc.cli import main

COUNT, RATE = 8192, 48e3


def sine(cycles, dbfs=-0.5, count=COUNT):
    """From 0 to 1 at full scale."""
    return 0.5 + 0.5 * 10 ** (dbfs / 20) * np.sin(2 * np.pi * cycles * np.arange(count) / count + 1)


def quantised(levels, bits=12, noise=0.0):
    noisy = levels * 2**bits + np.random.default_rng(1).normal(0, noise, len(levels))
    return np.floor(noisy).clip(0, 2**bits - 1).astype(int)


def theory_db(bits=12, dbfs=-0.5, noise=0.0):
    return dbfs + 10 * np.log10(4**bits / 8 / (1 / 12 + noise**2))


def successive_approximation(levels, weights):
    rest, bits = levels * (sum(weights) + 1), []
    for weight in weights:
        bits.append(rest >= weight)
        rest = rest - weight * bits[-1]
    return np.transpose(bits).astype(int)


@pytest.mark.parametrize("cycles", [331, 331.37, 17.5, 3001.81])
@pytest.mark.parametrize("noise", [0, 2])
@pytest.mark.quick
def test_it_agrees_with_theory_and_with_adctoolbox(cycles, noise):
    from adctoolbox import analyze_spectrum

    codes = quantised(sine(cycles), noise=noise)
    found = analyze(codes, rate=RATE, bits=12).summary
    assert found["tone_hz"] == pytest.approx(cycles / COUNT * RATE, rel=1e-5)
    assert found["dbfs"] == pytest.approx(-0.5, abs=0.01)
    assert found["sndr_db"] == pytest.approx(theory_db(noise=noise), abs=0.3)
    assert not found["warnings"]
    window = {"win_type": "blackmanharris", "side_bin": 40} if cycles % 1 else {}
    if cycles > 100:
        theirs = analyze_spectrum(codes.astype(float), fs=RATE, create_plot=False, **window)
        assert found["sndr_db"] == pytest.approx(theirs["sndr_dbc"], abs=0.3)


def test_distortion_and_a_band():
    wave = 2 * sine(101.3) - 1
    third = 1e-3 * (4 * wave**3 - 3 * wave * 10 ** (-0.5 / 10)) / 10 ** (-0.5 / 10)
    found = analyze(quantised((wave + third + 1) / 2, noise=1), rate=RATE, band=6e3).summary
    assert found["thd_db"] == pytest.approx(-60, abs=0.1)
    assert found["snr_db"] == pytest.approx(theory_db(noise=1) + 6.02, abs=0.4)


@pytest.mark.parametrize(
    ("form", "flags"),
    [("{:d}", "--unit count"), ("{:03x}", "--base 16 --signed"), ("{:012b}", "--base 2")],
)
def test_the_command_on_twos_complement(tmp_path, capsys, form, flags):
    (tmp_path / "a.txt").write_text("\n".join(map(form.format, quantised(sine(331.4)) ^ 2048)))
    command = f"analyze {tmp_path}/a.txt --rate 48k --bits 12 {flags} --out {tmp_path}/a --json"
    assert main(command.split()) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["signed"] and summary["sndr_db"] == pytest.approx(theory_db(), abs=0.3)
    assert any("--signed" in note for note in summary["notes"]) != ("--signed" in flags)
    assert (tmp_path / "a/report.html").exists()


@pytest.mark.parametrize(
    "weights",
    [[515, 254.5, 128.7, 63.6, 32, 16, 8, 4, 2, 1], [440, 250, 144, 82, 48, 27, 15, 8, 5, 3, 2, 1]],
    ids=["mismatch", "redundant"],
)
def test_weights_are_found_from_the_sine(weights):
    bits = successive_approximation(sine(331.37, -0.05), weights)
    found = analyze(bits, rate=RATE, weights="fit").summary
    known = analyze(bits, rate=RATE, weights=weights).summary
    scale = sum(weights) / sum(found["weights"])
    assert np.multiply(found["weights"], scale) == pytest.approx(weights, abs=0.15)
    assert found["sndr_db"] == pytest.approx(known["sndr_db"], abs=0.3)
    binary = analyze(bits, rate=RATE, weights="binary").summary
    assert found["before"]["sndr_db"] == pytest.approx(binary["sndr_db"])
    assert binary["sndr_db"] < found["sndr_db"] - 5


def spoilt(change):
    codes = quantised(sine(331.37), noise=0.5)
    return change(codes)


@pytest.mark.parametrize(
    ("codes", "options", "cause"),
    [
        (spoilt(lambda c: np.where(np.arange(COUNT) == 900, 0, c)), {}, "far off.*--skip 901"),
        (spoilt(lambda c: np.delete(c, 5000)), {}, "were lost.*--points 49"),
        (spoilt(lambda c: c[:40]), {}, "too few"),
        (spoilt(lambda c: c), {"also": "linearity"}, "too few.*--also linearity"),
        (spoilt(lambda c: c), {"signed": True}, "leave out --signed"),
        (spoilt(lambda c: c), {"bits": 10}, "--bits"),
        (
            spoilt(lambda c: c[:, None] >> np.r_[11:-1:-1] & 1),
            {"weights": "binary", "bits": 8},
            "--bits",
        ),
        (spoilt(lambda c: np.c_[c, c // 2]), {}, "--channel"),
        (spoilt(lambda c: c[:, None] >> np.arange(12) & 1), {"weights": "fit"}, "top bit first"),
        (quantised(sine(1000, count=48000)), {"also": "linearity"}, "locked to the rate"),
    ],
)
def test_a_bad_capture_is_refused(tmp_path, codes, options, cause):
    with pytest.raises(BioadcError, match=cause):
        analyze(codes, rate=RATE, out=tmp_path / "a", **options)
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("levels", "warning"), [(sine(1000, count=48000), "every 48 samples"), (sine(331, 0.3), "clip")]
)
def test_a_doubtful_capture_is_warned_of(levels, warning):
    assert warning in analyze(quantised(levels), rate=RATE).summary["warnings"][0]


def test_a_slow_noisy_tone_that_is_clipped_hard_gives_its_linearity():
    codes = quantised(sine(5.1, 2.3, count=2**16), bits=8, noise=1)
    assert analyze(codes, rate=RATE, also="linearity").summary["inl_steps"] < 0.3


def test_codes_that_an_analyser_saved_several_times_are_read_once():
    codes = quantised(sine(101.3, count=2048))
    valid = np.tile([0, 0, 1, 0], len(codes))
    by_clock = analyze(np.c_[codes.repeat(4), valid], rate=RATE, clock=1)
    by_repeats = analyze(codes.repeat(4), rate=4 * RATE)
    for found in (by_clock, by_repeats):
        assert found.codes.tolist() == codes.tolist()
        assert found.summary["codes_per_second"] == RATE


def test_a_logic_analysers_list_of_changes_is_read_at_its_clock(tmp_path):
    codes = quantised(sine(37.3, count=1024))
    rows = ["Time [s],CLK,Data"]
    for n, (old, new) in enumerate(zip(np.roll(codes, 1), codes, strict=True)):
        changes = [(0, 0, old), (0.04, 0, new), (50, 1, new)]
        rows += [f"{n * 1e-4 + us * 1e-6:.8f},{clk},0x{code:X}" for us, clk, code in changes]
    (tmp_path / "a.csv").write_text("\n".join(rows))
    found = analyze(tmp_path / "a.csv", clock="clk")
    assert found.codes.tolist() == codes.tolist()
    assert found.summary["codes_per_second"] == pytest.approx(1e4)


@pytest.mark.parametrize("rows_a_code", [20, 12.7])
def test_a_staircase_is_read_at_its_rate_where_it_has_settled(tmp_path, rows_a_code):
    volts = quantised(sine(37.3, count=1024)) / 4096
    periods = np.arange(int(1024 * rows_a_code)) / rows_a_code
    now, since = periods.astype(int), periods % 1
    stairs = volts[now] + (volts[now - 1] - volts[now]) * np.exp(-since / 0.04)
    np.savetxt(tmp_path / "a.txt", np.c_[periods / RATE, stairs], header="time v(out)")
    found = analyze(tmp_path / "a.txt", rate=RATE)
    assert found.codes == pytest.approx(volts[:1023], abs=1e-5)
    with pytest.raises(BioadcError, match="held for several rows"):
        analyze(tmp_path / "a.txt")


@pytest.mark.skipif(not shutil.which("ngspice"), reason="on Debian: apt-get install ngspice")
def test_a_spice_run_is_read_at_its_clock(tmp_path):
    """An ideal converter of 6 bits, whose input steps as the clock falls."""
    bits = "".join(
        f"B{n} d{n} 0 V=1.8*(floor(v(q)/{2**n})-2*floor(v(q)/{2 << n}))\n" for n in range(6)
    )
    (tmp_path / "a.cir").write_text(
        "adc\nVclk clk 0 pulse(0 1.8 0.5m 1u 1u 0.499m 1m)\n"
        f"Bq q 0 V=floor(32+31.9*sin(2*pi*0.0371*floor(time*1k)))\n{bits}.tran 0.1m 0.6\n.end\n"
    )
    subprocess.run("ngspice -b -r a.raw a.cir".split(), cwd=tmp_path, capture_output=True)
    names = "d5,d4,d3,d2,d1,d0"
    found = analyze(tmp_path / "a.raw", clock="clk", channel=names, weights="binary")
    expected = np.floor(32 + 31.9 * np.sin(2 * np.pi * 0.0371 * np.arange(600)))
    assert found.codes.tolist() == expected.tolist()
    assert found.summary["tone_hz"] == pytest.approx(37.1, rel=1e-4)
    with pytest.raises(BioadcError, match="--clock"):
        analyze(tmp_path / "a.raw", channel="q")
    with pytest.raises(BioadcError, match="--edge"):
        analyze(tmp_path / "a.raw", channel="q", clock="clk", edge="falling")


@pytest.mark.quick
def test_a_model_reads_the_same_from_its_own_codes(tmp_path):
    model = bioadc.measure("sar", adc_only=True, points=4096, also="linearity", out=tmp_path / "m")
    options = {"against": tmp_path / "m", "also": "linearity", "out": tmp_path / "a"}
    found = analyze(tmp_path / "m/codes.csv", **options).summary
    for key in ("sndr_db", "snr_db", "sfdr_db", "thd_db"):
        assert found[key] == pytest.approx(model.summary[key], abs=0.05)
        assert found["against"][key] == model.summary[key]
    assert "model" in (tmp_path / "a/report.html").read_text()
    with pytest.raises(BioadcError, match="holds the input"):
        analyze(model.codes, rate=1e4, against=tmp_path / "m", out=tmp_path / "m")


def test_measure_points_to_analyze(capsys):
    assert main(["measure", "codes.csv"]) == 1
    assert "bioadc analyze" in capsys.readouterr().err
    with pytest.raises(SystemExit):
        main(["measure", __file__, "--rate", "1k"])
    assert "bioadc analyze" in capsys.readouterr().err
