# amaranth: UnusedElaboratable=no
"""The cores that strobes drive, each alone."""

import random

import pytest
from amaranth import ClockDomain, Module
from amaranth.sim import Simulator

from bioadc.rtl.calibration import Calibration
from bioadc.rtl.charge_logic import ChargeLogic
from bioadc.rtl.counter import UpDownCounter
from bioadc.rtl.dac_decoder import SegmentDecoder
from bioadc.rtl.handshake import Handshake


def simulate(core, bench):
    m = Module()
    m.domains.sync = domain = ClockDomain(async_reset=True)
    m.submodules.core = core

    async def run(ctx):
        bench(ctx, domain.rst)

    simulator = Simulator(m)
    simulator.add_testbench(run)
    simulator.run()


def pulse(ctx, strobe):
    ctx.set(strobe, 1)
    ctx.set(strobe, 0)


def high(ctx, core, names):
    return [name for name in names.split() if ctx.get(getattr(core, name))]


def test_a_handshake_passes_its_cells_in_order_and_keeps_its_direction():
    core = Handshake()

    def bench(ctx, reset):
        def state():
            return high(ctx, core, "latch_out step_out ack_out req up down")

        assert state() == []
        ctx.set(core.above, 1)
        assert state() == ["latch_out"]
        pulse(ctx, core.latch_in)
        ctx.set(core.above, 0)
        ctx.set(core.below, 1)  # the input turns round
        assert state() == ["step_out", "req", "up"]
        pulse(ctx, core.step_in)
        assert state() == ["ack_out", "req", "up"]
        pulse(ctx, core.ack_in)
        assert state() == ["latch_out", "up"]
        pulse(ctx, core.latch_in)
        assert state() == ["step_out", "req", "down"]
        ctx.set(reset, 1)
        assert state() == []
        ctx.set(reset, 0)
        assert state() == ["latch_out"]

    simulate(core, bench)


@pytest.mark.parametrize("level", [0, 1])
def test_a_crossing_that_is_gone_or_goes_both_ways_has_no_direction(level):
    core = Handshake()

    def bench(ctx, reset):
        ctx.set(core.above, level)
        ctx.set(core.below, level)
        pulse(ctx, core.latch_in)
        assert high(ctx, core, "req up down") == ["req"]

    simulate(core, bench)


@pytest.mark.parametrize("bits", [2, 3, 6])
def test_the_counter_saturates_and_its_gray_code_moves_one_bit_a_step(bits):
    core, rng, top = UpDownCounter(bits=bits), random.Random(bits), 2**bits - 1
    moves = [(1, 0)] * 2**bits + [(0, 1)] * 2 * 2**bits
    moves += [(rng.randrange(2), rng.randrange(2)) for _ in range(100)]

    def bench(ctx, reset):
        count = 2 ** (bits - 1)
        for up, down in moves:
            before, gray = count, ctx.get(core.gray)
            ctx.set(core.up, up)
            ctx.set(core.down, down)
            pulse(ctx, core.strobe)
            count = min(max(count + up - down, 0), top)
            assert ctx.get(core.count) == count
            assert (ctx.get(core.gray) ^ gray).bit_count() == abs(count - before)
            assert (ctx.get(core.full), ctx.get(core.empty)) == (count == top, count == 0)

    simulate(core, bench)


@pytest.mark.parametrize("bits, binary_bits", [(7, 4), (2, 1), (8, 2)])
def test_the_decoder_switches_on_as_many_units_as_its_code(bits, binary_bits):
    core = SegmentDecoder(bits=bits, binary_bits=binary_bits)

    def bench(ctx, reset):
        for code in range(2**bits):
            ctx.set(core.code, code)
            bar = ctx.get(core.thermometer)
            assert bar & (bar + 1) == 0
            assert bar.bit_count() * 2**binary_bits + ctx.get(core.binary) == code

    simulate(core, bench)


@pytest.mark.parametrize("offset", [-3, -0.5, *(code + 0.5 for code in range(16)), 20])
def test_calibration_ends_within_a_code_of_the_offset_or_says_that_it_cannot(offset):
    core = Calibration()

    def bench(ctx, reset):
        for _ in range(48):
            ctx.set(core.positive, offset > ctx.get(core.code))
            pulse(ctx, core.osc)
        code = ctx.get(core.code)
        assert not ctx.get(core.busy)
        assert abs(code - min(max(offset, 0), 15)) <= 0.5
        assert ctx.get(core.out_of_range) == (not 0 < offset < 15)
        pulse(ctx, core.osc)
        assert ctx.get(core.code) == code

    simulate(core, bench)


def test_the_charge_logic_breaks_before_it_makes():
    core = ChargeLogic()
    # The comparators; what is high in the gap; and what is high after it.
    crossings = [
        ((1, 0), "ud cr change phi1", "ud phi1 phi2l"),
        ((1, 1), "ud cc change", "ud phi2 phi1l"),
        ((1, 1), "ud cc change", "ud phi1 phi2l"),
        ((0, 0), "cr change phi1", "phi1 phi2h"),
        ((0, 1), "cc change", "phi2 phi1h"),
    ]

    def bench(ctx, reset):
        def state():
            return " ".join(high(ctx, core, "ud cr cc change phi1 phi2 phi1h phi1l phi2h phi2l"))

        assert state() == "phi1 phi2h"
        for (upper, beyond), in_gap, after in crossings:
            ctx.set(core.upper, upper)
            ctx.set(core.beyond, beyond)
            assert ctx.get(core.latch_out)
            pulse(ctx, core.latch_in)
            assert (ctx.get(core.up), ctx.get(core.down)) == (upper, 1 - upper)
            pulse(ctx, core.step_in)
            assert state() == in_gap
            pulse(ctx, core.gap_in)
            assert state() == after
            pulse(ctx, core.ack_in)
            ctx.set(core.beyond, 0)
            assert high(ctx, core, "req latch_out") == []

    simulate(core, bench)


@pytest.mark.parametrize(
    "core, options",
    [
        (UpDownCounter, {"bits": 1}),
        (SegmentDecoder, {"bits": 4, "binary_bits": 4}),
        (Calibration, {"repeats": 1}),
    ],
)
def test_a_size_out_of_range_is_refused(core, options):
    with pytest.raises(ValueError, match="must be"):
        core(**options)
