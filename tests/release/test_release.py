"""Programs written against a release keep working, and what it stored opens whole.

Additions are welcome. Models get corrected, so no parameter's value and no new run's codes are
pinned. Each release's `store.py` tells how its files were made.
"""

import json
import runpy
import tarfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import bioadc
from bioadc.base.tools import OPENSTA
from bioadc.lab.design_file import read_design_file

HERE = Path(__file__).parent
RELEASES = {
    name: json.loads((HERE / name / "interface.json").read_text())
    for name in ("ebcf55b", "a2038c3")
}
KEYS = {name: keys for release in RELEASES.values() for name, keys in release["keys"].items()}
PORTS = RELEASES["ebcf55b"]["ports"]
CHAINS = ["lc-current", "lc-charge", "sar", "sd-highpass", "sd-ciff"]

# Tests are not imported as a package, so a neighbour has to be loaded by its path.
probes = SimpleNamespace(**runpy.run_path(str(HERE / "probes.py")))
COMMANDS = probes.COMMANDS | probes.DESIGN_COMMANDS


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Works in a fresh copy of all that the releases stored."""
    for name in RELEASES:
        with tarfile.open(HERE / name / "stored.tar.xz") as archive:
            archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)


def lost(released, today):
    return [
        f"{owner}: {name}"
        for owner, names in released.items()
        for name in names
        if name not in today.get(owner, ())
    ]


def read_json(*path):
    return json.loads(Path(*path).read_text(encoding="utf-8"))


def read_columns(*path):
    return np.loadtxt(Path(*path), delimiter=",", skiprows=1, ndmin=2).T


def test_public_names_remain():
    for release in RELEASES.values():
        assert set(release["names"]) <= set(probes.public_names())


@pytest.mark.parametrize("release", RELEASES)
def test_calls_mean_the_same(release):
    signatures = probes.signatures()
    for function, released in RELEASES[release]["signatures"].items():
        assert released.keys() <= signatures[function].keys(), function
        for name, (kind, position, default) in signatures[function].items():
            where = f"{function}({name})"
            if name not in released:
                assert default is not None or kind.startswith("VAR_"), (
                    f"{where} is new and required"
                )
                continue
            old_kind, old_position, old_default = released[name]
            assert kind in (old_kind, "POSITIONAL_OR_KEYWORD"), where
            assert old_position in (None, position), where
            assert old_default in (None, default), where


def test_results_keep_their_attributes():
    today = probes.attributes()
    assert not [name for each in RELEASES.values() for name in lost(each["attributes"], today)]


@pytest.mark.parametrize("release", RELEASES)
def test_commands_keep_their_flags(release):
    flags = RELEASES[release]["flags"]
    assert not lost(flags, {command: probes.flags(command) for command in flags})


@pytest.mark.parametrize("release", RELEASES)
def test_chains_and_cores_keep_their_parameters(release):
    assert not lost(RELEASES[release]["parameters"], probes.parameter_names())


def test_doctor_keeps_its_keys():
    assert set(KEYS["doctor"]) <= probes.key_paths(probes.answer("doctor"))


@pytest.mark.parametrize("query", probes.QUERIES)
def test_answers_keep_their_keys(stored, query):
    assert set(KEYS[query]) <= probes.key_paths(probes.answer(probes.QUERIES[query]))


@pytest.mark.parametrize("folder", COMMANDS)
def test_a_command_replaces_its_stored_folder_and_keeps_its_keys_and_files(stored, folder):
    if folder == "gates" and not (OPENSTA.find() and Path("/usr/share/qflow/tech").is_dir()):
        pytest.skip("on Debian: apt-get install opensta qflow-tech-osu018")
    before = read_json(folder, "summary.json")
    Path(folder, "summary.json").write_text(json.dumps(before | {"stale": True}))
    with probes.board(Path("frames/lc-current.bin").read_bytes()):
        answer = probes.answer(f"{COMMANDS[folder]} --out {folder}")
    after = read_json(folder, "summary.json")
    assert "stale" not in after
    assert set(KEYS[folder]) <= probes.key_paths(answer)
    assert probes.key_paths(before) <= probes.key_paths(after)
    assert set(before["files"]) <= set(after["files"])


@pytest.mark.parametrize("name", PORTS)
def test_an_export_replaces_the_stored_one_and_keeps_its_ports(stored, name):
    today = probes.ports(probes.answer(f"verilog {name} --out verilog")["verilog"])
    released = PORTS[name]
    assert {port: today.get(port) for port in released} == released


def test_a_stored_export_that_was_edited_is_kept(stored):
    path = Path("verilog/bioadc_counter.v")
    path.write_bytes(b"// mine\n" + path.read_bytes())
    with pytest.raises(bioadc.BioadcError, match="edited"):
        bioadc.verilog("counter", out="verilog")


@pytest.mark.parametrize("chain", CHAINS)
def test_a_stored_export_still_converts(stored, chain):
    rtl = f"verilog/bioadc_{chain.replace('-', '_')}.v"
    run = bioadc.convert(chain=chain, seconds=1, rtl=rtl)
    assert run.summary["rtl"] and run.summary["converter_prd_percent"] < 15


@pytest.mark.parametrize(
    "folder",
    ["convert", "beats", "measure", "capture", "user_rtl", "user_front_end", "user_converter"],
)
def test_a_stored_run_opens_whole(stored, folder):
    run, summary = bioadc.load_run(folder), read_json(folder, "summary.json")
    files = summary.pop("files")
    assert {key: run.summary.get(key) for key in summary} == summary
    same = np.testing.assert_allclose
    same([run.code_time_s, run.codes], read_columns(folder, "codes.csv"))
    same([run.time_s, run.input_mv, run.output_mv], read_columns(folder, "waveform.csv"))
    if "beats.csv" in files:
        same([run.beat_time_s], read_columns(folder, "beats.csv"))
    else:
        assert run.beat_time_s is None


def test_a_stored_run_of_several_channels_opens_whole(stored):
    runs = bioadc.load_run("channels")
    assert list(runs) == ["X", "Y"]
    for run, entry in zip(runs.values(), runs.summary["channels"], strict=True):
        stored_codes = read_columns("channels", entry["folder"], "codes.csv")
        np.testing.assert_allclose([run.code_time_s, run.codes], stored_codes)


def test_a_released_design_file_still_parses(stored):
    designs = sorted(Path("designs").rglob("*.toml"))
    assert len(designs) > 10
    for design in designs:
        options, _, user_tables = read_design_file(design)
        assert options["chain"] in CHAINS and user_tables, design


@pytest.mark.parametrize(
    "design", [{"config": "designs/from_init.toml"}, {"chain": "designs/own_chain.py"}], ids=str
)
def test_a_released_design_still_converts(stored, design):
    assert bioadc.convert(**design, seconds=0.6).summary["converter_prd_percent"] < 15


@pytest.mark.parametrize("finished", [True, False])
def test_a_stored_sweep_goes_on(stored, finished):
    """Points carry over only while the models' source is the same, so their count is not pinned."""
    if not finished:
        files = ["points.jsonl", "summary.json"]
        for name in {*read_json("sweep/summary.json")["files"]} - {*files}:
            Path("sweep", name).unlink()
        interrupted = {"format": 1, "kind": "sweep", "finished": False, "files": files}
        Path("sweep/summary.json").write_text(json.dumps(interrupted))
    over = {"tone": [50, 100, 150]}
    sweep = bioadc.sweep("sar", adc_only=True, over=over, chips=2, workers=1, out="sweep")
    assert len(sweep.table["enob"]) == 6 and (sweep.table["enob"] > 6).all()
    assert len(Path("sweep/points.jsonl").read_text().splitlines()) == 6


def test_a_stored_parameter_file_gives_its_values(stored):
    summary = bioadc.convert(config="chip.toml", seconds=1).summary
    chip = [summary[key] for key in ("chain", "preset", "seed", "adc_only")]
    assert chip == ["lc-current", "ecg", 3, False]
    assert summary["parameters"]["lna.noise"] == pytest.approx(2e-6)
    assert summary["parameters"]["timer.bits"] == 12


@pytest.mark.parametrize("chain", CHAINS)
def test_a_released_board_is_understood(stored, chain):
    decoded = read_json(f"frames/{chain}.json")
    with probes.board(Path(f"frames/{chain}.bin").read_bytes()) as port:
        run = bioadc.capture(port, timeout=0.3)
    assert (run.summary["chain"], run.summary["frames"]) == (chain, decoded["frames"])
    assert run.summary["step_v"] == pytest.approx(decoded["step_v"])
    assert run.codes.tolist() == decoded["codes"]
    assert run.code_time_s == pytest.approx(decoded["code_time_s"])
    assert run.beat_time_s == pytest.approx(decoded["beat_time_s"])
