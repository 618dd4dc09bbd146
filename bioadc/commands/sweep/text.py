"""A sweep's summary as people read it, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

from bioadc.base.text import counted, number, value_text
from bioadc.base.units import format_si
from bioadc.lab.instruments.labels import LABELS, SIMULATED
from bioadc.lab.text import setup_text

Summary = Mapping[str, Any]

_ALWAYS = ("sndr_db", "snr_db", "sfdr_db", "enob")
_OF_EXTRAS = tuple(LABELS)[tuple(LABELS).index("low_corner_hz") :]
_SHOWN_PERCENTILES = {"0": "lowest", "5": "5 %", "50": "median", "95": "95 %", "100": "highest"}


def sweep_text(summary: Summary) -> str:
    tone = summary["asked_tone_hz"] and f"tone {format_si(summary['asked_tone_hz'], 'Hz')}"
    level = summary["vpp"] and format_si(summary["vpp"], "Vpp")
    settings = summary["over"] and counted(len(summary["groups"]), "setting")
    each = " each" if summary["over"] else ""
    chips = summary["chips"] and counted(summary["chips"], "chip") + each
    parts = [settings, chips, tone, level, setup_text(summary)]
    return ", ".join(filter(None, parts))


def shown_figures(summary: Summary) -> list[str]:
    """The main figures, and those that were asked for, if any point has them."""
    gain = ["gain_db"] if "tone" in summary["over"] else []
    power = ["power_w", "schreier_db"] if summary["power_label"] == SIMULATED else []
    wanted = [*_ALWAYS, *gain, *power, *summary["at_least"], *summary["at_most"], *_OF_EXTRAS]
    present = {figure for group in summary["groups"] for figure in group["percentiles"]}
    return [figure for figure in dict.fromkeys(wanted) if figure in present]


def setting_cells(summary: Summary, group: Summary) -> list[str]:
    return [
        value if isinstance(value, str) else value_text(value, summary["over"][name]["unit"])
        for name, value in group["setting"].items()
    ]


def table_rows(summary: Summary) -> list[list[str]]:
    """With its header: a row for each setting, or for each figure if only the chips differ."""
    figures, groups = shown_figures(summary), summary["groups"]
    if not summary["over"]:
        levels = groups[0]["percentiles"]
        return [["figure", *_SHOWN_PERCENTILES.values()]] + [
            [
                _name(summary, name),
                *(LABELS[name].text(levels[name][p]) for p in _SHOWN_PERCENTILES),
            ]
            for name in figures
        ]
    judged, many = "yield" in summary, summary["chips"] is not None
    header = [*summary["over"], *(_name(summary, name) for name in figures)]
    rows = [
        header
        + (["SNDR, 5 to 95 %"] if many else [])
        + (["yield" if many else "passes"] if judged else [])
    ]
    for group in groups:
        levels, row = group["percentiles"], setting_cells(summary, group)
        row += [LABELS[name].text(levels.get(name, {}).get("50")) for name in figures]
        if many:
            row.append(
                " to ".join(number(levels.get("sndr_db", {}).get(p), ".2f") for p in ("5", "95"))
            )
        if judged:
            row.append(f"{group['yield']:.1%}" if many else "yes" if group["passed"] else "no")
        rows.append(row)
    return rows


def yield_text(summary: Summary) -> str | None:
    if "yield" not in summary:
        return None
    limits = " and ".join(
        f"{LABELS[figure].name} {kind.replace('_', ' ')} {LABELS[figure].text(bound)}"
        for kind in ("at_least", "at_most")
        for figure, bound in summary[kind].items()
    )
    counted = f"{summary['passed']} of {summary['count']}"
    if summary["over"]:
        return f"{counted} points have {limits}"
    low, high = summary["yield_interval"]
    return (
        f"Yield {summary['yield']:.1%}: {counted} chips have {limits} "
        f"({low:.1%} to {high:.1%} at 95 % confidence)"
    )


def _name(summary: Summary, figure: str) -> str:
    label = summary["power_label"]
    labels = {"power_w": label, "walden_j": f"power: {label}", "schreier_db": f"power: {label}"}
    return LABELS[figure].name + (f" ({labels[figure]})" if figure in labels else "")
