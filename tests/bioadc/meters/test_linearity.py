import numpy as np
import pytest
from adctoolbox import analyze_inl_from_sine

from bioadc.base.errors import BioadcError
from bioadc.meters.linearity import measure_linearity

COUNT = 2**17
INPUTS = {
    "sine": 129 + 133 * np.sin(2 * np.pi * 1021 * np.arange(COUNT) / COUNT + 0.3),
    "ramp": np.linspace(-3, 261, COUNT),
}
EDGES = np.arange(1.0, 256)  # item k is the lower edge of code k + 1


def convert(edges, stimulus="sine"):
    return np.searchsorted(edges, INPUTS[stimulus])


@pytest.mark.parametrize("offset", [0, -128], ids=["unsigned", "signed"])
@pytest.mark.parametrize("stimulus", INPUTS)
def test_a_code_widened_by_half_a_step_shows_at_that_code(stimulus, offset):
    edges = EDGES + 0.5 * (EDGES == 101)
    found = measure_linearity(convert(edges, stimulus) + offset, 8, stimulus=stimulus)
    code = found.codes - offset
    assert found.whole_range and not found.missing_codes
    assert found.dnl == pytest.approx(0.5 * (code == 100) - 0.5 * (code == 101), abs=0.01)
    assert found.inl == pytest.approx(0.5 * (code == 101), abs=0.01)


def test_a_bow_reads_in_full_from_the_endpoints_and_two_thirds_from_the_best_line():
    bow = 0.9 * (1 - np.linspace(-1, 1, 255) ** 2)
    codes = convert(EDGES + bow)
    assert measure_linearity(codes, 8).inl == pytest.approx(bow[:-1], abs=0.01)
    assert measure_linearity(codes, 8, line="best").inl == pytest.approx(bow[:-1] - 0.6, abs=0.01)


def test_dnl_agrees_with_adctoolbox():
    codes = convert(EDGES + np.random.default_rng(0).uniform(-0.2, 0.2, 255))
    found = measure_linearity(codes, 8)
    theirs = analyze_inl_from_sine(codes, num_bits=8, create_plot=False)
    # Its code axis is one too low.
    ours = found.dnl[np.searchsorted(found.codes, theirs["code"] + 1)]
    assert ours == pytest.approx(theirs["dnl"], abs=0.02)


def test_a_missing_code_and_an_untested_end_are_named():
    found = measure_linearity(np.minimum(convert(EDGES + (EDGES == 64)), 200), 8)
    assert found.missing_codes == (64,) and found.dnl[found.codes == 64] == -1
    assert not found.whole_range and found.codes[-1] == 199


@pytest.mark.parametrize(
    "codes, bits, options, message",
    [
        (convert(EDGES), 7, {}, "do not fit 7 bits"),
        (convert(EDGES), 40, {}, "2 to 24"),
        (convert(EDGES) / 256, 8, {}, "whole numbers"),
        (convert(EDGES)[:500], 8, {}, "2048 or more"),
        (np.ones(500), 8, {}, "over its range"),
        (convert(EDGES), 8, {"stimulus": "noise"}, "sine or ramp"),
    ],
)
def test_what_cannot_be_measured_is_refused(codes, bits, options, message):
    with pytest.raises(BioadcError, match=message):
        measure_linearity(codes, bits, **options)


def captured(cycles, amplitude, noise=0.0, bow=0.0, count=2**17):
    """A converter of 10 bits, whose middle edge is `bow` steps too high."""
    volts = amplitude * np.sin(2 * np.pi * cycles * np.arange(count) / count + 0.4)
    volts += np.random.default_rng(0).normal(0, noise, count)
    edges = np.arange(-511, 512)
    return np.searchsorted(edges + bow * (1 - (edges / 511) ** 2), volts)


@pytest.mark.parametrize("cycles", [1, 3.3, 17.25, 1001.6])
@pytest.mark.parametrize("bow", [0, 2])
def test_part_cycles_are_corrected_for(cycles, bow):
    found = measure_linearity(captured(cycles, 520, bow=bow), 10)
    assert found.inl == pytest.approx(bow * (1 - ((found.codes - 512) / 511) ** 2), abs=0.15)


@pytest.mark.parametrize("noise", [0.2, 1, 4])
def test_a_noisy_sine_that_falls_short_still_gives_inl(noise):
    found = measure_linearity(captured(1001.6, 400, noise, count=2**19), 10)
    assert np.abs(found.inl).max() < 0.1 + noise / 20 and not found.missing_codes
    assert len(found.codes) > 795 - 10 * noise and not found.whole_range


def test_a_glitch_and_a_wrong_sign_are_corrected_for():
    codes = captured(1001, 400)
    codes[5000] = 1023
    found = measure_linearity(codes ^ 512, 10)
    assert np.abs(found.inl).max() < 0.05 and found.codes[-1] < 400 and not found.missing_codes
    assert "two's complement" in found.notes[0] and "glitch" in found.notes[1]


@pytest.mark.parametrize(
    ("codes", "cause"),
    [
        (captured(1000, 520, count=48000), "locked"),
        (captured(0.6, 520), "under one cycle"),
        (np.delete(captured(1001, 520), 70000), "not steady"),
    ],
)
def test_a_stimulus_that_cannot_be_corrected_is_refused(codes, cause):
    with pytest.raises(BioadcError, match=cause):
        measure_linearity(codes, 10)
