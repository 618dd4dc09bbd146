"""Times that lose digits as they grow, rows that come twice, and counters that count down."""

import numpy as np
import pytest

from bioadc import open_recording

WAVE = np.sin(np.arange(2000) / 9).round(4)


def opened(tmp_path, heading, first, values, **options):
    rows = "".join(f"{a},{b}\n" for a, b in zip(first, values, strict=True))
    (tmp_path / "t.csv").write_text(f"{heading},ECG (mV)\n{rows}")
    return open_recording(tmp_path / "t.csv", **options)


def millivolts(recording):
    return 1e3 * recording.read(0, recording.length)


@pytest.mark.parametrize(
    ("start_s", "rate_hz", "written"),
    [
        (40_000, 250, lambda t: str(np.float32(t))),
        (40_000, 250, lambda t: f"{np.float32(t):.3f}"),
        (20_000, 500, lambda t: str(np.float32(t))),
        (97, 250, "{:.4g}".format),
        (8, 500, "{:.2e}".format),
        (998, 360, "{:.5g}".format),
    ],
)
def test_coarse_times_give_the_rate_and_no_more_samples(tmp_path, start_s, rate_hz, written):
    times = map(written, start_s + np.arange(len(WAVE)) / rate_hz)
    recording = opened(tmp_path, "t (s)", times, WAVE)
    assert recording.rate_hz == rate_hz and millivolts(recording) == pytest.approx(WAVE)


def test_a_lost_row_among_large_but_exact_times_is_still_a_gap(tmp_path):
    times = [f"{70_000 + n / 100:.2f}" for n in range(len(WAVE) + 1) if n != 500]
    assert opened(tmp_path, "t (s)", times, WAVE).length == len(WAVE) + 1


@pytest.mark.parametrize("copies", [2, 3])
def test_rows_that_come_again_are_read_once(tmp_path, copies):
    table = tmp_path, "t (s)", np.repeat(np.arange(len(WAVE)) / 250, copies), WAVE.repeat(copies)
    for recording in (opened(*table), opened(*table, rate=250)):
        assert recording.rate_hz == 250 and millivolts(recording) == pytest.approx(WAVE)
        assert f"written {copies} times" in recording.notes[0]
    assert opened(*table, rate=250 * copies).length == copies * len(WAVE)


@pytest.mark.parametrize("lap", [10**6, 256, 200])
def test_a_counter_that_counts_down_is_no_channel_and_shows_losses(tmp_path, lap):
    counts = np.delete((lap - 1 - np.arange(len(WAVE) + 2)) % lap, [700, 701])
    recording = opened(tmp_path, "left", counts, WAVE, rate=250, unit="mV")
    assert recording.channel == "ECG" and recording.length == len(WAVE) + 2
    assert "'left' falls like a counter" in recording.notes[0]
