"""Li, Mansano, Yuan, Zhao and Serdijn: the current-mode level-crossing front end."""

from collections.abc import Iterator

from bioadc.lab.instruments.method import Supply
from bioadc.papers.lab import Lab, corner_near, slowest_loop_s, step_volts
from bioadc.papers.paper import (
    FITTED,
    PREDICTED,
    READ_BACK,
    THEORY,
    Paper,
    Row,
    around,
    within,
)

_WITH_NOISE = (49.0, 53.0)


def _timer(tone_hz: float) -> dict[str, float]:
    return {"timer.rate": min(max(tone_hz * 500e3 / 110, 5e3), 5e6)}


def amplifier(lab: Lab) -> Iterator[Row]:
    bench, quiet = lab.bench(), lab.probe("lna", set={"lna.noise": 0})
    gain = 10 ** (quiet.gain_db(20) / 20)
    yield Row("LNA gain", gain, "", within(50, 2), READ_BACK, "50")
    low = 1e3 * corner_near(bench, 0.12, 0.04, 6e-3)
    yield Row("Lower corner", low, "mHz", within(60, 5), READ_BACK, "60")
    high = corner_near(bench, 500, 1500, 4e-3)
    yield Row("Upper corner", high, "Hz", within(950, 3), READ_BACK, "950")
    noise = 1e6 * lab.probe("lna").output_noise((0, 950)) / gain
    yield Row("LNA noise to 950 Hz", noise, "µV", within(3.77, 3), READ_BACK, "3.77")
    for mvpp, thd, paper in ((10, 0.15, "0.15"), (6, 0.054, "")):
        ours = 100 * 10 ** ((quiet.spectrum(20, mvpp / 1e3).thd_db or 0) / 20)
        yield Row(f"LNA THD at {mvpp} mVpp", ours, "%", within(thd, 5), FITTED, paper)


def ranges(lab: Lab) -> Iterator[Row]:
    for bits, mvpp in enumerate((8, 4, 2, 1)):
        bench = lab.bench("ideal", {"vtoi.gain": bits})
        ours = 1e3 * 128 * step_volts(bench, 11, 0.7 * mvpp / 1e3)
        figure = f"Full scale at gain {bits}"
        yield Row(figure, ours, "mVpp", within(mvpp, 2), READ_BACK, str(mvpp))


def ideal(lab: Lab) -> Iterator[Row]:
    for hz in (11, 110):
        readings = lab.sndrs("ideal", tone=hz, vpp=6e-3)
        yield Row(f"SNDR, ideal, {hz} Hz", readings, "dB", around(68.8, 1), THEORY)


def slow_tones(lab: Lab) -> Iterator[Row]:
    for hz in (0.11, 1.1):
        readings, remark = (
            lab.sndrs(tone=hz, vpp=6e-3),
            "noise outruns the hysteresis, and chatters",
        )
        yield Row(f"SNDR at 6 mVpp, {hz} Hz", readings, "dB", (44, 53), THEORY, "", remark)


def tones(lab: Lab) -> Iterator[Row]:
    for hz, accepted, remark in (
        (11, _WITH_NOISE, ""),
        (110, _WITH_NOISE, ""),
        (1100, (45.3, 49.3), "the LNA's corner takes 3.7 dB"),
    ):
        readings = lab.sndrs(tone=hz, vpp=6e-3)
        yield Row(f"SNDR at 6 mVpp, {hz} Hz", readings, "dB", accepted, THEORY, "", remark)
    enob = [(sndr - 1.76) / 6.02 for sndr in lab.sndrs(tone=110, vpp=6e-3)]
    remark = "with an assumed hysteresis and mismatch"
    yield Row("ENOB at 6 mVpp, 110 Hz", enob, "bit", (7.85, 8.5), PREDICTED, "up to 8", remark, 8)


def amplitudes(lab: Lab) -> Iterator[Row]:
    for hz in (110, 11):
        for mvpp, sndr in ((1, 35), (2, 41), (4, 47), (7.7, 52)):
            readings = lab.sndrs(tone=hz, vpp=mvpp / 1e3)
            yield Row(f"SNDR at {mvpp} mVpp, {hz} Hz", readings, "dB", around(sndr, 1.5), THEORY)


def imperfections(lab: Lab) -> Iterator[Row]:
    for figure, hz, settings, accepted in (
        ("hysteresis 0.1 step, 110 Hz", 110, {"detector.hysteresis": 0.1}, _WITH_NOISE),
        ("hysteresis 0.1 step, 11 Hz", 11, {"detector.hysteresis": 0.1}, _WITH_NOISE),
        ("no hysteresis, 11 Hz", 11, {"detector.hysteresis": 0}, around(46, 2)),
        ("2 % cell mismatch", 110, {"dac.mismatch": 0.02}, around(49, 1.5)),
        ("5 % cell mismatch", 110, {"dac.mismatch": 0.05}, around(46, 1.5)),
    ):
        readings = lab.sndrs(set=settings, tone=hz, vpp=6e-3)
        yield Row(f"SNDR, {figure}", readings, "dB", accepted, THEORY)


def slope_limit(lab: Lab) -> Iterator[Row]:
    ours = 1e6 * slowest_loop_s(lab, 2e-6, 4e-6, tone=1100, vpp=6e-3)
    yield Row("Slowest loop for 6 mVpp at 1.1 kHz", ours, "µs", within(3.0, 5), THEORY)


PAPER = Paper(
    tone_hz=110,
    converter_vpp=0.3,
    settings_for_tone=_timer,
    supply=Supply("the whole front end", 8.49e-6),
    experiments=(
        *(amplifier, ranges, ideal, slow_tones),
        *(tones, amplitudes, imperfections, slope_limit),
    ),
)
