import datetime
from concurrent.futures import ThreadPoolExecutor

import edfio
import numpy as np
import pytest
import soundfile
import wfdb
from scipy.io import savemat

from bioadc.base.errors import BioadcError
from bioadc.recordings import info, open_recording, synthetic_ecg

VOLTS = synthetic_ecg(4, rate_hz=250).read(0, 1000)
MICROVOLTS = np.rint(VOLTS * 1e6).astype("<i2")
UNITS = [("V", 1), ("mV", 1e3), ("uV", 1e6)]


def samples(source, **options):
    recording = open_recording(source, **options)
    return recording.read(0, recording.length)


def refusal(source, **options):
    with pytest.raises(BioadcError) as error:
        open_recording(source, **options)
    assert "\n" not in str(error.value)
    return str(error.value)


def write_edf(path, **options):
    signal = edfio.EdfSignal(VOLTS * 1e3, 250, label="ECG", physical_dimension="mV")
    edfio.Edf([signal], **options).write(path)
    return path


def write_record(folder, header):
    (folder / "r.hea").write_text(header, encoding="utf-8")
    (folder / "r.dat").write_bytes(MICROVOLTS.tobytes())
    return folder / "r"


@pytest.mark.parametrize(("unit", "scale"), UNITS)
def test_one_signal_in_every_binary_format(tmp_path, unit, scale):
    values = VOLTS * scale
    wfdb.wrsamp("w", 250, [unit], ["ECG"], values[:, None], fmt=["16"], write_dir=str(tmp_path))
    edf = edfio.EdfSignal(values, 250, physical_dimension=unit.upper())
    edfio.Edf([edf], data_record_duration=0.2).write(tmp_path / "e.EDF")
    edfio.Bdf([edfio.BdfSignal(values, 250, physical_dimension=unit)]).write(tmp_path / "b.bdf")
    np.savez_compressed(tmp_path / "z.npz", t=np.arange(1000) / 250, ecg=values, fs=250, unit=unit)
    for name in ("w", "e.EDF", "b.bdf", "z.npz"):
        assert open_recording(tmp_path / name).rate_hz == 250
        assert samples(tmp_path / name) == pytest.approx(VOLTS, abs=3e-8)
    np.save(tmp_path / "n.npy", np.column_stack([np.arange(1000) / 250, values]))
    assert samples(tmp_path / "n.npy", rate=250, unit=unit) == pytest.approx(VOLTS)
    assert samples([-values, values], channel=1, rate=250, unit=unit) == pytest.approx(VOLTS)


@pytest.mark.parametrize(("subtype", "scale"), [("PCM_16", "256uV"), ("PCM_24", "1 µV/count")])
def test_wav_counts_need_a_scale(tmp_path, subtype, scale):
    counts = MICROVOLTS.astype(np.int32) // 256 * 256
    soundfile.write(tmp_path / "a.wav", counts << 8, 250, subtype)
    assert "raw counts" in refusal(tmp_path / "a.wav", unit="mV")
    assert samples(tmp_path / "a.wav", unit=scale) == pytest.approx(counts * 1e-6)


@pytest.mark.parametrize(
    "header",
    [
        "r 1 250 1000\nr.dat 16 1/µV 16 0 0 0 0 ECG\n",
        "r 1 250\nr.dat 16 1000 16 0 0 0 0 ECG\n",
        "# note\nr 1 125 500\nr.dat 16x2 1000/mv\n",
    ],
)
def test_wfdb_headers(tmp_path, header):
    assert samples(write_record(tmp_path, header)) == pytest.approx(MICROVOLTS * 1e-6)


def test_wfdb_signal_in_a_matlab_file(tmp_path):
    savemat(tmp_path / "m.mat", {"val": MICROVOLTS[None]}, format="4")
    (tmp_path / "m.hea").write_text("m 1 250 1000\nm.mat 16+24 1000/mV 16 0 0 0 0 ECG\n")
    assert samples(tmp_path / "m.mat") == pytest.approx(MICROVOLTS * 1e-6)


def test_wfdb_segments_with_a_pause_and_another_unit(tmp_path):
    write_record(tmp_path, "r 1 250 1000\nr.dat 16 1000/mV 16 0 0 0 0 II\n")
    (tmp_path / "s.hea").write_text("s 1 250 1000\nr.dat 16 1/uV 16 0 0 0 0 II\n")
    (tmp_path / "all.hea").write_text("all/4 1 250 2500\nlayout 0\nr 1000\n~ 500\ns 1000\n")
    assert "missing from 4.000 to 6.000 s" in refusal(tmp_path / "all")
    assert samples(tmp_path / "all", start=6) == pytest.approx(MICROVOLTS * 1e-6)


def test_interrupted_edf(tmp_path):
    path = write_edf(tmp_path / "d.edf", annotations=[])
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14", b"+9\x14"))
    assert "from 3.000 to 9.000 s" in refusal(path)
    assert samples(path, start=9) == pytest.approx(VOLTS[750:], abs=3e-8)


def test_dead_edf_channels(tmp_path):
    path = write_edf(tmp_path / "d.edf")
    data = bytearray(path.read_bytes())
    path.write_bytes(data[:512] + bytes(len(data) - 512))
    assert "is flat" in open_recording(path).notes[0]
    data[368:376] = data[360:368]
    path.write_bytes(data)
    assert "dead channel" in refusal(path)


def test_no_name_leaves_an_edf(tmp_path):
    patient = edfio.Patient(name="Roe_Jane", birthdate=datetime.date(1961, 5, 2))
    path = write_edf(tmp_path / "p.edf", patient=patient)
    said = repr(info(path)) + repr(open_recording(path).notes)
    path.write_bytes(path.read_bytes()[:184] + b"Roe_Jane" * 99)
    said += refusal(path)
    assert "Roe" not in said and "1961" not in said.replace(str(tmp_path), "")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv", b"", "empty"),
        ("a.hea", b"", "empty"),
        ("a.csv", np.random.default_rng(0).bytes(4000), "binary"),
        ("a.dat", MICROVOLTS.tobytes(), "needs its .hea"),
        ("a.edf", b"time,ecg\n0,1\n", "not an EDF"),
        ("a.csv", b"PK\x03\x04 sheet", "workbook"),
        ("a.hea", b"<html>Not found</html>", "not a WFDB header"),
        ("a.hea", b"a 2 360 10\na.dat 16\n", "cut short"),
        ("a.hea", b"a 1 360 10\na.dat 16\n", "a.dat is missing"),
        ("a.npy", b"\x93NUMPY\x01", "truncated"),
        ("a.txt", b"Dear Jane,\nhere are the 3 files.\n", "no table of numbers"),
    ],
    ids=range(11),
)
def test_bad_files_name_the_cause(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    assert cause in refusal(tmp_path / name).removeprefix(str(tmp_path))


@pytest.mark.parametrize("name", ["r.dat", "e.edf", "w.wav", "n.npy", "z.npz"])
@pytest.mark.parametrize("kept", [20, 300, 900])
def test_cut_files(tmp_path, name, kept):
    write_record(tmp_path, "r 1 250 1000\nr.dat 16\n")
    write_edf(tmp_path / "e.edf")
    soundfile.write(tmp_path / "w.wav", MICROVOLTS, 250)
    np.save(tmp_path / "n.npy", VOLTS)
    np.savez(tmp_path / "z.npz", VOLTS)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:kept])
    assert "truncated" in refusal(tmp_path / name)


def test_content_outranks_the_extension(tmp_path):
    assert samples(write_edf(tmp_path / "really_edf.csv")) == pytest.approx(VOLTS, abs=3e-8)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rate": None}, "give --rate"),
        ({"unit": None}, "give --unit"),
        ({"rate": float("nan")}, "--rate must"),
        ({"unit": "mmHg"}, "is not a voltage"),
        ({"unit": "0uV"}, "is not a voltage"),
        ({"start": -1}, "--start must"),
        ({"start": 4}, "past its end at 4 s"),
        ({"seconds": 0}, "--seconds must"),
        ({"channel": 1}, "numbered 0 to 0"),
        ({"channel": "colum 0"}, "did you mean 'column 0'"),
        ({"rate": 1e-3}, "over the limit of 72 h"),
    ],
)
def test_bad_options(options, cause):
    assert cause in refusal(VOLTS, **{"rate": 250, "unit": "V"} | options)


def test_what_is_no_local_file_of_allowed_size(tmp_path):
    assert "only local files" in refusal("nowhere://bucket/100")
    assert "folder" in refusal(tmp_path)
    assert "no such file" in refusal(tmp_path / "absent")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(8 * 10**9 + 1)
    assert "over the limit of 8 GB" in refusal(tmp_path / "huge.csv")


def test_a_stretch_past_the_end_is_cut():
    stretch = open_recording(VOLTS, rate=250, unit="V", start=3, seconds=5)
    assert (stretch.start_s, stretch.length) == (3, 250)
    assert stretch.notes == ("--seconds 5 passes the end; cut to 1 s",)


def test_gaps_are_bridged_alike_however_the_reads_fall():
    ramp = np.arange(400_000.0)
    holed = ramp.copy()
    holed[65_500:65_600] = holed[131_072] = np.nan
    recording = open_recording(holed, rate=1000, unit="V")
    assert recording.notes == ("bridged 2 gaps (101 samples) at 65.500 s, 131.072 s",)
    starts = np.random.default_rng(0).integers(0, 330_000, 40)
    with ThreadPoolExecutor(2) as pool:
        parts = pool.map(lambda first: recording.read(first, 70_000), starts)
    for first, part in zip(starts, parts, strict=True):
        np.testing.assert_array_equal(part, ramp[first : first + 70_000])


def test_a_long_gap_comes_with_a_stretch_that_opens():
    holed = VOLTS.copy()
    holed[100:300] = np.nan
    assert refusal(holed, rate=250, unit="V").endswith("--start 1.2 --seconds 2.8")
    assert samples(holed, rate=250, unit="V", start=1.2, seconds=2.8) == pytest.approx(VOLTS[300:])


def test_synthetic_ecg():
    ecg = synthetic_ecg(100, noise_v=5e-6)
    whole = ecg.read(0, ecg.length)
    assert whole.max() == pytest.approx(1.2e-3, rel=0.08)
    again = synthetic_ecg(100, noise_v=5e-6).read(65_000, 999)
    np.testing.assert_array_equal(again, whole[65_000:65_999])
    assert np.std(whole - synthetic_ecg(100).read(0, ecg.length)) == pytest.approx(5e-6, rel=0.02)
