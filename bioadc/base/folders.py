"""Result folders, which appear whole or not at all and replace nothing but their own kind."""

import json
import math
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bioadc.base.errors import BioadcError

PathLike = str | os.PathLike[str]

FORMAT = 1
SUMMARY = "summary.json"

_LEFT_BY_FILE_BROWSERS = {".DS_Store", "Thumbs.db", "desktop.ini"}


@contextmanager
def new_folder(out: PathLike) -> Iterator[Path]:
    """Give a hidden draft to fill, ending with `write_summary`; it then takes the name `out`."""
    target = Path(out).expanduser().resolve()
    check_replaceable(target, out)
    token = secrets.token_hex(4)
    draft, old = (target.with_name(f".{target.name}.{role}-{token}") for role in ("draft", "old"))
    try:
        draft.mkdir(parents=True)
    except OSError as error:
        raise BioadcError(f"cannot make {out}: {error.strerror}; choose another --out") from None
    try:
        yield draft
        check_replaceable(target, out)
        if target.exists():
            target.rename(old)
        draft.rename(target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(draft, ignore_errors=True)
        shutil.rmtree(old, ignore_errors=True)


def write_report(folder: Path, page: str) -> None:
    """A file's name on the page may not be valid Unicode."""
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    """Write `summary.json` last: it lists the files that are ours to replace."""
    files = sorted({SUMMARY, *_files(folder)})
    text = to_json({"format": FORMAT, **summary, "files": files})
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


def read_summary(folder: PathLike) -> dict[str, Any]:
    try:
        summary = json.loads(Path(folder, SUMMARY).read_bytes())
    except (OSError, ValueError):
        summary = None
    if not isinstance(summary, dict) or not {"format", "files"} <= summary.keys():
        raise BioadcError(f"{folder} holds no {SUMMARY} from bioadc; name a folder made by --out")
    if summary["format"] != FORMAT:
        raise BioadcError(
            f"{folder} has format {summary['format']}, and this bioadc reads format {FORMAT}; "
            "upgrade bioadc"
        )
    return summary


def to_json(document: Any) -> str:
    return json.dumps(plain(document), indent=2, allow_nan=False)


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON: infinity becomes "inf", and not-a-number null."""
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return str(value) if isinstance(value, Path) else value


def _files(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir()}


def check_replaceable(target: Path, out: PathLike) -> None:
    if not target.exists():
        return
    if not target.is_dir():
        raise BioadcError(f"{out} is a file; give --out a new folder")
    if Path.cwd().is_relative_to(target):
        raise BioadcError(f"{out} holds the current folder; give --out a new one, such as run")
    if not any(target.iterdir()):
        return
    try:
        ours = read_summary(target)["files"]
    except BioadcError:
        raise BioadcError(f"{out} exists and is not a run; give --out a new folder") from None
    if foreign := sorted(_files(target) - {*ours} - _LEFT_BY_FILE_BROWSERS):
        raise BioadcError(
            f"{out} also holds {foreign[0]}, which bioadc did not write; move that away or give "
            "--out a new folder"
        )
