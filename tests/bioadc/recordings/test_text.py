import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bioadc.base.errors import BioadcError
from bioadc.recordings import info, open_recording, synthetic_ecg

RATE = 360
VOLTS = synthetic_ecg(1, rate_hz=RATE).read(0, RATE) - 1e-4
UNITS = [("V", 1), ("mV", 1e3), ("µV", 1e6)]


def clock(t):
    return f"23:59:{59.5 + t:06.3f}" if t < 0.4995 else f"00:00:{abs(t - 0.5):06.3f}"


def comma(text):
    return text.replace(".", ",")


# The lines above the data, with U for the unit; a row from its index, time and value; encoding.
KINDS = {
    "plain": ("time (s),ECG (U)", lambda i, t, v: f"{t:.6f},{v}", "utf-8"),
    "capitals": ("TIME [MS]\tECG [U]", lambda i, t, v: f"{t * 1e3:.0f}\t{v}", "utf-16"),
    "german": (
        "Messung 3;;\n;;\nZeit;EKG;\ns;U;",
        lambda i, t, v: comma(f"{t:.4f};{v};"),
        "cp1252",
    ),
    "quoted": ('"t/s","ECG/U"', lambda i, t, v: f'"{comma(f"{t:.3f}")}","{comma(v)}"', "utf-8-sig"),
    "midnight": ("ecg_U,time", lambda i, t, v: f"{v},2024-03-05 {clock(t)}", "utf-8"),
    "dates": ("when;ECG in U", lambda i, t, v: f"05/03/2024 1:00:{t:06.3f} PM;{v}", "utf-16-le"),
    "epoch": ("timestamp,ECG (U)", lambda i, t, v: f"{1.7e12 + t * 1e3:.0f},{v}", "utf-8"),
    "savetxt": ("# fs = 360\n# n ECG(U)", lambda i, t, v: f"{i}  {v}", "utf-8"),
    "aligned": ("  Time (s)  Lead II (U)", lambda i, t, v: comma(f" {t:9.4f} {v:>16}"), "cp850"),
    "watch": ('Name,Jane\nMessrate,"360 Hertz"\n\nEinheit,U\n', lambda i, t, v: comma(v), "utf-8"),
    "pandas": ("# Sampling rate: 0.36 kHz\n,ECG (U)", lambda i, t, v: f"{i},{v}", "utf-8"),
    "labelled": ("state|t (s)|ECG (U)", lambda i, t, v: f"rest|{t:.4f}|{v}", "utf-8"),
    "unit row": ("Sample Rate,360\nECG\nU", lambda i, t, v: v, "mac-roman"),
}


def saved(folder, text, encoding="utf-8"):
    path = folder / "table.csv"
    path.write_bytes(text.encode(encoding))
    return path


def samples(recording):
    return recording.read(0, recording.length)


def table(times, values=VOLTS, heading="time (s),ECG (V)"):
    return heading + "\n" + "".join(f"{t},{v:.9f}\n" for t, v in zip(times, values, strict=True))


@pytest.mark.parametrize(("unit", "scale"), UNITS)
@pytest.mark.parametrize("kind", KINDS)
def test_one_signal_in_every_kind_of_text(tmp_path, kind, unit, scale):
    heading, row, encoding = KINDS[kind]
    rows = [row(i, i / RATE, f"{v * scale:.9f}") for i, v in enumerate(VOLTS)]
    text = "\r\n".join([heading.replace("U", unit), *rows, ""])
    recording = open_recording(saved(tmp_path, text, encoding))
    assert (recording.rate_hz, recording.notes) == (RATE, ())
    assert samples(recording) == pytest.approx(VOLTS, abs=1e-9)


@settings(max_examples=150)
@given(
    values=st.lists(st.integers(-99_999, 99_999), min_size=8, max_size=40),
    rate=st.sampled_from([125, 256, 360, 1000, 44100]),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " .", " ,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Export 2024-03-05"], ["# bench 3", ""], ["Name: Jane Roe"]]),
    style=st.sampled_from([".3f", ".5e", "+.3f"]),
    options=st.tuples(*[st.booleans()] * 4),
)
def test_any_dialect_reads_back(
    tmp_path_factory, values, rate, marks, encoding, newline, title, style, options
):
    separator, decimal = marks
    unit_row, trailing, time_last, final_newline = options
    rows = [["Time", "ECG"], ["ms", "µV"]] if unit_row else [["Time(ms)", "ECG(µV)"]]
    rows += [
        [f"{i / rate * 1e3:.7f}".replace(".", decimal), f"{v / 1e3:{style}}".replace(".", decimal)]
        for i, v in enumerate(values)
    ]
    lines = [separator.join(row[:: -1 if time_last else 1]) + separator * trailing for row in rows]
    text = newline.join(title + lines) + newline * final_newline
    recording = open_recording(saved(tmp_path_factory.getbasetemp(), text, encoding))
    assert (recording.channel, recording.rate_hz) == ("ECG", rate)
    assert samples(recording) == pytest.approx(np.array(values) * 1e-9)


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from([*'0123456789,,;\t\n\n\n .-"#:e', "nan", "mV", "time (s)", "1,2\n", "inf"]),
        max_size=60,
    )
)
def test_any_text_is_read_or_refused_in_one_line(tmp_path_factory, parts):
    path = saved(tmp_path_factory.getbasetemp(), "".join(parts))
    try:
        recording = open_recording(path, rate=100, unit="mV")
    except BioadcError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(samples(recording)).all()


def test_jittered_times(tmp_path):
    jitter = np.random.default_rng(1).normal(0, 0.3 / RATE, RATE)
    recording = open_recording(saved(tmp_path, table(np.arange(RATE) / RATE + jitter)))
    assert (recording.rate_hz, recording.length) == (RATE, RATE)


def test_times_coarser_than_the_step(tmp_path):
    times = np.round(np.arange(RATE) / 2000, 3)
    assert open_recording(saved(tmp_path, table(times))).rate_hz == pytest.approx(2000, rel=0.002)


def test_a_fractional_rate_is_kept(tmp_path):
    assert open_recording(saved(tmp_path, table(np.arange(RATE) / 512.41))).rate_hz == 512.41


def test_missing_rows_keep_their_time(tmp_path):
    kept = np.delete(np.arange(RATE), [20, 300, 301, 302])
    recording = open_recording(saved(tmp_path, table(np.round(kept / RATE, 3), VOLTS[kept])))
    assert recording.rate_hz == RATE
    assert recording.notes == ("bridged 2 gaps (4 samples) at 0.056 s, 0.833 s",)
    assert samples(recording)[kept] == pytest.approx(VOLTS[kept], abs=1e-9)


def test_a_table_longer_than_any_buffer(tmp_path):
    values = np.arange(70_000) % 977 * 1e-6
    recording = open_recording(saved(tmp_path, table(np.arange(70_000) / 500, values)))
    assert recording.rate_hz == 500
    np.testing.assert_allclose(samples(recording), values)


@pytest.mark.parametrize("heading", ["", "0,1", "a,b", "time,ecg"])
def test_an_axis_is_never_the_signal_and_its_unit_never_guessed(tmp_path, heading):
    path = saved(tmp_path, table(np.arange(RATE) / RATE, heading=heading))
    with pytest.raises(BioadcError, match=r"--rate.*seconds would mean 360 Hz.*--unit"):
        open_recording(path)
    assert samples(open_recording(path, rate=RATE, unit="V")) == pytest.approx(VOLTS, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,ecg\n0,1.5\n1,Roe\n2,1.0\n3,2.5\n", "line 3, column 2 is not a number"),
        ("t,a,b\nRoe,1.5,1\n1,2.5,1\n2,1.0,1\n", "line 2 is not a row of numbers"),
        ("ecg\n1.5\nRoe\n2.5\n1.5\n", "line 3 is not a row of numbers"),
        ("12,5\n11,25\n13,75\n12,5\n", "commas may separate two columns or mark decimals"),
        ("t\tecg\n0\t998\n1\t1,002\n2\t997\n", "thousands"),
        ("time (s)\n0.1\n0.2\n0.3\n", "no signal"),
        ("t (s),p (mmHg)\n0,80\n1,90\n", "no channel is a voltage"),
    ],
)
def test_refusals_name_the_cause_and_quote_nothing(tmp_path, text, cause):
    with pytest.raises(BioadcError, match=cause) as error:
        open_recording(saved(tmp_path, text), rate=100, unit="mV")
    assert "Roe" not in str(error.value)


@pytest.mark.parametrize(
    ("text", "millivolts", "note"),
    [
        ("t,a,b\n0,1.5,1\n1,2.5,3\n2,1.", [1.5, 2.5], "truncated in line 4"),
        ("ecg\n1.5\n#DIV/0!\n0.5\n", [1.5, 1, 0.5], "bridged 1 gap"),
        ("ecg\n1.5\n0.5\nEnd of export\n", [1.5, 0.5], "from line 4 on is left out"),
        ("a;b\n1,5;1\n0,5;3\n;2\n", [1.5, 0.5], "ends at data row 2"),
        ("a;b\n1.002,5;1\n−998,5;3\n", [1002.5, -998.5], ""),
        ("a (mV),b (mV)\n1.5,\n0.5,\n", [1.5, 0.5], ""),
        ("t (s),a (mV)\ns,-\n0,1.5\n0.01,0.5\n", [1.5, 0.5], ""),
    ],
)
def test_untidy_tables(tmp_path, text, millivolts, note):
    recording = open_recording(saved(tmp_path, text), rate=100, unit="mV")
    assert samples(recording) * 1e3 == pytest.approx(millivolts)
    assert note in "".join(recording.notes) and bool(note) == bool(recording.notes)


@pytest.mark.parametrize("row", ["1.5\n", "1.5,2.5\n", "1.5 2.5\n"])
@pytest.mark.parametrize(
    "title", ["Jane Roe", "Roe, Jane", "Name,Roe", "ECG of Jane Roe", "Born,2 May 1961", "Roe"]
)
def test_a_title_is_no_channel_name(tmp_path, title, row):
    description = info(saved(tmp_path, f"{title}\n{row * 9}"))
    assert description.channels[0].name == "column 1"
    assert "Roe" not in repr(description)


def test_odd_channel_names_stay_as_they_are(tmp_path):
    description = info(saved(tmp_path, "<script>,=1+1,V\n1.5,2,3\n0.5,1,1\n"))
    assert [(c.name, c.unit) for c in description.channels] == [
        ("<script>", None),
        ("=1+1", None),
        ("V", None),
    ]


@pytest.mark.parametrize("heading", ["", "n,ecg\n"])
def test_a_garbled_first_row_gets_a_note(tmp_path, heading):
    rows = "".join(f"{n},{n * n % 7}\n" for n in range(1, 20))
    recording = open_recording(saved(tmp_path, f"{heading}x7q,5\n{rows}"), rate=100, unit="mV")
    line = 2 if heading else 1
    assert recording.notes == (f"line {line} is not a row of numbers, and is left out",)


@pytest.mark.parametrize("row", ["{},", "{}.5\t", "{},nan"])
def test_the_index_never_stands_in_for_an_empty_signal(tmp_path, row):
    path = saved(tmp_path, "".join(row.format(n) + "\n" for n in range(20)))
    with pytest.raises(BioadcError, match=r"no valid sample.*--time none"):
        open_recording(path, rate=100, unit="mV")
    assert np.diff(samples(open_recording(path, rate=100, unit="V", time="none"))).min() == 1
