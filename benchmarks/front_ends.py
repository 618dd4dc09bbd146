"""How fast a chopper runs against no front end, and a saturating board against plain ngspice.

    python benchmarks/front_ends.py RECORDING [--chopper FILE.toml] [--board FILE.toml]

Each run is a process of its own. Times are the CPU's, with start-up and with ngspice's share.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bioadc.analog_models.circuit.ngspice.deck import used_cards
from bioadc.lab.settings import prepare

EXAMPLES = Path(__file__).parents[1] / "examples" / "circuits"
#: A tone that takes the board's output to both of its rails.
TONE_HZ, TONE_V, RATE_HZ = 5, 0.06, 1000


def cost(*command):
    """CPU seconds, and the most megabytes of any one process."""
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def convert(recording, **options):
    code = "import sys, json, bioadc; bioadc.convert(sys.argv[1], **json.loads(sys.argv[2]))"
    return cost(sys.executable, "-c", code, recording, json.dumps(options))


def plain_deck(config, seconds, step):
    """The same circuit on the same body, with ngspice's own tolerances."""
    chain = prepare(None, "ecg", config=config).chain
    amplifier = chain.front_end_part.amplifier.on(chain.electrodes)
    lines = [
        f"{card.text} sin(0 {TONE_V} {TONE_HZ})" if card.head == amplifier.signal else card.text
        for card in used_cards(amplifier.circuit)
    ]
    node = amplifier.output.nodes[0]
    analysis = [
        f".save v({node})",
        f".tran {step} {seconds} 0 {step}",
        f".meas tran top max v({node})",
    ]
    return "\n".join(["plain", *lines, *analysis, ".end\n"])


def main(args, folder):
    def row(name, found, against):
        print(f"| {name} | {found[0]:.1f} s | {found[0] / against[0]:.2f} | {found[1]:.0f} MB |")

    print("| Run | CPU time | Ratio | Memory |\n|---|---|---|---|")
    for seconds in args.seconds:
        plain = convert(args.recording, chain="sd-ciff", seconds=seconds)
        row(f"`sd-ciff`, {seconds:g} s", plain, plain)
        chopped = convert(args.recording, config=str(args.chopper), seconds=seconds)
        row(f"`{args.chopper.stem}`, {seconds:g} s", chopped, plain)
    for seconds in args.board_seconds:
        tone = TONE_V * np.sin(2 * np.pi * TONE_HZ / RATE_HZ * np.arange(seconds * RATE_HZ))
        np.save(folder / "tone.npy", tone)
        (folder / "plain.cir").write_text(plain_deck(args.board, seconds, args.step))
        plain = cost("ngspice", "-b", folder / "plain.cir")
        row(f"`{args.board.stem}` in plain ngspice, {seconds:g} s", plain, plain)
        ours = convert(folder / "tone.npy", config=str(args.board), rate=RATE_HZ, unit="V")
        row(f"`{args.board.stem}`, {seconds:g} s", ours, plain)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording")
    parser.add_argument("--chopper", type=Path, default=EXAMPLES / "coupled_chopper.toml")
    parser.add_argument("--board", type=Path, default=EXAMPLES / "ecg_board.toml")
    parser.add_argument("--seconds", type=float, nargs="*", default=[180, 1800])
    parser.add_argument("--board-seconds", type=float, nargs="*", default=[60, 300])
    parser.add_argument("--step", type=float, default=100e-6, help="plain ngspice's longest")
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args(), Path(scratch))
