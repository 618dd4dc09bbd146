from dataclasses import replace

import numpy as np
import pytest

from bioadc.cosim.chains import chain_class
from bioadc.cosim.chains.event_options import AdaptiveStep, StepFollower
from bioadc.cosim.signals import Formula
from bioadc.cosim.simulation import Simulation
from bioadc.lab.receiver.cells import cells_of


def rule_tick_by_tick(moved, most, patience):
    doublings, quiet, recent = 0, 0, False
    for event in moved:
        quiet += 1
        if event:
            doublings, quiet, recent = min(doublings + recent, most), 0, True
        elif quiet == patience:
            doublings, quiet, recent = max(doublings - 1, 0), 0, False
        yield 2**doublings


@pytest.mark.parametrize(("most", "patience"), [(1, 2), (2, 12), (3, 5)])
def test_the_receiver_follows_the_rule_however_the_packets_are_cut(most, patience):
    rng = np.random.default_rng(most)
    moved = rng.random(4000) < rng.choice([0.02, 0.2, 0.9], 100).repeat(40)
    expected = np.array([1, 1, 1, *rule_tick_by_tick(moved, most, patience)])[:4000]
    follower = StepFollower(AdaptiveStep(most, patience * 1e-3), 1e3)
    for ticks in np.split(np.arange(4000), np.sort(rng.integers(4000, size=900))):
        follower.take(ticks[moved[ticks]])
        assert follower.steps(ticks).tolist() == expected[ticks].tolist()


def run(volts, seconds, **settings):
    settings = {"timer.rate": 10e3, "timer.change_bits": 3, **settings}
    chain = chain_class("lc-current").configure("ideal", settings)
    chain = replace(chain, adc_only=True)
    simulation = Simulation(chain, Formula(volts), seconds)
    return chain, np.concatenate(list(simulation.codes())), simulation


def waves(time):
    bursts = np.sin(2 * np.pi * 1.3 * time) ** 8 * np.sin(2 * np.pi * 37 * time)
    return 2.5e-3 * bursts + 0.4e-3 * np.sin(2 * np.pi * 2 * time)


@pytest.mark.parametrize("doublings", [0, 3])
def test_the_input_stays_in_the_cells_that_the_receiver_works_out(doublings):
    chain, codes, _ = run(waves, 2, **{"adaptive.doublings": doublings, "adaptive.patience": "2m"})
    times = np.arange(0, 2, 1.7e-5)
    cells = cells_of(codes, chain.coding, 0.0)
    low, high = cells.bounds(times)
    level = waves(times) * chain.nominal_gain / chain.coding.step + chain.coding.zero
    assert np.all((low - 0.01 <= level) & (level <= high + 0.01))
    assert set(cells.width) == set(2 ** np.arange(doublings + 1))


def test_the_level_comes_back_after_bursts_into_both_ends_of_the_range():
    def overdrive(time):
        return 6e-3 * np.sin(2 * np.pi * 20 * time) * ((time > 0) & (time < 0.2)) + 1e-3

    settings = {"adaptive.doublings": 3, "adaptive.patience": "2m"}
    _, codes, simulation = run(overdrive, 0.3, **settings)
    assert simulation.clipped_fraction > 0.1
    assert 0 <= codes["code"].min() < 8 and 120 <= codes["code"].max() <= 127
    assert codes["code"][-1] == 64 + 16
