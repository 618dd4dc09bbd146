"""Excel workbooks. openpyxl streams each sheet into a text table, which is read like any other."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from bioadc.base.errors import BioadcError
from bioadc.base.scratch import Scratch, naming_a_full_folder
from bioadc.recordings.samples.source import Asked, FileFault, Source, check_unpacked, printable
from bioadc.recordings.text.reader import read_text

_MOST_BYTES = 2 * 10**9


def read_workbook(path: Path, asked: Asked) -> Source:
    sheets: dict[str, Source] = {}
    faults: dict[str, str] = {}
    with Scratch() as folder:
        for title, table in list(_tables(path, folder)):
            try:
                sheets[title] = read_text(table, asked)
            except FileFault as fault:
                faults[title] = f"sheet {title!r}: {fault}"
    if not sheets:
        tables_first = sorted(faults.values(), key=lambda fault: "no table" in fault)
        raise FileFault(tables_first[0] if faults else "the workbook is empty")
    several = len(sheets) > 1
    channels = tuple(
        replace(
            channel,
            name=f"{title}/{channel.name}" if several else channel.name,
            notes=(*source.notes, *channel.notes),
        )
        # A sheet of settings also holds numbers, but fewer.
        for title, source in sorted(sheets.items(), key=lambda item: _is_small(item[1]))
        for channel in source.channels
    )
    notes = [f"left out {fault}" for fault in faults.values()]
    if several:
        notes.append(
            f"{len(sheets)} sheets hold tables, so each channel has its sheet's name first"
        )
    return Source("Excel", channels, tuple(notes))


def _is_small(source: Source) -> bool:
    return max(channel.length for channel in source.channels) < 16


def _tables(path: Path, folder: Path) -> Iterator[tuple[str, Path]]:
    """Each sheet that is not empty, as a file of tab-separated text."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {item.filename: item.file_size for item in archive.infolist()}
        check_unpacked(sum(sizes.values()), path, _MOST_BYTES)
        # Only the sheets are streamed. openpyxl keeps shared strings and styles in memory.
        loaded = (size for name, size in sizes.items() if "worksheets/" not in name)
        check_unpacked(sum(loaded), path, _MOST_BYTES // 10)
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                for index, sheet in enumerate(book.worksheets):
                    sheet.reset_dimensions()  # some writers state them wrongly
                    table = folder / f"{index}.tsv"
                    with naming_a_full_folder(), table.open("w", encoding="utf-8") as text:
                        for row in sheet.iter_rows(values_only=True):
                            text.write("\t".join(map(_text, row)).rstrip("\t") + "\t\n")
                    if table.stat().st_size:
                        yield printable(sheet.title), table
    except (BioadcError, PermissionError):
        raise
    except Exception:  # openpyxl lets its parsers' exceptions through
        raise FileFault(
            "it is truncated or is not an Excel workbook; save it again as .xlsx"
        ) from None


def _text(value: object) -> str:
    if isinstance(value, float):
        # A fourth decimal keeps 1.002 from looking like a thousand and two.
        return f"{value:.4f}" if value % 1 and round(value, 3) == value else repr(value)
    if isinstance(value, datetime.timedelta):
        return f"{value // datetime.timedelta(minutes=1)}:{value.total_seconds() % 60:09.6f}"
    return "" if value is None else " ".join(str(value).replace('"', "").split())
