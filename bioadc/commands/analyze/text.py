"""The summary of `analyze` as people read it, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

from bioadc.base.units import format_si
from bioadc.lab.instruments.labels import LABELS, measured_figures

Summary = Mapping[str, Any]

#: The figures that are shown side by side.
COMPARED = ("sndr_db", "snr_db", "sfdr_db", "thd_db", "enob", "dnl_steps", "inl_steps")


def file_text(summary: Summary) -> str:
    source = summary["input"]
    rate = format_si(source["rate_hz"], "Hz", 6)
    return f"{source['source']}, {source['channel']}, {summary['points']} points at {rate}"


def tone_text(summary: Summary) -> str:
    low, high = summary["band_hz"]
    parts = [f"{summary['tone_hz']:.7g} Hz"]
    if summary["vpp"] is not None:
        parts.append(format_si(summary["vpp"], "Vpp"))
    if summary["dbfs"] is not None:
        parts.append(f"{summary['dbfs']:z.1f} dBFS")
    return f"{', '.join(parts)}, measured from {low:g} to {high:.6g} Hz"


def figures(summary: Summary) -> dict[str, str]:
    texts = measured_figures(summary)
    if summary["noise_steps"] is not None:
        texts["Noise in steps"] = f"{summary['noise_steps']:.3g} rms"
    return texts


def comparison_rows(summary: Summary) -> list[list[str]]:
    """The file's figures beside those before the fit, and the model's; empty without either."""
    sides = {"Before the fit": summary["before"], "File": summary, "Model": summary["against"]}
    sides = {title: side for title, side in sides.items() if side}
    rows = [
        [LABELS[name].name, *(LABELS[name].text(side.get(name)) for side in sides.values())]
        for name in COMPARED
        if summary.get(name) is not None
    ]
    return [["", *sides], *rows] if len(sides) > 1 else []


def weight_rows(summary: Summary) -> list[list[str]]:
    if not summary["before"]:
        return []
    pairs = zip(summary["weight_channels"], summary["weights"], strict=True)
    return [["Bit", "Fitted weight"], *([name, f"{weight:.3f}"] for name, weight in pairs)]
