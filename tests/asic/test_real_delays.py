"""Mapped netlists in Icarus, each cell with the delays that its tables give for its own load.

The exports stored in release/ebcf55b have the faults that these tests look for, so they must fail.
"""

import random
import subprocess
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bioadc.asic.delays import Delays
from bioadc.cosim.benches.runner import run_scenarios
from bioadc.cosim.benches.suites import suite_of
from bioadc.lab.settings import prepare

NS = 10**6  # the simulators count femtoseconds


@pytest.fixture(autouse=True)
def icarus(needs_simulator):
    needs_simulator("icarus")


def released(chain):
    with tarfile.open(Path(__file__).parents[1] / "release/ebcf55b/stored.tar.xz") as stored:
        return stored.extractfile(f"verilog/{chain.design.top}.v").read().decode()


def chain_of(name):
    return prepare(name, "ecg").chain


def cell_lines(number, instance, delays):
    cell, net = instance.cell, {pin: f"n{each}" for pin, each in instance.nets.items()}

    def active(control):
        return "~" * (not control[1]) + net[control[0]]

    state = f"s{number}"
    if cell.gate:
        clock = net[cell.gate.clock]
        yield f"reg {state}; always @* if (!{clock}) {state} = {net[cell.gate.enable]};"
        values = {cell.outputs[0]: f"{state} & {clock}"}
    elif storage := cell.storage:
        forces = [(active(c), v) for c, v in ((storage.clear, 0), (storage.preset, 1)) if c]
        events = [active(storage.clock), *(each for each, _ in forces)]
        when = "*" if storage.is_latch else f"({' or '.join(f'posedge {e}' for e in events)})"
        first = "".join(f"if ({each}) {state} <= {value}; else " for each, value in forces)
        taken = f"if ({events[0]}) {state} <= {net[storage.data]};"
        # A RAM powers up at random. As X, it would leak through logic that truly masks it.
        start = "" if forces else f" = {random.Random(number).getrandbits(1)}"
        yield f"reg {state}{start}; always @{when} {first}{taken}"
        values = {pin: "~" * turned + state for pin, turned in storage.inverted.items()}
    else:
        values = {cell.outputs[0]: formula(cell.truth, [net[pin] for pin in cell.inputs])}
    for pin, _ in instance.drives():
        arcs = delays.through(instance, pin)
        rise, fall = (
            round(1e15 * max([d for arc, d in arcs if arc.rises == way] or [arcs[0][1]]))
            for way in (True, False)
        )
        yield f"assign #({rise}, {fall}) {net[pin]} = {values[pin]};"


def formula(truth, inputs):
    """Of `? :`, which gives X only where an unknown input matters."""
    if not inputs:
        return f"1'b{truth}"
    half = 2 ** (len(inputs) - 1)
    high, low = (formula(each, inputs[:-1]) for each in divmod(truth, 2**half))
    return high if high == low else f"({inputs[-1]} ? {high} : {low})"


def with_delays(netlist, analog_lines=()):
    """The simulator stops if an analog line moves twice on one change of the inputs."""
    delays, ports = Delays.of(netlist), netlist.inputs | netlist.outputs
    lines = [f"module {netlist.top} ({', '.join(ports)});"]
    lines += [f"wire n{n};" for n in range(netlist.size)] + ["assign n0 = 0, n1 = 1;"]
    for name, nets in ports.items():
        bits = "{" + ", ".join(f"n{n}" for n in reversed(nets)) + "}"
        way, joint = ("input", (bits, name)) if name in netlist.inputs else ("output", (name, bits))
        lines.append(f"{way} [{len(nets) - 1}:0] {name}; assign {' = '.join(joint)};")
    for number, instance in enumerate(netlist.instances):
        lines += cell_lines(number, instance, delays)
    lines.append(f"time cause = 0; always @({' or '.join(netlist.inputs)}) cause = $time;")
    for name in analog_lines:
        for bit in range(len(ports[name])):
            last = f"moved_{name}_{bit}"
            lines.append(
                f"time {last} = 0; always @({name}[{bit}]) if (!rst) begin if ({last} > cause) "
                f'$fatal(1, "error: {name}[{bit}] glitches"); {last} = $time; end'
            )
    return "\n".join([*lines, "endmodule\n"])


def failures(chain, netlist, scenarios):
    analog = {*chain.loop(np.random.default_rng(0)).pinout.outputs, "saturated"}
    verilog = with_delays(netlist, sorted(analog & {*netlist.outputs}))
    design = replace(chain.design, verilog=verilog, rising_edges_only=False)
    verdicts = list(run_scenarios(chain, design, scenarios, "icarus", settle_fs=30 * NS))
    return {each.scenario: each.message for each in verdicts if each.outcome != "passed"}


@pytest.mark.parametrize("name", ["lc-current", "lc-charge"])
def test_clockless_scenarios(name, mapped, sky130):
    chain = chain_of(name).with_settings({"timer.bits": 8})
    netlist = mapped(chain.design.verilog, chain.design.top, sky130)
    assert failures(chain, netlist, suite_of(chain).scenarios()) == {}


@pytest.mark.parametrize(
    ("name", "cells"), [("sar", "osu018"), ("sd-highpass", "sky130"), ("sd-ciff", "sky130")]
)
def test_a_stretch_of_a_clocked_core(name, cells, mapped, request):
    chain = chain_of(name)
    netlist = mapped(chain.design.verilog, chain.design.top, request.getfixturevalue(cells))
    assert failures(chain, netlist, ["random_input"]) == {}


@pytest.mark.parametrize("name", ["lc-current", "lc-charge"])
def test_the_released_handshake_fails_on_plain_delays(name, mapped, sky130):
    chain = chain_of(name)
    netlist = mapped(released(chain), chain.design.top, sky130)
    design = replace(chain.design, verilog=with_delays(netlist), rising_edges_only=False)
    scenarios = ["slope_overload", "slow_falls"]
    verdicts = run_scenarios(chain, design, scenarios, "icarus", settle_fs=30 * NS)
    assert [each.outcome for each in verdicts] == ["passed", "failed"]


def test_the_released_thermometer_glitches(mapped, sky130):
    chain = chain_of("lc-current")
    netlist = mapped(released(chain), chain.design.top, sky130)
    assert "glitches" in failures(chain, netlist, ["random_input"])["random_input"]


def outcomes(netlist, clock, late, shown, edges, folder):
    """What `shown` becomes on each edge, as `late` rises from 2 ns before one to just after."""
    ties = {name: name if name in (clock, late, "rst") else "1'b0" for name in netlist.inputs}
    pins = ", ".join(f".{pin}({net})" for pin, net in ties.items())
    watch = ", ".join(f"dut.{name}" for name in shown)
    (folder / "bench.v").write_text(
        f"""{with_delays(netlist)}
        module bench; reg {clock} = 0, {late} = 0, rst = 0; integer lead, n;
          {netlist.top} dut ({pins});
          initial for (lead = {2 * NS}; lead > {-NS // 2}; lead = lead - {NS // 50}) begin
            {late} = 0; #{50 * NS} rst = 1; #{50 * NS} rst = 0;
            for (n = 1; n < {edges + 3}; n = n + 1) begin
              if (n == {edges}) {late} <= #({50 * NS} - lead) 1;
              #{50 * NS} {clock} = 1; #{50 * NS} {clock} = 0; $write(" %b", {{{watch}}});
            end
            $display;
          end
        endmodule"""
    )
    subprocess.run(["iverilog", "-g2005", "-o", "bench", "bench.v"], cwd=folder, check=True)
    done = subprocess.run(["vvp", "bench"], cwd=folder, capture_output=True, text=True, check=True)
    return done.stdout.splitlines()


@pytest.mark.parametrize("is_released", [False, True])
@pytest.mark.parametrize(
    ("name", "clock", "late", "shown", "edges"),
    [
        ("lc-current", "osc", "positive", ["cal_code", "osc_enable"], 5),
        ("sd-highpass", "clk", "comparator", ["dac", "pump_up", "pump_down"], 3),
    ],
)
def test_a_late_input_counts_on_this_edge_or_a_later_one(
    name, clock, late, shown, edges, is_released, mapped, sky130, tmp_path
):
    chain = chain_of(name)
    verilog = released(chain) if is_released else chain.design.verilog
    netlist = mapped(verilog, chain.design.top, sky130, "delete -output w:out_* w:overrun")
    found = outcomes(netlist, clock, late, shown, edges, tmp_path)
    assert found[0] != found[-1]
    assert ({*found} != {found[0], found[-1]}) == is_released
