# amaranth: UnusedElaboratable=no
import random

import pytest
from amaranth.sim import Simulator

from bioadc.rtl.sar import SarController


def simulate(core, bench):
    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


async def convert(ctx, core, level):
    """One conversion, checked against a binary search. Returns `valid` after each edge."""
    low, high, valid = 0, 2**core.bits, []
    for clock in range(core.delay_clocks):
        middle = (low + high) // 2
        assert (ctx.get(core.dac), ctx.get(core.sample)) == (middle, clock == 0)
        ctx.set(core.comparator, level >= middle)
        low, high = (middle, high) if level >= middle else (low, middle)
        await ctx.tick()
        valid.append(ctx.get(core.out.valid))
    return valid


def levels(bits):
    """Every code up to 10 bits; beyond, both sides of each major carry, and a random draw."""
    rng, top = random.Random(bits), 2**bits - 1
    if bits <= 10:
        return rng.sample(range(top + 1), top + 1)
    carries = [2**bit - below for bit in range(bits) for below in (0, 1)]
    return carries + [top - each for each in carries] + rng.sample(range(top), 40)


@pytest.mark.parametrize("bits", range(4, 17))
def test_finds_each_code_in_as_many_clocks_as_bits(bits):
    core = SarController(bits=bits)

    async def bench(ctx):
        ctx.set(core.out.ready, 1)
        for level in levels(bits):
            assert await convert(ctx, core, level) == [0] * (bits - 1) + [1]
            assert ctx.get(core.out.payload) == level
        assert not ctx.get(core.overrun)

    simulate(core, bench)


def test_a_stalled_reader_loses_words_openly_and_never_stops_the_search():
    core = SarController(bits=4)

    async def bench(ctx):
        await convert(ctx, core, 5)
        assert not ctx.get(core.overrun)
        assert await convert(ctx, core, 9) == [1] * 4
        assert (ctx.get(core.out.payload), ctx.get(core.overrun)) == (5, 1)
        ctx.set(core.out.ready, 1)
        await convert(ctx, core, 12)
        assert (ctx.get(core.out.payload), ctx.get(core.overrun)) == (12, 1)

    simulate(core, bench)


@pytest.mark.parametrize("upset", range(16))
def test_recovers_from_any_state_within_one_conversion(upset):
    core = SarController(bits=4)

    async def bench(ctx):
        ctx.set(core.out.ready, 1)
        ctx.set(core.dac, upset)
        for _ in range(4):
            await ctx.tick()
            if ctx.get(core.sample):
                break
        await convert(ctx, core, 11)
        assert ctx.get(core.out.payload) == 11

    simulate(core, bench)


@pytest.mark.parametrize("bits", [3, 17])
def test_a_width_out_of_range_is_refused(bits):
    with pytest.raises(ValueError, match="4 to 16"):
        SarController(bits=bits)
