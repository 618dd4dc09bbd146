"""The tables of `reproduce` as people read them, for the terminal and the report alike."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from bioadc.base.text import number

Row = Mapping[str, Any]

COUNTS_CAPTION = (
    "Each recording fills the range of the ideal lc-charge. A ratio under 1 favours level "
    "crossing. Its bits are those of the RTL's 18-bit packets, time stamps included."
)


def by_key(rows: Sequence[Row], *keys: str) -> dict[tuple[str, ...], list[Row]]:
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def figure_table(rows: Sequence[Row]) -> list[list[str]]:
    return [["Figure", "Paper", "Ours", "Accepted", "Standing", "Holds", "Remark"]] + [
        [
            row["figure"],
            row["paper"],
            number(row["ours"], ".1f" if row["unit"].startswith("dB") else ".4g", row["unit"]),
            _band_text(row["accepted_low"], row["accepted_high"]),
            row["standing"],
            "yes" if row["holds"] else "NO",
            row["remark"],
        ]
        for row in rows
    ]


def count_table(rows: Sequence[Row]) -> list[list[str]]:
    header = ["Bits", "Crossings a second", "Ratio of samples", "Bits a second", "Ratio of bits"]
    styles = {"bits": "d", "crossings_per_second": ".1f", "sample_ratio": ".3f"}
    styles |= {"bits_per_second": ".0f", "bit_ratio": ".3f"}
    return [header] + [[format(row[name], each) for name, each in styles.items()] for row in rows]


def count_title(row: Row) -> str:
    return (
        f"{row['source']}, channel {row['channel']}, {row['seconds']:.4g} s, against "
        f"{row['uniform_per_second']:g} uniform samples a second ({row['kind']})"
    )


def verdict(rows: Sequence[Row]) -> str:
    if missed := sum(not row["holds"] for row in rows):
        return f"{missed} of {len(rows)} rows are outside their bands"
    standings = Counter(row["standing"] for row in rows).most_common()
    return f"All {len(rows)} rows hold: " + ", ".join(f"{n} {name}" for name, n in standings)


def _band_text(low: Any, high: Any) -> str:
    if low is None:
        return ""
    if math.isinf(float(high)):
        return f"from {low:.4g}"
    return f"up to {high:.4g}" if math.isinf(float(low)) else f"{low:.4g} to {high:.4g}"
