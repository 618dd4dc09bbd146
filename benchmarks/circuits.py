"""How fast a netlist runs in each solver, with the RTL in the loop and noise on.

python benchmarks/circuits.py [MORE.toml ...]

Times are the CPU's, of this process and of ngspice's, after the first block. Each further design
file is run by `fitted` and in ngspice; its first fit takes some minutes.
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil

from bioadc.cosim.signals import Formula
from bioadc.lab.instruments.generator import Tone
from bioadc.lab.settings import prepare

EXAMPLES = Path(__file__).parents[1] / "examples" / "circuits"
REPEATS = 5
#: The fewest at which `ciff2` agrees with the native solver to 1e-4 of full scale.
FASTEST_STEPS = 6
NGSPICE_SECONDS = 3.0


def cpu_seconds():
    return time.process_time() + sum(sum(c.cpu_times()[:2]) for c in psutil.Process().children())


def seconds_a_clock(setup, seconds):
    chain = setup.chain
    tone = Tone(91.55, chain.full_scale / chain.nominal_gain / 2, fade_cycles=0.1)
    run, marks = setup.simulation(Formula(tone.volts, tone.hz), seconds), []
    for _ in run.codes(setup.engine):
        marks.append((cpu_seconds(), run.loop.seconds))
        if marks[-1][0] - marks[0][0] > NGSPICE_SECONDS:
            break
    (first_cpu, first_s), (cpu, run_s) = marks[0], marks[-1]
    return (cpu - first_cpu) / (run_s - first_s) / chain.values()["modulator.clock"]


def changed_ciff2(folder, name, lines, sense="v(sum)"):
    netlist = (EXAMPLES / "ciff2.cir").read_text().replace("\n.end\n", f"\n{lines}.end\n")
    keys = (EXAMPLES / "ciff2.toml").read_text().replace("ciff2.cir", f"{name}.cir")
    (folder / f"{name}.cir").write_text(netlist)
    (folder / f"{name}.toml").write_text(keys.replace("v(sum)", sense))
    return folder / f"{name}.toml"


def third_order(folder):
    lines = "R3 x2 g3 400k\nC3 g3 x3 80p\nX3 g3 x3 amplifier gain=5000 gbw=7meg\n"
    return changed_ciff2(folder, "third", lines, "-1.63*v(x1) + 1.49*v(x2) - 2.59*v(x3)")


def ten_times_the_nodes(folder):
    """`ciff2` with 30 more active integrators, each with a leak, whose states all live on."""
    lines = "".join(
        f"Ra{n} x1 a{n} {200 + n}k\nCa{n} a{n} b{n} 40p\nRb{n} a{n} b{n} 1meg\n"
        f"Xa{n} a{n} b{n} amplifier\n"
        for n in range(30)
    )
    return changed_ciff2(folder, "large", lines)


def rounded(value):
    return f"{float(f'{value:.3g}'):.10g}"


def main(folder, more):
    ciff2, fastest = EXAMPLES / "ciff2.toml", {"converter.steps": FASTEST_STEPS}
    cases = {
        "`sd-ciff`, written by hand": {"chain": "sd-ciff"},
        "`ciff2`": {"config": ciff2},
        "A loop of the third order": {"config": third_order(folder)},
        "`switched2`": {"config": EXAMPLES / "switched2.toml"},
        "`differential`": {"config": EXAMPLES / "differential.toml"},
        "`ciff2` with ten times the nodes": {"config": ten_times_the_nodes(folder)},
        "`ciff2` in ngspice": {"config": ciff2, "solver": "ngspice", "set": fastest},
    }
    for config in (EXAMPLES / "cmos2.toml", *map(Path, more)):
        cases[f"`{config.stem}`, fitted"] = {"config": config, "solver": "fitted"}
        cases[f"`{config.stem}` in ngspice"] = {"config": config, "solver": "ngspice"}
    setups = [prepare(o.pop("chain", None), "paper", adc_only=True, **o) for o in cases.values()]
    rounds = [[seconds_a_clock(setup, 20.0) for setup in setups] for _ in range(REPEATS)]
    print(f"| Circuit | Time a clock, least and most of {REPEATS} | Against `sd-ciff` |")
    print("|---|---|---|")
    by_hand = min(each[0] for each in rounds)
    for name, times in zip(cases, zip(*rounds, strict=True), strict=True):
        scale, unit = (1e9, "ns") if min(times) < 1e-5 else (1e3, "ms")
        span = f"{rounded(min(times) * scale)} to {rounded(max(times) * scale)} {unit}"
        print(f"| {name} | {span} | {rounded(min(times) / by_hand)} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:])
