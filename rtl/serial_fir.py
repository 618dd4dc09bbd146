"""An FIR filter without a multiplier, for samples that come at a known pace."""

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2

from bioadc.rtl.fir import Fir
from bioadc.rtl.fixed_point import saturate, scale_down

_ORDER = data.StructLayout({"add": 1, "twice": 1, "negative": 1, "fetch": 1})
_LEAD = 3  # clocks from fetching a pair of samples to adding its first digit


class SerialFir(wiring.Component):
    """The words of a `Fir`, on the very same edges, from one adder.

    A sample must come on every `spacing`-th edge from reset. Then all but the newest few are known
    long before their word is due, so the work can fill the whole time between two words. The two
    samples that share a tap are added, from the middle of the filter outward, and that sum is
    multiplied by one base-4 digit of the tap in each clock.

    Members
    -------
    sample, out : as those of `Fir`.
    """

    def __init__(self, fir: Fir, spacing: int) -> None:
        self._fir, self._period = fir, spacing * fir.ratio
        self._orders = _schedule(fir, spacing)
        super().__init__(fir.signature)

    @staticmethod
    def fits(fir: Fir, spacing: int) -> bool:
        return bool(_schedule(fir, spacing))

    def elaborate(self, platform: object) -> Module:
        m, fir = Module(), self._fir
        count, pairs = len(fir.taps), (len(fir.taps) + 1) // 2
        address_bits = ceil_log2(count + 1)
        m.submodules.history = history = Memory(
            shape=signed(fir.data_bits), depth=2**address_bits, init=[]
        )
        m.submodules.orders = rom = Memory(
            shape=_ORDER, depth=2 ** ceil_log2(self._period), init=self._orders
        )
        write = history.write_port()
        read = history.read_port()
        look = rom.read_port(domain="comb")

        clock = Signal(range(self._period))
        started = Signal()
        head = Signal(address_bits)
        full = Signal()  # every place has been written since reset
        newest = Signal(address_bits, init=(fir.ratio - 1) % 2**address_bits)
        pair = Signal(range(pairs), init=pairs - 1)
        fetch_newer = Signal()
        load = Signal()
        fresh = Signal()  # the sample just read counts
        older = Signal(signed(fir.data_bits))
        largest = sum(map(abs, fir.taps)) << (fir.data_bits - 1)
        total = Signal(range(-largest, largest + 1))
        multiple = Signal.like(total)

        order, due = look.data, clock == (fir.latency - 1) % self._period
        sample = Mux(fresh, read.data, 0)
        m.d.comb += [
            look.addr.eq(clock),
            write.addr.eq(head),
            write.data.eq(self.sample.payload),
            write.en.eq(self.sample.valid),
            read.addr.eq(newest - Mux(fetch_newer, pair, count - 1 - pair)),
            read.en.eq(order.fetch | fetch_newer),
            self.out.valid.eq(due & started),
            self.out.payload.eq(saturate(scale_down(total, fir.shift), fir.data_bits)),
        ]
        m.d.sync += [clock.eq(clock + 1), fetch_newer.eq(order.fetch), load.eq(fetch_newer)]
        with m.If(clock == self._period - 1):
            m.d.sync += [clock.eq(0), started.eq(1)]
        with m.If(self.sample.valid):
            m.d.sync += [head.eq(head + 1), full.eq(full | head.all())]

        with m.If(read.en):
            is_twin = order.fetch & (pair == pairs - 1) & count % 2  # the middle tap has one sample
            m.d.sync += fresh.eq((full | (read.addr < head)) & ~is_twin)
        with m.If(fetch_newer):
            m.d.sync += [older.eq(sample), pair.eq(pair - 1)]
        m.d.sync += multiple.eq(Mux(load, older + sample, multiple << 2))

        term = Mux(order.twice, multiple << 1, multiple)[: len(total)]
        with m.If(order.add):
            flipped = term ^ order.negative.replicate(len(total))
            m.d.sync += total.eq(total + flipped + order.negative)
        with m.If(due):
            m.d.sync += [total.eq(0), pair.eq(pairs - 1)]
        with m.If(self.out.valid):
            m.d.sync += newest.eq(newest + fir.ratio)
        return m


def _digits(tap: int) -> list[int]:
    """In base 4 from the lowest, each -2 to 2. At least two, as a pair takes two clocks to read."""
    digits: list[int] = []
    while tap or len(digits) < 2:
        digit = tap if abs(tap) <= 2 else (tap + 1) % 4 - 1
        digits.append(digit)
        tap = (tap - digit) // 4
    return digits


def _schedule(fir: Fir, spacing: int) -> list[dict[str, int]]:
    """What to do on each edge of a word's period; nothing if the work does not fit."""
    period, count = spacing * fir.ratio, len(fir.taps)
    products = [_digits(tap) for tap in fir.taps[: (count + 1) // 2]]
    overwrites = count + fir.latency // spacing > 2 ** ceil_log2(count + 1)
    if sum(map(len, products)) + _LEAD >= period or overwrites or count < 7:
        return []
    orders = [dict.fromkeys(_ORDER.members, 0) for _ in range(period)]
    edge = fir.latency  # counted from the one that takes the newest sample
    for age, digits in enumerate(products):
        edge -= len(digits)
        if edge - _LEAD + 1 <= -age * spacing:
            return []
        orders[(edge - _LEAD - 1) % period]["fetch"] = 1
        for place, digit in enumerate(digits):
            step = {"add": digit != 0, "twice": abs(digit) == 2, "negative": digit < 0}
            orders[(edge + place - 1) % period] |= {key: int(each) for key, each in step.items()}
    return orders
