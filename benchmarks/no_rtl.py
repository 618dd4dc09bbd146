"""The limit of speed: each chain's analog step, closed by the least logic that keeps it running."""

import time
from functools import cache

import numba

from bioadc.analog_models.loop import Status, record


@numba.njit
def sigma_delta(pins, kept):
    pins.dac = pins.comparator


@numba.njit
def with_pump(pins, kept):
    pins.dac = pins.pump_up = pins.comparator
    pins.pump_down = 1 - pins.comparator


@numba.njit
def sar(pins, kept):
    trial = pins.dac & -pins.dac
    pins.sample = trial <= 1
    pins.dac = 128 if pins.sample else (pins.dac - trial * (1 - pins.comparator)) | trial >> 1


@numba.njit
def lc_current(pins, kept):
    if pins.latch_in and pins.latch_out:
        kept.change, pins.step_out = pins.above - pins.below, 1
    elif pins.step_in and pins.step_out:
        kept.count, pins.step_out, pins.ack_out = kept.count + kept.change, 0, 1
    elif pins.ack_in:
        pins.ack_out = 0
    pins.latch_out = (pins.above | pins.below) and not (pins.step_out | pins.ack_out)
    pins.dac_thermometer, pins.dac_binary = (1 << (kept.count >> 4)) - 1, kept.count & 15
    pins.cal_code = 8


@numba.njit
def lc_charge(pins, kept):
    wanted = (2 * pins.upper - 1) * (pins.upper != pins.ud or pins.beyond == 1)
    if pins.latch_in and pins.latch_out:
        kept.change, pins.step_out = wanted, 1
    elif pins.step_in and pins.step_out:
        pins.step_out, pins.gap_out = 0, 1
        if kept.change:
            kept.count += (kept.change > 0) == pins.ud
            pins.ud = kept.change > 0
    elif pins.gap_in and pins.gap_out:
        pins.gap_out, pins.ack_out = 0, 1
    elif pins.ack_in:
        pins.ack_out = 0
    pins.latch_out = wanted != 0 and not (pins.step_out | pins.gap_out | pins.ack_out)
    pins.phi1, pins.phi2 = ~kept.count & 1, kept.count & 1
    pins.phi1h, pins.phi1l = pins.phi2 & ~pins.ud, pins.phi2 & pins.ud
    pins.phi2h, pins.phi2l = pins.phi1 & ~pins.ud, pins.phi1 & pins.ud


STAND_INS = {
    "lc-current": lc_current,
    "lc-charge": lc_charge,
    "sar": sar,
    "sd-highpass": with_pump,
    "sd-ciff": sigma_delta,
}


@cache
def compiled(step, stand_in):
    step = numba.njit(step, error_model="numpy")

    @numba.njit(nogil=True)
    def run(state, params, pins, feed, kept):
        while True:
            status = step(state, params, pins, feed)
            if status != Status.CONTINUE:
                return status
            stand_in(pins, kept)

    return run


def loop_seconds(simulation):
    loop, stand_in = simulation.loop, STAND_INS[simulation.chain.name]
    kept, run = record(count=64, change=0), compiled(loop.step, stand_in)
    records = [each[0] for each in (loop.state, loop.params, loop.pins, loop.feed, kept)]
    stand_in(loop.pins[0], kept[0])
    run(*records)  # compiles it, and returns for want of input
    started = time.perf_counter()
    for block in simulation.blocks():
        loop.load(block)
        if (status := run(*records)) != Status.NEED_INPUT:
            raise loop.fault(status)
    return time.perf_counter() - started
