"""The encoding of a text file, and its first lines."""

import codecs
import re
from pathlib import Path

from bioadc.recordings.samples.source import FileFault

HEAD_LINES = 1000

_HEAD_BYTES = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def is_blank(line: str) -> bool:
    return not line.strip(" \t\n\f,;|\"'\xa0\x1a\0")


def first_lines(path: Path) -> tuple[str, list[str]]:
    """The file's encoding, and the lines from which its layout is found."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = find_encoding(head)
    text = head.decode(encoding, errors="replace").rstrip("\0")
    if len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", text)) > len(text) / 200:
        raise FileFault(
            "this is binary data in no known format; a WFDB signal file needs its .hea beside it"
        )
    lines = re.split(r"\r\n?|\n", text)
    lines = lines[: min(len(lines) - (len(head) == _HEAD_BYTES), HEAD_LINES)]
    if lines and all(map(is_blank, lines)):
        raise FileFault("the file is empty")
    return encoding, lines


def find_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > 0.4 * len(head) and 0 not in head[1 - offset :: 2][:200]:
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"  # digits are the same in every code page; a garbled unit is asked for
    return "utf-8"
