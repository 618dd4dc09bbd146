"""A decimating linear-phase FIR filter with one multiplier."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from bioadc.rtl.fixed_point import saturate, scale_down


class Fir(wiring.Component):
    """Σ tap · sample / 2**shift for every `ratio`-th sample, rounded once and saturated.

    Samples from before reset count as 0, whatever the memory holds, and the first word is for
    sample number `ratio`, counted from 1. The filter works through one tap a clock: each word is
    offered to the edge `latency` clocks after the one that took its newest sample. `ratio` samples
    must span at least that many clocks; if they come faster, the words are undefined.

    Parameters
    ----------
    taps : whole numbers that fit `signed(tap_bits)` and read the same backward.
    shift : how many of a tap's bits are fraction; by default all but the sign.

    Members
    -------
    sample : In(stream of signed(data_bits)), always ready
    out : Out(stream of signed(data_bits)), always ready
        Combinational, and meaningless unless valid.
    """

    def __init__(
        self,
        *,
        taps: Sequence[int],
        ratio: int = 2,
        tap_bits: int = 18,
        data_bits: int = 24,
        shift: int | None = None,
    ) -> None:
        self.taps = tuple(int(tap) for tap in taps)
        if not any(self.taps) or self.taps != tuple(taps)[::-1]:
            raise ValueError("taps must be whole numbers, not all 0, that read the same backward")
        if ratio < 1 or not (2 <= tap_bits <= 64 and 2 <= data_bits <= 64):
            raise ValueError("ratio must be at least 1, and tap_bits and data_bits 2 to 64")
        if len(self.taps) > 4095 or abs(shift or 0) > 128:
            raise ValueError("there may be 4095 taps at most, and shift must be -128 to 128")
        if not all(-(2 ** (tap_bits - 1)) <= tap < 2 ** (tap_bits - 1) for tap in self.taps):
            raise ValueError(f"a tap does not fit {tap_bits} bits; raise tap_bits")
        self.ratio, self.tap_bits, self.data_bits = ratio, tap_bits, data_bits
        self.shift = tap_bits - 1 if shift is None else shift
        self.latency = len(self.taps) + 2
        words = stream.Signature(signed(data_bits), always_ready=True)
        super().__init__({"sample": In(words), "out": Out(words)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count = len(self.taps)
        # Reading starts at the oldest sample, so one spare place keeps it ahead of the writing.
        address_bits = ceil_log2(count + 1)
        m.submodules.history = history = Memory(
            shape=signed(self.data_bits), depth=2**address_bits, init=[]
        )
        half = self.taps[: (count + 1) // 2]
        m.submodules.taps = rom = Memory(
            shape=signed(self.tap_bits), depth=2 ** max(ceil_log2(len(half)), 1), init=half
        )
        write = history.write_port()
        read = history.read_port()
        tap = rom.read_port(domain="comb")

        head = Signal(address_bits)
        tail = Signal(address_bits)
        full = Signal()  # every place has been written since reset
        fresh = Signal()  # and so has the one just read
        phase = Signal(range(self.ratio))
        # Counts down to 0, which is idle: a clock to fetch, one for each tap, one to offer.
        left = Signal(range(self.latency + 1))
        largest = sum(map(abs, self.taps)) << (self.data_bits - 1)
        total = Signal(range(-largest, largest + 1))

        m.d.comb += [
            write.addr.eq(head),
            write.data.eq(self.sample.payload),
            write.en.eq(self.sample.valid),
            read.addr.eq(tail),
            read.en.eq(left > 2),
            tap.addr.eq(Mux(left < len(half) + 2, left - 2, count + 1 - left)),
            self.out.valid.eq(left == 1),
            self.out.payload.eq(saturate(scale_down(total, self.shift), self.data_bits)),
        ]
        with m.If(left.any()):
            m.d.sync += [
                left.eq(left - 1),
                tail.eq(tail + 1),
                fresh.eq(read.en & (full | (tail < head))),
            ]
        with m.If(fresh):
            m.d.sync += total.eq(total + read.data * tap.data)

        with m.If(self.sample.valid):
            m.d.sync += [head.eq(head + 1), full.eq(full | head.all()), phase.eq(phase + 1)]
            with m.If(phase == self.ratio - 1):
                m.d.sync += [
                    phase.eq(0),
                    left.eq(self.latency),
                    tail.eq(head - (count - 1)),
                    total.eq(0),
                ]
        return m
