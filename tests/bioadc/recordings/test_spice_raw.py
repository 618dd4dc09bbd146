import shutil
import subprocess

import numpy as np
import pytest

import bioadc
from bioadc import BioadcError

TIMES = np.arange(300) / 1e3
SINE = np.sin(2 * np.pi * 7 * TIMES)
DIVIDER = """divider
V1 in 0 sin(0 1 7) ac 1
R1 in out 1k
R2 out 0 3k
.ac dec 2 1 100
.tran 0.1m 0.3
.end
"""


def ltspice(path, flags, points, body):
    header = (
        f"Title: a.asc\nDate: today\nPlotname: Transient Analysis\nFlags: real forward {flags}\n"
        f"No. Variables: 3\nNo. Points: {points}\nVariables:\n\t0\ttime\ttime\n"
        "\t1\tI(R1)\tdevice_current\n\t2\tV(out)\tvoltage\nBinary:\n"
    )
    path.write_bytes(header.encode("utf-16-le") + body)
    return path


def points(times, sine, kind="<f4"):
    return np.rec.fromarrays([times, -sine, sine], formats=["<f8", kind, kind]).tobytes()


def volts(path, **options):
    recording = bioadc.open_recording(path, **options)
    return recording.read(0, recording.length)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="on Debian: apt-get install ngspice")
@pytest.mark.parametrize("form", ["ascii", "binary"])
def test_what_ngspice_writes(tmp_path, form):
    (tmp_path / "a.cir").write_text(DIVIDER.replace(".end", f".options filetype={form}\n.end"))
    command = ["ngspice", "-b", "-r", "a.raw", "a.cir"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (b"Values:" in (tmp_path / "a.raw").read_bytes()) == (form == "ascii")
    found = volts(tmp_path / "a.raw", channel="out", rate=1000)
    assert found[:300] == pytest.approx(0.75 * SINE, abs=1e-5)


@pytest.mark.parametrize(
    ("flags", "body"),
    [
        ("", points(TIMES * (-1) ** np.arange(300), SINE)),
        ("double", points(TIMES, SINE, "<f8")),
        ("fastaccess", TIMES.tobytes() + np.float32([-SINE, SINE]).tobytes()),
    ],
    ids=["signs on the times", "double", "fast access"],
)
def test_the_layouts_of_ltspice(tmp_path, flags, body):
    assert volts(ltspice(tmp_path / "a.raw", flags, 300, body)) == pytest.approx(SINE, abs=1e-6)


def test_each_step_is_a_channel(tmp_path):
    path = ltspice(tmp_path / "a", "stepped", 600, points(TIMES, SINE) + points(TIMES, SINE / 2))
    assert volts(path, channel="out@2") == pytest.approx(SINE / 2, abs=1e-6)


def test_a_file_that_is_cut_short(tmp_path):
    path = ltspice(tmp_path / "a.raw", "", 300, points(TIMES, SINE)[:-100])
    assert "truncated" in bioadc.open_recording(path).notes[0]
    with pytest.raises(BioadcError, match="truncated"):
        volts(ltspice(path, "", 3000, points(TIMES, SINE)))
