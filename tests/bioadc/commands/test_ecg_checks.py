import math

import numpy as np
import pytest

import bioadc
from bioadc.lab.instruments import ecg_methods
from bioadc.lab.settings import prepare

TONE = {"tone": 10, "vpp": 1e-3, "also": "ecg"}


@pytest.mark.parametrize("chain", bioadc.chains())
def test_a_diagnostic_chip_passes_and_carries_5_mv(chain):
    swept = bioadc.sweep(chain, preset="diagnostic", chips=1, seed=7, workers=1, **TONE)
    assert (swept.summary["passed"], swept.table["ecg_checks_passed"][0]) == (1, 6)
    seconds = np.arange(2000) / 1000
    millivolts = 5 * np.sin(2 * np.pi * 10 * seconds) * np.minimum(seconds, 1)
    run = bioadc.convert(millivolts, rate=1000, unit="mV", chain=chain, preset="diagnostic")
    assert run.summary["clipped_fraction"] == 0
    assert np.ptp(run.output_mv[1000:]) == pytest.approx(10, rel=0.03)


def test_each_change_of_the_preset_gives_its_reason_and_its_cost():
    for chain in bioadc.chains():
        before, after = (bioadc.parameters(chain, preset=each) for each in ("ecg", "diagnostic"))
        for old, new in zip(before, after, strict=True):
            if old.value != new.value:
                assert new.origin == "assumed" and "; " in new.meaning.partition("diagnostic: ")[2]


def test_a_chip_that_fails_a_check_lowers_the_yield():
    swept = bioadc.sweep("lc-current", preset="ecg", chips=2, workers=1, **TONE)
    assert swept.summary["yield"] == 0 and (swept.table["pulse_offset_mv"] < -0.1).all()


def test_measure_gives_verdicts_and_spans(tmp_path):
    summary = bioadc.measure("lc-current", preset="ecg", out=tmp_path, **TONE).summary
    noise = summary["checks"][4]
    assert noise["span"][0] < noise["value"] == summary["noise_pp_uv"] < noise["span"][1]
    assert summary["ecg_checks_passed"] == sum(each["within"] for each in summary["checks"]) == 4
    assert "not tests of compliance" in (tmp_path / "report.html").read_text()


def test_mains_rejection_is_that_of_the_imbalance_against_the_input_impedance():
    setup = prepare("sd-ciff", "ecg", set={"buffer.cmrr": "inf"})
    s = 2j * math.pi * 60
    leak = 51e3 / (1 + s * 51e3 * 47e-9) * 2 * (1 / 1e9 + s * 5e-12)
    assert ecg_methods.mains_rejection_db(setup) == pytest.approx(
        -20 * math.log10(abs(leak)), abs=0.1
    )


def test_recovery_takes_the_decay_from_300_mv_into_the_range():
    setup = prepare("lc-current", "ecg", set={"lna.bend": 0})
    time_constant_s = 6.63e12 * 400e-15
    wanted = time_constant_s * math.log(300 / 3.6)  # the tone's top may clip a little at 4 mV
    assert ecg_methods.recovery_s(setup) == pytest.approx(wanted, abs=0.3)


def test_without_electrodes_the_offset_still_counts_and_mains_has_no_figure():
    setup = prepare("sar", "ecg", adc_only=True)
    assert ecg_methods.gain_with_offset(setup) < 0.01
    assert math.isnan(ecg_methods.mains_rejection_db(setup))
