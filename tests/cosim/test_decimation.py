# amaranth: UnusedElaboratable=no
from functools import reduce

import numpy as np
import pytest
from amaranth.sim import Simulator
from scipy import signal

from bioadc.base.errors import BioadcError
from bioadc.cosim.chains.decimation import Decimation
from bioadc.meters.spectrum import measure_spectrum

SETTINGS = [
    (Decimation(), 300e3),
    (Decimation(passband=250), 300e3),
    (Decimation(cic_ratio=128, passband=200), 256e3),
]


def modulate(samples):
    """A second-order modulator."""
    first = second = 0.0
    bits = []
    for sample in samples.tolist():
        bits.append(1.0 if second >= 0 else -1.0)
        first += sample - bits[-1]
        second += first - bits[-1]
    return np.array(bits)


def words_of(core, bits):
    """What the core puts out, short of saturation; the tests of the RTL hold it to this."""
    cic = core.cic
    sums = reduce(np.convolve, [np.ones(cic.ratio)] * cic.order)
    padded = np.r_[np.zeros(cic.order + 1), bits]
    totals = signal.upfirdn(sums, padded, down=cic.ratio)[1 : len(bits) // cic.ratio]
    samples = np.floor(totals * 2.0 ** (23 - (cic.gain - 1).bit_length()) + 0.5)
    words = np.floor(np.convolve(samples, core.fir.taps) / 2**core.fir.shift + 0.5)
    return words[1 : len(samples) : 2]


@pytest.mark.parametrize("spec, clock_hz", SETTINGS)
def test_ripple_and_aliases(spec, clock_hz):
    band, rate = np.linspace(0, spec.passband, 301), spec.output_rate(clock_hz)
    assert np.ptp(20 * np.log10(spec.response(clock_hz, band))) < 0.03
    images = np.arange(rate, clock_hz / 2 + 1, rate)[:, np.newaxis] + np.r_[-band, band]
    assert np.abs(spec.response(clock_hz, images)).max() < 10 ** (-80 / 20)
    assert 1 <= spec.core(clock_hz).gain < 1 + 1e-5
    assert spec.response(clock_hz, 0) == pytest.approx(spec.core(clock_hz).gain, rel=1e-12)


def test_the_cic_is_no_higher_than_it_must_be():
    assert [spec.core(clock_hz).cic.order for spec, clock_hz in SETTINGS] == [4, 5, 5]


@pytest.mark.parametrize("spec, clock_hz", SETTINGS)
def test_the_words_lose_under_half_a_decibel_of_sndr(spec, clock_hz):
    core = spec.core(clock_hz)
    bits = modulate(0.25 * np.sin(2 * np.pi * 91.55 / clock_hz * np.arange(2**19)))
    # Compare the same stretch of both, after the filters have filled.
    words, step = words_of(core, bits)[40:], core.clocks_per_word
    start = round(41 * step - core.delay_clocks)
    before = measure_spectrum(bits[start:][: len(words) * step], clock_hz, band_hz=spec.passband)
    after = measure_spectrum(words, spec.output_rate(clock_hz), band_hz=spec.passband)
    assert before.sndr_db > 105
    assert before.sndr_db - after.sndr_db == pytest.approx(0, abs=0.5)


def test_the_rtl_has_the_declared_response_and_delay():
    spec, clock_hz, hz = Decimation(), 300e3, 210  # on the slope, where the taps matter most
    core, words = spec.core(clock_hz), {}
    bits = modulate(0.5 * np.sin(2 * np.pi * hz / clock_hz * np.arange(11_100)))

    async def bench(ctx):
        ctx.set(core.out.ready, 1)
        for edge, bit in enumerate(bits):
            ctx.set(core.bitstream, int(bit > 0))
            await ctx.tick()
            if ctx.get(core.out.valid):
                words[edge] = ctx.get(core.out.payload)

    simulator = Simulator(core)
    simulator.add_clock(1 / clock_hz)
    simulator.add_testbench(bench)
    simulator.run()
    edges, values = np.array(list(words.items())).T
    assert np.array_equal(values[:-1], words_of(core, bits))
    centres = (edges - core.delay_clocks - 1) / clock_hz  # the modulator takes one clock
    expected = 0.5 * spec.response(clock_hz, hz) * np.sin(2 * np.pi * hz * centres)
    assert values[35:] / 2**23 == pytest.approx(expected[35:], abs=2e-5)


@pytest.mark.parametrize(
    "settings, mend",
    [
        ({"passband": 250, "cic_order": 4}, "set cic_order to 5"),
        ({"passband": 500}, "lower cic_ratio"),
        ({"passband": 600}, "lower passband"),
        ({"fir_taps": 7}, "raise fir_taps"),
        ({"tap_bits": 8}, "tap_bits"),
        ({"fir_taps": 64}, "odd"),
        ({"cic_ratio": 16}, "lower fir_taps"),
    ],
)
def test_an_impossible_specification_names_its_mend(settings, mend):
    with pytest.raises(BioadcError, match=mend):
        Decimation(**settings).core(300e3)
