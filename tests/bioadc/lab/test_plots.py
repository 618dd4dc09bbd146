import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bioadc.lab.pages.axes import Axis
from bioadc.lab.pages.plots import ACROSS, ERROR, Plot, svg_file


def strokes(plot, colour):
    """Each unbroken stroke of that colour, as shares of the panel from its lower left."""
    paths = ElementTree.fromstring(svg_file([plot])).findall(f".//{{*}}path[@stroke='{colour}']")
    moves = [run.split() for each in paths for run in re.findall("m([^M]*)", each.get("d"))]
    points = (np.cumsum(np.array(each, int).reshape(-1, 2), axis=0) / 1e4 for each in moves)
    return [np.round(each * (1, -1) + (0, 1), 3).tolist() for each in points]


def test_points_lie_where_their_values_say_and_a_gap_breaks_the_line():
    plot = Plot("Hz", "dB", log=True)
    (panel,) = plot.panels
    panel.line([1, 10, 100, 1000, 1e4], [0, 5, np.nan, 20, 10], ERROR)
    panel.rule(100, ACROSS, "#000")
    panel.y.low, panel.y.high = 0, 20
    assert strokes(plot, ERROR) == [[[0, 0], [0.25, 0.25]], [[0.75, 1], [1, 0.5]]]
    (((left, low), (right, high)),) = strokes(plot, "#000")
    assert left == right == 0.5 and low <= 0 and high >= 1


@given(st.floats(-1e9, 1e9), st.floats(0, 1e9))
def test_each_tick_is_on_the_axis_and_says_its_value(low, span):
    axis = Axis("")
    axis.fit([np.array([low, low + span])])
    ticks = axis.ticks()
    assert 2 <= len({*ticks.values()}) == len(ticks) <= 7
    for value, name in ticks.items():
        assert -1e-3 <= axis.share(value) <= 1.001
        assert axis.share(float(name)) == pytest.approx(axis.share(value), abs=1e-3)


@pytest.mark.parametrize("values", [[], [np.nan], [3.0], [0.0, 0.0], [np.inf, 1.0]])
@pytest.mark.parametrize("log", [False, True])
def test_a_plot_of_next_to_nothing_is_still_a_drawing(values, log):
    plot = Plot("<x>", "a & b", log=log)
    plot.panels[0].line(values, values, label="<script>")
    plot.panels[0].band(values, values, values)
    assert "nan" not in plot.__html__() and "<script>" not in plot.__html__()
    assert "a & b" in ElementTree.fromstring(svg_file([plot])).itertext()
