"""Raw memory and four-lane arithmetic for a step whose sizes are known only when it runs.

Each lane adds its terms in order and rounds each product, so any processor gives the same bits.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bioadc.analog_models.circuit.devices.device import Matrix

#: The rows that `multiply` and `track_extremes` take at once.
LANES, WIDE = 4, 12

VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


def grouped(rows: Matrix, size: int) -> Matrix:
    """A matrix as those two read it: so many rows at a time, column by column."""
    padded = np.zeros((-(-len(rows) // size) * size, rows.shape[1]))
    padded[: len(rows)] = np.where(np.abs(rows) > 1e-100, rows, 0.0)
    return padded.reshape(-1, size, rows.shape[1]).transpose(0, 2, 1).ravel()


def aligned(values: Matrix) -> Matrix:
    """A copy in which no group of lanes straddles two lines of the cache."""
    room = np.zeros(len(values) + LANES)
    copy = room[-(room.ctypes.data // 8) % LANES :][: len(values)]
    copy[:] = values
    return copy


def _pointer_to(item: Any) -> Any:
    @intrinsic
    def at(_: Any, address: Any) -> Any:
        def emit(context: Any, code: Any, signature: Any, values: Any) -> Any:
            return code.inttoptr(values[0], context.get_value_type(signature.return_type))

        return types.CPointer(item)(types.int64), emit

    return at


#: The array at an address.
reals, integers = _pointer_to(types.float64), _pointer_to(types.int64)


def lanes_at(code: Any, address: Any, index: Any) -> Any:
    return code.gep(code.inttoptr(address, VECTOR.as_pointer()), [index])


def _in_every_lane(code: Any, value: Any) -> Any:
    first = code.insert_element(VECTOR([0.0] * LANES), value, _INDEX(0))
    return code.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))


def _keep_loop(code: Any) -> None:
    call = code.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
    call.attributes.add("convergent")


@intrinsic
def short_loop(_: Any) -> Any:
    """Keeps the loop around it as it is. Unrolling one of two turns costs more than it saves."""
    return types.void(), lambda context, code, *_: _keep_loop(code)


def products(code: Any, operands: Any, groups: int) -> list[Any]:
    """A loop over the columns, of which there is at least one."""
    rows, vector, count = operands
    zeros = ir.Constant(VECTOR, [0.0] * LANES)
    factors = code.inttoptr(vector, ir.DoubleType().as_pointer())
    before, body, after = code.block, code.append_basic_block(), code.append_basic_block()
    code.branch(body)
    code.position_at_end(body)
    column, totals = code.phi(count.type), [code.phi(VECTOR) for _ in range(groups)]
    _keep_loop(code)
    factor = _in_every_lane(code, code.load(code.gep(factors, [column])))
    sums = []
    for group, total in enumerate(totals):
        index = code.add(code.mul(column, count.type(groups)), count.type(group))
        term = code.fmul(code.load(lanes_at(code, rows, index), align=8), factor)
        sums.append(code.fadd(total, term))
        total.add_incoming(zeros, before)
        total.add_incoming(sums[-1], body)
    following = code.add(column, count.type(1))
    column.add_incoming(count.type(0), before)
    column.add_incoming(following, body)
    code.cbranch(code.icmp_signed("<", following, count), body, after)
    code.position_at_end(after)
    return sums


@intrinsic
def multiply(_: Any, result: Any, rows: Any, vector: Any, count: Any) -> Any:
    """`LANES` rows of a matrix, stored column by column, times a vector. All are addresses."""

    def emit(context: Any, code: Any, signature: Any, values: Any) -> None:
        (total,) = products(code, values[1:], 1)
        code.store(total, lanes_at(code, values[0], _INDEX(0)), align=8)

    return types.void(*[types.int64] * 4), emit


@intrinsic
def track_extremes(
    _: Any, lows: Any, highs: Any, result: Any, rows: Any, vector: Any, count: Any
) -> Any:
    """As `multiply`, for `WIDE` rows; and widen their spans to hold the results."""

    def emit(context: Any, code: Any, signature: Any, values: Any) -> None:
        for group, new in enumerate(products(code, values[3:], WIDE // LANES)):
            lows, highs, result = (lanes_at(code, each, _INDEX(group)) for each in values[:3])
            code.store(new, result, align=8)
            for ends, beyond in ((lows, "<"), (highs, ">")):
                old = code.load(ends, align=8)
                code.store(
                    code.select(code.fcmp_ordered(beyond, new, old), new, old), ends, align=8
                )

    return types.void(*[types.int64] * 6), emit


@intrinsic
def combine(_: Any, result: Any, columns: Any, factors: Any) -> Any:
    """As `multiply`, for a tuple of factors: there is no loop, and they stay in registers."""

    def emit(context: Any, code: Any, signature: Any, values: Any) -> None:
        total = VECTOR([0.0] * LANES)
        for index in range(len(factors)):
            column = code.load(lanes_at(code, values[1], _INDEX(index)), align=8)
            factor = _in_every_lane(code, code.extract_value(values[2], index))
            total = code.fadd(total, code.fmul(column, factor))
        code.store(total, lanes_at(code, values[0], _INDEX(0)), align=8)

    return types.void(types.int64, types.int64, factors), emit
