"""What a modulator needs on every clock, worked out many clocks ahead.

Edge times, input and noise do not depend on the loop. In a batch they overlap in the processor;
inside each step they would lengthen its chain of dependent operations by half.
"""

import numpy as np

from bioadc.analog_models.compiled import helper
from bioadc.analog_models.loop import Record, edge_time, input_at, reaches, record
from bioadc.analog_models.noise import normal
from bioadc.base.units import PS_PER_S

_BATCH = 256


def clock_input(clock_hz: float, noise_key: int) -> Record:
    return record(
        period=PS_PER_S / clock_hz,
        key=noise_key,
        first=0,  # the number of the batch's first clock
        count=0,
        at=0,
        edges=np.zeros(_BATCH, int),
        volts=np.zeros(_BATCH),
        noise=np.zeros(_BATCH),
    )


@helper
def has_clock(c: Record, feed: Record) -> bool:
    """Whether the feed reaches the next clock."""
    if c.at < c.count:
        return True
    c.first, c.at = c.first + c.count, 0
    count, start = 0, edge_time(c.first, c.period)
    while count < _BATCH:
        end = edge_time(c.first + count + 1, c.period)
        middle = (start + end) >> 1  # on a straight line, the mean over the clock
        if not reaches(feed, middle):
            break
        c.edges[count], c.volts[count] = end, input_at(feed, middle)
        count, start = count + 1, end
    for clock in range(count):
        c.noise[clock] = normal(c.key, c.first + clock)
    c.count = count
    return count > 0


@helper
def take_clock(c: Record) -> tuple[int, int, float, float]:
    """Its number, the time of the edge that ends it, the input, and a standard normal value."""
    at = np.uint64(c.at)
    c.at += 1
    return c.first + c.at - 1, c.edges[at], c.volts[at], c.noise[at]
