"""A run's summary as people read it, for the terminal and the reports alike."""

from collections.abc import Mapping
from typing import Any

from bioadc.base.text import number
from bioadc.base.units import format_si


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
    own = (summary.get(part) for part in ("front_end", "converter"))
    netlists = "".join(f", {part['netlist']}" for part in own if part)
    rtl = f", RTL from {summary['rtl']}" if summary.get("rtl") else ""
    return (
        f"preset {summary['preset']}{bare}{netlists}{rtl}, seed {summary['seed']}, engine {engine}"
    )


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


def netlist_figures(summary: Mapping[str, Any]) -> dict[str, str]:
    """What only a design with a netlist has."""
    front_end, figures = summary.get("front_end") or {}, {}
    if (hum := front_end.get("hum_v")) and summary["parameters"].get("electrodes.mains"):
        figures["Hum at the input"] = f"{format_si(hum, 'V', 3)} peak"
    if (watts := summary.get("analog_power_w")) is not None:
        figures["Analog power"] = format_si(watts, "W", 3)
    return figures


def _beat_figures(beats: Mapping[str, Any]) -> dict[str, str]:
    figures = {"Beats": str(beats["count"])} if beats else {}
    if "true" in beats:
        figures["Sensitivity"] = number(beats["sensitivity_percent"], ".2f", "%")
        figures["Positive predictivity"] = number(
            beats["positive_predictivity_percent"], ".2f", "%"
        )
    return figures
