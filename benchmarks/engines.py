"""How fast each engine runs each chain: the `ecg` preset, noise on, the synthetic ECG.

python benchmarks/engines.py [CHAIN ...]
"""

import sys
from contextlib import closing

import no_rtl

import bioadc
from bioadc.cosim.engines.hosted import Guest
from bioadc.lab.settings import prepare
from bioadc.lab.stimulus import sampled

FAST_CLOCKS, SLOW_CLOCKS, REPEATS = 30e6, 60e3, 3


def simulation(setup, clocks):
    seconds = min(clocks / clock_hz(setup.chain), 600)
    return setup.simulation(sampled(bioadc.synthetic_ecg(seconds)), seconds)


def clock_hz(chain):
    values = chain.values()
    return values.get("modulator.clock") or values.get("timer.rate") or chain.adc.clock_hz


def engine(name, simulator=None):
    setup = prepare(name, "ecg", simulator=simulator)
    run = simulation(setup, SLOW_CLOCKS if simulator else FAST_CLOCKS)
    for _ in run.codes(setup.engine):
        pass
    return run.loop.seconds * clock_hz(setup.chain) / run.loop_seconds


def without_rtl(name):
    setup = prepare(name, "ecg")
    run = simulation(setup, FAST_CLOCKS)
    wall_s = no_rtl.loop_seconds(run)
    return run.loop.seconds * clock_hz(setup.chain) / wall_s


def bare_cocotb(name):
    setup = prepare(name, "ecg")
    design, pinout = setup.chain.design, simulation(setup, SLOW_CLOCKS).loop.pinout
    job = (list(design.inputs), pinout.data[0], pinout.outputs[0], int(SLOW_CLOCKS))
    with closing(Guest("bare_cocotb", job, design, "verilator", None)) as guest:
        return SLOW_CLOCKS / guest.answer()


def main(names):
    print("Clocks a second, the best of", REPEATS)
    print(
        "| Chain | Native | No RTL | cocotb + Verilator | Bare cocotb | cocotb + Icarus "
        "| Native / Verilator | Bare / Verilator | No RTL / native |\n" + "|---" * 9 + "|"
    )
    for name in names:
        rounds = [
            (
                engine(name),
                without_rtl(name),
                engine(name, "verilator"),
                bare_cocotb(name),
                engine(name, "icarus"),
            )
            for _ in range(REPEATS)
        ]
        native, limit, verilator, bare, icarus = map(max, zip(*rounds, strict=True))
        print(
            f"| `{name}` | {native / 1e6:.1f} M | {limit / 1e6:.1f} M | {verilator / 1e3:.0f} k "
            f"| {bare / 1e3:.0f} k | {icarus / 1e3:.0f} k | {native / verilator:.0f} "
            f"| {bare / verilator:.2f} | {limit / native:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:] or bioadc.chains())
