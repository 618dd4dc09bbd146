"""The fitted solver's step function.

Its vector holds the white noise, the sums of 1/f noise, the map's inputs, and the sum of each
output's hinges. Fields of `p` in the plural are addresses.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bioadc.analog_models.circuit.bench.lanes import (
    LANES,
    VECTOR,
    integers,
    lanes_at,
    multiply,
    products,
    reals,
    short_loop,
)
from bioadc.analog_models.circuit.bench.step import (
    BYTES,
    drive_code,
    end_clock,
    normals,
    read_knots,
    watch,
)
from bioadc.analog_models.circuit.fitted.hinges import KNEE, REACH
from bioadc.analog_models.compiled import helper
from bioadc.analog_models.loop import Record, Status

#: A row of the table of modes: four addresses, and then the groups of hinges of each output.
COORDINATES, HINGES, MATRIX, VOLTS, GROUPS = range(5)
#: The hinges that `_add_hinges` takes at once.
GROUP = 2 * LANES


@intrinsic
def _add_hinges(_: Any, total: Any, table: Any, coordinates: Any, count: Any) -> Any:
    """Add `GROUP` hinges to the lanes at `total`. `table` has their knees, and then their sizes."""

    def emit(context: Any, code: Any, signature: Any, values: Any) -> None:
        total, table, _, count = values
        root = code.module.declare_intrinsic(
            f"llvm.sqrt.v{LANES}f64", (), ir.FunctionType(VECTOR, [VECTOR])
        )
        one, knee, narrowing = (VECTOR([each] * LANES) for each in (1.0, KNEE, 1 / REACH))
        reaches, sizes = products(code, values[1:], 2), code.mul(count, count.type(2))
        summed = code.load(place := lanes_at(code, total, count.type(0)), align=8)
        for half, reach in enumerate(reaches):
            square = code.fmul(reach, reach)
            fade = code.fadd(one, code.fmul(square, narrowing))
            fade = code.fmul(fade, fade)
            rounded = code.fadd(square, code.fdiv(knee, code.fmul(fade, fade)))
            size = code.load(lanes_at(code, table, code.add(sizes, count.type(half))), align=8)
            twice = code.fadd(reach, code.call(root, [rounded]))
            summed = code.fadd(summed, code.fmul(twice, size))
        code.store(summed, place, align=8)

    return types.void(*[types.int64] * 4), emit


@helper
def hinge_sum(table: int, groups: int, coordinates: int, count: int, scratch: int) -> float:
    """The sizes in `table` are halved, as `_add_hinges` gives twice each hinge."""
    lanes = reals(scratch)
    lanes[0] = lanes[1] = lanes[2] = lanes[3] = 0.0
    for group in range(groups):
        _add_hinges(scratch, table + BYTES * GROUP * (count + 1) * group, coordinates, count)
    return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3])


@helper
def _draw_noise(s: Record, p: Record, vector: Any) -> None:
    """A 1/f source moves only on every so many clocks, as the slow ones hardly change."""
    fresh, count = normals(s, p, p.white_count), p.flicker_count
    for index in range(p.white_count):
        short_loop()
        vector[index] = fresh[index]
    for corner in range(p.corner_count):
        if s.clocks & integers(p.paces)[corner]:
            break
        row = reals(p.corners + BYTES * (1 + count * count) * corner)
        sources, fresh = reals(p.flickers + BYTES * count * corner), normals(s, p, count)
        for index in range(count):
            short_loop()
            change = row[0] * sources[index]
            for other in range(index + 1):
                short_loop()
                change += row[1 + count * index + other] * fresh[other]
            sources[index] += change
            vector[p.white_count + index] += change


def step(s: Record, p: Record, pins: Record, feed: Record) -> Any:
    inputs = p.vectors + BYTES * p.noise_count
    values, results = reals(inputs), reals(p.results)
    if not read_knots(s, p, feed, values, p.pieces):
        return Status.NEED_INPUT.value
    _draw_noise(s, p, reals(p.vectors))
    s.peak = max(s.peak, abs(values[0]))
    outside, first = not p.lowest_signal <= values[0] <= p.highest_signal, p.pieces + 2
    for index in range(p.state_count):
        short_loop()
        lowest, highest = reals(p.ranges)[2 * index], reals(p.ranges)[2 * index + 1]
        values[first + index] = min(max(results[index], lowest), highest)
        outside |= values[first + index] != results[index]
    first += p.state_count
    for index in range(p.drive_count):
        short_loop()
        earlier = values[first + p.drive_count + index]
        share = drive_code(p, p.drives, index) * reals(p.steps)[index]
        values[first + index], values[first + p.drive_count + index] = earlier, share
        values[first + 2 * p.drive_count + index] = earlier * share
    first, kind = first + 3 * p.drive_count, integers(p.kinds)[s.place]
    for index in range(p.flag_count):
        short_loop()
        values[first + index] = kind == integers(p.flags)[index]

    pattern = kind << p.split_count
    for index in range(p.split_count):
        short_loop()
        pattern |= (values[integers(p.splits)[index]] > 0.5) << index
    mode = integers(p.modes + BYTES * (GROUPS + p.curve_count) * pattern)
    for group in range(p.coordinate_groups):
        rows = mode[COORDINATES] + BYTES * LANES * p.width * group
        multiply(p.coordinates + BYTES * LANES * group, rows, inputs, p.width)
    table, count = mode[HINGES], p.coordinate_count
    for curve in range(p.curve_count):
        groups = mode[GROUPS + curve]
        values[p.width + curve] = hinge_sum(table, groups, p.coordinates, count, p.scratches)
        table += BYTES * GROUP * (count + 1) * groups
    count = p.noise_count + p.width + p.curve_count
    for group in range(p.result_groups):
        rows = mode[MATRIX] + BYTES * LANES * count * group
        multiply(p.results + BYTES * LANES * group, rows, p.vectors, count)

    if outside:
        s.outside += s.edge - pins.time
    clipped = watch(s, p, mode[VOLTS], inputs, p.width, 1) or outside
    s.place = s.place + 1 if s.place + 1 < p.kind_count else 0
    end_clock(s, p, pins, p.results + BYTES * p.state_count, p.sense_count, clipped)
    return Status.CONTINUE.value
