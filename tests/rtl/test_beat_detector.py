# amaranth: UnusedElaboratable=no
import json
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from amaranth.sim import Simulator

from bioadc.base.tools import run_yosys
from bioadc.cosim.hdl.design import generate
from bioadc.rtl.beat_detector import FILTER_DELAY, BeatDetector


def model(frames, rules):
    """The detector in plain integers: (frame, age) of each beat. `rules` counts what was used."""
    names = "slope smooth smoother slow size envelope rising top top_age best best_age last "
    names += "last_age beats noise threshold overdue gap learn"
    new = SimpleNamespace(**dict.fromkeys(names.split(), 0), interval=250)
    for number, moved in enumerate(frames):
        old = SimpleNamespace(**vars(new))
        new.slope, new.size = min(max(moved, -31), 31), 2 * abs(old.smoother - old.slow)
        new.smooth += (256 * old.slope - old.smooth) // 4
        new.smoother += (old.smooth - old.smoother) // 2
        new.slow += (old.smoother - old.slow) // 4
        new.envelope += (old.size - old.envelope) // 16
        new.rising = old.size > old.envelope
        new.threshold = old.noise + (old.beats - old.noise) // 4 + (old.beats - old.noise) // 8
        new.overdue = old.last_age > old.interval * 3 // 2 + 54
        new.top_age, new.best_age = (old.top_age + 1) % 64, (old.best_age + 1) % 512
        new.last_age = old.last_age + 1 if old.last_age < 1023 else 512
        new.best *= old.best_age < 511

        height, early = None, old.last_age < 144
        if old.rising and old.envelope > old.top and old.envelope >= 32:
            new.top, new.top_age = old.envelope, 1
        elif old.top and old.top_age == 54:
            new.top, t_wave = 0, early and old.top < old.last - old.last // 4
            rules["T wave"] += old.top > old.threshold and t_wave
            if old.top > old.threshold and not t_wave:
                height, age = old.top, 54
            else:
                new.noise += (old.top - old.noise) // 8
                if old.top > old.best and not early:
                    new.best, new.best_age = old.top, 55
        elif old.overdue and old.best > old.threshold // 2:
            height, age = old.best, old.best_age
            rules["search back"] += 1
        elif old.last_age >= 512 and old.last_age % 64 == 0:
            new.beats -= old.beats // 4
            rules["decay"] += 1

        new.learn = height is not None
        if new.learn:
            new.last, new.last_age, new.best, new.gap = height, age + 1, 0, old.last_age - age
            yield number, age
        if old.learn:
            new.beats = old.beats + (old.last - old.beats) // 4
            new.interval += (min(old.gap, 511) - old.interval) // 8


def detect(changes, frame_ticks=1):
    core, found = BeatDetector(frame_ticks=frame_ticks), []

    async def bench(ctx):
        ctx.set(core.beat.ready, 1)
        for tick, change in enumerate(changes):
            ctx.set(core.change, int(change))
            await ctx.tick()
            if ctx.get(core.beat.valid):
                found.append((tick // frame_ticks, ctx.get(core.beat.payload)))

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return found


def spikes(frames, heights, length):
    level = np.zeros(length)
    for frame, height in zip(frames, heights, strict=True):
        level += height * np.exp(-(((np.arange(length) - frame) / 3.5) ** 2))
    return np.diff(np.rint(level).astype(int), prepend=0)


@pytest.mark.parametrize("frame_ticks", [1, 3])
def test_matches_a_bit_true_model_under_every_rule(frame_ticks):
    rng = np.random.default_rng(frame_ticks)
    gaps = rng.choice([70, 80, 200, 200, 200, 1200], 45, p=[0.15, 0.15, 0.2, 0.2, 0.25, 0.05])
    frames = spikes(np.cumsum(gaps), rng.choice([-20, 7, 9, 12, 20, 20], 45), gaps.sum() + 1200)
    full_range = np.diff(rng.integers(0, 128, 300), prepend=64)
    frames = np.r_[frames, full_range, np.tile(np.repeat([31, -31], 12), 9), [0] * 300]
    changes = np.zeros((len(frames), frame_ticks), int)
    changes[np.arange(len(frames)), rng.integers(frame_ticks, size=len(frames))] = frames

    # A frame is taken on its last tick, whose own change belongs to the next.
    delayed = np.append(0, changes.ravel()[:-1]).reshape(changes.shape).sum(axis=1)
    rules = Counter()
    assert detect(changes.ravel(), frame_ticks) == list(model(delayed.tolist(), rules))
    assert min(rules[name] for name in ("T wave", "search back", "decay")) > 0


def test_finds_a_weak_beat_late_and_says_when_it_was():
    peaks, heights = 200 * np.arange(1, 13), [20] * 9 + [6, 20, 20]
    found = np.array(detect(spikes(peaks, heights, 2600)))
    assert found[:, 0] - found[:, 1] - FILTER_DELAY == pytest.approx(peaks, abs=3)
    assert found[9, 1] > found[8, 1]


def test_one_step_of_chatter_is_no_beat():
    level = np.random.default_rng(0).integers(0, 2, 150).repeat(20)
    assert detect(np.diff(level)) == []


def test_fits_1000_luts_without_a_multiplier(tmp_path):
    (tmp_path / "design.v").write_text(generate(BeatDetector(), "detector").verilog)
    script = "read_verilog design.v; select -assert-none t:$mul t:$div; synth_ice40 -top detector"
    run_yosys(f"{script}; tee -q -o size.json stat -json", tmp_path)
    cells = json.loads((tmp_path / "size.json").read_text())["design"]["num_cells_by_type"]
    assert 100 < cells["SB_LUT4"] <= 1000
