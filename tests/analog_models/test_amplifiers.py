import math

import numpy as np
import pytest

from bioadc.analog_models.amplifiers import (
    InstrumentationAmplifier,
    Isolator,
    LevelAdjuster,
    MakeUpAmplifier,
)
from bioadc.analog_models.ota_ladder import OtaLadder


def test_the_gain_resistor_sets_the_gain_when_it_is_given():
    assert InstrumentationAmplifier(gain=20).nominal_gain == 20
    assert InstrumentationAmplifier(gain_resistor=505.1).nominal_gain == pytest.approx(100, 1e-3)


def test_300_millivolts_of_offset_do_not_clip():
    amplifier = InstrumentationAmplifier()
    assert 0.304 * amplifier.nominal_gain < min(amplifier.swing, Isolator().swing)


@pytest.mark.parametrize("ideal", [False, True])
def test_8_millivolts_fill_the_filter_and_the_converter(ideal):
    kinds = [InstrumentationAmplifier, Isolator, LevelAdjuster, OtaLadder, MakeUpAmplifier]
    gains = [kind(**kind.ideal_values() if ideal else {}).nominal_gain for kind in kinds]
    assert 8e-3 * math.prod(gains[:3]) == pytest.approx(0.1)
    assert 8e-3 * math.prod(gains) == pytest.approx(0.5, rel=2e-3)


@pytest.mark.parametrize("stage", [InstrumentationAmplifier(), Isolator()])
def test_noise_has_its_density_at_the_input_for_any_block_size(stage):
    whole, cut = (stage.start(20e3, np.random.default_rng(1)) for _ in range(2))
    output = whole(np.zeros(50_000))
    assert output.std() / stage.nominal_gain == pytest.approx(stage.noise * 100, rel=0.02)
    assert np.array_equal(output, np.concatenate([cut(np.zeros(n)) for n in (1, 999, 49_000)]))
