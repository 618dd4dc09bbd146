"""Lee, Hong, Lee and Fang: the acquisition board, the OTA-C filter and the 8-bit SAR."""

from collections.abc import Iterator

import numpy as np

from bioadc.lab.instruments.histogram import histogram
from bioadc.lab.instruments.method import Supply
from bioadc.lab.instruments.response import corner_hz
from bioadc.lab.instruments.tones import ToneTest, read_tone
from bioadc.papers.lab import Changes, Lab, Probe
from bioadc.papers.paper import (
    FITTED,
    PREDICTED,
    READ_BACK,
    SPECIFICATION,
    THEORY,
    Paper,
    Row,
    around,
    at_least,
    within,
)

_CHIPS = 500
_QUIET = {"filter.noise": 0}


def _corner_hz(ladder: Probe) -> float:
    level_db = ladder.gain_db(5)
    return corner_hz(lambda hz: ladder.gain_db(hz) - level_db, 180, 330)


def ladder(lab: Lab) -> Iterator[Row]:
    ideal, built = lab.probe("filter", "ideal"), lab.probe("filter", set=_QUIET)
    yield Row("Ideal filter: gain", ideal.gain_db(5), "dB", around(-6.02, 0.05), READ_BACK, "-6")
    yield Row("Ideal filter: corner", _corner_hz(ideal), "Hz", within(250, 1), READ_BACK, "250")
    ours = ideal.gain_db(500) - ideal.gain_db(5)
    yield Row("Ideal filter: fall at 500 Hz", ours, "dB", around(-30.1, 0.3), THEORY)
    yield Row("Filter: gain", built.gain_db(5), "dB", around(-10, 0.3), FITTED, "-10")
    yield Row("Filter: corner", _corner_hz(built), "Hz", within(240, 1), FITTED, "240")
    ours = _corner_hz(lab.probe("filter", set={**_QUIET, "filter.gm_error": 0}))
    yield Row("Filter: corner from finite gain alone", ours, "Hz", within(228, 1), PREDICTED, "240")
    ours = built.spectrum(50, 0.1).harmonics_dbc[3]
    yield Row("Filter: HD3 at 100 mVpp, 50 Hz", ours, "dB", around(-49, 1), FITTED, "-49")
    ours = 1e6 * lab.probe("filter").input_noise((1, 250))
    yield Row("Filter: noise, 1 to 250 Hz", ours, "µV", within(340, 3), READ_BACK, "340")


def converter(lab: Lab) -> Iterator[Row]:
    ours = lab.sndr("ideal", adc_only=True, tone=100, dbfs=-0.01)
    yield Row("SNDR, ideal, to Nyquist", ours, "dB", around(49.9, 0.3), THEORY)
    ours = lab.sndr("ideal", {"adc.rate": 1e3}, adc_only=True, tone=100, dbfs=-0.01, band=250)
    remark = "the paper states its 48.46 dB for this band"
    figure = "SNDR, ideal, 250 Hz at 1 kS/s"
    yield Row(figure, ours, "dB", around(52.9, 0.6), THEORY, "", remark)
    vpp = 0.1 / (lab.value("amplifier.gain") * lab.value("level.gain"))
    ours = lab.sndr(tone=20, vpp=vpp)
    figure, remark = "SNDR, whole chain, 100 mVpp at the filter", "set by the filter's noise"
    yield Row(figure, ours, "dB", around(40, 1.5), SPECIFICATION, "needs 32", remark, at_least(32))


def _chips(lab: Lab, case: str, settings: Changes, inl: float, sfdr: float) -> Iterator[Row]:
    bench = lab.bench(set=settings, adc_only=True)
    test, found = ToneTest.of(bench, 100, dbfs=-0.05), []
    for seed in range(_CHIPS):
        chip = bench.changed(seed=seed)
        spectrum, errors = read_tone(chip, test).spectrum, histogram(chip, test).figures
        found.append([spectrum.sndr_db, errors["dnl_steps"], errors["inl_steps"], spectrum.sfdr_db])
    rows = (
        ("SNDR", "dB", around(48.4, 0.3), "48.46", None),
        ("DNL", "step", around(0.38, 0.06), "+0.38, -0.41", 0.41),
        ("INL", "step", around(inl, 0.08), "+0.6, -0.89", 0.89),
        ("SFDR", "dB", around(sfdr, 1.5), "57", None),
    )
    columns = np.array(found, float).T.tolist()
    for (name, unit, accepted, paper, means), readings in zip(rows, columns, strict=True):
        figure = f"{name}, median of {_CHIPS} chips{case}"
        yield Row(figure, readings, unit, accepted, FITTED, paper, means=means)


def chips(lab: Lab) -> Iterator[Row]:
    yield from _chips(lab, "", None, inl=0.67, sfdr=57)


def chips_without_bow(lab: Lab) -> Iterator[Row]:
    noisy = {"hold.bow": 0, "adc.noise": 0.15 * lab.value("adc.vref") / 256}
    yield from _chips(lab, ", noise for the switch's bow", noisy, inl=0.32, sfdr=62)


PAPER = Paper(
    tone_hz=20,
    to_nyquist=True,
    histogram_dbfs=0.2,
    supply=Supply("the OTA-C filter", 453e-9, leaves_out=("amplifier",)),
    experiments=(ladder, converter, chips, chips_without_bow),
)
