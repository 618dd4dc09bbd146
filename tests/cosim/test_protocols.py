"""RTL with its own clocks, a bus, serial words, a DC blocker or events."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import bioadc

ROOT = Path(__file__).parents[2]
DESIGNS = ROOT / "tests" / "designs" / "protocols"
PERIPHERAL, BLOCKER = DESIGNS / "peripheral.toml", DESIGNS / "blocker.toml"
WINDOW = ROOT / "examples" / "rtl" / "window.toml"
SPI = 'serial = { data = "sdo", clock = "sck", frame = "~cs_n", bits = 8 }'


@pytest.fixture
def edited(tmp_path):
    def edit(design, *changes):
        shutil.copytree(design.parent, tmp_path, dirs_exist_ok=True)
        text = design.read_text()
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / design.name).write_text(text)
        return tmp_path / design.name

    return edit


def test_a_peripheral_on_a_fast_clock_is_an_ideal_quantiser():
    found = bioadc.measure(config=PERIPHERAL, preset="ideal", adc_only=True, dbfs=-0.01).summary
    assert found["sndr_db"] == pytest.approx(6.02 * 8 + 1.76, abs=0.3)
    assert found["analog_clock"] == {"rate_hz": 100e3, "clocks": 6}
    assert (found["words"]["clocks"], found["codes_per_second"]) == (60, 10e3)


@pytest.mark.parametrize(
    "change",
    [
        (SPI, 'serial = { data = "tx", baud = "200k" }'),
        (
            '"strobe" }\n\n[words]\n' + SPI,
            '"strobe", out_valid = "done", out_payload = "core.result" }',
        ),
    ],
    ids=["uart", "inner net"],
)
def test_each_way_out_gives_the_same_codes(edited, change):
    spi, other = (
        bioadc.convert(config=each, seconds=0.6, preset="ideal").codes
        for each in (PERIPHERAL, edited(PERIPHERAL, change))
    )
    assert np.ptp(spi) > 20 and np.abs(spi[5:5900] - other[5:5900]).max() <= 1


@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_the_simulators_agree_on_an_analog_clock(simulator, needs_simulator):
    needs_simulator(simulator)
    native, other = (
        bioadc.convert(config=PERIPHERAL, seconds=0.01, simulator=each)
        for each in (None, simulator)
    )
    assert np.ptp(native.codes) and np.array_equal(native.codes, other.codes)
    assert np.array_equal(native.code_time_s, other.code_time_s)


@pytest.mark.parametrize("design", [PERIPHERAL, BLOCKER, WINDOW], ids=lambda each: each.stem)
def test_each_passes_its_scenarios(design):
    summary = bioadc.test(config=design)
    assert [each for each in summary["results"] if each["outcome"] == "failed"] == []
    assert summary["passed"] >= 4


def test_a_dc_blocker_has_its_closed_form():
    """The file's gain of 64 is in the step, and the section after translate_off is not run."""
    found = bioadc.measure(config=BLOCKER, preset="ideal", tone=10, points=4096).summary
    rate_hz, kept, words = 300e3 / 128, 1 - 2**-5, found["words"]

    def codes_a_volt(hz):
        delay = np.exp(-2j * np.pi * hz / rate_hz)
        return 64 * 128**2 / 2 * np.sinc(hz / rate_hz) ** 2 * abs((1 - delay) / (1 - kept * delay))

    assert words["step"] == pytest.approx(1 / codes_a_volt(np.arange(1, 600)).max(), rel=4e-3)
    gain = codes_a_volt(found["tone_hz"]) * words["step"]
    assert found["gain_db"] == pytest.approx(20 * np.log10(gain), abs=0.02)
    assert words["highpass_hz"] == pytest.approx(-np.log(kept) * rate_hz / (2 * np.pi), rel=0.01)
    assert abs(words["zero"] * words["step"]) < 5e-5


def test_events_are_those_of_a_bare_loop_and_beat_its_staircase():
    times = np.arange(30_000) / 10e3
    volts = 2e-3 * np.sin(2 * np.pi * times) * np.sin(2 * np.pi * 2.3 * times) + 3e-6
    level, levels = 0, []
    for steps in (volts + 5.1e-3) / 40e-6 - 128:
        level += int(steps > level + 1) - int(steps < level - 1)
        levels.append(level)
    staircase_db = 20 * np.log10(np.std(volts) / np.std((np.array(levels) + 0.5) * 40e-6 - volts))

    run = bioadc.convert(volts, rate=10e3, unit="V", config=WINDOW)
    assert len(run.codes) == pytest.approx(np.count_nonzero(np.diff(levels)), abs=2)
    assert run.summary["sdr_db"] > staircase_db + 3
    words = run.summary["words"]
    assert (words["step"], words["zero"], words["hysteresis"]) == pytest.approx(
        (40e-6, 128.5, 1), rel=1e-3
    )


def test_changes_add_up_to_the_levels(edited):
    config = edited(WINDOW, ('"level"', '"change"'), ('"upper_level"\n', '"event_word[12]"\n'))
    levels, changes = (bioadc.convert(config=each, seconds=2) for each in (WINDOW, config))
    assert np.array_equal(levels.codes - 129, changes.codes)
    assert changes.output_mv == pytest.approx(levels.output_mv, abs=1e-3)


def test_a_tone_that_outruns_the_events_is_warned_of():
    assert bioadc.measure(config=WINDOW).summary["warnings"] == []
    assert "slew limit" in " ".join(bioadc.measure(config=WINDOW, tone=50).summary["warnings"])


def test_a_planted_fault_in_the_events_fails(edited, tmp_path):
    config = edited(WINDOW)
    source = tmp_path / "window.v"
    source.write_text(source.read_text().replace(" && level != 254", ""))
    assert bioadc.test(config=config, scenario="ends_do_not_wrap")["failed"] == 1


@pytest.mark.parametrize(
    ("design", "changes", "message"),
    [
        (PERIPHERAL, [("setup = ", "# ")], "through select, divisor, give rtl.setup"),
        (PERIPHERAL, [(SPI, "")], "sck, cs_n, sdo, tx send it bit by bit, give words.serial"),
        (PERIPHERAL, [('"~cs_n"', '"cs_n"')], 'write frame = "~cs_n"'),
        (PERIPHERAL, [('"sdo"', '"core.reslt[7]"')], "did you mean 'core.result'"),
        (PERIPHERAL, [("select = 1", "selekt = 1")], "did you mean 'select'"),
        (PERIPHERAL, [(", bits = 8", "")], "bits .* is missing"),
        (PERIPHERAL, [("bits = 8", "baud = 9600")], "clock .* has no use beside baud"),
        (PERIPHERAL, [('"600k"', '"300M"')], "rtl.clock .* from 1 to 2e"),
        (BLOCKER, [("[rtl]", "[rtl]\nreset = 0.5")], "rtl.reset .* give a number from 1"),
        (BLOCKER, [("DIVIDE = 1", 'GAIN_FILE = "lost.hex"')], "lost.hex"),
        (
            BLOCKER,
            [("DIVIDE = 1 }", 'DIVIDE = 2 }\nclock = "600k"'), ("128", "256")],
            'write analog_clock = "modulator_clock"',
        ),
        (WINDOW, [('events = "level"', "")], "words.events"),
        (WINDOW, [('"level"', '"change"')], 'write events = "level"'),
    ],
)
def test_a_missing_or_wrong_key_is_named(edited, design, changes, message):
    with pytest.raises(bioadc.BioadcError, match=message) as refusal:
        bioadc.convert(config=edited(design, *changes), seconds=0.1)
    assert "polarity" not in str(refusal.value) or "write frame" in message


def test_a_reset_that_a_slow_clock_misses_is_named(edited):
    config = edited(BLOCKER, ('"clk / 128"', '"~(clk / 128)"'))
    with pytest.raises(bioadc.BioadcError, match=r"too short.*write reset = 512"):
        bioadc.convert(config=config, seconds=0.1)
    assert len(bioadc.convert(config=config, seconds=0.1, set={"rtl.reset": 512}).codes) > 200


def test_init_says_that_it_cannot_join_the_bytes_of_a_word(tmp_path):
    path = bioadc.init([DESIGNS / "bytewise.v"], chain="sd-ciff", out=tmp_path / "mine.toml")
    assert "groups of 2 that look like the bytes of one word" in path.read_text()
