"""What a report shows of a user's circuit."""

from collections.abc import Mapping
from typing import Any

from bioadc.base.units import format_si
from bioadc.lab.pages.page import Section
from bioadc.lab.pages.plots import Plot

_MOST_SOURCES, _UNFOLDED_NODES = 15, 30
_CURVES = {
    "gain_db": "gain, dB",
    "cmrr_db": "common-mode rejection, dB",
    "noise_dbv": "noise at the input, dBV/√Hz",
}


def circuit_sections(summary: Mapping[str, Any]) -> list[Section]:
    sections = []
    if front_end := summary.get("front_end"):
        sections.append(_front_end(front_end, summary["parameters"]))
        if budget := front_end.get("noise_budget"):
            sections.append(_budget("front end", budget, "Referred to the electrodes."))
    if converter := summary.get("converter"):
        sections.append(_swings(converter, summary.get("solver")))
        if budget := converter.get("noise_budget"):
            how = "Referred to the input's source; quantisation is not in it."
            sections.append(_budget("converter", budget, how))
    return sections


def _front_end(figures: Mapping[str, Any], parameters: Mapping[str, Any]) -> Section:
    def text(key: str, unit: str) -> str | None:
        return format_si(figures[key], unit, 3) if figures.get(key) else None

    def percent(share: float | None) -> str | None:
        return None if share is None else f"{100 * share:.2g} %"

    mains = format_si(parameters.get("electrodes.mains_frequency", 60), "Hz")
    rows = {
        "Method": figures.get("method"),
        "Gain at 10 Hz": f"{figures['gain']:.4g}",
        "Lower corner": text("low_corner_hz", "Hz") or "none",
        "Upper corner": text("high_corner_hz", "Hz") or "none",
        "Input impedance at 10 Hz": text("input_impedance_ohm", "Ω"),
        f"Common-mode rejection at {mains}": text("cmrr_db", "dB") or "unknown",
        "Hum at the input, peak": text("hum_v", "V"),
        "Ripple at the output": text("ripple_vpp", "Vpp"),
        "Power": text("power_w", "W"),
        "Noise efficiency factor": text("nef", ""),
        "From linear, at the signal's peak": percent(figures["nonlinearity"]),
        **{f"At a rail: {node}": percent(s) for node, s in figures.get("at_rail", {}).items()},
    }
    table = [("Figure", "Value"), *((name, each) for name, each in rows.items() if each)]
    plots = [_front_end_plot(curves)] if (curves := figures.get("curves")) else []
    return Section("Front end", f"From {figures['netlist']}.", plots, table=table)


def _front_end_plot(curves: Mapping[str, Any]) -> Plot:
    labels = {key: label for key, label in _CURVES.items() if curves[key]}
    plot = Plot("Hz", *labels.values(), height=150, log=True)
    for key, panel in zip(labels, plot.panels, strict=True):
        panel.line(curves["hz"], curves[key])
    return plot


def _swings(figures: Mapping[str, Any], solver: str | None) -> Section:
    rows = []
    for node, (low, high) in sorted(figures["swings_v"].items(), key=lambda each: "." in each[0]):
        limits = figures["limits_v"].get(node)
        verdict = ""
        if limits:
            beyond = low < limits[0] or high > limits[1]
            verdict = f"{limits[0]:g} to {limits[1]:g} V{', exceeded' if beyond else ''}"
        volts = (format_si(each, "V", 3) for each in (low, high, max(-low, high)))
        rows.append((node, *volts, verdict))
    when = "phase" if solver == "native" else "clock"
    return Section(
        "Node swings",
        f"Of {figures['netlist']}, read at the end of each {when}, from the start of the run.",
        table=[("Node", "Lowest", "Highest", "Peak", "Limits"), *rows],
        folded=len(rows) > _UNFOLDED_NODES,
    )


def _budget(part: str, budget: Mapping[str, Any], how: str) -> Section:
    shares, rms = list(budget["shares"].items()), budget["rms_v"]
    if rest := shares[_MOST_SOURCES:]:
        shares[_MOST_SOURCES:] = [(f"{len(rest)} others", sum(share for _, share in rest))]
    rows = [
        (name, f"{100 * each:.3g} %", format_si(rms * each**0.5, "V", 3)) for name, each in shares
    ]
    band = " to ".join(format_si(edge, "Hz", 3) for edge in budget["band_hz"])
    return Section(
        f"Noise budget of the {part}",
        f"{format_si(rms, 'V', 3)} rms from {band}. {how}",
        table=[("Source", "Share of the power", "rms"), *rows],
    )
