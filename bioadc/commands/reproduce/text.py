"""The tables of `reproduce` as people read them, for the terminal and the report alike."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from bioadc.base.text import number

Row = Mapping[str, Any]

STANDINGS = {
    "predicted": "The paper's result, and no parameter was chosen to give it.",
    "contradicted": "The paper's other numbers rule its figure out.",
    "specification": "The paper's aim, not its result.",
    "fitted": "A parameter was chosen to give the figure, so it is no evidence.",
    "read-back": "The paper's figure is a parameter of the model, or follows from them at once.",
    "theory check": "The paper has no figure.",
}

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
    header = ["Chain", "Figure", "Paper", "Ours", "Difference", "Accepted", "Holds", "Remark"]
    table = [header] + [_cells(row) for row in rows]
    filled = [index for index in range(len(header)) if any(line[index] for line in table[1:])]
    return [[line[index] for index in filled] for line in table]


def _cells(row: Row) -> list[str]:
    style = ".1f" if row["unit"].startswith("dB") else ".4g"
    ours = number(row["ours"], style, row["unit"])
    if row["span_low"] is not None:
        ends = style.replace("4", "3")
        ours += f" ({row['span_low']:{ends}} to {row['span_high']:{ends}})"
    difference = row["difference"]
    return [
        row["chain"],
        row["figure"],
        row["paper"],
        ours,
        "" if difference is None else format(difference, "+z" + style.replace("4", "2")),
        _band_text(row["accepted_low"], row["accepted_high"]),
        "yes" if row["holds"] else "differs" if row["in_band"] else "NO",
        row["remark"],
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
    if missed := sum(not row["in_band"] for row in rows):
        return f"{missed} of {len(rows)} rows are outside their bands"
    real = [row["holds"] for row in rows if row["standing"] == "predicted"]
    counts = ", ".join(f"{n} {name}" for name, n in Counter(r["standing"] for r in rows).items())
    lead = f"{sum(real)} of {len(real)} predictions of a paper's result hold. " if real else ""
    differing = sum(not row["holds"] for row in rows)
    return (
        f"{lead}All {len(rows)} rows are in their bands ({counts}); "
        f"{differing} differ from their paper"
    )


def _band_text(low: Any, high: Any) -> str:
    if low is None:
        return ""
    if math.isinf(float(high)):
        return f"from {low:.4g}"
    return f"up to {high:.4g}" if math.isinf(float(low)) else f"{low:.4g} to {high:.4g}"
