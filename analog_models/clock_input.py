"""What a modulator needs on every clock, worked out many clocks ahead.

Edge times, input and noise do not depend on the loop. In a batch they overlap in the processor;
inside each step they would lengthen its chain of dependent operations by half.
"""

import numpy as np

from bioadc.analog_models.compiled import helper
from bioadc.analog_models.loop import Record, edge_time, grid_position, input_at, reaches, record
from bioadc.analog_models.noise import normal
from bioadc.base.units import PS_PER_S

_BATCH = 256
_STRAIGHT = 4  # on a grid step of so many clocks, the input is a straight line within nearly each


def clock_input(clock_hz: float, noise_key: int) -> Record:
    return record(
        period=PS_PER_S / clock_hz,
        key=noise_key,
        first=0,  # the number of the batch's first clock
        count=0,
        at=0,
        edges=np.zeros(_BATCH, int),
        volts=np.zeros(_BATCH),
        tilts=np.zeros(_BATCH),
        noise=np.zeros(_BATCH),
        reached=0,  # how far the two sums of an unfinished clock go
        mean=0.0,
        tilt=0.0,
    )


@helper
def _integrate(c: Record, feed: Record, start: int, end: int) -> bool:
    """Sum the input over a clock. One sample would alias what a real integrator averages out."""
    while c.reached < end:
        corner = int((int(grid_position(feed, c.reached)) + 1 - feed.phase) * feed.spacing) + 1
        until = min(max(corner, c.reached + 1), end)
        if not reaches(feed, until):
            return False
        before, after = input_at(feed, c.reached), input_at(feed, until)
        share, place = (until - c.reached) / (end - start), (c.reached - start) / (end - start)
        area = share * (before + after) / 2
        c.mean += area
        c.tilt += area * (0.5 - place - share / 2) - share * share * (after - before) / 12
        c.reached = until
    return True


@helper
def has_clock(c: Record, feed: Record) -> bool:
    """Whether the feed reaches the next clock."""
    if c.at < c.count:
        return True
    c.first, c.at = c.first + c.count, 0
    count, start = 0, edge_time(c.first, c.period)
    while count < _BATCH:
        end = edge_time(c.first + count + 1, c.period)
        middle = (start + end) >> 1
        if feed.spacing < _STRAIGHT * c.period:
            if not _integrate(c, feed, start, end):
                break
            c.volts[count], c.tilts[count], c.mean, c.tilt = c.mean, c.tilt, 0.0, 0.0
        elif reaches(feed, middle):
            c.volts[count] = input_at(feed, middle)
        else:
            break
        c.edges[count] = end
        count, start = count + 1, end
    for clock in range(count):
        c.noise[clock] = normal(c.key, c.first + clock)
    c.count = count
    return count > 0


@helper
def take_clock(c: Record) -> tuple[int, int, float, float, float]:
    """Its number, the edge that ends it, the input's mean and tilt, and a standard normal value.

    The tilt is what a second integrator gets beyond the mean: ∫ u · (1/2 - t) dt, t in clocks.
    """
    at = np.uint64(c.at)
    c.at += 1
    return c.first + c.at - 1, c.edges[at], c.volts[at], c.tilts[at], c.noise[at]
