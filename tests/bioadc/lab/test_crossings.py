import numpy as np
import pytest
from scipy.interpolate import BarycentricInterpolator

from bioadc.cosim.chains.coding import CODE, EventCoding, Timer
from bioadc.lab.receiver.crossings import crossings, local_polynomial


@pytest.mark.parametrize("order", [1, 3, 4, 5, 6])
def test_the_polynomial_is_the_one_through_the_nearest_points(order):
    rng = np.random.default_rng(order)
    times, values = np.cumsum(rng.uniform(0.5, 2, 40)), rng.standard_normal(40)
    at = (times[19] + times[20]) / 2
    nodes = 20 - (order + 1) // 2 + np.arange(order + 1)
    expected = BarycentricInterpolator(times[nodes], values[nodes])([at])
    assert local_polynomial(times, values, np.array([at]), order) == pytest.approx(expected)


def test_a_turn_crosses_one_level_twice_and_an_overflow_crosses_none():
    coding = EventCoding(step=2.0, zero=8, counter_bits=4, timer=Timer(rate=100))
    codes = np.array([(0.1, 9), (0.2, 10), (0.3, 10), (0.4, 9), (0.5, 6)], CODE)
    times, volts = crossings(codes, coding)
    assert times == pytest.approx([0.095, 0.195, 0.395, 0.495])
    assert volts.tolist() == [1, 3, 3, -3]
