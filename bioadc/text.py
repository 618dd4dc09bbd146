"""Figures as people read them, for the terminal and the reports alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from bioadc.analog_models.units import format_si


def value_text(value: float, unit: str) -> str:
    return ("on" if value else "off") if isinstance(value, bool) else format_si(value, unit)


def number(value: Any, style: str, unit: str = "") -> str:
    """A figure from a summary, where null means that it has no value."""
    return "n/a" if value is None else f"{float(value):{style}} {unit}".rstrip()


def printable(text: str) -> str:
    """Text from a user's file, without the control characters that a terminal would obey."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in text)


def columns(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def input_text(summary: Mapping[str, Any]) -> str:
    source = summary["input"]
    start = f" from {source['start_s']:g} s" if source.get("start_s") else ""
    return (
        f"{source['source']}, channel {source['channel']}, {source['seconds']:.5g} s{start} "
        f"at {format_si(source['rate_hz'], 'Hz', 6)}"
    )


def setup_text(summary: Mapping[str, Any]) -> str:
    engine = " + ".join(filter(None, (summary["engine"], summary["simulator"])))
    bare = ", converter alone" if summary["adc_only"] else ""
    rtl = f", RTL from {summary['rtl']}" if summary.get("rtl") else ""
    return f"preset {summary['preset']}{bare}{rtl}, seed {summary['seed']}, engine {engine}"


def conversion_figures(summary: Mapping[str, Any]) -> dict[str, str]:
    return {
        "PRD": number(summary["prd_percent"], ".2f", "%"),
        "Converter's own PRD": number(summary["converter_prd_percent"], ".2f", "%"),
        "Signal to distortion": number(summary["sdr_db"], ".1f", "dB"),
        "Codes a second": number(summary["codes_per_second"], ".5g"),
        "Bits a second": number(summary["bits_per_second"], ".0f"),
        "Clipped": number(100 * summary["clipped_fraction"], ".3g", "%"),
        **_beat_figures(summary.get("beats", {})),
    }


def _beat_figures(beats: Mapping[str, Any]) -> dict[str, str]:
    figures = {"Beats": str(beats["count"])} if beats else {}
    if "true" in beats:
        figures["Sensitivity"] = number(beats["sensitivity_percent"], ".2f", "%")
        figures["Positive predictivity"] = number(
            beats["positive_predictivity_percent"], ".2f", "%"
        )
    return figures


def comparison_rows(summary: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """A table with a column for each chain."""

    def column(chain: Mapping[str, Any]) -> dict[str, str]:
        watts, label = chain["power_w"], chain["power_label"]
        return {
            **conversion_figures({**chain, "beats": {}}),
            "Power": "n/a" if watts is None else f"{format_si(watts, 'W', 3)}, {label}",
            "R-peak timing, rms": number(chain["r_timing_rms_ms"], ".2f", "ms"),
            "R-peak height, mean": number(chain["r_height_error_uv"], "+z.0f", "µV"),
            "ST level, mean": number(chain["st_shift_uv"], "+z.0f", "µV"),
        }

    cells = [column(chain) for chain in summary["chains"].values()]
    return [("", *summary["chains"]), *((row, *(each[row] for each in cells)) for row in cells[0])]


def check_rows(summary: Mapping[str, Any]) -> list[tuple[str, ...]]:
    rows = [("Check", "Usual limit", *summary["chains"])]
    for checks in zip(*(chain["checks"] for chain in summary["chains"].values()), strict=True):
        (least, most), unit = checks[0]["accepted"], checks[0]["unit"]
        style = "z.3f" if most < 1 else "z.1f"
        cells = (number(each["value"], style) + " ✗" * (not each["within"]) for each in checks)
        rows.append((checks[0]["name"], f"{least:g} to {most:g} {unit}", *cells))
    return rows
