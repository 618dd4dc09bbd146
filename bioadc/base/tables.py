"""Short tables as CSV, with every digit of their numbers."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bioadc.base.folders import plain


def write_columns(path: Path, columns: Mapping[str, Any]) -> None:
    """Write a CSV file. A figure that has no value is an empty cell."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for row in zip(*map(plain, columns.values()), strict=True):
            writer.writerow(map(_cell, row))


def _cell(value: object) -> object:
    """Escape text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return value if _is_number(value) else f"'{value}"
    return value


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
