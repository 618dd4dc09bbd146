"""What the lines above a text table say: column names, units and the sample rate.

Those lines may also name the patient, so nothing but these three ever leaves this module.
"""

import json
import re
from dataclasses import dataclass, field
from itertools import pairwise

from bioadc.recordings.samples.scales import COUNTS, NOT_A_VOLTAGE, stated_unit
from bioadc.recordings.samples.source import printable
from bioadc.recordings.tables.headings import (
    SECONDS_PER,
    is_signal_unit,
    is_time_name,
    is_unit,
    name_and_unit,
    names_a_signal,
)
from bioadc.recordings.text.cells import is_comment, is_value, number, trimmed
from bioadc.recordings.text.stated_rate import stated_rate

# The first cell of a row that says something about each column.
_PROPERTY = re.compile(
    r"(?i).*[a-z].*[=:]|(?:[a-z]+[ _.]){0,2}(?:range|min(?:imum)?|max(?:imum)?|gain|counts?|samples"
    r"|points|length|offset|scale|mean|rate|freq\w*|fs|interval|resolution|units?|cal)(?:\W.*)?"
)
_PERSONAL = re.compile(
    r"(?i)name|patient|subject|participant|proband|birth|geburt|naissance|nacimiento|nascita"
    r"|\b(?:dob|born|nom|nombre|nome|naam|mrs?|operator)\b"
)
_PLAIN_WORD = re.compile(r"(?i)(?:time|sample|data|index|zeit|temps|tiempo|[a-z])?\d*")
_UNIT = re.compile(
    r"(?i)(?:\b[xy]?units?(?:name)?|einheit|unité|unidad|unità|eenheid)\b[\s:=,;|\"']*"
    r"((?:(?![,;|]?\s*\w+ ?[:=]).)*)"
)
_LEAD = re.compile(r"(?i)lead[\s:=,;|\"']*((?:lead )?(?:i{1,3}|av[rlf]|v\d))\W*")


@dataclass
class Header:
    """Each dictionary is keyed by column. `zeros` holds the count that stands for 0 V."""

    names: dict[int, str] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)
    zeros: dict[int, float] = field(default_factory=dict)
    unit: str | None = None  # of the columns that state none
    rate_hz: float | None = None
    rate_hint: str = ""


def read_header(
    lines: list[str], rows: list[list[str]], columns: list[int], width: int, decimal: str
) -> Header:
    """Interpret the non-blank `lines` above the data, which `rows` has split into cells."""
    header = Header()
    rows = [[trimmed(cell) for cell in row] for row in rows]
    _read_heading(lines, rows, columns, width, header)
    _read_devices(lines, rows, columns, header)
    voltages, time_unit = set(), ""
    for match in (match for line in lines for match in _UNIT.finditer(line)):
        units = [unit for cell in re.split(r"[,;|\t]", match[1]) if (unit := _unbracketed(cell))]
        if len(units) > 1 and len(units) in (len(columns), len(columns) - 1):
            if is_unit(units[-1]):
                header.units |= dict(zip(columns[::-1], units[::-1], strict=False))
        elif units and units[0].lower() in SECONDS_PER:
            time_unit = units[0]
        elif units:
            voltages |= {stated_unit(unit) for unit in units if is_signal_unit(unit)}
    header.unit = voltages.pop() if len(voltages) == 1 else None
    for column, name in header.names.items():
        if is_time_name(name) and not header.units.get(column):
            header.units[column] = time_unit
    if not header.rate_hz:
        header.rate_hz, header.rate_hint = stated_rate(lines, decimal, time_unit)
    return header


def _read_heading(
    lines: list[str], rows: list[list[str]], columns: list[int], width: int, header: Header
) -> None:
    """Search upward from the data for the names, past comments, units and other properties."""
    for above in range(len(rows) - 1, -1, -1):
        line, row = lines[above], rows[above]
        follows_names = above > 0 and len(rows[above - 1]) > columns[-1]
        if not re.search(r"[^\W\d]", line) or (header.units and {*row} <= {"CAL", "RAW", ""}):
            continue
        if not header.units and _is_unit_row(row, columns, follows_names):
            header.units = dict(enumerate(map(_unbracketed, row)))
        elif row_of_names := _names_at(above, lines, rows, columns, width, bool(header.units)):
            for column in range(width):
                name, unit = name_and_unit("".join(row_of_names[column : column + 1]))
                header.names[column] = printable(name)
                header.units[column] = header.units.get(column) or unit
            return
        elif len(rows) - above > 8 or not (is_comment(line) or is_property(row)):
            return


def _names_at(
    at: int, lines: list[str], rows: list[list[str]], columns: list[int], width: int, sure: bool
) -> list[str]:
    """The names in this row, or in the one above if this one gives each column's type or radix."""
    row, upper = rows[at], rows[at - 1]
    names = row if _is_name_row(lines[at], row, columns, width, sure=sure) else []
    are_alike = at > 0 and len(columns) > 1 and len(upper) == len(row) > columns[-1]
    if are_alike and not is_property(row) and not any(map(is_value, row)):
        is_better = _name_score(upper, columns) > _name_score(row, columns)
        if is_better and _is_name_row(lines[at - 1], upper, columns, width, sure=False):
            return upper
    return names


def is_property(row: list[str]) -> bool:
    if len(row) > 1 and all(re.match(r"\s*(±|\+/-|[-+]?[\d.]+ ?(\.\.|to ))", c) for c in row[1:]):
        return True
    return len(row) > 1 and bool(_PROPERTY.fullmatch(trimmed(row[0])))


def is_numbered_heading(cells: list[str]) -> bool:
    """Such as `Frame,1,2,3`: a name first, and then numbers that rise."""
    numbers = [cell for cell in cells if is_value(cell)]
    if not (numbers and all(map(str.isdecimal, numbers)) and number(cells[0], ".") is None):
        return False
    return not is_value(cells[0]) and all(int(a) < int(b) for a, b in pairwise(numbers))


def _name_score(row: list[str], columns: list[int]) -> tuple[int, int]:
    """Names differ from each other, and some are words of the trade."""
    cells = {row[i] for i in columns if i < len(row) and row[i]}
    known = (is_time_name(c) or names_a_signal(c) or bool(name_and_unit(c)[1]) for c in cells)
    return len(cells), sum(known)


def _unbracketed(cell: str) -> str:
    return printable(cell.strip("#%()[] \"'") or cell.strip("\"' ")).strip("-")


def _is_unit_row(row: list[str], columns: list[int], follows_names: bool) -> bool:
    cells = [cell for i in columns if i < len(row) and (cell := _unbracketed(row[i]))]
    if not cells or _UNIT.match(" ".join(row)):
        return False
    units = [cell for cell in cells if is_unit(cell) or re.search(r"(?i)/[mu]v$", cell)]
    if cells[-1] == "V" and {"I", "II", "III"} & set(cells):
        return False  # the chest lead
    if len(units) == len(cells) and all(len(cell) < 9 or is_unit(cell) for cell in cells):
        return follows_names or all(map(is_unit, cells))
    # The time column's cell is often a pattern or a word, such as hh:mm:ss.
    others = [cell for cell in cells[1:] if not is_unit(cell)]
    return (
        follows_names
        and any(map(is_unit, cells))
        and 2 * len(others) <= len(cells) - 1
        and not any(map(names_a_signal, others))
        and (cells[0].lower() not in ("t", "time") and not name_and_unit(cells[0])[1])
    )


def _is_name_row(line: str, row: list[str], columns: list[int], width: int, *, sure: bool) -> bool:
    """`sure` if a row of units stands below it."""
    cells = ["".join(row[i : i + 1]) for i in columns]
    timed = len(cells) > 1 and is_time_name(cells[0]) and not cells[0].endswith(("=", ":"))
    numbered = timed and all(re.fullmatch(r"\d{1,3}", cell) for cell in cells[1:])
    numbered = numbered or (is_numbered_heading(cells) and (sure or len(cells) > 2))
    if not any(cells) or (any(map(is_value, cells)) and not numbered):
        return False
    if not all(cells[1:]) and not (sum(map(bool, cells)) > 1 and any(map(names_a_signal, cells))):
        return False
    if any(stated_rate([line], ".", "")) or _UNIT.match(line.strip("#% ")):
        return False
    if (width == 1 and any(row[1:])) or (len(row) > 1 and row[0].endswith(("=", ":"))):
        return False
    if is_property(row) and any(re.match(r"[-+±\d]", cell) for cell in cells[1:]):
        return False
    words = " ".join(row).split()
    known = [names_a_signal(word) or bool(_PLAIN_WORD.fullmatch(word)) for word in words]
    filled = [cell for cell in row if cell]
    if _PERSONAL.search(filled[0]) and (len(filled) <= 2 or re.search("[:,]", filled[0])):
        return timed
    if not (sure or any(known) or len(columns) > 2):
        if all(word.istitle() and re.sub("[-'.,]", "", word).isalpha() for word in words):
            return False  # perhaps a person
    if len(columns) > 1 or sure:
        return True
    # Above a single column, a title looks just like a heading.
    words = name_and_unit(cells[0])[0].split()
    muscle = len(words) == 2 and re.fullmatch(r"(?i)\w+(?:us|is|ii|or|um)", words[1])
    known = [names_a_signal(word) or bool(_PLAIN_WORD.fullmatch(word)) for word in words]
    return (len(words) == 1 and ":" not in words[0]) or all(known) or bool(muscle and known[0])


def _read_devices(
    lines: list[str], rows: list[list[str]], columns: list[int], header: Header
) -> None:
    for at, (line, row) in enumerate(zip(lines, rows, strict=True)):
        _read_opensignals(line, header)
        if len(columns) == 1 and (lead := _LEAD.fullmatch(line.strip())):  # a watch
            header.names[columns[0]] = lead[1]
        if "Increment" in row and at + 1 < len(rows):  # Rigol
            step = "".join(rows[at + 1][row.index("Increment") :][:1])
            header.rate_hz, _ = stated_rate([f"interval {step}"], ".", "s")
        if row[:1] == ["ChannelTitle="]:  # LabChart, with or without its time column
            titles = [printable(cell) for cell in row[1:] if cell]
            names = ["time"] * (len(columns) - len(titles)) + titles
            header.names = dict(zip(columns, names, strict=False))
        channels = re.fullmatch(r"(\d{1,3}) channels?\W*", line)
        if channels and at and "/sample" in lines[at - 1]:  # Biopac: a name, a unit, and so on
            units = lines[at + 2 :: 2][: int(channels[1])]
            for column, unit in zip(columns[::-1], units[::-1], strict=False):
                header.units[column] = printable(unit).strip(",; ")
    if "nSeq" in header.names.values():  # the digital pins of OpenSignals, which are no electrodes
        pins = [i for i, name in header.names.items() if re.fullmatch(r"DI|[IO][1-4]", name)]
        header.units |= dict.fromkeys(pins, NOT_A_VOLTAGE)


def _read_opensignals(line: str, header: Header) -> None:
    """OpenSignals describes its columns in a line of JSON, device after device."""
    names: list[str] = []
    try:
        for device in json.loads(line.lstrip("# ")).values():
            own = [printable(name) for name in device["column"]]
            # The resolutions are those of the last columns, or of all.
            for label, bits in zip(device["label"][::-1], device["resolution"][::-1], strict=False):
                if not device.get("convertedValues"):
                    header.units[len(names) + own.index(label)] = COUNTS
                    header.zeros[len(names) + own.index(label)] = 2.0 ** (bits - 1)
            names += own
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        return
    header.names = dict(enumerate(names))
