"""A build's and a capture's figures as people read them."""

from collections.abc import Mapping
from typing import Any

from bioadc.analog_models.units import format_si
from bioadc.text import input_text, number


def build_rows(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    speed = f"{summary['fmax_mhz']:.1f} MHz, for a clock of {summary['clock_mhz']:g} MHz"
    rows = [
        ("Chain", f"{summary['chain']}, preset {summary['preset']}, {summary['mode']}"),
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


def capture_text(summary: Mapping[str, Any]) -> str:
    return f"{input_text(summary)}; core at {format_si(summary['core_clock_hz'], 'Hz', 6)}"


def capture_figures(summary: Mapping[str, Any]) -> dict[str, str]:
    figures = {"Codes a second": number(summary["codes_per_second"], ".5g")}
    if summary["prd_percent"] is not None:
        figures["PRD"] = number(summary["prd_percent"], ".2f", "%")
    if "beats" in summary:
        figures["Beats"] = str(summary["beats"]["count"])
    return figures | {
        "Frames": str(summary["frames"]),
        "Lost frames": str(summary["lost_frames"]),
        "Overruns": str(summary["overruns"]),
        "Skipped bytes": str(summary["skipped_bytes"]),
    }
