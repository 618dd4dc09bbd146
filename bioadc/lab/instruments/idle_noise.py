"""What a chain puts out with its input shorted."""

import numpy as np

from bioadc.cosim.chains.coding import EventCoding
from bioadc.cosim.signals import Formula
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.finding import Finding
from bioadc.lab.instruments.tones import ToneTest, plan_record
from bioadc.meters.spectrum import measure_noise

_FEWEST_POINTS = 8192


def idle_noise(bench: Bench, test: ToneTest) -> Finding:
    """In the band of the tone test, and referred to the input."""
    bench = bench.for_tone(test.hz)
    record = plan_record(bench, test)
    stop_s = record.start_s + max(record.points, _FEWEST_POINTS) / record.rate_hz
    capture = bench.capture(Formula(np.zeros_like), stop_s)
    levels = capture.levels(record.start_s, stop_s, record.rate_hz)[1]
    if capture.clipped_fraction:
        note = f"there is no idle noise to read: with a shorted input {capture.warnings[0]}"
        return Finding({"idle_noise_uv": None}, {}, (note,))
    if np.ptp(levels) == 0:
        note = "with a shorted input the output stands still, so it shows no noise"
        return Finding({"idle_noise_uv": None}, {}, (note,))
    noise = measure_noise(1e6 * capture.volts(levels), record.rate_hz, band_hz=record.band_hz)
    curve = {"hz": noise.hz, "uv_per_root_hz": noise.density}
    held = isinstance(capture.coding, EventCoding)
    notes = ("idle noise is the chatter of the count, in whole steps",) if held else ()
    return Finding({"idle_noise_uv": noise.rms}, curve, notes)
