"""The summary of several channels as people read it, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

from bioadc.base.text import counted
from bioadc.base.units import format_si
from bioadc.lab.text import conversion_figures

_SHORTER = {"Converter's own PRD": "Own PRD", "Signal to distortion": "SDR"}


def channels_text(summary: Mapping[str, Any]) -> str:
    inputs = [each["input"] for each in summary["channels"]]
    start_s = inputs[0]["start_s"]
    rates = sorted({each["rate_hz"] for each in inputs}, reverse=True)
    start = f" from {start_s:g} s" if start_s else ""
    return (
        f"{summary['source']}, {counted(len(inputs), 'channel')}, "
        f"{max(each['seconds'] for each in inputs):.5g} s{start} "
        f"at {' and '.join(format_si(rate, 'Hz', 6) for rate in rates)}"
    )


def channel_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    rows = [
        {"Channel": each["name"], "Seed": str(each["seed"]), **conversion_figures(each)}
        for each in summary["channels"]
    ]
    labels = list(dict.fromkeys(label for row in rows for label in row))
    header = [_SHORTER.get(label, label) for label in labels]
    return [header, *([row.get(label, "n/a") for label in labels] for row in rows)]
