from dataclasses import replace

import edfio
import numpy as np
import pytest
import wfdb

from bioadc.base.errors import BioadcError
from bioadc.recordings import open_recording, write_edf, write_wfdb

# Rate, length, size and offset in volts.
CASES = [
    (360, 3600, 1e-3, 0),
    (360, 70_001, 1e-3, 0.3),
    (300_000 / 256, 1009, 1e-5, 0),
    (512.41, 777, 1e-3, -0.0645),
    (1000 / np.pi, 500, 1e-3, 0),
    (2e9, 1200, 2, 3),
    (250, 2, 0, 0),
]


def noise(rate_hz, length, size, offset):
    volts = offset + size * np.random.default_rng(0).uniform(-1, 1, length)
    recording = open_recording(volts, rate=rate_hz, unit="V")
    return volts, replace(recording, channel="Dérivation\nµ <I> and a long tail")


@pytest.mark.parametrize("case", CASES)
def test_wfdb_reads_it_back(tmp_path, case):
    volts, recording = noise(*case)
    write_wfdb(recording, tmp_path, "out")
    record = wfdb.rdrecord(str(tmp_path / "out"))
    assert (record.fs, record.units) == (recording.rate_hz, ["mV"])
    assert record.sig_name == ["Derivation u <I> and a long tail"]
    assert np.abs(record.p_signal[:, 0] - volts * 1e3).max() * record.adc_gain[0] <= 0.50001
    digital = wfdb.rdrecord(str(tmp_path / "out"), physical=False)
    assert digital.calc_checksum()[0] % 2**16 == digital.checksum[0] % 2**16
    assert not volts.any() or np.abs(digital.d_signal).max() > 0.999 * 2**31


@pytest.mark.parametrize("case", CASES)
def test_edfio_reads_it_back(tmp_path, case):
    volts, recording = noise(*case)
    (signal,) = edfio.read_edf(write_edf(recording, tmp_path / "out.edf")).signals
    scale = {"uV": 1e-6, "V": 1}[signal.physical_dimension]
    step = (signal.physical_max - signal.physical_min) / 65535 * scale
    assert signal.label == "Derivation u <I>"
    assert signal.sampling_frequency == pytest.approx(recording.rate_hz, rel=1e-7)
    expected = np.pad(volts, (0, len(signal.data) - len(volts)), "edge")
    assert np.abs(signal.data * scale - expected).max() <= 0.50001 * step
    assert step <= max(np.ptp(volts) * 1.001, 2e-9) / 65535
    assert len(signal.data) - len(volts) < signal.samples_per_data_record


@pytest.mark.parametrize(("rate_hz", "length"), [(360, 3600), (1000, 1009), (512, 1000)])
def test_edf_adds_no_sample_where_the_format_allows(tmp_path, rate_hz, length):
    path = write_edf(noise(rate_hz, length, 1e-3, 0)[1], tmp_path / "out.edf")
    assert (open_recording(path).rate_hz, open_recording(path).length) == (rate_hz, length)


def test_a_failed_export_leaves_nothing(tmp_path):
    _, recording = noise(*CASES[0])
    with pytest.raises(BioadcError, match="not a WFDB record name"):
        write_wfdb(recording, tmp_path, "my record")
    (tmp_path / "taken").mkdir()
    with pytest.raises(BioadcError, match="cannot write"):
        write_edf(recording, tmp_path / "taken")
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]
