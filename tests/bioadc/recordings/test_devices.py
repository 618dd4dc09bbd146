"""Tables as devices, loggers and simulators write them, each holding a signal that is known."""

import datetime
import json

import numpy as np
import pytest

from bioadc.base.errors import BioadcError
from bioadc.recordings import info, open_recording

N = 1000
ROW = np.arange(N)
MV = np.round(0.5 * np.sin(ROW / 9) + 0.2 * np.sin(ROW / 4.1) + 0.1, 4)
T = ROW / 250
UNIX = 1.72e9
RNG = np.random.default_rng(3)


def table(heading, *columns, sep=",", kept=ROW):
    rows = (sep.join(str(column[i]) for column in columns) for i in kept)
    return "\n".join([*filter(None, [heading]), *rows, ""])


def each(pattern, values=MV):
    return [pattern.format(value) for value in values]


def commas(text):
    return text.replace(".", ",")


def clock(seconds, digits=3):
    start = datetime.datetime(2025, 2, 3, 12, 59, 58)
    moments = (start + datetime.timedelta(seconds=float(each)) for each in seconds)
    return [f"{moment:%H:%M:%S.%f}"[: 9 + digits].rstrip(".") for moment in moments]


def arrival(packet, latency=0.0, rate=250):
    """Rows reach the host a packet at a time, some 30 µs apart, and late by chance."""
    late = RNG.uniform(0, latency, N)[ROW // packet]
    return (ROW // packet + 1) * packet / rate + late + ROW % packet * RNG.uniform(2e-5, 3e-5)


def opened(folder, text, **options):
    (folder / "a.txt").write_text(text, encoding="utf-8")
    return open_recording(folder / "a.txt", **options)


def millivolts(recording):
    return recording.read(0, recording.length) * 1e3


HEAD, STAMPED = "time (s),ecg (mV)", "timestamp,ecg (mV)"
BIOPAC = "a.acq\n4 msec/sample\n2 channels\nECG100C\nmV\nRSP\nVolts\n"
LABCHART = (
    "Interval=\t4 ms\nExcelDateTime=\t4.5e+04\t03/02/25 12:00:00.0\nTimeFormat=\tStartOfBlock\n"
    "DateFormat=\t\nChannelTitle=\tECG\tPulse\n"
)
TEKTRONIX = ["Record Length,1.0e+03,", "Sample Interval,4.0e-03,", "Trigger Point,500,", ",,"]
TEKTRONIX += ["Source,CH1,", "Vertical Units,V,", "Horizontal Units,s,", *[",,"] * N]
MV_AT_250 = {"rate": 250, "unit": "mV"}

# The text, and the options that it needs.
WHOLE = {
    "biopac": (table(BIOPAC + f"milliSec\tCH1\tCH2\n\t{N}\t{N}", ROW * 4, MV, -MV, sep="\t"), {}),
    "biopac in minutes": (
        table(BIOPAC + "min,CH1,CH2,\n,9000 samples,9000 samples,", each("{:.6g}", T / 60), MV, MV),
        {},
    ),
    "biopac, no time": (table(BIOPAC + f"CH1\tCH2\n{N}\t{N}", MV, -MV, sep="\t"), {}),
    "a count above": (table(str(N), MV), MV_AT_250),
    "ranges": (table(HEAD + "\nMin,-5\nMax,5\nGain,1000", T, MV), {}),
    "units by column": (table("time,a,b\nUnits,mV,V", T, MV, MV), {"rate": 250}),
    "labchart": (
        table(LABCHART + "Range=\t2.000 mV\t10.000 V", T, MV, MV, sep="\t"),
        {"unit": "mV", "channel": "ECG"},
    ),
    "labchart, units": (
        table(LABCHART + "UnitName=\tmV\tV\nTopValue=\t2\t10", MV, -MV, sep="\t"),
        {"channel": "ECG"},
    ),
    "tektronix": (
        table("Horizontal Units,S\nSample Interval,0.004\nVertical Units,V\nTIME,CH1", T, MV / 1e3),
        {},
    ),
    "tektronix, aside": (table("", TEKTRONIX, each("{:.6f}", T - 2), each("{}e-3,")), {}),
    "keysight": (table("x-axis,1,2\nsecond,Volt,Volt", each("{:+.4E}", T - 2), MV / 1e3, MV), {}),
    "saleae": (table("Time [s],Channel 0", each("{:.9f}", T), MV), {"unit": "mV"}),
    "delsys": (
        table("X[s],ACC [g],X[s],EMG [mV]", *([*c[:200], *[""] * N] for c in (T * 5, MV)), T, MV),
        {},
    ),
    "a clock for each": (table("t1 (s),ACC (g),t2 (s),ECG (mV)", T * 5, MV, T, MV), {}),
    "polar": (
        table(
            "Phone timestamp;sensor timestamp [ns];ecg [uV]",
            each("2025-02-03T{}", clock(arrival(73, 0.1))),
            599_616_000_000_000_000 + ROW * 4_000_000,
            np.rint(MV * 1e4) / 10,
            sep=";",
        ),
        {},
    ),
    "host, then ticks": (
        table("host_time,ecg (mV),deviceTime", UNIX + arrival(20, 0.05), MV, 77 + ROW * 4000),
        {},
    ),
    "shimmer": (
        table(
            '"sep=\t"\nS_TimestampSync_Unix_CAL\tS_ECG_Status_CAL\tS_ECG_LL-RA_CAL\t\nms\tno_units\tmV',
            each("{:.12E}", (UNIX + T) * 1e3),
            [128] * N,
            MV,
            sep="\t",
        ),
        {"channel": "S_ECG_LL-RA_CAL"},
    ),
    "shimmer, older": (
        table("Timestamp,ECG LL-RA\nCAL,CAL\nmSecs,mVolts", ROW * 4.0, MV),
        {"channel": "ECG LL-RA"},
    ),
    "serial monitor": (table("", clock(arrival(8, 0.01)), MV, sep=" -> "), MV_AT_250),
    "serial plotter": (table("Ready", each("ecg:{}"), each("resp:{}", -MV)), MV_AT_250),
    "millis": (table("millis,ecg (mV)", ROW * 4 + (RNG.random(N) < 0.1), MV), {}),
    "16-bit clock": (table("t (ms),ecg (mV)", (ROW * 4 + 64_000) % 65_536, MV), {}),
    "bursts": (table(STAMPED, each("{:.6f}", UNIX + arrival(10)), MV), {}),
    "late bursts": (table(STAMPED, each("{:.6f}", UNIX + arrival(25, 0.06)), MV), {"rate": 250}),
    "bursts from zero": (table(HEAD, each("{:.6f}", arrival(12, 0.02)), MV), {"rate": 250}),
    "a stall": (table(HEAD, np.where((ROW > 300) & (ROW < 380), 1.519 + ROW * 1e-6, T), MV), {}),
    "a stamp a packet": (table("timestamp (ms),ecg (mV)", ROW // 73 * 292 + 17e11, MV), {}),
    "and blank between": (table(HEAD, [t if i % 16 == 0 else "" for i, t in enumerate(T)], MV), {}),
    "whole seconds": (table(STAMPED, clock(T + 0.7, 0), MV), {}),
    "whole Unix seconds": (table(STAMPED, (UNIX + T + 0.3).astype(int), MV), {}),
    "16 ms ticks": (table(STAMPED, clock(T // 0.015625 * 0.015625), MV), {}),
    "five digits": (table(HEAD, each("{:.5g}", T + 97), MV), {}),
    "stamps that overlap": (table(HEAD, T + RNG.normal(0, 0.008, N)[ROW // 20], MV), {"rate": 250}),
    "a clock put back": (table(STAMPED, clock(T - 1.5 * (ROW > 600)), MV), {}),
    "a garbled time": (table(HEAD, np.where(ROW == 500, 0, T + 50), MV), {}),
    "two rows swapped": (table(HEAD, np.where(ROW // 2 == 9, T[ROW ^ 1], T), MV), {}),
    "comma after zeros": (
        commas(table("t (ms);z (mV);e (mV)", ROW * 4, ROW * 0, MV, sep=";")),
        {"channel": 1},
    ),
    "pandas twice": (table(",Unnamed: 0,ecg", ROW, ROW + 7, MV), MV_AT_250),
    "R": (
        table('"time" "ecg"', each('"{}"', ROW + 1), T, MV, sep=" "),
        MV_AT_250 | {"channel": "ecg"},
    ),
    "counts by two": (table("", ROW * 2 % 256, MV), MV_AT_250),
    "a short lap": (table("a,b", ROW % 16, MV), MV_AT_250),
    "ragged": (
        table("", ROW % 256, MV, [f"{v}{',0.1,0.9' * (i % 10 == 8)}" for i, v in enumerate(MV)]),
        MV_AT_250,
    ),
    "heading again": (table(HEAD, T, MV, kept=ROW[:500]) + table(HEAD, T, MV, kept=ROW[500:]), {}),
    "occipital": (table("Fp1,O1,O2", -MV, MV, -MV), MV_AT_250 | {"channel": "O1"}),
    "midline": (table("Fz,Cz", -MV, MV), MV_AT_250 | {"channel": "Cz"}),
    "muscles": (table("Biceps Brachii,Triceps", -MV, MV), MV_AT_250 | {"channel": "triceps"}),
    "one muscle": (table("Tibialis Anterior", MV), MV_AT_250 | {"channel": "tibialis anterior"}),
    "a finger": (table("Index,Thumb,Ring", MV, -MV, -MV), MV_AT_250 | {"channel": "Index"}),
    "Einthoven in Spanish": (table("DI,DII", MV, -MV), MV_AT_250 | {"channel": "DI"}),
    "ngspice print": (table("Index   time   v(out)\n" + "-" * 30, ROW, T, MV / 1e3, sep="\t"), {}),
    "a stale count": (table(HEAD + "\n,5000", T, MV), {}),
    "a shape above": (table(f"{N} 2", MV, MV, sep=" "), MV_AT_250),
    "plus or minus": (table(HEAD + "\n,±5 mV", T, MV), {}),
    "an empty column": (table("time (s),,ecg (mV)", T, [""] * N, MV), {}),
    "three bursts": (table(STAMPED, UNIX + ROW // 334 * 1.336 + ROW % 334 * 2e-5, MV), {}),
    "a slow link": (table(STAMPED, UNIX + ROW // 50 * 0.2 + ROW % 50 * 0.0025, MV), {}),
    "single precision": (table(HEAD, (T + 40_000).astype("f4").tolist(), MV), {}),
    "bare jitter": (table("", ROW * 4 + RNG.integers(-3, 4, N), MV), MV_AT_250),
    "an endless time": (table(HEAD, ["inf", *T[1:]], MV), {}),
    "named time": (table("a (s),b (s),ecg (mV)", T, T * 2, MV), {"time": "a"}),
    "time with a unit": (table("time,ecg (mV)", ROW * 4, MV), {"time": "time (ms)"}),
    "time by index": (table("", MV, ROW * 4), {"time": "1 (ms)", "unit": "mV"}),
}


@pytest.mark.parametrize("kind", WHOLE)
def test_every_sample_and_no_other(tmp_path, kind):
    text, options = WHOLE[kind]
    recording = opened(tmp_path, text, **options)
    assert (recording.rate_hz, recording.length) == (250, N)
    assert millivolts(recording) == pytest.approx(MV, abs=1e-9)


OPENBCI = "%Sample Rate = 250 Hz\nSample Index, EXG Channel 0, Timestamp"
LOSSY = {
    "openbci": (OPENBCI, ROW % 256.0, MV, UNIX + arrival(125, 0.1)),
    "across the wrap": (OPENBCI, (ROW + 190) % 256, MV, UNIX + T),
    "daisy": ("fs=250\nindex,ecg", ROW * 2 % 256, MV),
    "sequence": ("fs=250\nseq,ecg", ROW + 5000, MV),
    "no stated rate": ("n,ecg,timestamp", ROW, MV, UNIX + arrival(10)),
    "times": (HEAD, T, MV),
    "renumbered": ("," + HEAD, ROW - 20 * (ROW > 310), T, MV),
    "packets": (STAMPED, UNIX + ROW // 20 * 0.08, MV),
}


@pytest.mark.parametrize("kind", LOSSY)
def test_lost_rows_keep_their_place(tmp_path, kind):
    kept = np.delete(ROW, np.s_[320:340] if kind == "across the wrap" else np.s_[300:320])
    recording = opened(tmp_path, table(*LOSSY[kind], kept=kept), unit="mV")
    assert (recording.rate_hz, recording.length) == (250, N)
    assert millivolts(recording)[kept] == pytest.approx(MV[kept])
    assert "(20 samples)" in recording.notes[-1]


def test_bitalino_counts_to_sixteen(tmp_path):
    device = {"column": ["nSeq", "I1", "O1", "A2"], "label": ["A2"], "resolution": [4, 1, 1, 10]}
    heading = "# " + json.dumps({"00:00": device | {"sampling rate": 100, "mode": 0}})
    codes, kept = np.rint(MV * 300).astype(int), np.delete(ROW, [46, 47, 48])
    text = table(heading, ROW % 16, ROW * 0, ROW * 0, codes + 512, sep="\t", kept=kept)
    recording = opened(tmp_path, text, unit="1mV/count")
    assert (recording.channel, recording.rate_hz, recording.length) == ("A2", 100, N)
    assert millivolts(recording)[kept] == pytest.approx(codes[kept])


def test_a_stated_rate_puts_no_sample_in(tmp_path):
    recording = opened(tmp_path, table(HEAD, T, MV, kept=np.delete(ROW, np.s_[9:20])), rate=500)
    assert recording.length == N - 11 and "no sample is put in" in recording.notes[0]


@pytest.mark.parametrize(
    ("line", "rate_hz"),
    [
        ("Sampling rate: 2,048 Hz", 2048),
        ("Sampling rate: 2 048 Hz", 2048),
        ("Sampling rate: 1'000", 1000),
        ("Sampling rate: 2k", 2000),
        ("Sampling rate: 2.048 kHz", 2048),
        ("Sampling rate: 4 ms", 250),
        ("Sampling rate (ms): 4", 250),
        ("Sample rate [kHz],0.5", 500),
        ("Sample Rate,250,Hz", 250),
        ("Sample Rate: 1.25MSa/s", 1.25e6),
        ("Sampling frequency: 500 samples per second", 500),
        ("Sampling period = 500 us", 2000),
        ("# fs=2.5e2 gain=24", 250),
        ("Sampling rate: 250.000 Hz", 250),
        ("Abtastrate: 512,5 Hz", 512.5),
        ("Sampling rate: 1.000 Hz", None),
        ("Sampling rate: 44.100 Hz", None),
        ("Sampling rate: 250-500 Hz", None),
        ("Sampling rate: 1/250 s", None),
        ("Sampling rate: 2^8", None),
        ("Sampling rate: 6000 samples/min", None),
        ("Sampling rate: 2 x 250 Hz", None),
        ("Sample interval: 4", None),
        ("ECG sample rate: 250\nACC sample rate: 50", None),
    ],
)
def test_a_rate_is_read_whole_or_asked_for(tmp_path, line, rate_hz):
    text = table(f"{line}\nECG (mV)", MV)
    if rate_hz:
        assert opened(tmp_path, text).rate_hz == rate_hz
    else:
        with pytest.raises(BioadcError, match=r"give --rate.*header"):
            opened(tmp_path, text)


@pytest.mark.parametrize(
    "heading",
    [
        *("ECG adu/mV", "ECG (adu/mV)", "ECG counts per mV", "ECG [0.1 mV]", "ECG x10 uV"),
        *("ECG (mV/div)", "ECG (uV/LSB)", "ECG\nadu/mV", "Unit: mV x 100\nECG", "ECG x100 (mV)"),
    ],
)
def test_a_part_of_a_unit_is_no_unit(tmp_path, heading):
    with pytest.raises(BioadcError, match="give --unit"):
        opened(tmp_path, table(heading, MV), rate=250)
    assert millivolts(opened(tmp_path, table(heading, MV), **MV_AT_250)) == pytest.approx(MV)


@pytest.mark.parametrize("heading", ["time (ms);ecg (mV)", "time (ms)\tecg (mV)", "ecg (mV)"])
def test_the_decimal_mark_may_show_late(tmp_path, heading):
    values = np.concatenate([np.zeros(1500), [1.234, 2.572, 0.5]])
    columns = [np.arange(1503) * 4, each("{:g}", values)][-1 - ("time" in heading) :]
    text = commas(table(heading, *columns, sep=heading[9:10], kept=range(1503)))
    assert millivolts(opened(tmp_path, text, rate=250)) == pytest.approx(values)


def test_the_times_show_that_a_comma_sets_off_thousands(tmp_path):
    counts = np.rint(MV * 1e3).astype(int) + 2000
    text = table("t (s)\tecg (mV)", T, each("{:,}", counts), sep="\t")
    assert millivolts(opened(tmp_path, text)) == pytest.approx(counts)


def solver_times():
    """Steps that double from each corner of a pulse, up to a limit."""
    corners, times = [0, 0.1, 0.101, 0.181, 0.182, 0.6, 0.601, 0.681, 0.682, 1], [0.0]
    for corner in corners[1:]:
        step = 5e-5
        while times[-1] < corner:
            times.append(min(times[-1] + step, corner))
            step = min(2 * step, 5e-3)
    return np.array(times)


SOLVED = solver_times()
WANDERING = np.concatenate([[0], np.cumsum(RNG.uniform(0.2e-3, 4e-3, 500))])


@pytest.mark.parametrize(
    ("heading", "sep", "times", "options"),
    [
        (" time  v(out)", "  ", SOLVED, {}),
        ("time\tV(n001)", "\t", np.array([0, 0.1, 0.101, 0.181, 0.182, 0.6, 0.601, 1]), {}),
        ("/out X,/out Y", ",", SOLVED, {"unit": "V"}),
        ("time (s),out (V)", ",", SOLVED, {}),
        ("", " ", SOLVED, {"unit": "V"}),
        ("t (s),out (V)", ",", WANDERING, {}),
        ("t (s),out (V)", ",", np.concatenate([T[:100], 0.4 + T[:400] / 2.5]), {}),
    ],
)
def test_uneven_steps_are_resampled(tmp_path, heading, sep, times, options):
    volts = np.sin(40 * times)
    text = table(heading, each("{:.9e}", times), volts, sep=sep, kept=range(len(times)))
    recording = opened(tmp_path, text, rate=274, **options)
    grid = np.arange(int(times[-1] * 274) + 1) / 274
    assert millivolts(recording) / 1e3 == pytest.approx(np.interp(grid, times, volts), abs=1e-6)
    assert "resampled at 274 Hz" in recording.notes[-1]


@pytest.mark.parametrize(
    "wave", [np.linspace(-1, 1, N), np.sin(ROW / 700), np.sin(ROW / 200), 1 - np.exp(-T)]
)
@pytest.mark.parametrize("heading", ["time (s),a,b", "time,vin,b", ""])
def test_a_ramp_or_a_slow_wave_is_signal(tmp_path, wave, heading):
    recording = opened(tmp_path, table(heading, T, wave, ROW % 2), **MV_AT_250)
    assert millivolts(recording) == pytest.approx(wave)


def test_a_guessed_clock_is_noted_and_can_be_had_as_a_signal(tmp_path):
    text = table("a,b", T, MV)
    assert "--time none" in opened(tmp_path, text, **MV_AT_250).notes[0]
    assert millivolts(opened(tmp_path, text, time="none", **MV_AT_250)) == pytest.approx(T)


BOTH = np.column_stack([MV, -MV]).ravel()
TWICE, FOLDED = np.repeat(T, 2), MV.reshape(-1, 8).T


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table("", *np.array([MV, -MV, MV]).T, kept=range(3)), "one sample a row"),
        (table("", ["I", "II"], *np.array([MV, -MV]).T, kept=range(2)), "one sample a row"),
        (table("", T[::8], *FOLDED, kept=range(125)), "one sample a row"),
        (table("time (s),lead,value (mV)", TWICE, ["I", "II"] * N, BOTH), "times repeat"),
        (table("time (s),x,value (mV)", TWICE, ["I", "II"] * N, BOTH), "times repeat"),
        (table("time (s),ch,value (mV)", TWICE, [1, 2] * N, BOTH), "times repeat"),
        (table("n,lead,value", ROW % 500, np.repeat(["I", "II"], 500), MV), "times repeat"),
        (table(HEAD, ROW % 500 / 250, MV), "times repeat"),
        (table(HEAD, T, ["nan"] * N), "no valid sample"),
        (table(HEAD, T, ["9.9e37"] * N), "no valid sample"),
        (table(HEAD, T, MV, kept=[0]), "at least 2 samples"),
        (
            table("time (ms),ecg (mV)", ROW * 4, each("{:.4f}", MV)).replace(".", ","),
            "decimal mark",
        ),
    ],
    ids=range(12),
)
def test_shapes_that_are_no_signal_name_the_cause(tmp_path, text, cause):
    with pytest.raises(BioadcError, match=cause):
        opened(tmp_path, text, **MV_AT_250)


@pytest.mark.parametrize("cell", ["9.9e37", "-9.9E+37", "1.7976931e+308", "1e999", "ovf", "1.#INF"])
def test_an_overload_is_a_missing_sample(tmp_path, cell):
    recording = opened(tmp_path, table(HEAD, T, [*MV[:10], cell, *MV[11:]]))
    assert recording.notes == ("bridged 1 gap (1 sample) at 0.040 s",)
    assert millivolts(recording) == pytest.approx(MV, abs=0.01)


@pytest.mark.parametrize(("times", "why"), [(T * 0, "does not advance"), (-T, "does not advance")])
def test_a_useless_time_column_says_why(tmp_path, times, why):
    with pytest.raises(BioadcError, match=f"give --rate.*{why}"):
        opened(tmp_path, table(HEAD, times, MV))
    assert why in opened(tmp_path, table(HEAD, times, MV), rate=250).notes[0]


def test_clocks_that_disagree_are_noted(tmp_path):
    assert "--time" in opened(tmp_path, WHOLE["named time"][0]).notes[0]
    assert info(tmp_path / "a.txt", time="a").channels[0].rate_hz == 250
    with pytest.raises(BioadcError, match=r"no column 'c'.*a, b, ecg"):
        info(tmp_path / "a.txt", time="c")


def test_gaps_and_uneven_steps_beyond_the_first_buffer(tmp_path):
    rows = np.arange(70_000)
    wave, kept = np.round(np.sin(rows / 50), 3), np.delete(rows, np.s_[65_536:65_546])
    recording = opened(
        tmp_path, table(HEAD, rows // 10 / 25, wave, kept=np.delete(rows, np.s_[66_000:66_010]))
    )
    assert (recording.rate_hz, recording.length) == (250, 70_000)
    recording = opened(tmp_path, table("time,v(a)", rows / 250, wave, kept=kept))
    assert millivolts(recording)[kept] == pytest.approx(wave[kept] * 1e3, abs=1e-6)
