"""Tables from logic analysers, test benches and simulators."""

import numpy as np
import pytest

import bioadc
from bioadc import BioadcError
from bioadc.recordings.formats.detection import read_source
from bioadc.recordings.samples.source import Asked

ROW = np.arange(400)
CODES = np.rint(2048 + 900 * np.sin(ROW / 9.3)).astype(int)
COUNTS = {"rate": 250, "unit": "1uV/count"}


def wave(seconds):
    return 1e-3 * np.sin(2 * np.pi * 3.1 * seconds)


def saved(tmp_path, heading, rows):
    path = tmp_path / "capture.csv"
    path.write_text("\n".join([heading, *rows]).lstrip("\n") + "\n", encoding="utf-8")
    return path


def volts(path, **options):
    recording = bioadc.open_recording(path, **options)
    return recording.read(0, recording.length)


ILA = "Sample in Buffer,Sample in Window,TRIGGER,adc[11:0]\nRadix - UNSIGNED,UNSIGNED,UNSIGNED,"
#: A heading, a row from its number and its code, and the channel to ask for.
TABLES = {
    "title over two columns": ("ADC capture", "{0},{1}", None),
    "title over two signals": ("bench log 7", "{1},{1}", None),
    "padded": ("Sample,Code", "{0},{1:05}", None),
    "binary": ("", "{1:012b}", None),
    "binary beside an index": ("n,word", "{0},{1:b}", None),
    "marked hexadecimal": ("code", "0x{1:03X}", None),
    "Verilog literals": ("", "12'h{1:x}", None),
    "radix row": (ILA + "UNSIGNED", "{0},{0},0,{1}", "adc[11:0]"),
    "radix row in hexadecimal": (ILA + "HEX", "{0},{0},0,{1:03x}", "adc[11:0]"),
    "row of types": ("index,ecg,emg\nint,int,int", "{0},{1},7", "ecg"),
    "row of formats": ("Sample,Code\nDecimal,Decimal", "{0},{1}", "Code"),
    "numbers for names": ("Frame,1,2,EMG\n,mV,mV,mV", "{0},5,{1},6", "2"),
    "named like a heart rate": ("timer,hr", "{0},{1}", "hr"),
    "named like a time": ("n,clock", "{0},{1}", "clock"),
}


@pytest.mark.parametrize("case", TABLES)
def test_the_codes_are_read(tmp_path, case):
    heading, row, channel = TABLES[case]
    path = saved(tmp_path, heading, [row.format(*each) for each in enumerate(CODES)])
    assert volts(path, channel=channel, **COUNTS) == pytest.approx(1e-6 * CODES)


def test_a_row_vector(tmp_path):
    path = saved(tmp_path, "", [",".join(map(str, CODES))])
    assert volts(path, **COUNTS) == pytest.approx(1e-6 * CODES)


def test_binary_words_may_be_twos_complement(tmp_path):
    path = saved(tmp_path, "", [f"{code ^ 2048:012b}" for code in CODES])
    assert volts(path, **COUNTS) == pytest.approx(1e-6 * (CODES - 2048))


@pytest.mark.parametrize(("heading", "row"), [("adc", "{1:03x}"), ("n,code", "{0},{1:03X}")])
def test_bare_hexadecimal_needs_its_base(tmp_path, heading, row):
    path = saved(tmp_path, heading, [row.format(*each) for each in enumerate(CODES)])
    with pytest.raises(BioadcError, match="--base 16"):
        bioadc.analyze(path, rate=250)
    (channel,) = read_source(path, Asked(base=16)).channels
    assert channel.read(0, channel.length).tolist() == CODES.tolist()


@pytest.mark.parametrize("row", ['{0},"{1},{2:03}"', "{0};{1}.{2:03}"])
def test_what_may_be_thousands_is_asked_about(tmp_path, row):
    path = saved(tmp_path, "", [row.format(n, *divmod(code, 1000)) for n, code in enumerate(CODES)])
    with pytest.raises(BioadcError, match="set off thousands"):
        volts(path, **COUNTS)


def test_a_comma_that_nothing_explains_is_asked_about(tmp_path):
    noise = np.random.default_rng(0).integers(1000, 9999, len(CODES))
    path = saved(tmp_path, "dump", [f"{a},{b}" for a, b in zip(CODES, noise, strict=True)])
    with pytest.raises(BioadcError, match="commas may separate two columns"):
        volts(path, **COUNTS)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("time (s)\tout (V)", "{0:g}m\t{1:.3f}u"),
        ("Time,CH1 (mV)", "{0:g} ms,{1:.3f} uV"),
        ("t y", "{0:g} ms {1:.3f} µV"),
    ],
)
def test_values_with_si_prefixes(tmp_path, heading, row):
    path = saved(tmp_path, heading, [row.format(4 * n - 52, 1e6 * wave(n / 250)) for n in ROW])
    assert bioadc.open_recording(path).rate_hz == 250
    assert volts(path) == pytest.approx(wave(ROW / 250), abs=1e-9)


@pytest.mark.parametrize("start", [1_700_000_000, 1_700_000_017, 1_600_000_000, 1_234_567_936])
def test_a_pause_in_unix_times_is_seen_at_any_start(tmp_path, start):
    times = np.r_[0:400, 1000:2000] / 200
    path = saved(tmp_path, "Timestamp,ECG (V)", [f"{start + t:.4f},{wave(t):.9f}" for t in times])
    after = wave(6 + np.arange(400) / 200)
    assert volts(path, start=6, seconds=2) == pytest.approx(after, abs=1e-8)


@pytest.mark.parametrize("steps_ms", [(0.4, 0.4, 0.4, 0.8, 1, 1), (1, 3), (0.01, 0.09, 0.9, 3)])
def test_uneven_steps_that_repeat_are_resampled(tmp_path, steps_ms):
    times = np.r_[0, np.cumsum(np.tile(steps_ms, 250))] / 1e3
    path = saved(tmp_path, "time (s),out (V)", [f"{t:.7e},{wave(t):.7e}" for t in times])
    assert volts(path, rate=250) == pytest.approx(wave(np.arange(251) / 250), abs=1e-9)


def test_a_list_of_changes_is_held_and_needs_a_rate(tmp_path):
    bits = np.random.default_rng(0).integers(2, size=(300, 2))
    rows = [0, *(1 + np.flatnonzero(np.diff(bits, axis=0).any(axis=1))), 299]
    lines = [f"{n / 1e3:.6f},{bits[n, 0]},{bits[n, 1]}" for n in dict.fromkeys(rows)]
    path = saved(tmp_path, "Time [s],Channel 0,Channel 1", lines)
    with pytest.raises(BioadcError, match=r"--rate.*only the changes"):
        volts(path, unit="V")
    assert volts(path, unit="V", rate=1000).tolist() == bits[:, 0].tolist()


@pytest.mark.parametrize("x_columns", ["One", "No"])
def test_labview(tmp_path, x_columns):
    def segment(rows):
        yield "Channels\t2\t\nY_Unit_Label\tVolts\tg\nDelta_X\t0,004000\t0,004000"
        yield "***End_of_Header***\t\nX_Value\tStrain\tShock\tComment"
        for n in rows:
            time = f"{n / 250:.6f}" if x_columns == "One" else ""
            yield f"{time}\t{wave(n / 250):.9f}\t1.5\tok 1".replace(".", ",")

    heading = f"LabVIEW Measurement\t\nSeparator\tTab\nX_Columns\t{x_columns}\n***End_of_Header***"
    path = saved(tmp_path, heading, [*segment(ROW[:200]), "", *segment(ROW[200:])])
    found = [(each.name, each.unit, each.rate_hz) for each in bioadc.info(path).channels]
    assert found == [("Strain", "V", 250), ("Shock", "g", 250)]
    assert volts(path) == pytest.approx(wave(ROW / 250), abs=1e-9)
