"""Cuts a core's words into frames, each of which can be read without any other."""

from amaranth import Array, Cat, Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ETHERNET
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

MAGIC, VERSION = 0xDCBA, 1

#: A frame is this, the description, the words, the beats and a CRC-32, all little-endian. Later
#: versions keep the first three fields and the CRC.
HEADER = data.StructLayout(
    {
        "magic": 16,
        "version": 8,
        "length": 16,  # of the whole frame, in bytes
        "sequence": 32,
        "first": 24,  # the tick, within the frame, of its first word
        "level": 16,  # before that word
        "overruns": 24,  # words after the last one that found no room
        "beats": 8,
    }
)
BEAT = data.StructLayout({"tick": 23, "age": 9})
CRC_BYTES = 4

_MOST_BEATS = 4


class Framer(wiring.Component):
    """Sends one frame for every `frame_ticks` ticks, also if they brought no word.

    Frame n covers the ticks from n · `frame_ticks` on, so its number is its time. It takes no more
    words than fit `frame_bytes`, and counts the rest. `out` must take that many bytes in less time
    than a frame covers.

    Members
    -------
    tick : the core steps on this clock. The other inputs count only then.
    word, beat : from the core.
    level : a level-crossing core's count, without `word`.

    Attributes
    ----------
    most_words : in one frame.
    """

    def __init__(
        self, *, description: bytes, word_bits: int, frame_ticks: int, frame_bytes: int
    ) -> None:
        self._description, self._frame_ticks = description, frame_ticks
        self._word_bytes = -(-word_bits // 8)
        self._empty_bytes = HEADER.size // 8 + len(description) + CRC_BYTES
        room = frame_bytes - self._empty_bytes - _MOST_BEATS * BEAT.size // 8
        self.most_words = room // self._word_bytes
        super().__init__(
            {
                "tick": In(1),
                "word": In(stream.Signature(word_bits, always_ready=True)),
                "beat": In(stream.Signature(BEAT["age"].shape, always_ready=True)),
                "level": In(16),
                "out": Out(stream.Signature(8)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.words = words = _Lane(self._word_bytes, self.most_words)
        m.submodules.beats = beats = _Lane(BEAT.size // 8, _MOST_BEATS)
        now, first = Signal(range(self._frame_ticks)), Signal(range(self._frame_ticks))
        overruns, level = Signal(range(self._frame_ticks + 1)), Signal.like(self.level)
        cut = self.tick & (now == self._frame_ticks - 1)
        beat = Signal(BEAT)
        m.d.comb += [
            words.word.valid.eq(self.tick & self.word.valid),
            words.word.payload.eq(self.word.payload),
            beat.tick.eq(now),
            beat.age.eq(self.beat.payload),
            beats.word.valid.eq(self.tick & self.beat.valid),
            beats.word.payload.eq(beat),
            words.cut.eq(cut),
            beats.cut.eq(cut),
        ]

        # What the header says of the frame before, while the next is being filled.
        sent = Signal(HEADER, init={"sequence": 2**32 - 1})
        lost = words.word.valid & ~words.word.ready
        with m.If(self.tick):
            m.d.sync += [now.eq(now + 1), overruns.eq(overruns + lost)]
            with m.If(words.empty):
                m.d.sync += first.eq(now)
            with m.If(now == 0):
                m.d.sync += level.eq(self.level)
        with m.If(cut):
            m.d.sync += [
                sent.sequence.eq(sent.sequence + 1),
                sent.first.eq(Mux(words.empty, now, first)),
                sent.level.eq(Mux(now == 0, self.level, level)),
                sent.overruns.eq(overruns + lost),
                now.eq(0),
                overruns.eq(0),
            ]
        header = Signal(HEADER)
        m.d.comb += [
            header.eq(sent),
            header.magic.eq(MAGIC),
            header.version.eq(VERSION),
            header.length.eq(self._empty_bytes + words.owed_bytes + beats.owed_bytes),
            header.beats.eq(beats.owed),
        ]
        self._send(m, cut, header, words, beats)
        return m

    def _send(self, m: Module, start: Signal, header: Signal, *lanes: "_Lane") -> None:
        m.submodules.crc = crc = CRC32_ETHERNET(8).create()
        head = Cat(header, *(Const(byte, 8) for byte in self._description))
        head_bytes = Array(head[bit : bit + 8] for bit in range(0, len(head), 8))
        index = Signal(range(len(head_bytes)))
        out, taken = self.out, self.out.valid & self.out.ready
        m.d.comb += [crc.start.eq(start), crc.data.eq(out.payload)]

        def count_bytes(count: int, then: str) -> None:
            m.d.comb += out.valid.eq(1)
            with m.If(out.ready):
                m.d.sync += index.eq(index + 1)
                with m.If(index == count - 1):
                    m.d.sync += index.eq(0)
                    m.next = then

        with m.FSM():
            with m.State("idle"), m.If(start):
                m.next = "head"
            with m.State("head"):
                m.d.comb += [out.payload.eq(head_bytes[index]), crc.valid.eq(taken)]
                count_bytes(len(head_bytes), "lane0")
            for number, lane in enumerate(lanes):
                with m.State(f"lane{number}"):
                    wiring.connect(m, lane.out, wiring.flipped(out))
                    m.d.comb += crc.valid.eq(taken)
                    with m.If(lane.owed == 0):
                        m.next = f"lane{number + 1}" if number + 1 < len(lanes) else "crc"
            with m.State("crc"):
                m.d.comb += out.payload.eq(crc.crc.word_select(index[:2], 8))
                count_bytes(CRC_BYTES, "idle")


class _Lane(wiring.Component):
    """A FIFO that takes `most` words up to a `cut`, and then owes them as bytes."""

    def __init__(self, word_bytes: int, most: int) -> None:
        self._word_bytes, self._most = word_bytes, most
        super().__init__(
            {
                "word": In(stream.Signature(8 * word_bytes)),
                "cut": In(1),
                "empty": Out(1),
                "owed": Out(range(most + 1)),
                "owed_bytes": Out(range(most * word_bytes + 1)),
                "out": Out(stream.Signature(8)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # A small FIFO would be made of flip-flops; this much goes into block RAM.
        depth = 2 ** max((2 * self._most).bit_length(), 7) + 1
        m.submodules.fifo = fifo = SyncFIFOBuffered(width=8 * self._word_bytes, depth=depth)
        count, byte = Signal.like(self.owed), Signal(range(self._word_bytes))
        m.d.comb += [
            self.word.ready.eq(count != self._most),
            self.empty.eq(count == 0),
            self.owed_bytes.eq(self.owed * self._word_bytes),
            fifo.w_en.eq(self.word.valid & self.word.ready),
            fifo.w_data.eq(self.word.payload),
            self.out.valid.eq(self.owed != 0),
            self.out.payload.eq(fifo.r_data.word_select(byte, 8)),
        ]
        m.d.sync += count.eq(count + fifo.w_en)
        with m.If(self.out.valid & self.out.ready):
            m.d.sync += byte.eq(byte + 1)
            with m.If(byte == self._word_bytes - 1):
                m.d.comb += fifo.r_en.eq(1)
                m.d.sync += [byte.eq(0), self.owed.eq(self.owed - 1)]
        with m.If(self.cut):
            m.d.sync += [self.owed.eq(count + fifo.w_en), count.eq(0)]
        return m
