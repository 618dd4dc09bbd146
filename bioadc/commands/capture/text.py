"""A build's and a capture's figures as people read them."""

from collections.abc import Mapping
from typing import Any

from bioadc.base.text import number
from bioadc.base.units import format_si
from bioadc.lab.text import input_text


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
