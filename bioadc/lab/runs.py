"""The result of one run or of one for each channel, and its folder."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioadc.base.arrays import Rows
from bioadc.base.errors import BioadcError
from bioadc.base.folders import (
    FORMAT,
    SUMMARY,
    PathLike,
    plain,
    read_summary,
    write_report,
    write_summary,
)
from bioadc.base.spool import Spool
from bioadc.cosim.chains.coding import CODE
from bioadc.lab.csv_tables import read_csv, write_csv

WAVEFORM = np.dtype([("time_s", np.float64), ("input_mv", np.float64), ("output_mv", np.float64)])
_BEAT = np.dtype([("time_s", np.float64)])

_MV_DECIMALS = 7


class Run:
    """What a chain made of a signal. The arrays are read from disk when first asked for.

    Attributes
    ----------
    summary : the figures and settings, as in `summary.json`.
    code_time_s, codes : what the RTL put out.
    time_s, input_mv, output_mv : the waveform; the output is referred to the input.
    beat_time_s : the R peaks that the core's beat detector found; None without one.
    """

    def __init__(
        self,
        summary: dict[str, Any],
        codes: Spool,
        waveform: Spool,
        kept: range | None = None,
        beat_time_s: NDArray[np.float64] | None = None,
        samples: range | None = None,
    ) -> None:
        self.summary: dict[str, Any] = plain({"format": FORMAT, **summary})
        self.beat_time_s = beat_time_s
        self._codes, self._waveform = codes, waveform
        self._kept = range(len(codes)) if kept is None else kept
        self._samples = range(len(waveform)) if samples is None else samples

    def __repr__(self) -> str:
        return f"<Run of {self.summary.get('chain')}: {len(self._kept)} codes>"

    @cached_property
    def code_time_s(self) -> NDArray[np.float64]:
        return self._code_rows()["time_s"].copy()

    @cached_property
    def codes(self) -> NDArray[np.int64]:
        return self._code_rows()["code"].astype(np.int64)

    @cached_property
    def time_s(self) -> NDArray[np.float64]:
        return self._waveform_rows()["time_s"].copy()

    @cached_property
    def input_mv(self) -> NDArray[np.float64]:
        return self._waveform_rows()["input_mv"].copy()

    @cached_property
    def output_mv(self) -> NDArray[np.float64]:
        return self._waveform_rows()["output_mv"].copy()

    def _code_rows(self) -> Rows:
        return self._codes.read(self._kept.start, self._kept.stop)

    def _waveform_rows(self) -> Rows:
        return waveform_rows(self, 0, len(self._samples))


class ChannelRuns(Mapping[str, Run]):
    """A `Run` for each channel, by its name and in the order asked for.

    Attributes
    ----------
    summary : the settings, and in `channels` the seed and figures of each, as in `summary.json`.
    """

    def __init__(self, summary: dict[str, Any], runs: Iterable[Run]) -> None:
        self.summary: dict[str, Any] = plain({"format": FORMAT, **summary})
        self._runs = dict(zip((each["name"] for each in summary["channels"]), runs, strict=True))

    def __repr__(self) -> str:
        return f"<ChannelRuns of {self.summary.get('chain')}: {', '.join(self)}>"

    def __getitem__(self, name: str) -> Run:
        return self._runs[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._runs)

    def __len__(self) -> int:
        return len(self._runs)


class RunStore:
    """Keeps any number of runs in two temporary files, for a process may open only so many."""

    def __init__(self) -> None:
        self._codes, self._waveform = Spool(CODE), Spool(WAVEFORM)

    def add(
        self,
        summary: dict[str, Any],
        codes: Iterable[Rows],
        waveform: Iterable[Rows],
        beat_time_s: NDArray[np.float64] | None,
    ) -> Run:
        kept, samples = self._codes.extend(codes), self._waveform.extend(waveform)
        return Run(summary, self._codes, self._waveform, kept, beat_time_s, samples)


def code_chunks(run: Run) -> Iterator[Rows]:
    return run._codes.chunks(run._kept)


def waveform_chunks(run: Run) -> Iterator[Rows]:
    return run._waveform.chunks(run._samples)


def waveform_rows(run: Run, first: int, count: int) -> Rows:
    """A stretch of the waveform, without the rest of it in memory."""
    rows = run._samples[first : first + count]
    return run._waveform.read(rows.start, rows.stop)


def write_run(folder: Path, run: Run, report: str, *, code_rate_hz: float) -> None:
    """Fill a draft from `new_folder`. Times get three more digits than their rate needs."""

    def time_decimals(rate_hz: float) -> int:
        return min(max(math.ceil(math.log10(rate_hz)) + 3, 6), 12)

    code_columns = {"time_s": time_decimals(code_rate_hz), "code": 0}
    write_csv(folder / "codes.csv", code_chunks(run), code_columns)
    waveform_columns = {"time_s": time_decimals(run.summary["input"]["rate_hz"])}
    waveform_columns |= {"input_mv": _MV_DECIMALS, "output_mv": _MV_DECIMALS}
    write_csv(folder / "waveform.csv", waveform_chunks(run), waveform_columns)
    if run.beat_time_s is not None:
        write_csv(folder / "beats.csv", [run.beat_time_s.view(_BEAT)], {"time_s": 4})
    write_report(folder, report)
    write_summary(folder, run.summary)


def load_run(folder: PathLike) -> Run | ChannelRuns:
    """Open the folder that `convert`, `measure` or `capture` wrote."""
    summary, store = read_summary(folder), RunStore()
    if summary.get("kind") != "channels":
        return _load(folder, store)
    files, listed = summary.pop("files"), summary.get("channels")
    if not isinstance(listed, list) or not all(_is_channel(each, files) for each in listed):
        raise BioadcError(f"{folder} has a damaged list of channels; run again")
    return ChannelRuns(summary, [_load(Path(folder, each["folder"]), store) for each in listed])


def _is_channel(entry: Any, files: list[str]) -> bool:
    names = [entry.get("name"), entry.get("folder")] if isinstance(entry, dict) else [None]
    return all(isinstance(each, str) for each in names) and f"{names[1]}/{SUMMARY}" in files


def _load(folder: PathLike, store: RunStore) -> Run:
    summary = read_summary(folder)
    tables = {Path(folder, "codes.csv"): CODE, Path(folder, "waveform.csv"): WAVEFORM}
    for path in tables:
        if not path.is_file():
            raise BioadcError(f"{folder} has no {path.name}; name the folder of a single run")
    codes, waveform = (read_csv(path, dtype) for path, dtype in tables.items())
    beats = None
    if "beats.csv" in summary.pop("files"):
        beats = Spool(_BEAT, read_csv(Path(folder, "beats.csv"), _BEAT)).read()["time_s"]
    return store.add(summary, codes, waveform, beats)
