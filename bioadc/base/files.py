"""Users' own text files."""

import hashlib
import os
import re
from collections.abc import Iterable
from pathlib import Path

from bioadc.base.errors import BioadcError


def read_text(path: Path, most_bytes: int, advice: str) -> str:
    """Read text as editors save it: UTF-8, UTF-16 or else Latin-1, with any line ends."""
    try:
        with path.open("rb") as file:
            raw = file.read(most_bytes + 1)
    except OSError as error:
        raise BioadcError(f"cannot read {path}: {error.strerror}; {advice}") from None
    if len(raw) > most_bytes:
        raise BioadcError(f"{path} is over {most_bytes >> 20} MB; {advice}")
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    if "\0" in text:
        raise BioadcError(f"{path} is not text; {advice}")
    return re.sub(r"\r\n?", "\n", text)


def file_digests(files: Iterable[Path], folder: Path) -> dict[str, str]:
    """The SHA-256 of each file, keyed by its path from `folder`."""
    digests = {}
    for path in filter(Path.is_file, files):
        with path.open("rb") as file:
            name = Path(os.path.relpath(path, folder)).as_posix()
            digests[name] = hashlib.file_digest(file, "sha256").hexdigest()
    return digests
