import csv

import numpy as np
import pytest

import bioadc
from bioadc.lab.instruments.ecg_checks import ecg_checks
from bioadc.lab.settings import prepare


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compare") / "out"
    return bioadc.compare(seconds=6, workers=2, out=folder), folder


def checks(compared, chain):
    return [each["value"] for each in compared[0].summary["chains"][chain]["checks"]]


@pytest.mark.quick
def test_each_chain_gives_what_it_gives_alone(compared):
    comparison, folder = compared
    alone = bioadc.convert(chain="lc-charge", seconds=6)
    assert np.array_equal(comparison.output_mv["lc-charge"], alone.output_mv[1000:])
    with (folder / "table.csv").open() as file:
        rows = {row["chain"]: row for row in csv.DictReader(file)}
    assert list(rows) == list(bioadc.chains())
    assert float(rows["lc-charge"]["prd_percent"]) == alone.summary["prd_percent"]


@pytest.mark.parametrize(
    ("chain", "corner_hz"), [("lc-current", 0.06), ("sar", 0.1), ("sd-ciff", 0)]
)
def test_the_tail_of_a_pulse_is_that_of_a_first_order_high_pass(compared, chain, corner_hz):
    omega = 2 * np.pi * corner_hz
    offset = -3 * (1 - np.exp(-0.1 * omega)) * np.exp(-0.09 * omega)
    assert checks(compared, chain)[0] == pytest.approx(offset, abs=0.008)
    assert checks(compared, chain)[1] == pytest.approx(-offset * omega, abs=0.05)


def test_a_corner_of_1_hz_fails_the_checks_and_moves_the_st_segment(compared):
    chains = compared[0].summary["chains"]
    assert checks(compared, "sd-highpass")[2] == pytest.approx(
        100 * 0.67 / 1.394 * 1.005 - 100, abs=1
    )
    assert [each["within"] for each in chains["sd-highpass"]["checks"]] == [False] * 3 + [True] * 3
    assert all(each["within"] for each in chains["sd-ciff"]["checks"])
    assert chains["sd-highpass"]["st_shift_uv"] < -20 and abs(chains["sd-ciff"]["st_shift_uv"]) < 1


def test_an_offset_check_can_fail():
    setup = prepare("sar", "ecg", set={"amplifier.gain": 20, "level.gain": 1})
    assert not ecg_checks(setup, chips=1)[-1]["within"]


def test_a_check_that_scatters_is_a_median_with_its_span(compared):
    noise = compared[0].summary["chains"]["lc-current"]["checks"][4]
    assert noise["span"][0] < noise["value"] < noise["span"][1]
    assert noise["value"] == pytest.approx(34, abs=3) and not noise["within"]
