"""Builds every chain for both boards in both modes, and prints the table of docs/fpga.md."""

import argparse
from pathlib import Path

import bioadc
from bioadc.commands.synth.api import MODES
from bioadc.cosim.chains import CHAINS


def row(chain: str, board: str, mode: str, out: Path) -> str:
    built = bioadc.synth(chain=chain, board=board, mode=mode, out=out / f"{chain}-{board}-{mode}")
    delays = (
        f"{cell['routed_ns']:.0f} ({cell['needed_ns']:.0f})"
        for cell in built["delay_cells"].values()
    )
    cells = (
        *(f"`{chain}`", board, mode, built["luts"], built["flip_flops"], built["block_rams"]),
        *(f"{built['fmax_mhz']:.1f}", ", ".join(delays)),
    )
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a folder for the builds")
    folder = parser.parse_args().out
    print("| Chain | Board | Mode | LUTs | Flip-flops | RAMs | Fmax, MHz | Delay cells, ns |")
    print("|---" * 8 + "|")
    for board in ("icebreaker", "ulx3s"):
        for chain in CHAINS:
            for mode in MODES:
                print(row(chain, board, mode, folder), flush=True)
