"""Narrowing a signed value without letting it wrap."""

from amaranth import Mux, Value


def scale_down(value: Value, shift: int) -> Value:
    """`value` / 2**shift, rounded to the nearest whole number and upward at a tie."""
    if shift <= 0:
        return value.shift_left(-shift)
    return (value.shift_right(shift - 1) + 1).shift_right(1)


def saturate(value: Value, bits: int) -> Value:
    """The nearest value that fits `signed(bits)`."""
    if len(value) <= bits:
        return value
    top, limit = value[bits - 1 :], 2 ** (bits - 1)
    return Mux(top.all() | ~top.any(), value[:bits].as_signed(), Mux(top[-1], -limit, limit - 1))
