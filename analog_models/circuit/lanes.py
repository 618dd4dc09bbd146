"""Raw memory and four-lane arithmetic for a step whose sizes are known only when it runs.

Each lane adds its terms in order and rounds each product, so any processor gives the same bits.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


def _pointer_to(item: Any) -> Any:
    @intrinsic
    def at(_: Any, address: Any) -> Any:
        def emit(context: Any, code: Any, signature: Any, values: Any) -> Any:
            return code.inttoptr(values[0], context.get_value_type(signature.return_type))

        return types.CPointer(item)(types.int64), emit

    return at


#: The array at an address.
reals, integers = _pointer_to(types.float64), _pointer_to(types.int64)


def _lanes_at(code: Any, address: Any) -> Any:
    return code.inttoptr(address, _VECTOR.as_pointer())


@intrinsic
def weigh(_: Any, result: Any, rows: Any, vector: Any, count: Any) -> Any:
    """Four rows of a matrix, stored column by column, times a vector. All are addresses."""

    def emit(context: Any, code: Any, signature: Any, values: Any) -> None:
        result, rows, vector, count = values
        zeros = ir.Constant(_VECTOR, [0.0] * LANES)
        total = cgutils.alloca_once_value(code, zeros)
        factors = code.inttoptr(vector, ir.DoubleType().as_pointer())
        with cgutils.for_range(code, count) as loop:
            factor = code.load(code.gep(factors, [loop.index]))
            first = code.insert_element(zeros, factor, _INDEX(0))
            every = code.shuffle_vector(first, zeros, ir.VectorType(_INDEX, LANES)([0] * LANES))
            column = code.load(code.gep(_lanes_at(code, rows), [loop.index]), align=8)
            code.store(code.fadd(code.load(total), code.fmul(column, every)), total)
        code.store(code.load(total), _lanes_at(code, result), align=8)

    return types.void(*[types.int64] * 4), emit


@intrinsic
def enclose(_: Any, lows: Any, highs: Any, values: Any) -> Any:
    """Widen four spans to hold four values. All are addresses."""

    def emit(context: Any, code: Any, signature: Any, addresses: Any) -> None:
        lows, highs, values = (_lanes_at(code, each) for each in addresses)
        new = code.load(values, align=8)
        for bounds, beyond in ((lows, "<"), (highs, ">")):
            old = code.load(bounds, align=8)
            code.store(code.select(code.fcmp_ordered(beyond, new, old), new, old), bounds, align=8)

    return types.void(*[types.int64] * 3), emit
