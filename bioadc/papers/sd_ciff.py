"""Kavitha, Akhila and Kannan: the second-order modulator for high-resolution ECG."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np
from scipy import signal

from bioadc.cosim.chains.sd_ciff import SdCiff
from bioadc.lab.instruments.bitstream import dac_codes
from bioadc.lab.instruments.dynamic_range import dynamic_range
from bioadc.lab.instruments.figures import tone_figures
from bioadc.lab.instruments.generator import Tone
from bioadc.lab.instruments.method import Supply
from bioadc.lab.instruments.tones import ToneTest
from bioadc.papers.lab import Lab, noise_slope
from bioadc.papers.paper import (
    CONTRADICTED,
    PREDICTED,
    THEORY,
    Paper,
    Row,
    around,
    at_least,
    within,
)

_TOO_GOOD = "its resistors alone allow 108 dB"
_SHORT_WORDS, _SHORT_BIN, _SHORT_RECORDS = 64, 5, 1000
_SHORT_CLOCKS, _SPECTRA = 16384, 101
# The markers on its spectrum.
_MARKED_TONE_DB, _MARKED_DB = -11.84, {3: -105.99, 5: -101.66}
_OWN_DBC = {3: -88.9, 5: -82.1}  # our own readings, so their bands only catch a change


def loop_filter(lab: Lab) -> Iterator[Row]:
    first, second = cast(SdCiff, lab.bench().chain).modulator.coefficients
    remark = "calculated from its components"
    yield Row("First coefficient", first, "", within(0.532, 1), CONTRADICTED, "0.6667", remark)
    yield Row("Second coefficient", second, "", within(0.0913, 1), CONTRADICTED, "0.2288", remark)

    printed = lab.read("ideal").spectrum
    yield Row("SNDR, ideal, printed components", printed.sndr_db, "dB", (114, 120), THEORY)
    # The rounding of 24-bit words would hide the foot of the slope.
    ours = noise_slope(lab.read("ideal", {"decimator.data_bits": 32}).spectrum, 20, 150)
    yield Row("Noise slope", ours, "dB/decade", around(40, 2), PREDICTED, "40")
    stated = {
        "modulator.r11": lab.value("modulator.r11") * first / 0.6667,
        "modulator.r22": lab.value("modulator.r22") * second / 0.2288,
    }
    ours, remark = lab.sndr("ideal", stated), "the paper's is of its behavioural model"
    yield Row(
        "SNDR, ideal, stated coefficients", ours, "dB", (118, 124), PREDICTED, "117.26", remark
    )
    ours = lab.sndr("ideal", {"modulator.r22": lab.value("modulator.r22") / 2}) - printed.sndr_db
    yield Row("Gain from halving R22", ours, "dB", around(4.5, 1), THEORY)


def noise(lab: Lab) -> Iterator[Row]:
    ours = lab.sndr("ideal", {"modulator.resistor_noise": True})
    yield Row("SNDR, resistor noise alone", ours, "dB", around(108, 1), THEORY)
    ours, remark = lab.sndr(tone=21), "with six harmonics in the band; at 91.55 Hz there is none"
    yield Row("SNDR at 21 Hz", ours, "dB", around(100.1, 1), THEORY, "", remark)
    found = {name: value or math.nan for name, value in tone_figures(lab.read()).items()}
    for figure, name, unit, accepted, paper in (
        ("SNDR", "sndr_db", "dB", around(105.7, 1), "113.7"),
        ("ENOB", "enob", "bit", around(17.27, 0.17), "18.59"),
        ("Schreier figure", "schreier_db", "dB", around(160.6, 1), "168.55"),
    ):
        yield Row(figure, found[name], unit, accepted, CONTRADICTED, paper, _TOO_GOOD)
    # Two equal resistors meet at the summing node, which doubles the amplifier's noise.
    ours = lab.read(set={"modulator.amplifier_noise": 2 * 1.89e-6}).spectrum.snr_db
    figure = "SNR with its table's 1.89 µV/√Hz"
    yield Row(figure, ours, "dB", around(72, 1), CONTRADICTED, "92.43 at the peak", means=92.43)


def levels(lab: Lab) -> Iterator[Row]:
    bench = lab.bench()
    ours = dynamic_range(bench, ToneTest.of(bench)).figures["dynamic_range_db"] or math.nan
    remark = "its range is less than its SNDR"
    yield Row("Dynamic range", ours, "dB", around(118, 2), CONTRADICTED, "112", remark)
    ours = lab.sndr(vpp=1.8)
    yield Row("SNDR at 0.9 of the DAC's range", ours, "dB", at_least(95), THEORY, "", "stable")


def short_records(lab: Lab) -> Iterator[Row]:
    """The paper's way: a Hann window over about 16384 clocks, and four bins of noise."""
    bench = lab.bench()
    rate_hz = bench.chain.coding.rate_hz
    tone = Tone(_SHORT_BIN * rate_hz / _SHORT_WORDS, 0.5)
    start_s = tone.settled_s(bench.chain, 1e-6)
    stop_s = start_s + _SHORT_RECORDS * _SHORT_WORDS / rate_hz
    words = bench.capture(tone.signal, stop_s).levels(start_s, stop_s, rate_hz)[1]
    power = signal.periodogram(words.reshape(-1, _SHORT_WORDS), window="hann")[1]
    sndr_db = 10 * np.log10(power[:, 4:7].sum(axis=1) / power[:, [2, 3, 7, 8]].sum(axis=1))
    ours = np.ptp(np.percentile(sndr_db, [2.5, 97.5])) / 2
    yield Row("Short records: scatter either way", ours, "dB", around(6, 1.5), THEORY)
    ours = 100 * np.mean(sndr_db >= 113.7)
    remark = "so its figure may be one lucky record"
    yield Row("Short records that read 113.7 dB", ours, "%", (2, 10), THEORY, "", remark)


def harmonics(lab: Lab) -> Iterator[Row]:
    """The paper's way: the bits' spectrum, over 16384 clocks under a Hann window."""
    bench, clock_hz = lab.bench(), lab.value("modulator.clock")
    tone = Tone(_SHORT_BIN * clock_hz / _SHORT_CLOCKS, 0.5)
    start_s = tone.settled_s(bench.chain, 1e-6)
    bits = dac_codes(bench, tone, start_s, clock_hz, _SPECTRA * _SHORT_CLOCKS)[0]
    power = signal.periodogram(bits.reshape(_SPECTRA, -1).astype(float), window="hann")[1]
    for order, level_db in _MARKED_DB.items():
        readings = 10 * np.log10(power[:, order * _SHORT_BIN] / power[:, _SHORT_BIN])
        paper = round(level_db - _MARKED_TONE_DB, 2)
        band = around(_OWN_DBC[order], 1.5)
        figure, remark = (
            f"HD{order} in 16384 bits",
            "the 1-bit loop's own; our amplifiers are linear",
        )
        yield Row(figure, readings.tolist(), "dBc", band, PREDICTED, str(paper), remark)


PAPER = Paper(
    tone_hz=91.55,
    converter_vpp=0.5,
    supply=Supply("the modulator, without a decimator", 0.49e-3),
    experiments=(loop_filter, noise, levels, short_records, harmonics),
)
