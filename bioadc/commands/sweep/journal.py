"""Finished points on disk, one line each, so that an interrupted sweep can go on."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from bioadc.base.folders import FORMAT, PathLike, check_replaceable, new_folder, write_summary
from bioadc.commands.sweep.points import Outcome

JOURNAL = "points.jsonl"


class Journal:
    """The file in a sweep's folder. Without a folder it keeps nothing.

    The folder is made with the first point, so a sweep that cannot start replaces nothing.
    """

    def __init__(self, out: PathLike | None, inputs: Iterable[PathLike] = ()) -> None:
        self._folder = None if out is None else Path(out).expanduser().resolve()
        self.outcomes: dict[str, Outcome] = {}
        if self._folder is None or out is None:
            return
        check_replaceable(self._folder, out, inputs)
        if (self._folder / JOURNAL).is_file():
            for line in (self._folder / JOURNAL).read_bytes().splitlines():
                self._recall(line)

    def keep(self, key: str, outcome: Outcome) -> None:
        self.outcomes[key] = outcome
        if self._folder is None:
            return
        if not (self._folder / JOURNAL).is_file():
            with new_folder(self._folder) as draft:
                (draft / JOURNAL).touch()
                write_summary(draft, {"kind": "sweep", "finished": False})
        with (self._folder / JOURNAL).open("ab+") as file:
            if file.tell():
                file.seek(-1, 2)
                if file.read() != b"\n":  # the last run died in the middle of a line
                    file.write(b"\n")
            file.write(_line(key, outcome))

    def _recall(self, line: bytes) -> None:
        try:
            entry = json.loads(line)
            if entry["format"] == FORMAT:
                self.outcomes[entry["key"]] = dict(entry["figures"])
        except (ValueError, KeyError, TypeError):
            pass  # that point is measured again


def write_journal(folder: Path, outcomes: Mapping[str, Outcome]) -> None:
    (folder / JOURNAL).write_bytes(b"".join(map(_line, outcomes, outcomes.values())))


def _line(key: str, outcome: Outcome) -> bytes:
    return json.dumps({"format": FORMAT, "key": key, "figures": outcome}).encode() + b"\n"
