"""What a report shows of a user's own circuit."""

from collections.abc import Mapping
from typing import Any

from bioadc.base.units import format_si
from bioadc.lab.pages.page import Section

_MOST_SOURCES, _UNFOLDED_NODES = 15, 30


def circuit_sections(summary: Mapping[str, Any]) -> list[Section]:
    sections = []
    if front_end := summary.get("front_end"):
        sections.append(_front_end(front_end))
        if budget := front_end.get("noise_budget"):
            sections.append(_budget("front end", budget, "Referred to the electrodes."))
    if converter := summary.get("converter"):
        sections.append(_swings(converter, summary.get("solver")))
        if budget := converter.get("noise_budget"):
            how = "Thermal noise, referred to the input's source; quantisation is not in it."
            sections.append(_budget("converter", budget, how))
    return sections


def _front_end(own: Mapping[str, Any]) -> Section:
    def corner(key: str) -> str:
        return format_si(own[key], "Hz", 3) if own[key] else "none"

    share = own["nonlinearity"]
    rows = [
        ("Gain at 10 Hz", f"{own['gain']:.4g}"),
        ("Lower corner", corner("low_corner_hz")),
        ("Upper corner", corner("high_corner_hz")),
        ("From linear, at the signal's peak", "n/a" if share is None else f"{100 * share:.2g} %"),
    ]
    return Section("Front end", f"From {own['netlist']}.", table=[("Figure", "Value"), *rows])


def _swings(own: Mapping[str, Any], solver: str | None) -> Section:
    rows = []
    for node, (low, high) in sorted(own["swings_v"].items(), key=lambda each: "." in each[0]):
        limits = own["limits_v"].get(node)
        verdict = ""
        if limits:
            beyond = low < limits[0] or high > limits[1]
            verdict = f"{limits[0]:g} to {limits[1]:g} V{', exceeded' if beyond else ''}"
        volts = (format_si(each, "V", 3) for each in (low, high, max(-low, high)))
        rows.append((node, *volts, verdict))
    when = "phase" if solver == "native" else "clock"
    return Section(
        "Node swings",
        f"Of {own['netlist']}, read at the end of each {when}, from the start of the run.",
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
