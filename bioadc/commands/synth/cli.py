"""Build a chain, or the RTL of a design file, into a bitstream for an FPGA board.

`self-test` streams a stored heartbeat through the real core on a bare board. `pins` brings the
core's analog side out to the headers. Never wire a person to a circuit that is not isolated.
"""

import argparse
from collections.abc import Mapping
from typing import Any

from bioadc.base.text import columns
from bioadc.base.units import format_si
from bioadc.lab import flags
from bioadc.lab.flags import Arguments, Result

EXAMPLES = (
    "bioadc synth --chain sar --board icebreaker --out bitstream",
    "bioadc synth --chain lc-current --board ulx3s --mode pins --settle 300n --out bitstream",
    "bioadc synth --config design.toml --board icebreaker --mode pins",
)


def describe(parser: argparse.ArgumentParser) -> None:
    flags.add_chain(parser)
    parser.add_argument(
        "--board", metavar="NAME", help="icebreaker, or ulx3s (the 85F), ulx3s-45f, -25f or -12f"
    )
    parser.add_argument(
        "--mode", default="self-test", metavar="NAME", help="self-test (default) or pins"
    )
    parser.add_argument(
        "--out", default="bitstream", metavar="DIR", help="the build's folder (default: bitstream)"
    )
    parser.add_argument(
        "--settle",
        type=flags.quantity("s"),
        metavar="S",
        help="for a clockless core on pins: what your DAC and comparators take (default: 200n)",
    )
    parser.add_argument(
        "--tools",
        default="yowasp",
        metavar="NAME",
        help="yowasp (default), or system for the Yosys and nextpnr on PATH",
    )
    flags.add_settings(parser, "ecg")


def run(args: Arguments) -> Result:
    from bioadc.commands.synth import api

    summary = api.synth(**args, progress=True)
    rows = [*build_rows(summary), ("To program it", summary["program"])]
    return Result(summary, columns(rows))


def build_rows(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    speed = f"{summary['fmax_mhz']:.1f} MHz, for a clock of {summary['clock_mhz']:g} MHz"
    rows = [
        ("Chain", f"{summary['chain']}, preset {summary['preset']}, {summary['mode']}"),
        *([("RTL", summary["rtl"])] if "rtl" in summary else []),
        ("Board", f"{summary['board']}, {summary['device']}"),
        ("Core's clock", format_si(summary["core_clock_hz"], "Hz", 6)),
        ("LUTs", str(summary["luts"])),
        ("Flip-flops", str(summary["flip_flops"])),
        ("Block RAMs", str(summary["block_rams"])),
        ("Fmax", speed),
    ]
    for name, cell in summary["delay_cells"].items():
        delay = f"{cell['routed_ns']:.1f} ns in {cell['luts']} LUTs"
        rows.append((f"Delay cell {name}", f"{delay}; needs {cell['needed_ns']:.1f} ns"))
    return [
        *rows,
        ("Timing", "met" if summary["timing_met"] else "missed"),
        *((f"Pin {name}", pin) for name, pin in summary["pins"].items()),
    ]
