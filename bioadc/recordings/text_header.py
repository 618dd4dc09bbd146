"""What the lines above a text table say: column names, units and the sample rate.

Those lines may also name the patient, so nothing but these three ever leaves this module.
"""

import json
import re
from dataclasses import dataclass, field

from bioadc.recordings.scales import COUNTS, stated_unit, volts_per
from bioadc.recordings.source import printable
from bioadc.recordings.text_cells import is_comment, is_value, trimmed

SECONDS_PER = dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1.0)
SECONDS_PER |= dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3)
SECONDS_PER |= dict.fromkeys(("us", "µs", "\u03bcs", "usec", "micros", "microseconds"), 1e-6)
SECONDS_PER |= {"ns": 1e-9, "nanoseconds": 1e-9, "min": 60.0, "minutes": 60.0, "hours": 3600.0}

_PERSONAL = re.compile(
    r"(?i)name|patient|subject|participant|proband|birth|geburt|naissance|nacimiento|nascita"
    r"|\b(?:dob|born|nom|nombre|nome|naam|mrs?|operator)\b"
)
_SIGNAL_WORD = re.compile(
    r"(?i)(?:e[ckemo]g|lead|ch|channel|signal|voltage|value|amplitude|raw|filtered|time|sample"
    r"|data|index|volts?|zeit|temps|tiempo|ml|av[rlf]|i{1,3}|[a-z])?\d*"
)
_OTHER_UNIT = re.compile(
    r"(?i)mmhg|k?pa|cmh2o|bpm|%|°[cf]|deg ?[cf]?|m?g|m/s.*|[kmuµ]?(?:ohms?|ω|a)|hz|l/min|rad/s"
)
_NUMBER = r"(\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)"
_BETWEEN = r"[\s:=,;|\"']*"
_RATE = re.compile(
    rf"(?i)(?:sampl(?:e|ing)[ _-]*(?:rate|freq\w*)|sampled at|abtast(?:rate|frequenz)"
    rf"|\b(?:fs|sfreq|srate)|^\W*rate)(?:[ _]*[(\[]?(k?hz|sps)[)\]]?)?"
    rf"{_BETWEEN}{_NUMBER}\s*([kmg](?=hz|sps|sa?/s))?"
)
_HERTZ = re.compile(rf"(?i)^[^,;\t\d]+{_BETWEEN}{_NUMBER}\s*hertz\W*$")
_INTERVAL = re.compile(
    rf"(?i)(?:sampl(?:e|ing)[ _-]*(?:interval|period)|^\W*interval)(?:\s*[(\[](\w+)[)\]])?"
    rf"{_BETWEEN}{_NUMBER}\s*(\w*)"
)
_UNIT = re.compile(rf"(?i)(?:\bunits?|einheit|unité|unidad|unità|eenheid)\b{_BETWEEN}([^\s,;\"']+)")
_LEAD = re.compile(rf"(?i)lead{_BETWEEN}((?:lead )?(?:i{{1,3}}|av[rlf]|v\d))\W*")
_MULTIPLES = {"k": 1e3, "m": 1e6, "g": 1e9}


@dataclass
class Header:
    """Each dictionary is keyed by column. `zeros` holds the count that stands for 0 V."""

    names: dict[int, str] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)
    zeros: dict[int, float] = field(default_factory=dict)
    rate_hz: float | None = None


def read_header(lines: list[str], rows: list[list[str]], columns: list[int], width: int) -> Header:
    """Interpret the non-blank `lines` above the data, which `rows` has split into cells."""
    header = Header()
    rows = [[trimmed(cell) for cell in row] for row in rows]
    # A rule of dashes may stand between the heading and the data.
    while rows and not re.search(r"\w", lines[len(rows) - 1]):
        rows.pop()
    if rows and _is_unit_row(rows[-1], columns, len(rows) > 1 and len(rows[-2]) > columns[-1]):
        unit_row = rows.pop()
        header.units = {i: _unbracketed(unit_row[i]) for i in columns if i < len(unit_row)}
        if rows and "Increment" in rows[-1]:  # Rigol
            step = _float("".join(unit_row[rows[-1].index("Increment") :][:1]))
            header.rate_hz = float(f"{1 / step:.12g}") if step else None
    for above in (1, 2, 3):  # comments may follow the heading
        if above > len(rows):
            break
        if _is_name_row(lines[len(rows) - above], rows[-above], columns, width):
            for column in columns:
                name, unit = _name_and_unit("".join(rows[-above][column : column + 1]))
                header.names[column] = printable(name)
                header.units[column] = header.units.get(column) or unit
            break
        if not is_comment(lines[len(rows) - above]):
            break
    header.rate_hz = header.rate_hz or _stated_rate(lines)
    for line in lines:
        _read_opensignals(line, header)
        if len(columns) == 1 and (lead := _LEAD.fullmatch(line.strip())):
            header.names[columns[0]] = lead[1]
    stated = {match[1] for line in lines for match in _UNIT.finditer(line)}
    voltages = {stated_unit(unit) for unit in stated if _is_signal_unit(unit)}
    if len(voltages) == 1:
        header.units[-1] = voltages.pop() or ""  # for columns that state none
    return header


def _is_signal_unit(text: str) -> bool:
    return volts_per(text) is not None or stated_unit(text) == COUNTS


def _is_unit(text: str) -> bool:
    return _is_signal_unit(text) or text.lower() in SECONDS_PER or bool(_OTHER_UNIT.fullmatch(text))


def _unbracketed(cell: str) -> str:
    return printable(cell.strip("#%()[] ") or cell).strip("-")


def _is_unit_row(row: list[str], columns: list[int], follows_names: bool) -> bool:
    cells = [cell for i in columns if i < len(row) and (cell := _unbracketed(row[i]))]
    if not cells or _UNIT.match(" ".join(row)):
        return False
    units = [cell for cell in cells if _is_unit(cell)]
    if cells[-1] == "V" and {"I", "II", "III"} & set(cells):
        return False  # the chest lead
    if len(units) == len(cells):
        return True
    # The time column's cell is often a pattern or a word, such as hh:mm:ss.
    others = [cell for cell in cells[1:] if not _is_unit(cell)]
    return (
        follows_names
        and bool(units)
        and 2 * len(others) <= len(cells) - 1
        and (cells[0].lower() not in ("t", "time") and not _name_and_unit(cells[0])[1])
    )


def _is_name_row(line: str, row: list[str], columns: list[int], width: int) -> bool:
    cells = ["".join(row[i : i + 1]) for i in columns]
    if not all(cells[1:]) or not any(cells) or any(map(is_value, cells)):
        return False
    if _RATE.search(line) or _UNIT.match(line.strip("#% ")):
        return False
    if (width == 1 and any(row[1:])) or _may_name_a_person([cell for cell in row if cell]):
        return False
    if len(columns) > 1:
        return True
    # Above a single column, a title looks just like a heading.
    words = _name_and_unit(cells[0])[0].split()
    return (len(words) == 1 and ":" not in words[0]) or all(map(_SIGNAL_WORD.fullmatch, words))


def _may_name_a_person(cells: list[str]) -> bool:
    if _PERSONAL.search(cells[0]) and (len(cells) <= 2 or re.search("[:,]", cells[0])):
        return True
    words = " ".join(cells).split()
    return all(
        word.istitle() and re.sub("[-'.,]", "", word).isalpha() and not _SIGNAL_WORD.fullmatch(word)
        for word in words
    )


def _name_and_unit(cell: str) -> tuple[str, str]:
    cell = re.sub(r"^(?:#|%|//)\s*(?=\S)", "", cell)
    for pattern in (
        r"(.*?)\s*[(\[](?:in )?([^()\[\]]+)[)\]]",
        r"(.+?)(?:\s+in\s+|\s*[/,]\s*)(\S+)",
    ):
        if (match := re.fullmatch(pattern, cell)) and _is_unit(match[2].strip()):
            return match[1], match[2].strip()
    if match := re.fullmatch(r"(.+?)([ _-])([^ _-]+)", cell):
        name, joint, unit = match.groups()
        a_lead = unit.lower() == "v" and (joint != "_" or name.lower().endswith("lead"))
        if (_is_signal_unit(unit) or unit.lower() in SECONDS_PER) and not a_lead:
            if unit.lower() not in ("raw", "min"):
                return name, unit
    if len(cell) > 1 and (volts_per(cell) or cell.lower() in SECONDS_PER):
        return cell, cell
    return cell, ""


def _float(text: str) -> float | None:
    if re.fullmatch(r"[1-9]\d{0,2}(,000)+(\.\d*)?", text):
        text = text.replace(",", "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def _stated_rate(lines: list[str]) -> float | None:
    rates = set()
    for line in lines:
        if match := _RATE.search(line):
            prefix = (match[3] or match[1] or " ")[0].lower()
            rates.add((_float(match[2]) or 0) * _MULTIPLES.get(prefix, 1))
        elif match := _HERTZ.search(line):  # a watch's export, in any language
            rates.add(_float(match[1]) or 0)
        elif match := _INTERVAL.search(line):
            step = (_float(match[2]) or 0) * SECONDS_PER.get((match[1] or match[3]).lower(), 0)
            rates.add(float(f"{1 / step:.12g}") if step else 0)
    rates.discard(0)
    return rates.pop() if len(rates) == 1 else None


def _read_opensignals(line: str, header: Header) -> None:
    """OpenSignals describes its columns in a line of JSON."""
    try:
        (device,) = json.loads(line.lstrip("# ")).values()
        names = [printable(name) for name in device["column"]]
        labels, bits = device["label"], device["resolution"]
        if not device.get("convertedValues"):
            # The resolutions are those of the last columns, or of all.
            for label, resolution in zip(labels[::-1], bits[::-1], strict=False):
                header.units[names.index(label)] = COUNTS
                header.zeros[names.index(label)] = 2.0 ** (resolution - 1)
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        return
    header.names = dict(enumerate(names))
