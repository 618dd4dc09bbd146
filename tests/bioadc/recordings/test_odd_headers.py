"""WFDB, EDF and WAV files whose headers bend their standards."""

import numpy as np
import pytest
import soundfile
import wfdb

from bioadc.base.errors import BioadcError
from bioadc.recordings import open_recording, reference_beats

MICROVOLTS = np.rint(700 * np.sin(np.arange(1000) / 9)).astype("<i2")
SIGNAL = "r.dat 16 1000/mV 16 0 0 0 0 ECG"


def check(path, note="", length=1000, **options):
    recording = open_recording(path, **options)
    assert (recording.rate_hz, recording.length) == (250, length)
    assert recording.read(0, length) * 1e6 == pytest.approx(MICROVOLTS[:length], abs=1e-6)
    assert note in "".join(recording.notes) and bool(note) == bool(recording.notes)


def record(folder, header):
    (folder / "r.hea").write_text(header + "\n")
    for name in ("r.dat", "r.v2.dat"):
        (folder / name).write_bytes(MICROVOLTS.tobytes())
    return folder / "r.hea"


@pytest.mark.parametrize(
    "header",
    [
        f"r 1 2.5e2 1000\n{SIGNAL}",
        f"r 1 250,0 1e3\n{SIGNAL}",
        f"r 1 250/24000(3) 1000\n{SIGNAL}",
        f"r 1 250 1000 2014-05-08 05:05:15\n{SIGNAL}",
        f"r 1 250 1000 10:00:00 2006\n{SIGNAL}",
        f"r 1 250 1000 25:61:00 01/01/199\n{SIGNAL}",
        f"sub/r 1 250 1000\nsub/{SIGNAL}",
        "r.v2 1 250 1000\nr.v2.dat 16 1E3/mV 16 0 0 0 0 ECG",
        "r 1 250 1000\nr.dat 16 1000.0(0.0)/mV 16 0 0 0 0 ECG",
        "r 1 250 1000\nr.dat 16 1000,0/mV",
        f"r 2 250 1000\n{SIGNAL}\nabsent.dat 16 x/°C 16 0 0 0 0 Skin",
    ],
)
def test_wfdb_spellings(tmp_path, header):
    check(record(tmp_path, header))


def test_wfdb_lengths(tmp_path):
    check(record(tmp_path, f"r 1 250 1001\n{SIGNAL}"), "1000 frames where its header says 1001")
    check(record(tmp_path, f"r 1 250 990\n{SIGNAL}"), "the rest is left out", 990)


def test_a_wfdb_rate_that_is_unclear_is_refused(tmp_path):
    with pytest.raises(BioadcError, match="sample rate"):
        open_recording(record(tmp_path, f"r 1 1,000 1000\n{SIGNAL}"))


def test_labels_take_the_whole_rate(tmp_path):
    wfdb.wrann("r", "atr", np.array([250, 500]), ["N", "N"], write_dir=str(tmp_path))
    assert list(reference_beats(record(tmp_path, f"r 1 2.5e2 1000\n{SIGNAL}"))) == [1, 2]


@pytest.mark.parametrize("kind", ["16", "24", "32", "80", "212", "516"])
def test_wfdb_formats_match_wfdb(tmp_path, kind):
    values = np.column_stack([MICROVOLTS[:999], -MICROVOLTS[:999]]) / 1e3
    wfdb.wrsamp("w", 250, ["mV"] * 2, ["a", "b"], values, fmt=[kind] * 2, write_dir=str(tmp_path))
    recording = open_recording(tmp_path / "w", channel="b", start=1.004)
    whole = wfdb.rdrecord(str(tmp_path / "w")).p_signal
    np.testing.assert_array_equal(recording.read(0, 748), whole[251:, 1] * 1e-3)
    assert not recording.notes


def edf(folder, pad=b" ", spare=None, **changed):
    """Four records of one second, with each field as given. `spare` changes a second signal."""
    top = {"version": (8, "0"), "who": (160, "X"), "date": (16, "01.01.0000.00.00")}
    top |= {"bytes": (52, "512"), "records": (8, "4"), "duration": (8, "1")}
    top |= {"signals": (4, "1" if spare is None else "2")}
    own = {"label": (96, "ECG"), "unit": (8, "uV"), "low": (8, "-32768"), "high": (8, "32767")}
    own |= {"least": (8, "-32768"), "most": (88, "32767"), "count": (40, "250")}
    widths = {"label": (16, 80), "most": (8, 80), "count": (8, 32)}
    header = b"".join(changed.get(k, text).encode().ljust(n, pad) for k, (n, text) in top.items())
    signals = [changed] + [{"label": "Spare"} | (spare or {})] * (spare is not None)
    for key, (size, text) in own.items():
        size, blank = widths.get(key, (size, 0))
        header += b"".join(each.get(key, text).encode().ljust(size, pad) for each in signals)
        header += pad * blank * len(signals)
    others = int(signals[1].get("count", 250)) if spare is not None else 0
    data = np.hstack([MICROVOLTS.reshape(4, 250), np.zeros((4, others), "<i2")])
    (folder / "e.edf").write_bytes(header + data.tobytes())
    return folder / "e.edf"


@pytest.mark.parametrize(
    "changed",
    [
        {"pad": b"\0"},
        {"unit": "mV", "low": "-32,768", "high": "32,767"},
        {"unit": "[uV]"},
        {"duration": "1,000", "count": "250.0"},
        {"least": "-32768.0", "most": "32767.0"},
        {"date": "2025-02-03 noon", "who": "Zoë\nRoe"},
        {"date": "03.02.2512.00.00", "who": "Zoë\r\nRoe"},
        {"bytes": "256"},
        {"records": ""},
        {"spare": {"count": "0"}},
        {"spare": {"low": "n/a", "most": "", "unit": "°C"}},
    ],
    ids=str,
)
def test_edf_spellings(tmp_path, changed):
    check(edf(tmp_path, **changed))


@pytest.mark.parametrize("records", ["1", "3", "5"])
def test_edf_lengths(tmp_path, records):
    check(edf(tmp_path, records=records), f"4 data records where its header says {records}")


def test_wav_lengths(tmp_path):
    path = tmp_path / "w.wav"
    soundfile.write(path, MICROVOLTS, 250)
    whole = path.read_bytes()
    path.write_bytes(whole[:-20])
    check(path, "is truncated", 990, unit="1uV")
    path.write_bytes(whole[:40] + (1900).to_bytes(4, "little") + whole[44:])
    check(path, "the rest is left out", 950, unit="1uV")
    path.write_bytes(whole[:4] + (len(whole) + 8).to_bytes(4, "little") + whole[8:])
    check(path, unit="1uV")
    for riff in (0, 36):  # a recorder that never came back to write the sizes
        path.write_bytes(whole[:4] + bytes([riff, 0, 0, 0]) + whole[8:40] + bytes(4) + whole[44:])
        check(path, "its header says 0", unit="1uV")
