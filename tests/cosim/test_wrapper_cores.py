"""The receivers, on waveforms drawn by hand from each protocol's rules."""

import random

import pytest
from amaranth.sim import Simulator

from bioadc.cosim.design.wrapper_cores import SerialReceiver, UartReceiver

WORDS = random.Random(0).sample(range(2**12), 6)


def received(core, clocks):
    """`clocks` has the inputs' levels for each clock."""
    words = []

    async def bench(ctx):
        for levels in clocks:
            for name, level in levels.items():
                ctx.set(getattr(core, name), level)
            await ctx.tick()
            if ctx.get(core.valid):
                words.append(ctx.get(core.word))

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return words


def edges(pairs):
    """A slow clock's two halves for each frame level and data value."""
    return [
        {"frame": frame, "data": data, "clock": half} for frame, data in pairs for half in (0, 1)
    ]


def msb_first(word, bits=12):
    return [int(bit) for bit in f"{word:0{bits}b}"]


@pytest.mark.parametrize("lsb_first", [False, True])
def test_spi_skips_its_lead_and_ignores_its_tail_and_a_broken_frame(lsb_first):
    pairs = [(1, 1)] * 5 + [(0, 0)]
    for word in WORDS:
        bits = msb_first(word)[:: -1 if lsb_first else 1]
        pairs += [(1, bit) for bit in (1, 0, *bits, 1, 1, 1)] + [(0, 1)]
    core = SerialReceiver(width=1, bits=12, skip=2, lsb_first=lsb_first)
    assert received(core, edges(pairs)) == WORDS


def test_i2s_sends_its_last_bit_after_the_frame():
    data = [0] + [bit for word in WORDS for bit in (*msb_first(word), *msb_first(0xA5A))]
    frames = ([1] * 12 + [0] * 12) * len(WORDS)
    core = SerialReceiver(width=1, bits=12, skip=1)
    assert received(core, edges(zip(frames, data, strict=False))) == WORDS


def test_a_bus_on_the_systems_clock_gives_its_top_bits_first():
    clocks = [
        {"frame": frame, "data": data}
        for word in WORDS
        for frame, data in ((1, word >> 4), (1, word << 4 & 0xF0 | 7), (0, 0))
    ]
    assert received(SerialReceiver(width=8, bits=12, every_clock=True), clocks) == WORDS


@pytest.mark.parametrize("clocks_a_bit", [1, 2.5, 8.68])
@pytest.mark.parametrize("order", ["big", "little"])
def test_a_uart_joins_its_bytes_behind_a_header(clocks_a_bit, order):
    line = [0, 1, 1]
    for byte in b"".join(b"\x55" + word.to_bytes(2, order) for word in WORDS):
        line += [0, *msb_first(byte, 8)[::-1], 1]
    line += [1, 1]
    clocks = [{"data": line[int(n / clocks_a_bit)]} for n in range(int(len(line) * clocks_a_bit))]
    core = UartReceiver(clocks_a_bit=clocks_a_bit, bits=12, skip=1, lsb_first=order == "little")
    assert received(core, clocks) == WORDS
