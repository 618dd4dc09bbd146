"""MATLAB files, NumPy archives and Excel workbooks."""

import datetime

import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from bioadc.base.errors import BioadcError
from bioadc.recordings import info, open_recording

ROW = np.arange(300)
MV, T = np.round(np.sin(ROW / 9) + 1.002, 3), ROW / 250


def check(path, **options):
    recording = open_recording(path, **options)
    assert recording.rate_hz == 250
    assert recording.read(0, recording.length) * 1e3 == pytest.approx(MV)
    return recording


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"ecg": MV, "Fs": 250, "units": "mV"}, {}),
        ({"t_ms": ROW * 4, "ecg_mV": MV[:, None]}, {}),
        ({"beats": [20, 90, 170, 260], "band": [0.5, 40], "n": ROW, "x": MV}, {"rate": 250}),
        ({"EEG": {"srate": 250, "times": ROW * 4, "data": np.array([MV, -MV])}}, {}),
        ({"trials": np.array([MV, MV[:99]], dtype=object), "fs": 250}, {}),
        ({"m": np.column_stack([T, MV])}, {"rate": 250}),
        (  # Biopac
            {"data": np.column_stack([-MV, MV]), "labels": ["RSP", "ECG"], "units": ["V", "mV"]}
            | {"isi": 4, "isi_units": "ms", "start_sample": 0},
            {"channel": "ECG"},
        ),
        (  # LabChart
            {"data": np.concatenate([-MV, MV]), "datastart": [1, 301], "dataend": [300, 600]}
            | {"titles": ["Pulse", "ECG"], "samplerate": [100, 250]}
            | {"unittext": ["V", "mV"], "unittextmap": [1, 2]},
            {"channel": "ECG"},
        ),
    ],
    ids=range(8),
)
def test_matlab(tmp_path, variables, options):
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    states_a_unit = {"units", "ecg_mV", "unittext"} & variables.keys()
    check(tmp_path / "a.mat", unit=None if states_a_unit else "mV", **options)


def test_matlab_4_and_7_3(tmp_path):
    savemat(tmp_path / "4.mat", {"val": MV, "fs": 250}, format="4")
    check(tmp_path / "4.mat", unit="mV")
    with h5py.File(tmp_path / "7.mat", "w", userblock_size=512) as file:
        file["rec/data"], file["rec/fs"] = np.array([-MV, MV]), [[250.0]]
        file["rec/unit"] = np.array([[ord("m")], [ord("V")]], "u2")
        file["rec/unit"].attrs["MATLAB_class"] = np.bytes_("char")
    with (tmp_path / "7.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    check(tmp_path / "7.mat", channel=1)


def test_index_arrays_in_an_archive(tmp_path):
    np.savez(tmp_path / "a.npz", peaks=ROW[5::70], idx=ROW, time_s=T, ecg=MV, meta={"by": "x"})
    assert "peaks" in check(tmp_path / "a.npz", unit="mV").notes[0]
    assert [channel.name for channel in info(tmp_path / "a.npz").channels] == ["ecg"]


def workbook(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


START = datetime.datetime(2025, 2, 3, 23, 59, 59, 500_000)
SPANS = [datetime.timedelta(seconds=t) for t in T]


@pytest.mark.parametrize(
    "times", [T, SPANS, [START + t for t in SPANS], [(START + t).time() for t in SPANS]]
)
def test_workbook(tmp_path, times):
    rows = [["Bench 3"], [], [None, "Time (s)", "ECG (mV)"]]
    rows += [[None, *row] for row in zip(times, MV, strict=True)]
    path = workbook(tmp_path / "a.xlsx", About=[["Made on the bench"]], Data=rows, Empty=[])
    assert check(path).channel == "ECG"


def test_several_sheets(tmp_path):
    first, second = ([["fs", 250], ["ECG (mV)"], *zip(v)] for v in (-MV, MV))
    check(workbook(tmp_path / "a.xlsx", Rest=first, Run=second), channel="Run/ECG")


def test_damaged_files(tmp_path):
    savemat(tmp_path / "a.mat", {"ecg": MV})
    for path in (tmp_path / "a.mat", workbook(tmp_path / "a.xlsx", Data=[[1.5]])):
        path.write_bytes(path.read_bytes()[:900])
        with pytest.raises(BioadcError, match="truncated"):
            open_recording(path)
