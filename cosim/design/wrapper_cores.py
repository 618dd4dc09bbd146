"""The cores that stand around a user's RTL: a clock divider, set-up steps and two receivers."""

from collections.abc import Sequence

from amaranth import Array, Cat, ClockDomain, ClockSignal, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class ClockDivider(wiring.Component):
    """`o` is the clock divided by `ratio`, and rises on the second edge after reset.

    It runs during reset too, as a clock from outside would.
    """

    def __init__(self, ratio: int) -> None:
        self._ratio = ratio
        super().__init__({"rst": In(1), "o": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.free = ClockDomain(reset_less=True, local=True)
        m.d.comb += ClockSignal("free").eq(ClockSignal())
        count, was_reset = Signal(range(self._ratio)), Signal()
        restart = was_reset & ~self.rst
        m.d.free += [
            was_reset.eq(self.rst),
            count.eq(Mux(restart | (count == self._ratio - 1), 0, count + 1)),
            self.o.eq(~restart & (count < self._ratio // 2)),
        ]
        return m


class SetupSteps(wiring.Component):
    """Counts `step` up from 0 after reset, and stops at `len(clocks)`.

    Step n lasts `clocks[n]` clocks, and then through the first edge at which `ready[n]` is high.
    """

    def __init__(self, clocks: Sequence[int]) -> None:
        self._clocks = clocks
        super().__init__({"ready": In(len(clocks)), "step": Out(range(len(clocks) + 1))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        waited = Signal(range(max(self._clocks) + 1))
        with m.If(self.step != len(self._clocks)):
            with m.If(waited != Array(each - 1 for each in self._clocks)[self.step]):
                m.d.sync += waited.eq(waited + 1)
            with m.Elif(self.ready.bit_select(self.step, 1)):
                m.d.sync += [waited.eq(0), self.step.eq(self.step + 1)]
        return m


class SerialReceiver(wiring.Component):
    """Takes `data` at each rising edge of `clock` while `frame` is high, until `bits` are in.

    It samples its inputs on the edges of the system's clock, so no glitch can clock it. With
    `both_edges` it also sees a `clock` that is gated from the system's. With `every_clock`, `clock`
    is the system's own. `valid` is high for one clock, and `word` holds until the next.

    The first `skip` edges of a frame carry no data, and as many may follow its end, as in I2S.
    """

    def __init__(
        self,
        *,
        width: int,
        bits: int,
        skip: int = 0,
        lsb_first: bool = False,
        every_clock: bool = False,
        both_edges: bool = False,
    ) -> None:
        self._skip, self._lsb_first = skip, lsb_first
        self._every_clock, self._both_edges = every_clock, both_edges
        inputs = {"data": In(width), "clock": In(1), "frame": In(1)}
        super().__init__(inputs | {"valid": Out(1), "word": Out(bits)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        edge, data, frame, frame_fell = self._sampled(m)
        edges = self._skip + -(-len(self.word) // len(self.data))
        before = Signal(range(edges + 1))
        is_ending = (before > self._skip) & (before >= edges - self._skip) & (before != edges)
        count = Mux(frame_fell & ~is_ending, 0, before)
        taken = edge & (frame | is_ending) & (count != edges)
        m.d.sync += before.eq(count + taken)
        _shift_in(m, self, data, taken, count == edges - 1, self._lsb_first)
        return m

    def _sampled(self, m: Module) -> tuple[Value, Value, Value, Value]:
        """Whether `clock` rose, `data` and `frame` at that moment, and whether a frame ended."""
        if self._every_clock:
            return 1, self.data, self.frame, ~self.frame
        was_high = Signal(init=1)
        m.d.sync += was_high.eq(self.clock)
        if not self._both_edges:
            return self.clock & ~was_high, self.data, self.frame, ~self.frame
        m.domains.fall = ClockDomain(clk_edge="neg", reset_less=True, local=True)
        m.d.comb += ClockSignal("fall").eq(ClockSignal())
        clock, data, frame = Signal(), Signal.like(self.data), Signal()
        m.d.fall += [clock.eq(self.clock), data.eq(self.data), frame.eq(self.frame)]
        early = clock & ~was_high
        return (
            early | (self.clock & ~clock),
            Mux(early, data, self.data),
            Mux(early, frame, self.frame),
            ~frame | (~early & ~self.frame),
        )


class UartReceiver(wiring.Component):
    """Reads 8N1 bytes from `data`. A word is `skip` bytes to drop, and then `bits` in whole bytes.

    Bytes are counted from reset. `valid` and `word` are as those of `SerialReceiver`.
    """

    def __init__(
        self, *, clocks_a_bit: float, bits: int, skip: int = 0, lsb_first: bool = False
    ) -> None:
        self._clocks_a_bit, self._skip, self._lsb_first = clocks_a_bit, skip, lsb_first
        super().__init__({"data": In(1), "valid": Out(1), "word": Out(bits)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        middles = [int((bit + 1.5) * self._clocks_a_bit) for bit in range(9)]
        elapsed, was_high, byte = Signal(range(middles[-1] + 1)), Signal(), Signal(8)
        at_stop = elapsed == middles[-1]
        m.d.sync += was_high.eq(self.data)
        with m.If(elapsed.any() | (was_high & ~self.data)):
            m.d.sync += elapsed.eq(Mux(at_stop, 0, elapsed + 1))
        with m.If(elapsed.matches(*middles[:-1])):
            m.d.sync += byte.eq(Cat(byte[1:], self.data))

        length = self._skip + -(-len(self.word) // 8)
        count, taken = Signal(range(length + 1)), at_stop & self.data
        with m.If(taken):
            m.d.sync += count.eq(Mux(count == length - 1, 0, count + 1))
        _shift_in(m, self, byte, taken, count == length - 1, self._lsb_first, pad_top=True)
        return m


def _shift_in(
    m: Module,
    receiver: SerialReceiver | UartReceiver,
    data: Value,
    taken: Value,
    is_last: Value,
    lsb_first: bool,
    *,
    pad_top: bool = False,
) -> None:
    """Spare bits are those that come last, or with `pad_top` the highest."""
    bits = len(receiver.word)
    held = Signal(bits + -bits % len(data))
    shifted = Cat(held, data)[len(data) :] if lsb_first else Cat(data, held)[: len(held)]
    m.d.sync += receiver.valid.eq(taken & is_last)
    with m.If(taken):
        m.d.sync += held.eq(shifted)
        with m.If(is_last):
            m.d.sync += receiver.word.eq(shifted if lsb_first or pad_top else shifted[-bits:])
