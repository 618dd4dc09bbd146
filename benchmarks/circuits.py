"""How fast a netlist runs, with the RTL in the loop and noise on.

python benchmarks/circuits.py

Times are the CPU's, of this process and of ngspice's, after the first block.
"""

import tempfile
import time
from pathlib import Path

import psutil

from bioadc.cosim.signals import Formula
from bioadc.lab.instruments.generator import Tone
from bioadc.lab.settings import prepare

EXAMPLES = Path(__file__).parents[1] / "examples" / "circuits"
REPEATS = 3
#: The fewest at which `ciff2` agrees with the native solver to 1e-4 of full scale.
FASTEST_STEPS = 6


def cpu_seconds():
    return time.process_time() + sum(sum(c.cpu_times()[:2]) for c in psutil.Process().children())


def seconds_a_clock(seconds, clock_hz, chain=None, **options):
    setup = prepare(chain, "paper", adc_only=True, **options)
    tone = Tone(91.55, setup.chain.full_scale / setup.chain.nominal_gain / 2, fade_cycles=0.1)
    run = setup.simulation(Formula(tone.volts, tone.hz), seconds)
    marks = [(cpu_seconds(), run.loop.seconds) for _ in run.codes(setup.engine)]
    (first_cpu, first_s), (cpu, run_s) = marks[0], marks[-1]
    return (cpu - first_cpu) / (run_s - first_s) / clock_hz


def ten_times_the_nodes(folder):
    """`ciff2` with 30 more active integrators, each with a leak, whose states all live on."""
    extra = "".join(
        f"Ra{n} x1 a{n} {200 + n}k\nCa{n} a{n} b{n} 40p\nRb{n} a{n} b{n} 1meg\n"
        f"Xa{n} a{n} b{n} amplifier\n"
        for n in range(30)
    )
    netlist = (EXAMPLES / "ciff2.cir").read_text().replace("\n.end\n", f"\n{extra}.end\n")
    (folder / "ciff2.cir").write_text(netlist)
    (folder / "ciff2.toml").write_text((EXAMPLES / "ciff2.toml").read_text())
    return folder / "ciff2.toml"


def main(folder):
    ciff2, fastest = EXAMPLES / "ciff2.toml", {"converter.steps": FASTEST_STEPS}
    cases = {
        "`sd-ciff`, written by hand": (20, 300e3, {"chain": "sd-ciff"}),
        "`ciff2`": (20, 300e3, {"config": ciff2}),
        "`ciff2` in ngspice": (1e-3, 300e3, {"config": ciff2, "solver": "ngspice", "set": fastest}),
        "`ciff2` with ten times the nodes": (7, 300e3, {"config": ten_times_the_nodes(folder)}),
        "`switched2`": (7, 300e3, {"config": EXAMPLES / "switched2.toml"}),
        "`differential`": (7, 300e3, {"config": EXAMPLES / "differential.toml"}),
    }
    rounds = [
        [seconds_a_clock(seconds, hz, **options) for seconds, hz, options in cases.values()]
        for _ in range(REPEATS)
    ]
    print(
        f"| Circuit | Time a clock, least and most of {REPEATS} | Against `ciff2` |\n|---|---|---|"
    )
    for name, times in zip(cases, zip(*rounds, strict=True), strict=True):
        ratio = min(times) / min(each[1] for each in rounds)
        print(f"| {name} | {min(times) * 1e9:.0f} to {max(times) * 1e9:.0f} ns | {ratio:.2f} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
