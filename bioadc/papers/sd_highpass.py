"""The first-order modulator with a charge-pump high-pass. Its paper's figures are simulated."""

import math
from collections.abc import Iterator

import numpy as np

from bioadc.cosim.signals import Formula
from bioadc.lab.instruments.method import Supply
from bioadc.papers.lab import Changes, Lab, corner_near, noise_slope, step_volts
from bioadc.papers.paper import (
    CONTRADICTED,
    FITTED,
    PREDICTED,
    READ_BACK,
    SPECIFICATION,
    THEORY,
    Paper,
    Row,
    around,
    at_least,
    at_most,
    within,
)


def _fast_pump(lab: Lab) -> dict[str, float]:
    """From a = 3e-5 to the 5e-4 of the paper's example."""
    return {"pump.ifb": lab.value("pump.ifb") * 5e-4 / 3e-5}


def corners(lab: Lab) -> Iterator[Row]:
    def corner(near_hz: float, settings: Changes = None, preset: str = "ideal") -> float:
        return corner_near(lab.bench(preset, settings), 2 * near_hz, near_hz / 2, 1e-3)

    ours, remark = corner(1.2), "its components give a larger a"
    yield Row("Corner", ours, "Hz", within(1.222, 2), CONTRADICTED, "1", remark)
    ours = 1e5 * 2 * math.pi * ours / lab.value("modulator.clock")
    yield Row("Coefficient a", ours, "× 1e-5", within(3.0, 2), CONTRADICTED, "2.5", remark)
    ours = corner(1, {"pump.ts2": 83.3e-9})
    yield Row("Corner for tS2 = 83.3 ns", ours, "Hz", within(1.019, 2), READ_BACK, "1")
    ours = corner(20, _fast_pump(lab))
    yield Row("Corner for a = 5e-4", ours, "Hz", within(20.37, 2), PREDICTED, "20")
    cold, hot = (corner(1.2, {"pump.temperature": each}, "paper") for each in (0, 80))
    ours = 100 * (hot / cold - 1)
    yield Row("Corner's rise from 0 to 80 °C", ours, "%", around(4, 0.4), READ_BACK, "4")


def tones(lab: Lab) -> Iterator[Row]:
    bench = lab.bench("ideal")
    ours = 1e3 * 2 ** (lab.value("decimator.data_bits") - 1) * step_volts(bench, 83.01, 1e-3)
    yield Row("Full scale either way", ours, "mV", within(3.33, 1), THEORY)
    for hz in (2.1, 83.01):
        ours = lab.sndr("ideal", tone=hz, vpp=1e-3)
        figure, aim = f"SQNR at 1 mVpp, {hz} Hz", at_least(60)
        yield Row(figure, ours, "dB", aim, SPECIFICATION, "10 bits", "without noise", aim)
    ours, figure = lab.sndr(tone=83.01, vpp=1e-3), "SNDR with noise at 1 mVpp, 83.01 Hz"
    remark = "with an assumed preamplifier of 50 nV/√Hz"
    yield Row(figure, ours, "dB", around(53.6, 1), SPECIFICATION, "10 bits", remark, aim)
    ours = max(lab.read(tone=2.1, vpp=1e-3).spectrum.harmonics_dbc.values())
    limit = at_most(-60)
    yield Row("Largest harmonic at 2.1 Hz", ours, "dBc", limit, FITTED, "under -60", means=limit)
    bent = {"pump.slope": lab.value("pump.slope")}
    ours = lab.read("ideal", bent, tone=2.1, vpp=1e-3).spectrum.harmonics_dbc[2]
    yield Row("Its share from the pump's square term", ours, "dBc", around(-69, 2), FITTED)


def offsets(lab: Lab) -> Iterator[Row]:
    step_s, step_v = 0.1, 3e-3
    step = Formula(lambda times: np.where(times > step_s, step_v, 0.0))
    capture = lab.bench("ideal").capture(step, 2)
    times, levels = capture.levels(0, 2, 0)
    # A mean over 21 words, as the loop's idle tones would otherwise decide.
    smooth = np.convolve(capture.volts(levels), np.ones(21) / 21, "same")
    ours = times[np.abs(smooth) > step_v / 100].max(initial=step_s) - step_s
    yield Row("A 3 mV step is within 1 % after", ours, "s", within(0.6, 10), THEORY)

    capture = lab.bench("ideal", {"pump.mismatch": 0.01}).capture(Formula(np.zeros_like), 3)
    ours = 100 * abs(capture.levels(2, 3, 0)[1].mean()) / 2 ** (capture.coding.bits - 1)
    yield Row("Offset from 1 % pump mismatch", ours, "% of full scale", within(1, 5), THEORY)


def shaping(lab: Lab) -> Iterator[Row]:
    dithered = {**_fast_pump(lab), "modulator.dither": 20e-3}
    spectrum = lab.read("ideal", dithered, tone=101, vpp=1e-3).spectrum
    ours = noise_slope(spectrum, 60, 200)
    yield Row("Noise slope above a 20 Hz corner", ours, "dB/decade", around(20, 2), PREDICTED, "20")
    ours = noise_slope(spectrum, 2, 10)
    yield Row("Noise slope below it", ours, "dB/decade", (33, 43), PREDICTED, "40")


PAPER = Paper(
    tone_hz=83.01,
    converter_vpp=0.1,
    supply=Supply("the charge pump", 9.7e-9, leaves_out=("preamplifier",)),
    experiments=(corners, tones, offsets, shaping),
)
