"""Chains that users write."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import bioadc

EXAMPLES = Path(__file__).parents[2] / "examples"
CHAIN, STAGE = EXAMPLES / "own_chain.py", EXAMPLES / "own_stage.py"


def edited(source, folder, *changes):
    text = source.read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "mine.py").write_text(text, encoding="utf-8")
    return folder / "mine.py"


def test_the_third_order_example_reads_what_its_ntf_predicts():
    example = runpy.run_path(str(CHAIN))
    found = bioadc.measure(CHAIN).summary
    predicted = example["predicted_sndr_db"](example["ThirdOrder"](), found["vpp"])
    assert predicted > 120 and found["sndr_db"] == pytest.approx(predicted, abs=3)
    assert found["power_w"] is None and not found["warnings"]


@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_it_gives_the_same_codes_on_every_simulator(simulator, needs_simulator):
    needs_simulator(simulator)
    ours, theirs = (
        bioadc.convert(chain=CHAIN, seconds=0.1, set={"modulator.noise": "1u"}, simulator=each)
        for each in (None, simulator)
    )
    assert np.ptp(ours.codes) > 100 and np.array_equal(ours.codes, theirs.codes)


def test_an_added_stage_filters_as_theory_says_on_other_workers():
    options = {"tone": 20, "points": 4096, "preset": "ideal"}
    plain = bioadc.measure("sar", **options).summary
    table = bioadc.sweep(STAGE, over={"muscle.corner": [20, 40]}, workers=2, **options).table
    expected = -10 * np.log10(1 + (plain["tone_hz"] / table["muscle.corner"]) ** 2)
    assert table["gain_db"] - plain["gain_db"] == pytest.approx(expected, abs=0.05)


def test_an_instance_keeps_its_values_under_a_preset_and_set_wins():
    example = runpy.run_path(str(STAGE))
    chain = example["MonitorSar"](muscle=example["MuscleFilter"](corner=25))

    def values(**options):
        return {each.name: each.value for each in bioadc.parameters(chain, **options)}

    assert values(preset="ideal").items() >= {"muscle.corner": 25, "adc.mismatch": 0}.items()
    assert values(set={"muscle.corner": 30})["muscle.corner"] == 30


def test_an_edit_beside_the_file_is_compiled_and_ends_a_sweeps_journal(tmp_path):
    changes = [
        ("import bioadc\n", "import bioadc\nfrom knob import gain\n"),
        ("u = analog.input_at(feed, edge)", "u = gain(analog.input_at(feed, edge))"),
    ]
    mine, gains = edited(CHAIN, tmp_path, *changes), []
    for factor in ("1.0", "0.5"):
        knob = f"from bioadc.analog_models import helper\n@helper\ndef gain(v): return {factor} * v"
        (tmp_path / "knob.py").write_text(knob)
        swept = bioadc.sweep(mine, over={"tone": [20]}, points=512, workers=1, out=tmp_path / "s")
        gains.append(swept.table["gain_db"][0])
    assert gains[0] - gains[1] == pytest.approx(6.02, abs=0.01)


@pytest.mark.parametrize(
    "source, change, message",
    [
        (STAGE, ("Transfer.lowpass", "Transfer.lopass"), r"stage muscle .*mine\.py:15: Attrib"),
        (STAGE, ("@dataclass(frozen=True)\nclass Mon", "class Mon"), "muscle is not a field"),
        (STAGE, ("MuscleFilter = MuscleFilter()", "MuscleFilter = MuscleFilter"), "is a class"),
        (STAGE, ("(self.corner)", "(self.corner) * Transfer(9)"), "nominal_gain"),
        (STAGE, ("(Block, Stage)", "(Block)"), "derive it from Stage"),
        (STAGE, ("class MonitorSar(bioadc.Sar)", "class MonitorSar"), "defines no chain"),
        (STAGE, ("def transfer(self):", "def transfer(self)"), r"mine\.py:14: expected ':'"),
        (CHAIN, ("def core(", "def kore("), "ThirdOrder lacks core"),
        (CHAIN, ("@property\n    def full_scale", "def full_scale"), "must be a @property"),
        (CHAIN, ("bits=27", "bits=24"), "has 24 bits, and its core's words 27"),
        (CHAIN, ('("comparators",)', '("comparator",)'), "did you mean 'comparators'"),
        (CHAIN, ("s.x1 += p.a1", "s.x1 += p.a0"), "ThirdOrder uses a field 'a0'"),
        (CHAIN, ("s.x1 += p.a1", "s.x1 += gain"), r"Numba cannot compile .*mine\.py:\d+.*gain"),
        (CHAIN, ("pins.time, pins.clk = edge, 1", "pins.clk = 1"), "does not move pins.time"),
    ],
)
def test_a_mistake_is_named_in_one_line(source, change, message, tmp_path):
    with pytest.raises(bioadc.BioadcError) as raised:
        bioadc.convert(chain=edited(source, tmp_path, change), seconds=0.1)
    assert re.search(message, str(raised.value)) and "\n" not in str(raised.value)


def test_a_users_chain_is_the_base_of_a_design(tmp_path):
    examples = Path(__file__).parents[2] / "examples"
    config = tmp_path / "design.toml"
    config.write_text(
        f'chain = "{examples / "own_stage.py"}"\n[rtl]\nfiles = "{examples / "sar_controller.v"}"\n'
    )
    options = {"seconds": 0.5, "set": {"muscle.corner": 20}}
    theirs = bioadc.convert(config=config, **options)
    plain = bioadc.convert(chain=examples / "own_stage.py", **options)
    assert theirs.summary["chain"] == "monitor-sar" and "own_stage.py" in theirs.summary["digests"]
    assert theirs.codes.tolist() == plain.codes.tolist()
