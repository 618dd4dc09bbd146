import pytest

import bioadc
from bioadc.cosim.chains.presets import PRESETS
from bioadc.lab.settings import prepare_every_chain


def value(name, chain="sd-ciff", **options):
    return next(each for each in bioadc.parameters(chain, **options) if each.name == name)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("chain", bioadc.chains())
def test_every_parameter_has_an_origin_and_lies_in_its_range(chain, preset):
    for each in bioadc.parameters(chain, preset=preset):
        assert each.origin in ("published", "derived", "fitted", "assumed") and each.meaning
        assert each.valid[0] <= each.value <= each.valid[1]


@pytest.mark.parametrize("text", ["150p", "150 pF", "1.5e-10", "0.15n", 150e-12])
def test_values_take_si_prefixes(text):
    found = value("modulator.c1", set={"Modulator.C1": text})
    assert (found.value, found.origin) == (pytest.approx(150e-12), "user")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_set_wins_over_the_file_and_that_over_the_preset(tmp_path, encoding):
    config = tmp_path / "chip.toml"
    config.write_text('preset = "ecg"\r\n[Modulator]\r\nR1 = "60k"\r\nr2 = 1e5\r\n', encoding)
    options = {"config": config, "set": {"modulator.r2": "300k"}}
    found = [value(f"modulator.{name}", **options).value for name in ("r1", "r2", "r22")]
    assert found == [60e3, 300e3, 71.8e3]


def test_a_shared_setting_goes_to_the_chains_that_have_it():
    settings = {"timer.rate": "2k", "electrodes.mains": 1}
    setups = prepare_every_chain("ecg", preset=None, set=settings, config=None, seed=None)
    assert [each.chain.values().get("timer.rate") for each in setups] == [
        2e3,
        2e3,
        None,
        None,
        None,
    ]
    assert {each.chain.electrodes.mains for each in setups} == {1}
