"""The figures of `gates` as people read them."""

from collections.abc import Mapping
from typing import Any

from bioadc.base.units import format_si

_KINDS = ("clock", "logic", "leakage")


def gate_figures(summary: Mapping[str, Any]) -> dict[str, str]:
    figures = {
        "Cells": str(summary["cells"]),
        "Flip-flops": str(summary["flip_flops"]),
        "Area": f"{summary['area_um2']:.0f} µm²",
        "Power": format_si(summary["power_w"], "W", 3),
        "Words equal to the RTL's": str(summary["words_checked"]),
    }
    if timing := summary["timing"]:
        for name in ("setup", "hold"):
            if (slack := timing[f"{name}_slack_s"]) is not None:
                figures[f"{name.title()} slack"] = format_si(slack, "s", 3)
        for name, least in timing["least_delay_s"].items():
            figures[f"Least delay to {name}"] = format_si(least, "s", 3)
    return figures


def part_rows(summary: Mapping[str, Any]) -> list[tuple[str, ...]]:
    whole = {"area_um2": summary["area_um2"]} | {f"{k}_w": summary[f"{k}_power_w"] for k in _KINDS}
    return [("Part", "Area, µm²", *map(str.title, _KINDS))] + [
        (name, f"{each['area_um2']:.0f}", *(format_si(each[f"{k}_w"], "W", 3) for k in _KINDS))
        for name, each in (*summary["parts"].items(), ("all", whole))
    ]
