"""The cells of a text table: numbers, clock times and blanks."""

import math
import re
from collections.abc import Iterable

from bioadc.recordings.samples.source import FileFault

_MISSING = {"", "-", "--", "?", ".", "nan", "-nan", "na", "n/a", "null", "none", "nat"}
_MISSING |= {"ovf", "ovld", "overflow", "overrange", "over", "1.#inf", "-1.#inf", "-1.#ind"}
_MISSING |= {"1.#qnan", "-nan(ind)", "∞", "-∞"}
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]{3,6}[!?])")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,' \u2019]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.' \u2019]\d{3})+(?:,\d*)?"),
}
_PLAIN = str.maketrans({"−": "-", "\u2013": "-", "\xa0": " ", "\u202f": " "})
_PLAIN |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
_CLOCK = re.compile(
    r"(?i)(?:(?:\d{1,4}[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]|[a-z]{3,9} \d\d?,? )\d{1,4}[ T_]+)?"
    r"(?:(?P<hours>\d{1,3}):)?(?P<minutes>\d{1,4}):(?P<seconds>\d\d(?:[.,]\d+)?)"
    r"\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt)?"
    r"(?:(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?(?: [-\d/.]+)?"
)


def trimmed(cell: str) -> str:
    return cell.translate(_PLAIN).strip(" \t'\"\ufeff\u200b\x1a")


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    return text.startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(text)


def _is_missing(text: str) -> bool:
    return text.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(text))


def number(cell: str, decimal: str) -> float | None:
    """The cell's value; NaN if it marks a missing one; None if it is something else."""
    text = trimmed(cell)
    if _is_missing(text):
        return math.nan
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-\d{decimal}]", "", text)
    if "_" in text or (decimal == "," and "." in text):
        return None
    try:
        return float(text.replace(decimal, "."))
    except ValueError:
        return None


def clock(cell: str) -> float | None:
    """Seconds since midnight or since the start. A date is passed over, so its order is moot."""
    text = trimmed(cell).strip("[]")
    if _is_missing(text):
        return math.nan
    match = _CLOCK.fullmatch(text) if ":" in text and len(text) < 60 else None
    if not match:
        return None
    hours = int(match["hours"] or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "pm")
    minutes = 60 * hours + int(match["minutes"])
    if match["sign"]:
        zone = 60 * int(match["zone_hours"]) + int(match["zone_minutes"] or 0)
        minutes -= zone if match["sign"] == "+" else -zone
    return 60 * minutes + float(match["seconds"].replace(",", "."))


def is_value(cell: str) -> bool:
    """Whether the cell holds a number, with either decimal mark, or a clock time."""
    values = (number(cell, "."), number(cell, ","), clock(cell))
    return any(value is not None and not math.isnan(value) for value in values)


def certain_decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most cells demand. `0,5` demands one, and `1,234` or `7` does not."""
    lead = sum((number(cell, ",") is None) - (number(cell, ".") is None) for cell in cells)
    return None if not lead else "." if lead > 0 else ","


def likely_decimal_mark(cells: list[str]) -> str:
    """The decimal mark where every number with a mark is like `1,234`."""
    texts = [trimmed(cell) for cell in cells]
    mark = "," if any("," in text and is_value(text) and ":" not in text for text in texts) else "."
    # 998, 1,002: whole numbers with their thousands set off, or a leap from 998 to about 1?
    marked = any(mark in text and ":" not in text for text in texts)
    if marked and any(re.fullmatch(r"[-+]?\d{3}", text) for text in texts):
        raise FileFault(
            f"{mark!r} may be a decimal mark or set off thousands; "
            "save the numbers without a thousands separator"
        )
    return mark
