"""A comparison as people read it, for the terminal and the report alike."""

from collections.abc import Mapping
from typing import Any

from bioadc.base.text import number
from bioadc.base.units import format_si
from bioadc.lab.text import conversion_figures


def comparison_rows(summary: Mapping[str, Any]) -> list[tuple[str, ...]]:
    """A table with a column for each chain."""

    any_own = any(map(_own_parts, summary["chains"].values()))

    def column(chain: Mapping[str, Any]) -> dict[str, str]:
        watts, label = chain["power_w"], chain["power_label"]
        return {
            **({"Your own": _own_parts(chain) or "-"} if any_own else {}),
            **conversion_figures({**chain, "beats": {}}),
            "Power": "n/a" if watts is None else f"{format_si(watts, 'W', 3)}, {label}",
            **_digital(chain),
            "R-peak timing, rms": number(chain["r_timing_rms_ms"], ".2f", "ms"),
            "R-peak height, mean": number(chain["r_height_error_uv"], "+z.0f", "µV"),
            "ST level, mean": number(chain["st_shift_uv"], "+z.0f", "µV"),
        }

    cells = [column(chain) for chain in summary["chains"].values()]
    return [("", *summary["chains"]), *((row, *(each[row] for each in cells)) for row in cells[0])]


def _digital(chain: Mapping[str, Any]) -> dict[str, str]:
    if "digital_power_w" not in chain:
        return {}
    return {
        "Digital area": f"{chain['digital_area_um2']:.0f} µm²",
        "Digital power": format_si(chain["digital_power_w"], "W", 3),
        "Toggles counted over": f"the first {chain['digital_seconds']:.3g} s",
    }


def _own_parts(chain: Mapping[str, Any]) -> str:
    netlists = [chain[part]["netlist"] for part in ("front_end", "converter") if chain.get(part)]
    return ", ".join(netlists + (["RTL"] if chain.get("rtl") else []))
