"""The native engine replaces some of CXXRTL's arithmetic; Python's integers are the reference."""

# amaranth: UnusedElaboratable=no
import operator

import numpy as np
from amaranth import Cat, Module, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bioadc.analog_models.loop import Loop, Pinout, Status, record
from bioadc.cosim.engines import EngineChoice
from bioadc.cosim.hdl.design import generate

OPERATIONS = (operator.add, operator.sub, operator.mul)
SHAPES = [Shape(width, signed) for width in (5, 31, 32, 33, 63, 64) for signed in (False, True)]
CASES = [
    (each, a, b)
    for each in OPERATIONS
    for a, b in zip(SHAPES, SHAPES[3:] + SHAPES[:3], strict=True)
]
CASES += [(each, shape, shape) for each in OPERATIONS for shape in SHAPES]


class Calculator(wiring.Component):
    word: In(32)
    out_valid: Out(1)
    out_payload: Out(64)

    def elaborate(self, platform):
        m, history, folded = Module(), Signal(128), 0
        m.d.sync += history.eq(Cat(self.word, history))
        for number, (operation, *shapes) in enumerate(CASES):
            a, b = (Signal(shape) for shape in shapes)
            result = Signal(64)
            m.d.comb += [a.eq(history[:64]), b.eq(history[64:]), result.eq(operation(a, b))]
            folded ^= result.rotate_left(number)
        m.d.sync += [self.out_payload.eq(folded), self.out_valid.eq(1)]
        return m


def expected(history):
    def cast(bits, shape):
        bits %= 2**shape.width
        return bits - (bits >> shape.width - 1 << shape.width) * shape.signed

    folded = 0
    for number, (operation, a, b) in enumerate(CASES):
        shifted = operation(cast(history, a), cast(history >> 64, b)) % 2**64 << number % 64
        folded ^= shifted % 2**64 | shifted >> 64
    return folded


def step(s, p, pins, feed):
    if s.at == feed.count:
        return Status.NEED_INPUT
    pins.word, pins.clk = int(feed.samples[s.at]), 1
    pins.time += 1000
    s.at += 1
    return Status.CONTINUE


def test_sums_and_products_of_every_width():
    rng = np.random.default_rng(0)
    words = np.r_[rng.integers(2**32, size=200), rng.choice([0, 1, 2**31, 2**32 - 1], 200)]
    loop = Loop(step, Pinout(data=("word",), outputs=()), record(clipped=0, at=0), record(none=0))
    engine = EngineChoice().open(generate(Calculator(), "calculator"), loop)
    found = engine.run(words.astype(float))["payload"].tolist()
    engine.close()
    history = 0
    for word, payload in zip(words.tolist(), found, strict=True):
        assert payload == expected(history)
        history = (history << 32 | word) % 2**128
