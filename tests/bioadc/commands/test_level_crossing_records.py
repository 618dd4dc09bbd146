"""The figures of docs/level-crossing.md and beat-detector.md, on five whole MIT-BIH records."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import wfdb
from scipy import signal

import bioadc

RECORDS = ("100", "105", "119", "203", "208")
EXAMPLES = Path(__file__).parents[3] / "examples"


@cache
def runs(folder, example):
    config = EXAMPLES / f"lc-{example}.toml"
    return [bioadc.convert(folder / "mitdb" / record, config=config) for record in RECORDS]


def mean(runs, figure):
    return np.mean([run.summary[figure] for run in runs])


def test_a_fixed_step_beats_the_published_quality_with_fewer_packets(recordings):
    assert mean(runs(recordings, "fixed"), "sdr_db") >= 27
    assert mean(runs(recordings, "fixed"), "codes_per_second") <= 137.4


def test_the_estimate_keeps_to_the_cells_and_beats_the_best_low_pass(recordings):
    for run in runs(recordings, "fixed"):
        middles = np.append(np.nan, (run.codes - 64) * 0.078125)

        def middle(times, run=run, middles=middles):
            return middles[np.searchsorted(run.code_time_s, times, side="right")]

        # A stamp names the end of the tick in which the signal went from one cell to the other.
        known = [middle(run.time_s + ticks / 2385) for ticks in (0.01, 0.99)]
        beyond = np.maximum(run.output_mv - np.maximum(*known), np.minimum(*known) - run.output_mv)
        assert np.nanmax(beyond) <= 0.078125 / 2 + 1e-9

        fine = np.nan_to_num(middle(np.arange(4 * len(run.time_s)) / 1440 + 0.5 / 2385))
        errors = [
            signal.sosfiltfilt(signal.butter(2, hz, fs=1440, output="sos"), fine)[::4]
            - run.input_mv
            for hz in (40, 55, 70, 90, 120)
        ]
        assert np.std(run.output_mv - run.input_mv) < min(map(np.std, errors))


def test_an_adaptive_step_needs_fewer_bits_for_the_same_quality(recordings):
    adaptive, fixed = runs(recordings, "adaptive"), runs(recordings, "fixed")
    assert mean(adaptive, "sdr_db") >= 26.5
    assert mean(adaptive, "codes_per_second") <= 95
    # A coarser fixed step trades 6 dB for half the bits.
    coarser = 10 ** ((mean(adaptive, "sdr_db") - mean(fixed, "sdr_db")) / 20)
    assert mean(adaptive, "bits_per_second") < 0.85 * coarser * mean(fixed, "bits_per_second")


def test_the_detector_finds_the_labelled_beats(recordings):
    scores = [
        bioadc.convert(recordings / "mitdb" / record, chain="lc-current", beats=True).summary[
            "beats"
        ]
        for record in RECORDS
    ]
    true, missed, false = (
        sum(each[name] for each in scores) for name in ("true", "missed", "false")
    )
    assert true + missed == 10636  # the labelled beats after five minutes
    assert min(true / (true + missed), true / (true + false)) >= 0.985


@pytest.mark.parametrize(
    ("step_uv", "events", "hold", "mid_cell", "linear"),
    [(62.5, 113, 15.4, 10.3, 10.8), (31.25, 226, 8.1, 5.1, 5.8), (15.625, 453, 4.4, 2.6, 3.0)],
)
def test_predicted_event_rates_and_plain_reconstructions(
    recordings, step_uv, events, hold, mid_cell, linear
):
    """Figures of an independent floating-point model, as medians over offsets of the levels."""
    ecg = wfdb.rdrecord(recordings / "mitdb" / "100", sampto=60 * 360).p_signal[:, 0]
    step, figures = step_uv / 1e3, []
    settings = {"dac.unit": step_uv * 1e-10, "timer.rate": 100e3}
    # Centred on its range, since 128 of the finest steps have no room to spare.
    centred = ecg - np.round((ecg.max() + ecg.min()) / 2 / step) * step - ecg.mean() % step
    for offset in np.arange(0.5, 4) / 4 * step:
        run = bioadc.convert(
            centred + offset, rate=360, unit="mV", chain="lc-current", preset="ideal",
            adc_only=True, set=settings,
        )  # fmt: skip
        moved = np.flatnonzero(np.diff(run.codes)) + 1
        times, cells = run.code_time_s[moved], (run.codes[moved] - 64) * step
        crossed = cells - np.sign(np.diff(run.codes)[moved - 1]) * step / 2
        last = (np.searchsorted(times, run.time_s, side="right") - 1).clip(0)
        outputs = (crossed[last], cells[last], np.interp(run.time_s, times, crossed))
        prds = [100 * np.std(each - run.input_mv) / ecg.std() for each in outputs]
        figures.append([len(moved) / 60, *prds])
    assert np.median(figures, axis=0)[0] == pytest.approx(events, rel=0.05)
    assert np.median(figures, axis=0)[1:] == pytest.approx([hold, mid_cell, linear], rel=0.1)
