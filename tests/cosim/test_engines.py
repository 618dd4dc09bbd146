"""One model, two engines: the same bits from every simulator, and a message instead of a hang."""

import re
from dataclasses import replace

import numpy as np
import pytest

import bioadc
from bioadc.cosim.chains import CHAINS, chain_class
from bioadc.cosim.engines import EngineChoice
from bioadc.cosim.hdl.design import generate
from bioadc.cosim.signals import tone
from bioadc.cosim.simulation import Simulation

# The decimators need 30 ms to give their first word that counts.
SHORT = {"seconds": 0.02, "rate": 1000, "unit": "mV"}
HEARTBEAT = 1.5 * np.exp(-(((np.arange(20) - 10) / 4) ** 2))


def codes_file(folder, chain, **options):
    bioadc.convert(HEARTBEAT, chain=chain, out=folder / "run", **SHORT, **options)
    return (folder / "run" / "codes.csv").read_bytes()


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
@pytest.mark.parametrize("chain", CHAINS)
def test_every_simulator_writes_the_same_codes(tmp_path, needs_simulator, chain, simulator):
    needs_simulator(simulator)
    native = codes_file(tmp_path, chain)
    assert len({line.split(b",")[1] for line in native.splitlines()}) > 10
    assert codes_file(tmp_path, chain, simulator=simulator) == native


@pytest.mark.parametrize("simulator", ["icarus", "verilator"])
def test_so_they_do_after_more_femtoseconds_than_a_double_holds(needs_simulator, simulator):
    needs_simulator(simulator)
    options = {"rate": 1, "unit": "mV", "chain": "lc-current", "set": {"timer.rate": 100}}
    slow = np.sin(np.arange(40))
    native, other = (
        bioadc.convert(slow, **options),
        bioadc.convert(slow, **options, simulator=simulator),
    )
    assert native.code_time_s[-1] > 38
    assert np.array_equal(other.code_time_s, native.code_time_s)
    assert np.array_equal(other.codes, native.codes)


def test_so_they_do_with_an_adaptive_step_and_beats(needs_simulator):
    needs_simulator("icarus")
    options = {"chain": "lc-current", "seconds": 1.6, "beats": True}
    options["set"] = {"adaptive.doublings": 2, "timer.rate": 2500}
    native, icarus = bioadc.convert(**options), bioadc.convert(**options, simulator="icarus")
    assert len(native.beat_time_s) >= 1 and np.abs(np.diff(native.codes)).max() >= 4
    for name in ("codes", "code_time_s", "beat_time_s"):
        assert np.array_equal(getattr(icarus, name), getattr(native, name))


@pytest.mark.parametrize("chain", CHAINS)
def test_the_block_size_changes_nothing_and_the_seed_does(chain):
    def run(**options):
        result = bioadc.convert(chain=chain, seconds=0.6, set={"electrodes.mains": 1}, **options)
        return result.codes.tolist(), result.code_time_s.tolist(), result.output_mv.tolist()

    assert run(block_size=7) == run(block_size=1001) == run()
    assert run(seed=1) != run()


def test_waves_hold_the_cores_signals(tmp_path, needs_simulator):
    needs_simulator("icarus")
    codes_file(tmp_path, "lc-current", simulator="icarus", waves=True)
    waves = (tmp_path / "run" / "waves.vcd").read_text()
    symbol = re.search(r"\$var \w+ 1 (\S+) req ", waves)[1]
    assert waves.count(f"\n1{symbol}\n") > 20


def broken(chain, assignment):
    """The chain's design inside a wrapper that drives one output, given as `port = value`."""
    design, port = chain.design, assignment.split()[0]
    ports = [f"input [{width - 1}:0] {name}" for name, width in design.inputs.items()]
    ports += [f"output [{width - 1}:0] {name}" for name, width in design.outputs.items()]
    links = [f".{name}({name})" for name in design.inputs | design.outputs if name != port]
    wrapper = (
        f"module broken({', '.join(ports)}); {design.top} core({', '.join(links)});\n"
        f"assign {assignment}; endmodule\n"
    )
    return replace(design, verilog=design.verilog + wrapper, top="broken")


@pytest.mark.parametrize("simulator", [None, "icarus"])
@pytest.mark.parametrize(
    ("name", "assignment", "message"),
    [
        ("lc-current", "ack_out = 0", "stalled at .* left a request unanswered"),
        ("lc-current", "step_out = ~step_in & ~rst", "oscillates at"),
        ("sar", "out_valid = 0", "stalled: no word since"),
    ],
)
def test_a_core_that_stalls_or_oscillates_ends_the_run(
    needs_simulator, simulator, name, assignment, message
):
    needs_simulator(simulator)
    chain = chain_class(name).configure("ecg", {"delays.step": "1n"} if name != "sar" else {})
    simulation = Simulation(chain, tone(20, 2e-3), 0.05, design=broken(chain, assignment))
    with pytest.raises(bioadc.BioadcError, match=message):
        list(simulation.codes(EngineChoice.of(None, simulator)))


@pytest.mark.parametrize("name", CHAINS)
def test_a_remembered_design_rests_on_the_core_parameters_alone(name):
    chain = chain_class(name).configure("ecg")
    others = {
        each.name: not each.value if isinstance(each.value, bool) else end
        for each in chain.parameters()
        if not each.name.startswith(chain.core_parameters)
        for end in [each.valid[each.value == each.valid[0]]]
    }
    fresh = generate(chain.with_settings(others).core(), chain.design.top)
    assert fresh == chain.design
