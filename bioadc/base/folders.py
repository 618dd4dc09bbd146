"""Result folders, which appear whole or not at all and replace nothing but their own kind."""

import glob
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bioadc.base.errors import BioadcError

PathLike = str | os.PathLike[str]

FORMAT = 1
SUMMARY = "summary.json"

_LEFT_BY_FILE_BROWSERS = {".DS_Store", "Thumbs.db", "desktop.ini"}
_KINDS = (
    "gates",
    "convert",
    "channels",
    "compare",
    "measure",
    "sweep",
    "reproduce",
    "synth",
    "capture",
)
_KEYS_OF_TEST = {"version", "preset", "simulator", "passed", "failed", "skipped", "results"}


@contextmanager
def new_folder(out: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Give a hidden draft to fill, ending with `write_summary`; it then takes the name `out`.

    None of the files in `inputs` may lie in the folder that this replaces.
    """
    from bioadc.base.scratch import Scratch  # filelock is slow to import

    target = Path(out).expanduser().resolve()
    check_replaceable(target, out, inputs)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Scratch(target.parent, ".bioadc-draft-", _put_back)
    except OSError as error:
        raise BioadcError(f"cannot make {out}: {error.strerror}; choose another --out") from None
    with scratch as folder:
        draft, old = folder / "new", folder / "old"
        draft.mkdir()
        yield draft
        check_replaceable(target, out)
        if target.exists():
            old.mkdir()
            target.rename(old / target.name)
        draft.rename(target)


def _put_back(scratch: Path) -> None:
    """Restore the folder that was moved aside, if nothing has taken its place."""
    for old in scratch.glob("old/*") if (scratch / "new").exists() else ():
        if not (scratch.parent / old.name).exists():
            old.rename(scratch.parent / old.name)


def write_report(folder: Path, page: str) -> None:
    """Write `report.html`. A file's name on the page may not be valid Unicode."""
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    """Write `summary.json` last: it lists the files that are ours to replace."""
    files = sorted({SUMMARY, *_files(folder)})
    signed = {} if _is_ours(summary) else {"program": "bioadc"}
    text = to_json({"format": FORMAT, **signed, **summary, "files": files})
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")


def read_summary(folder: PathLike) -> dict[str, Any]:
    try:
        summary = json.loads(Path(folder, SUMMARY).read_bytes())
    except (OSError, ValueError):
        summary = None
    files = summary.get("files") if isinstance(summary, dict) and "format" in summary else None
    if not isinstance(files, list) or not all(isinstance(each, str) for each in files):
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


def _is_ours(summary: Mapping[str, Any]) -> bool:
    """Other programs write a `summary.json` too, and may well give it a format and files."""
    if summary.get("kind") in _KINDS and "version" in summary:
        return True
    unfinished = summary.get("kind") == "sweep" and summary.get("finished") is False
    return unfinished or summary.get("program") == "bioadc" or _KEYS_OF_TEST <= summary.keys()


def _lies_in(given: PathLike, folder: Path) -> bool:
    """Whether `given`, or another file of its record, is in `folder`. Links are followed."""
    path = Path(given).expanduser()
    stems = {path.name, path.stem}
    siblings = [each for stem in stems for each in path.parent.glob(f"{glob.escape(stem)}.*")]
    places = [Path(os.path.realpath(each)) for each in (path, *siblings)]
    return any(
        parent.exists() and parent.samefile(folder) for each in places for parent in each.parents
    )


def _files(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir()}


def check_replaceable(target: Path, out: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    if not target.exists():
        return
    if not target.is_dir():
        raise BioadcError(f"{out} is a file; give --out a new folder")
    if Path.cwd().is_relative_to(target):
        raise BioadcError(f"{out} holds the current folder; give --out a new one, such as run")
    if not any(target.iterdir()):
        return
    for given in inputs:
        if _lies_in(given, target):
            raise BioadcError(
                f"{out} holds the input {given}, which would be lost; give --out a new folder"
            )
    try:
        summary = read_summary(target)
    except BioadcError:
        summary = {}
    if not _is_ours(summary) or SUMMARY not in (ours := summary["files"]):
        raise BioadcError(f"{out} exists and is not a run; give --out a new folder")
    others = _files(target) - {*ours}
    if foreign := sorted(each for each in others if Path(each).name not in _LEFT_BY_FILE_BROWSERS):
        raise BioadcError(
            f"{out} also holds {foreign[0]}, which bioadc did not write; move that away or give "
            "--out a new folder"
        )
