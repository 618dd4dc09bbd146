import numpy as np
from amaranth.sim import Simulator

from bioadc.fpga.description import Description
from bioadc.fpga.framer import Framer
from bioadc.fpga.frames import FrameReader

TICKS = 150
DESCRIPTION = Description("any", False, False, 20, 4, 8, 1000, 1, TICKS, 0, 4, 2.0, 1.0, 128.0, 0.0)


def test_every_word_is_sent_or_counted():
    framer = Framer(
        description=DESCRIPTION.pack(), word_bits=20, frame_ticks=TICKS, frame_bytes=140
    )
    rng = np.random.default_rng(0)
    offered = rng.random((7, TICKS)) < np.array([[0.05], [1], [0], [0.5], [0], [0.1], [0]])
    offered[4, -1] = True
    words, sent = rng.integers(2**20, size=offered.shape), bytearray()

    async def bench(ctx):
        ctx.set(framer.tick, 1)
        ctx.set(framer.out.ready, 1)
        for tick, (valid, word) in enumerate(zip(offered.flat, words.flat, strict=True)):
            ctx.set(framer.word.valid, int(valid))
            ctx.set(framer.word.payload, int(word))
            ctx.set(framer.level, tick)
            ctx.set(framer.beat.valid, tick in (TICKS - 2, TICKS - 1, TICKS))
            ctx.set(framer.beat.payload, 54)
            *_, valid, byte = await ctx.tick().sample(framer.out.valid, framer.out.payload)
            sent.extend([byte] * valid)

    simulator = Simulator(framer)
    simulator.add_clock(1e-3)
    simulator.add_testbench(bench)
    simulator.run()

    reader = FrameReader()
    frames = [frame for byte in sent for frame in reader.feed(bytes([byte]))]
    assert [frame.sequence for frame in frames] == list(range(6)) and not reader.skipped_bytes
    assert frames[1].overruns == TICKS - framer.most_words
    for number, frame in enumerate(frames):
        ticks = np.flatnonzero(offered[number])
        assert frame.description == DESCRIPTION and frame.level == number * TICKS
        assert frame.words.tolist() == words[number, ticks[: framer.most_words]].tolist()
        assert len(frame.words) + frame.overruns == len(ticks)
        assert not len(ticks) or frame.first_tick == number * TICKS + ticks[0]
    assert [frame.beats for frame in frames[:3]] == [[(148, 54), (149, 54)], [(150, 54)], []]
