# amaranth: UnusedElaboratable=no
"""The CIC, the FIR filter and the two together, against convolution in Python's big integers."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

from bioadc.rtl.cic import Cic
from bioadc.rtl.decimator import Decimator
from bioadc.rtl.fir import Fir
from bioadc.rtl.serial_fir import SerialFir


def simulate(core, bench):
    m = Module()
    m.domains.sync = domain = ClockDomain(async_reset=True)
    m.submodules.core = core
    results = []

    async def run(ctx):
        results.append(await bench(ctx, domain))

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(run)
    simulator.run()
    return results[0]


async def feed(ctx, core, bits):
    """The words, by the number of the edge that takes them."""
    words = {}
    for edge, bit in enumerate(bits):
        ctx.set(core.bitstream, bit)
        *_, valid, word = await ctx.tick().sample(core.out.valid, core.out.payload)
        if valid:
            words[edge] = word
    return words


def decimate(core, bits):
    """The words, by the number of the edge at which they turn valid."""

    async def bench(ctx, domain):
        ctx.set(core.out.ready, 1)
        words = await feed(ctx, core, bits)
        assert not ctx.get(core.overrun)
        return {edge - 1: word for edge, word in words.items()}

    return simulate(core, bench)


def convolve(first, second):
    return list(np.convolve(np.array(first, object), np.array(second, object)))


def moving_sums(bits, order, ratio):
    """Item n is what a CIC offers to edge n."""
    values = [0] * order + [2 * bit - 1 for bit in bits]
    for _ in range(order):
        values = convolve(values, [1] * ratio)
    return values[: len(bits)]


def narrow(value, bits):
    return min(max(math.floor(value + Fraction(1, 2)), -(2 ** (bits - 1))), 2 ** (bits - 1) - 1)


def random_bits(count, seed=0):
    """Runs of every density, so that the whole range is used."""
    rng = random.Random(seed)
    densities = [rng.choice([0, 0.2, 0.5, 0.8, 1]) for _ in range(count // 40 + 1)]
    return [int(rng.random() < densities[n // 40]) for n in range(count)]


@pytest.mark.parametrize("ratio", [1, 2, 3, 8, 13, 32])
@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_cic_is_exact_and_has_its_gain(order, ratio):
    settled = (order + 2) * ratio + order
    bits = [1] * settled + [0] * settled + random_bits(120)
    cic = Cic(order=order, ratio=ratio)
    words = simulate(cic, lambda ctx, domain: feed(ctx, cic, bits))
    assert words == dict(list(enumerate(moving_sums(bits, order, ratio)))[ratio - 1 :: ratio])
    assert words[max(edge for edge in words if edge < settled)] == ratio**order == cic.gain
    assert words[max(edge for edge in words if edge < 2 * settled)] == -(ratio**order)


@pytest.mark.parametrize("count, ratio", [(1, 1), (2, 4), (6, 8), (7, 3), (8, 2), (15, 17)])
def test_fir_is_bit_true_at_its_highest_rate(count, ratio):
    rng = random.Random(count)
    half = [-128] + [rng.randint(-128, 127) for _ in range((count - 1) // 2)]
    taps = half + half[: count // 2][::-1]
    worst = [511 if tap > 0 else -512 for tap in taps] * 2
    samples = [rng.randint(-512, 511) for _ in range(20 * ratio)] + worst + [0] * 2 * count
    fir = Fir(taps=taps, ratio=ratio, tap_bits=8, data_bits=10)
    spacing = math.ceil(fir.latency / ratio)

    async def bench(ctx, domain):
        words = {}
        for edge in range(len(samples) * spacing):
            ctx.set(fir.sample.valid, edge % spacing == 0)
            ctx.set(fir.sample.payload, samples[edge // spacing] if edge % spacing == 0 else 99)
            *_, valid, word = await ctx.tick().sample(fir.out.valid, fir.out.payload)
            if valid:
                words[edge] = word
        return words

    sums = convolve(samples, taps)
    assert simulate(fir, bench) == {
        n * spacing + fir.latency: narrow(Fraction(sums[n], 128), 10)
        for n in range(ratio - 1, len(samples), ratio)
        if n * spacing + fir.latency < len(samples) * spacing
    }


TAPS = [-9, 12, 75, 100, 75, 12, -9]  # 256 in all, and they overshoot


@pytest.mark.parametrize(
    "order, ratio, data_bits, cic_scale, fir_scale",
    [(3, 8, 8, 512, 256), (5, 5, 10, 4096, 256), (2, 6, 16, 64, 128), (1, 16, 5, 16, 256)],
)
def test_decimator_is_bit_true(order, ratio, data_bits, cic_scale, fir_scale):
    bits = random_bits(600) + [1] * 200 + [0] * 200
    core = Decimator(order=order, ratio=ratio, taps=TAPS, tap_bits=8, data_bits=data_bits)
    samples = [
        narrow(Fraction(total * 2 ** (data_bits - 1), cic_scale), data_bits)
        for total in moving_sums(bits, order, ratio)[ratio - 1 :: ratio]
    ]
    expected = [narrow(Fraction(each, fir_scale), data_bits) for each in convolve(samples, TAPS)]
    words = list(decimate(core, bits).values())
    assert len(words) >= len(bits) // core.clocks_per_word - 1
    assert words == expected[1::2][: len(words)]
    assert core.gain == ratio**order / cic_scale * 256 / fir_scale


@pytest.mark.parametrize(
    "count, ratio, fir_ratio", [(7, 14, 2), (8, 30, 1), (9, 8, 4), (15, 25, 2), (14, 20, 3)]
)
def test_the_serial_filter_gives_the_same_words_on_the_same_edges(
    count, ratio, fir_ratio, monkeypatch
):
    rng = random.Random(count)
    half = [0, -128, *(rng.randint(90, 127) for _ in range((count - 3) // 2))]
    sizes = {"order": 2, "ratio": ratio, "fir_ratio": fir_ratio, "tap_bits": 8, "data_bits": 10}
    core, plain = (Decimator(taps=half + half[: count // 2][::-1], **sizes) for _ in range(2))
    assert SerialFir.fits(core.fir, ratio)
    bits = random_bits(40 * ratio)
    words = decimate(core, bits)
    monkeypatch.setattr(SerialFir, "fits", lambda *_: False)
    assert len(set(words.values())) > 5 and words == decimate(plain, bits)


@pytest.mark.parametrize("bit, word", [(1, 2**15 - 1), (0, -(2**15))])
def test_a_constant_input_gives_full_scale(bit, word):
    core = Decimator(order=4, ratio=8, taps=TAPS, data_bits=16)
    assert list(decimate(core, [bit] * 200).values())[-3:] == [word] * 3


@pytest.mark.parametrize("order, ratio, taps", [(3, 8, TAPS), (4, 5, [1, 3, 3, 1]), (1, 6, [4])])
def test_words_are_centred_where_delay_clocks_says(order, ratio, taps):
    def words(bits):
        return decimate(Decimator(order=order, ratio=ratio, taps=taps), bits)

    # Turn over one bit at each phase of a word: together, that is the whole impulse response.
    idle = [0, 1] * 130
    base, weights = words(idle), {}
    for at in range(120, 120 + 2 * ratio):
        turned = words([*idle[:at], 1 - idle[at], *idle[at + 1 :]])
        weights |= {edge - at: (turned[edge] - base[edge]) * (1 - 2 * idle[at]) for edge in base}
    centre = sum(lag * weight for lag, weight in weights.items()) / sum(weights.values())
    declared = Decimator(order=order, ratio=ratio, taps=taps).delay_clocks
    assert centre == pytest.approx(declared, abs=1e-3)


@pytest.mark.parametrize("clocks_before", [37, 150, 163])
def test_reset_forgets_what_the_memory_holds(clocks_before):
    core, bits = Decimator(order=3, ratio=8, taps=TAPS), random_bits(200)

    async def bench(ctx, domain):
        ctx.set(core.out.ready, 1)
        runs = []
        for each in (bits, [1] * clocks_before, bits):
            runs.append(await feed(ctx, core, each))
            ctx.set(domain.rst, 1)
            ctx.set(domain.rst, 0)
        return runs

    first, _, again = simulate(core, bench)
    assert first and first == again


def test_an_unread_word_is_kept_and_the_loss_of_the_next_is_flagged():
    bits = random_bits(100, seed=3)
    (_, first), (second_edge, _), *_ = decimate(
        Decimator(order=2, ratio=8, taps=TAPS), bits
    ).items()
    core = Decimator(order=2, ratio=8, taps=TAPS)

    async def bench(ctx, domain):
        await feed(ctx, core, bits[:second_edge])
        assert not ctx.get(core.overrun)
        await ctx.tick()
        assert ctx.get(core.overrun) and ctx.get(core.out.payload) == first
        ctx.set(core.out.ready, 1)
        await feed(ctx, core, bits)
        assert ctx.get(core.overrun)

    simulate(core, bench)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"order": 6}, "1 to 5"),
        ({"taps": [1, 2, 3]}, "backward"),
        ({"taps": [1.5, 1.5]}, "whole"),
        ({"taps": [-1, 2, -1]}, "sum"),
        ({"tap_bits": 7}, "raise tap_bits"),
        ({"ratio": 4}, "fewer taps"),
    ],
)
def test_bad_parameters_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        Decimator(**{"order": 3, "ratio": 8, "taps": TAPS} | change)
