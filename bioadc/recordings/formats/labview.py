"""LabVIEW's measurement files, `.lvm`: a header, then segments with headers of their own."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from bioadc.base.scratch import Scratch, naming_a_full_folder
from bioadc.recordings.samples.source import Asked, FileFault, Source, printable
from bioadc.recordings.text.cells import is_value, number
from bioadc.recordings.text.header import Header
from bioadc.recordings.text.layout import Layout
from bioadc.recordings.text.lines import find_encoding
from bioadc.recordings.text.reader import read_table

Settings = dict[str, list[str]]  # the cells of each header line, by the first of them

_LONGEST_LINE = 1 << 16
_SEGMENT_KEYS = ("X_Value", "Y_Unit_Label", "X_Dimension", "Delta_X")


def is_lvm(head: bytes) -> bool:
    return b"LabVIEW Measurement" in head.replace(b"\0", b"")[:24]


def read_lvm(path: Path, asked: Asked) -> Source:
    with path.open("rb") as file:
        encoding = find_encoding(file.read(_LONGEST_LINE))
    settings: Settings = {}
    with Scratch() as folder, path.open(encoding=encoding, errors="replace") as text:
        lines = iter(lambda: text.readline(_LONGEST_LINE), "")
        with naming_a_full_folder(), (folder / "rows").open("w", encoding="utf-8") as rows:
            rows.writelines(_data_lines(lines, settings))
        if "X_Value" not in settings:
            raise FileFault("it has no line of column names, X_Value; save it again from LabVIEW")
        return read_table(folder / "rows", _layout(settings), asked, "LabVIEW")


def _data_lines(lines: Iterable[str], settings: Settings) -> Iterator[str]:
    """Every line, with tabs and decimal points. Headers go to `settings`, and become comments."""
    separator, width = "\t", 0
    for line in lines:
        if re.match(r"Separator\WComma", line):
            separator = ","
        cells = line.rstrip("\n").split(separator)
        if not cells[0] or is_value(cells[0]):
            yield "\t".join(cells[:width]).replace(",", ".") + "\n"
            continue
        if settings.setdefault(cells[0], cells) != cells and cells[0] in _SEGMENT_KEYS:
            raise FileFault(f"its segments differ in {cells[0]}; save one measurement a file")
        if cells[0] == "X_Value":
            width = cells.index("Comment") if "Comment" in cells else len(cells)
        yield "#\n"  # so that messages give the file's own line numbers


def _layout(settings: Settings) -> Layout:
    def setting(key: str, column: int) -> str:
        return printable("".join(settings.get(key, [])[column : column + 1]))

    if setting("X_Dimension", 1) not in ("Time", ""):
        raise FileFault("its X axis is not time; save the waveform itself")
    header, notes = Header(), []
    has_times = setting("X_Columns", 1) != "No"
    for column, name in enumerate(settings["X_Value"]):
        if name == "X_Value" and has_times:
            header.names[column], header.units[column] = name, "s"
        elif name not in ("X_Value", "Comment", ""):
            header.names[column] = printable(name)
            header.units[column] = setting("Y_Unit_Label", column)
    if not header.names:
        raise FileFault("it holds no samples")
    if not has_times:
        steps = {number(setting("Delta_X", i).replace(",", "."), ".") for i in header.names}
        if len(steps) == 1 and (step := steps.pop()) and step > 0:
            header.rate_hz = 1 / step
            notes.append(
                f"the rate is from Delta_X, {step:g} s, which LabVIEW rounds; --rate sets it"
            )
        else:
            header.rate_hint = "its channels have no one Delta_X"
    return Layout("utf-8", "\t", 0, dict.fromkeys(header.names, "."), header, notes=tuple(notes))
