# amaranth: UnusedElaboratable=no
"""Every export, in the three tools that a user would put it through."""

import json
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from amaranth import ClockDomain, Module, Value
from amaranth.lib import wiring
from amaranth.sim import Simulator

import bioadc
from bioadc.base.tools import VERILATOR, run_yosys
from bioadc.cli import main
from bioadc.commands.verilog.cores import CORES, build_core
from bioadc.cosim.chains import CHAINS, chain_class
from bioadc.cosim.hdl.elaboration import ports

CASES = {name: (name, {}) for name in (*CHAINS, *CORES)} | {
    "options": ("lc-current", {"adaptive.doublings": 2, "beats.detect": True, "timer.rate": 250}),
    "tiny_cic": ("cic", {"order": 1, "ratio": 1}),
    "wide_cic": ("cic", {"order": 5, "ratio": 100_000}),
    "one_tap": ("fir", {"taps": "3", "ratio": 1, "tap_bits": 4, "data_bits": 6}),
    "short_fir": ("fir", {"taps": "-3,9,20,9,-3", "ratio": 7, "tap_bits": 6, "data_bits": 8}),
    "narrow_stamper": ("time-stamper", {"bits": 6, "timer_bits": 2, "change_bits": 3}),
}
EDGES = re.compile(r"clk|osc|strobe|.*_in")
ROUNDS = 700


@pytest.fixture(scope="module")
def exports(tmp_path_factory):
    out = tmp_path_factory.mktemp("verilog")
    return {
        case: bioadc.verilog(name, out=out, set=settings, module=case if settings else None)
        for case, (name, settings) in CASES.items()
    }


@pytest.mark.parametrize("case", CASES)
def test_verilator_finds_nothing_but_what_is_waived(exports, case, tmp_path):
    path = exports[case]
    waivers, log = path.with_suffix(".vlt"), tmp_path / "build.log"
    VERILATOR.run(["--lint-only", "-Wall", str(waivers), str(path)], tmp_path)
    assert "%" not in log.read_text()
    if entries := waivers.read_text().count("lint_off"):
        VERILATOR.run(["--lint-only", "-Wall", "-Wno-fatal", str(path)], tmp_path)
    assert log.read_text().count("%Warning") == entries
    assert entries <= 3 or case not in CHAINS


def test_yosys_finds_no_latch_and_no_loop(exports, tmp_path):
    for path in exports.values():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    script = [f"read_verilog {path.name}" for path in exports.values()]
    script += ["synth -run begin:fine", "check -assert", "select -assert-none t:*latch* t:$sr"]
    run_yosys("\n".join([*script, "tee -q -o modules.txt ls"]), tmp_path)
    assert f"{len(CASES)} modules" in (tmp_path / "modules.txt").read_text()


@pytest.mark.parametrize("case", CASES)
def test_icarus_gives_no_x_and_the_bits_of_amaranths_own_simulator(exports, case, tmp_path):
    name, settings = CASES[case]
    chain = name in CHAINS and chain_class(name).configure("ecg", settings)
    core = chain.core() if chain else build_core(name, settings)[0]
    text = exports[case].read_text()
    inputs = {
        port: int(high or 0) + 1
        for high, port in re.findall(r"input  wire (?:\[(\d+):0\] )?(\w+)", text)
    }
    outputs = {port: Value.cast(value) for port, value in ports(core, wiring.Out).items()}

    rng = random.Random(0)
    writes = [(port, 0) for port in inputs] + [("rst", 1), ("rst", 0)] * ("rst" in inputs)
    start = len(writes)
    for _ in range(ROUNDS):
        for port in sorted(inputs.keys() - {"rst"}):
            if not EDGES.fullmatch(port):
                sparse = port == "sample_valid" and case == "fir"  # or it never ends a sum
                writes.append(
                    (port, rng.random() < 0.02 if sparse else rng.getrandbits(inputs[port]))
                )
            elif port == "clk" or rng.random() < 0.7:
                writes += [(port, 1), (port, 0)]

    m = Module()
    m.domains.sync = sync = ClockDomain(async_reset=True)
    m.submodules.core = core
    signals = {"clk": sync.clk, "rst": sync.rst} | ports(core, wiring.In)
    expected = []

    async def bench(ctx):
        for number, (port, level) in enumerate(writes):
            ctx.set(Value.cast(signals[port]), level)
            if number >= start and port in ("clk", "strobe", "osc", "step_in", "code"):
                expected.append(" ".join(f"{ctx.get(v) % 2 ** len(v):x}" for v in outputs.values()))

    simulator = Simulator(m)
    simulator.add_testbench(bench)
    simulator.run()

    show = f'$display("{" ".join(["%0h"] * len(outputs))}", dut.{", dut.".join(outputs)});'
    steps = [
        f"{port} = {level:d}; #1; "
        + "show;" * (number >= start and port in ("clk", "strobe", "osc", "step_in", "code"))
        for number, (port, level) in enumerate(writes)
    ]
    (tmp_path / "bench.v").write_text(
        "module bench;\n"
        + "".join(f"reg [{width - 1}:0] {port};\n" for port, width in inputs.items())
        + f"{exports[case].stem} dut({', '.join(f'.{port}({port})' for port in inputs)});\n"
        + f"task show; {show} endtask\ninitial begin\n"
        + "\n".join(steps)
        + "\nend\nendmodule\n"
    )
    subprocess.run(["iverilog", "-g2005", "bench.v", exports[case]], cwd=tmp_path, check=True)
    lines = subprocess.check_output(["vvp", "-n", "a.out"], cwd=tmp_path, text=True).splitlines()
    assert len(expected) >= ROUNDS // 2
    assert lines == expected


@pytest.mark.parametrize("case", CASES)
def test_the_files_name_their_parts_and_no_machine(exports, case):
    path = exports[case]
    text = path.read_bytes().decode("ascii")
    header, _, body = text.partition(f"\nmodule {path.stem} (")
    for title in ("Parameters", "Ports", "Clocks", "Latency"):
        assert f"\n// {title}\n" in header
    assert ("// Timing that" in header) >= ("latch_in" in body)
    for port in re.findall(r"(?:input|output) .*?(\w+),?\n", body.partition(");")[0] + "\n"):
        assert re.search(rf"put +\d+  {port}\b", header)
    assert "?" not in header and not re.search(r"initial|\\|/\w+/", body + header)

    core = yaml.safe_load(path.with_suffix(".core").read_text().removeprefix("CAPI=2:"))
    assert core["targets"]["default"]["toplevel"] == path.stem
    assert all((path.parent / each["files"][0]).exists() for each in core["filesets"].values())


@pytest.mark.parametrize("case", ["options", "short_fir"])
def test_the_command_in_the_header_writes_the_same_bytes_from_a_cold_start(
    exports, case, tmp_path, monkeypatch
):
    header = " ".join(line[2:] for line in exports[case].read_text().splitlines())
    command = re.search(r"bioadc verilog .*? --out \.", header)[0].split()
    monkeypatch.setenv("BIOADC_CACHE", str(tmp_path / "cache"))
    subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, check=True, capture_output=True)
    for suffix in (".v", ".core", ".vlt"):
        ours = exports[case].with_suffix(suffix)
        assert (tmp_path / ours.name).read_bytes() == ours.read_bytes()


def test_an_export_is_replaced_unless_someone_has_edited_it(tmp_path):
    (tmp_path / "mine.v").write_text("mine")
    path = bioadc.verilog("counter", out=tmp_path)
    assert (
        "[11:0] count"
        in bioadc.verilog("counter", out=tmp_path, set={"counter.bits": 12}).read_text()
    )
    edited = path.read_text().replace("12'h800", "12'h0")
    path.write_text(edited)
    with pytest.raises(bioadc.BioadcError, match="was edited"):
        bioadc.verilog("counter", out=tmp_path)
    assert path.read_text() == edited and len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize(
    "arguments, message",
    [
        ("countr", "did you mean 'counter'"),
        ("counter --set bit=4", "did you mean 'bits'"),
        ("counter --set bits=99", "bits must be 2 to 16"),
        ("counter --set bits=2.5", "a whole number"),
        ("counter --preset ecg", "only chains have presets"),
        ("counter --module logic", "no keyword"),
        ("counter --module ../x", "cannot be called"),
        ("counter --module count", "has a port called count"),
        ("fir --set taps=1,2,3", "read the same backward"),
        ("fir --set taps=1,1 --set data_bits=1G", "2 to 64"),
        ("decimator --set passband=10k", "does not fit"),
        ("--set bits=4", "belong to one chain or core"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(arguments, message, tmp_path, capsys):
    assert main(["verilog", *arguments.split(), "--out", str(tmp_path / "out")]) == 1
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1 and not any(tmp_path.iterdir())


@pytest.mark.quick
def test_the_command_lists_its_names_and_its_files(tmp_path, capsys):
    assert main(["verilog", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cores"]["counter"] == {"bits": 7}
    assert main(["verilog", "SAR", "--out", str(tmp_path), "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer.pop("module") == "bioadc_sar"
    assert set(map(Path, answer.values())) == set(tmp_path.iterdir())
