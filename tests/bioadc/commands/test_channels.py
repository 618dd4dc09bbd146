"""`convert` on several channels, and where its report says that a run went wrong."""

import json
import re

import edfio
import numpy as np
import pytest
import wfdb

import bioadc
from bioadc.cli import main
from bioadc.commands.convert.channels_report import channels_report, twelve_leads

TWELVE = "I II III aVR aVL aVF V1 V2 V3 V4 V5 V6".split()
QUICK = {"chain": "sar", "workers": 1}


def waves(count, seconds=0.4, rate=250):
    times = np.arange(round(seconds * rate))[:, np.newaxis] / rate
    return np.sin(2 * np.pi * times * (5 + np.arange(count))).round(4)


def table(path, headings, values):
    rows = [["time (s)", *headings], *([n / 250, *row] for n, row in enumerate(values.tolist()))]
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return path


def test_each_channel_is_a_single_run_with_its_seed(tmp_path):
    options = {"rate": 250, "unit": "mV", "chain": "lc-current", "beats": True}
    runs = bioadc.convert(
        waves(3), channel=[2, 0], seed=5, workers=2, out=tmp_path / "a", **options
    )
    loaded = bioadc.load_run(tmp_path / "a")
    assert list(runs) == list(loaded) == ["column 2", "column 0"] and loaded.summary == runs.summary
    assert [each["seed"] for each in runs.summary["channels"]] == [7, 5]
    for each in runs.summary["channels"]:
        chip = {"channel": each["index"], "seed": each["seed"], "out": tmp_path / "one"}
        single, own = bioadc.convert(waves(3), **chip, **options), runs[each["name"]]
        for name in ("codes", "code_time_s", "time_s", "input_mv", "output_mv", "beat_time_s"):
            assert np.array_equal(getattr(own, name), getattr(single, name))
        assert loaded[each["name"]].output_mv == pytest.approx(single.output_mv, abs=1e-7)
        assert each["prd_percent"] == pytest.approx(single.summary["prd_percent"])
        for name in ("codes.csv", "waveform.csv", "beats.csv"):
            stored = tmp_path / "a" / each["folder"] / name
            assert stored.read_bytes() == (tmp_path / "one" / name).read_bytes()


def test_odd_names_stay_apart_and_stay_text(tmp_path, capsys):
    headings = ["../<b>$x^$ (mV)", "=ECG (mV)", "=ECG (mV)", "Temp (degC)", "dead (mV)"]
    values = waves(5)
    values[:, 4] = 9.9e37
    path, out = table(tmp_path / "odd.tsv", headings, values), tmp_path / "run"
    options = "--chain sar --channel ALL --workers 1 --export edf --out".split()
    assert main(["convert", str(path), *options, str(out)]) == 0
    said = capsys.readouterr()
    assert "no voltages: Temp" in said.out and "dead: left out" in said.err
    names = ["../<b>$x^$", "=ECG #1", "=ECG #2"]
    assert list(bioadc.load_run(out)) == list(edfio.read_edf(out / "converted.edf").labels) == names
    assert sorted(each.name for each in out.glob("*/")) == ["00-b-x", "01-ECG", "02-ECG"]
    assert "<b>" not in (out / "report.html").read_text()
    assert "\n'=ECG #1," in (out / "table.csv").read_text()

    summary = json.loads((out / "summary.json").read_text())
    summary["channels"][0]["folder"] = "../run/01-ECG"
    (out / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(bioadc.BioadcError, match="damaged"):
        bioadc.load_run(out)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"channel": "a, A"}, "'a' twice"),
        ({"channel": "a,c"}, "no channel 'c'"),
        ({"channel": "a,Temp"}, "not a voltage"),
        ({"channel": "a,dead"}, "channel 'dead'"),
        ({"channel": []}, "takes all, or"),
        ({"channel": "all,a"}, "takes all, or"),
        ({"channel": [0.5]}, "cannot be 0.5"),
        ({"channel": "all", "lead": "I"}, "--lead"),
        ({"channel": "all", "start": 9}, "past its end"),
        ({"channel": [1], "seed": -1}, "seed cannot"),
        ({"channel": "all", "workers": 0}, "--workers"),
    ],
)
def test_a_bad_choice_is_refused_and_writes_nothing(tmp_path, options, message):
    values = waves(4)
    values[:, 3] = 9.9e37
    path = table(tmp_path / "t.tsv", ["a (mV)", "b (mV)", "Temp (degC)", "dead (mV)"], values)
    with pytest.raises(bioadc.BioadcError, match=message):
        bioadc.convert(path, out=tmp_path / "run", **QUICK | options)
    assert list(tmp_path.iterdir()) == [path]


def test_a_chip_that_fails_is_named_and_nothing_is_written(tmp_path):
    class Fragile(bioadc.analog_models.Stage):
        transfer = bioadc.analog_models.Transfer()

        def start(self, rate_hz, rng):
            return lambda block: np.where(np.abs(block) > 1, np.inf, block)

    class Own(bioadc.Sar):
        def front_end(self):
            return {"fragile": Fragile()}

    options = {"rate": 250, "unit": "mV", "channel": "all", "workers": 1, "out": tmp_path / "run"}
    with pytest.raises(bioadc.BioadcError, match=r"channel 'column 1', seed 1: .*run away"):
        bioadc.convert(waves(2) * [1, 5000], chain=Own, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["all", "I, II"])
def test_a_channels_own_name_wins(tmp_path, name):
    path = table(tmp_path / "t.tsv", ["a (mV)", f"{name} (mV)"], waves(2))
    assert bioadc.convert(path, channel=name, **QUICK).summary["input"]["channel"] == name


@pytest.mark.parametrize("channel", ["all", "0,1", [0, 1]])
def test_other_commands_take_one_channel(channel):
    for command in (bioadc.compare, bioadc.open_recording):
        with pytest.raises(bioadc.BioadcError, match="only convert takes several"):
            command(waves(2), rate=250, unit="mV", channel=channel)


def test_the_other_columns_of_an_array_are_not_lost_in_silence(caplog):
    run = bioadc.convert(waves(3), rate=250, unit="mV", **QUICK)
    assert "of 3 channels" in run.summary["notes"][0] and "of 3 channels" in caplog.text
    assert not bioadc.open_recording(waves(3), rate=250, unit="mV", channel=0).notes


@pytest.mark.parametrize("kind", ["wfdb", "edf"])
def test_one_record_holds_channels_of_different_rates(tmp_path, kind):
    rates = {"fast": 300, "slow": 200}
    signals = [
        edfio.EdfSignal(waves(1, 1, rate)[:, 0], rate, label=name, physical_dimension="mV")
        for name, rate in rates.items()
    ]
    edfio.Edf(signals).write(path := tmp_path / "two.edf")
    options = {"channel": "all", "export": kind, "out": tmp_path / "run", **QUICK}
    runs = bioadc.convert(path, **options)
    if kind == "wfdb":
        record = wfdb.rdrecord(tmp_path / "run" / "converted", smooth_frames=False)
        names, millivolts = record.sig_name, record.e_p_signal
        found = [record.fs * size for size in record.samps_per_frame]
    else:
        read = edfio.read_edf(tmp_path / "run" / "converted.edf").signals
        names, millivolts = [each.label for each in read], [each.data / 1e3 for each in read]
        found = [each.sampling_frequency for each in read]
    assert dict(zip(names, found, strict=True)) == rates
    for run, exported in zip(runs.values(), millivolts, strict=True):
        assert exported == pytest.approx(run.output_mv, abs=2e-5)
    with pytest.raises(bioadc.BioadcError, match="start apart"):
        bioadc.convert(path, start=0.104, **options)


@pytest.mark.parametrize("style", ["{}", "Lead {}", "ECG_{}", "EKG {}-Ref", "{}.."])
def test_twelve_leads_are_known_in_any_spelling_and_order(style):
    names = {lead: style.format(lead.swapcase()) for lead in TWELVE}
    assert twelve_leads(["vx", *reversed(names.values())]) == names
    assert not twelve_leads([*names.values()][1:]) and not twelve_leads(["V1 ", *names.values()])


def test_twelve_leads_stand_in_four_columns_over_a_strip(tmp_path):
    path = table(tmp_path / "t.tsv", [f"{lead.lower()} (mV)" for lead in TWELVE[::-1]], waves(12))
    page = channels_report(bioadc.convert(path, channel="all", **QUICK), bioadc.Sar())
    found = re.findall(r'<text x="([\d.]+)%" y="([\d.]+)"[^>]*>([aIV]\w*)<', page)
    down_then_right = sorted((float(x), float(y), lead) for x, y, lead in found)
    assert [lead for *_, lead in down_then_right] == [*TWELVE[:3], "II", *TWELVE[3:]]


@pytest.mark.parametrize("chain", ["lc-current", "sar"])
def test_the_report_finds_the_first_clipping_and_the_worst_moment(tmp_path, chain):
    times = np.arange(1500) / 250
    bumps = sum(mv * np.exp(-(((times - at) / 0.03) ** 2)) for at, mv in ((4, 9), (5.5, 14)))
    bioadc.convert(bumps, rate=250, unit="mV", start=0.4, chain=chain, out=tmp_path / "run")
    page = (tmp_path / "run" / "report.html").read_text()
    assert 3.95 < float(re.search(r"It begins at (\S+) s", page)[1]) < 4
    assert float(re.search(r"largest at (\S+) s", page)[1]) == pytest.approx(5.5, abs=0.06)
