"""Turns a self-timed count into clocked packets."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from bioadc.rtl.outlet import Outlet


def packet_layout(timer_bits: int, change_bits: int) -> data.StructLayout:
    """From the lowest bit up: one tick's net change of level, and the ticks since the last."""
    return data.StructLayout({"change": signed(change_bits), "ticks": timer_bits})


class TimeStamper(wiring.Component):
    """Samples a Gray-coded level on each clock, and sends a packet when it has changed.

    The sum of `ticks` over all packets so far is the number of the first clock edge after the
    event, counted from reset: the synchroniser's latency is taken out. Opposite events within one
    tick cancel. When the timer is full, a packet goes out whatever the change. A change that does
    not fit `change_bits` is sent in parts on the ticks that follow, so no level is lost; at the
    default width every change fits.

    A packet is valid `LATENCY` clocks after the edge that it names. It cannot wait for longer than
    until the next: one that is lost sets `overrun` until reset.

    Crossing: each bit of the Gray-coded level reaches one flip-flop of a synchroniser, on `clk`.
    Their delays to it must differ by less than the time between two steps.

    Parameters
    ----------
    bits : width of the level, which starts at mid-scale.
    timer_bits, change_bits : widths of the two fields of a packet.
    doublings : above 0, the core gets the input `widen` of `StepAdapter`, and a packet's change
        counts the steps that were in force during its tick. What is left over waits.

    Members
    -------
    change : the counts by which the packet that is now being made moves the level.
    """

    LATENCY = 2

    def __init__(
        self,
        *,
        bits: int = 7,
        timer_bits: int = 16,
        change_bits: int | None = None,
        doublings: int = 0,
    ) -> None:
        change_bits = bits + 1 if change_bits is None else change_bits
        if not (2 <= bits <= 16 and 2 <= timer_bits <= 32):
            raise ValueError(f"bits must be 2 to 16, timer_bits 2 to 32; not {bits}, {timer_bits}")
        if not 2 <= change_bits <= bits + 1:
            raise ValueError(f"change_bits must be 2 to {bits + 1}, not {change_bits}")
        self.layout = packet_layout(timer_bits, change_bits)
        self._middle, self._doublings = 2 ** (bits - 1), doublings
        super().__init__(
            {
                "gray": In(bits, init=self._middle ^ self._middle >> 1),
                **({"widen": In(doublings)} if doublings else {}),
                "change": Out(signed(bits + 1)),
                "out": Out(stream.Signature(self.layout)),
                "overrun": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.outlet = outlet = Outlet(self.layout)
        wiring.connect(m, outlet.out, wiring.flipped(self.out))
        m.d.comb += self.overrun.eq(outlet.overrun)
        packet = outlet.word.payload

        # Not FFSynchronizer, which has no reset: the first stamp counts from the reset level.
        sampled = Signal.like(self.gray)
        settled = Signal.like(self.gray)
        filled = Signal(self.LATENCY)
        m.d.sync += [sampled.eq(self.gray), settled.eq(sampled), filled.eq(filled << 1 | 1)]
        level = Cat(settled[bit:].xor() for bit in range(len(settled)))

        reported = Signal(len(settled), init=self._middle)
        elapsed = Signal(len(packet.ticks), init=1)
        behind = Signal.like(self.change)
        change = Signal.like(self.change)
        widen, doubled = self._step_at_stamp(m)
        m.d.comb += [
            behind.eq(level - reported),
            change.eq(behind + Mux(behind < 0, widen, 0) >> doubled),  # rounds toward 0
            packet.ticks.eq(elapsed),
            self.change.eq(packet.change << doubled),
        ]
        if len(packet.change) < len(change):
            most = 2 ** (len(packet.change) - 1) - 1
            limited = Mux(change > most, most, Mux(change < -most, -most, change))
            m.d.comb += packet.change.eq(limited)
        else:
            m.d.comb += packet.change.eq(change)

        m.d.comb += outlet.word.valid.eq(change.any() | elapsed.all())
        with m.If(outlet.word.valid):
            m.d.sync += [reported.eq(reported + self.change), elapsed.eq(1)]
        with m.Elif(filled[-1]):
            m.d.sync += elapsed.eq(elapsed + 1)
        return m

    def _step_at_stamp(self, m: Module) -> tuple[Value | int, Value | int]:
        """`widen`, as late as the synchroniser makes the level, and the count of its ones."""
        if not self._doublings:
            return 0, 0
        late = Signal.like(self.widen)
        later = Signal.like(self.widen)
        m.d.sync += [late.eq(self.widen), later.eq(late)]
        return later, sum(later)
