"""Quality against bits a second for a fixed step, an adaptive step and uniform sampling.

python benchmarks/quality_per_bit.py FOLDER_OF_MITDB docs/quality-per-bit.svg
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import wfdb
from scipy import signal

import bioadc
from bioadc.lab.pages.page import ERROR, INPUT, OUTPUT, new_plot, svg

RECORDS = ("100", "105", "119", "203", "208")
EXAMPLES = Path(__file__).parents[1] / "examples"
STEPS_UV = (55, 78.125, 88, 110, 156, 220)
RANGE_MV = 10.0


def level_crossing(records, example, step_uv):
    options = {"config": EXAMPLES / f"lc-{example}.toml", "set": {"dac.unit": step_uv * 1e-10}}
    summaries = [bioadc.convert(record, **options).summary for record in records]
    figures = ("bits_per_second", "sdr_db", "codes_per_second")
    return [np.mean([summary[name] for summary in summaries]) for name in figures]


def uniform(signals, rate_hz, bits):
    """Arithmetic, not a chain: an ideal filter, a quantiser over the same range, interpolation."""
    step, qualities = RANGE_MV / 2**bits, []
    for millivolts in signals:
        codes = np.rint(signal.resample(millivolts, len(millivolts) * rate_hz // 360) / step)
        error = signal.resample(codes * step, len(millivolts)) - millivolts
        qualities.append(10 * np.log10(millivolts.var() / error.var()))
    return [rate_hz * bits, np.mean(qualities), rate_hz]


def best_uniform(records):
    """The pairs of rate and width that no cheaper pair beats."""
    signals = [wfdb.rdrecord(record, sampto=648_000).p_signal[:, 0] for record in records]
    pairs, best = product((60, 72, 90, 120, 150, 180, 240), range(6, 11)), []
    for point in sorted((uniform(signals, *pair) for pair in pairs), key=lambda p: (p[0], -p[1])):
        if not best or point[1] > best[-1][1]:
            best.append(point)
    return best


def main(folder, picture):
    records = [Path(folder, name) for name in RECORDS]
    curves = {
        ("fixed step", OUTPUT): [level_crossing(records, "fixed", step) for step in STEPS_UV],
        ("adaptive step", ERROR): [level_crossing(records, "adaptive", step) for step in STEPS_UV],
        ("uniform, best rate and width", INPUT): best_uniform(records),
    }
    figure, (panel,) = new_plot("bits a second", "signal to distortion, dB", height=4.5)
    for (label, colour), points in curves.items():
        panel.plot(*np.transpose(points)[:2], "o-", color=colour, label=label)
        for bits, quality, words in points:
            print(f"{label:30}{bits:6.0f} bit/s{quality:7.2f} dB{words:7.1f} words/s")
    panel.margins(x=0.03)
    Path(picture).write_text(svg(figure), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
