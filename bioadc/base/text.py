"""Figures as people read them, for the terminal and the reports alike."""

from collections.abc import Collection, Sequence
from typing import Any

from bioadc.base.units import format_si


def value_text(value: float, unit: str) -> str:
    return ("on" if value else "off") if isinstance(value, bool) else format_si(value, unit)


def number(value: Any, style: str, unit: str = "") -> str:
    """A figure from a summary, where null means that it has no value."""
    return "n/a" if value is None else f"{float(value):{style}} {unit}".rstrip()


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def first_few(names: Collection[str], most: int) -> str:
    more = len(names) - most
    return ", ".join([*names][:most]) + (f" and {more} more" if more > 0 else "")


def printable(text: str) -> str:
    """Text from a user's file, without the control characters that a terminal would obey."""
    return "".join(each if each.isprintable() or each == "\n" else "?" for each in text)


def columns(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
