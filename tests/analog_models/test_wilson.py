import numpy as np
import pytest
import wfdb

from bioadc.analog_models.wilson import LEADS, WilsonNetwork
from bioadc.base.errors import BioadcError


@pytest.mark.parametrize("lead", LEADS)
def test_leads_one_and_two_give_the_recorded_lead_within_2_microvolts(recordings, lead):
    record = wfdb.rdrecord(str(recordings / "ptbdb" / "s0010_re"), channels=list(range(6)))
    millivolts = dict(zip(record.sig_name, record.p_signal.T, strict=True))
    first, second = WilsonNetwork().weights(lead)
    made = first * millivolts["i"] + second * millivolts["ii"]
    assert np.abs(made - millivolts[lead.lower()]).max() <= 2e-3


@pytest.mark.parametrize("spelling", ["aVF", "AVF", "avf", " aVf "])
def test_a_lead_is_found_in_any_letter_case(spelling):
    assert WilsonNetwork().weights(spelling) == (-0.5, 1.0)


def test_unequal_resistors_tilt_only_the_leads_that_use_them():
    network = WilsonNetwork(left_arm=30e3)
    assert network.weights("aVF") == pytest.approx((-0.25, 1))
    assert network.weights("aVL") == (1, -0.5)
    assert network.weights("III") == (-1, 1)


def test_an_unknown_lead_names_the_six():
    with pytest.raises(BioadcError, match="I, II, III, aVR, aVL, aVF"):
        WilsonNetwork().weights("V5")
