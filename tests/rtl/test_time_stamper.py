# amaranth: UnusedElaboratable=no
"""The time stamper, by what a receiver gets from its packets."""

import random
from itertools import accumulate

import pytest
from amaranth.sim import Simulator

from bioadc.rtl.time_stamper import TimeStamper


def receive(core, levels, ready=lambda edge: True):
    """The stamp and level of each packet, and `overrun`. Edge n sees item n - 1 of `levels`."""
    packets, overrun = [], []

    async def bench(ctx):
        for edge, level in enumerate(levels + levels[-1:] * (core.LATENCY + 1), 1):
            ctx.set(core.gray, level ^ level >> 1)
            ctx.set(core.out.ready, ready(edge))
            *_, valid, packet = await ctx.tick().sample(core.out.valid, core.out.payload)
            if valid and ready(edge):
                packets.append(packet)
        overrun.append(ctx.get(core.overrun))

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    start = 2 ** (len(core.gray) - 1)
    stamps = accumulate(packet.ticks for packet in packets)
    counts = (start + change for change in accumulate(packet.change for packet in packets))
    return list(zip(stamps, counts, strict=True)), overrun[0]


@pytest.mark.parametrize("timer_bits", [2, 3, 16])
def test_every_change_keeps_its_tick_and_level(timer_bits):
    rng, levels = random.Random(timer_bits), [0, 31, 0]
    for _ in range(60):
        levels += [rng.randrange(32)] * rng.randint(1, 17)
    events, overrun = receive(TimeStamper(bits=5, timer_bits=timer_bits), levels)
    changes = [(n, level) for n, level in enumerate(levels, 1) if level != [16, *levels][n - 1]]
    assert set(changes) <= set(events) and not overrun
    assert all(level == levels[stamp - 1] for stamp, level in events)


def test_a_full_timer_sends_a_packet_with_or_without_an_event():
    events, _ = receive(TimeStamper(bits=4, timer_bits=3), [8] * 13 + [9] * 8)
    assert events == [(7, 8), (14, 9), (21, 9)]


def test_a_change_too_wide_for_a_packet_goes_in_parts():
    events, _ = receive(TimeStamper(bits=5, change_bits=3), [16] + [24] * 4 + [20] * 3)
    assert events == [(2, 19), (3, 22), (4, 24), (6, 21), (7, 20)]


@pytest.mark.parametrize(
    "ready_from, received, lost", [(7, [(1, 9), (5, 10)], 0), (8, [(1, 9)], 1)]
)
def test_a_packet_waits_until_the_next_is_due(ready_from, received, lost):
    levels = [9] * 4 + [10] * 4
    assert receive(TimeStamper(bits=4), levels, lambda edge: edge >= ready_from) == (received, lost)
