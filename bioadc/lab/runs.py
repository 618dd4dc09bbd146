"""The result of one run, and its folder."""

import math
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioadc.base.arrays import Rows
from bioadc.base.errors import BioadcError
from bioadc.base.folders import FORMAT, PathLike, plain, read_summary, write_report, write_summary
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
    ) -> None:
        self.summary: dict[str, Any] = plain({"format": FORMAT, **summary})
        self.beat_time_s = beat_time_s
        self._codes, self._waveform = codes, waveform
        self._kept = range(len(codes)) if kept is None else kept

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
        return self._waveform.read()["time_s"].copy()

    @cached_property
    def input_mv(self) -> NDArray[np.float64]:
        return self._waveform.read()["input_mv"].copy()

    @cached_property
    def output_mv(self) -> NDArray[np.float64]:
        return self._waveform.read()["output_mv"].copy()

    def _code_rows(self) -> Rows:
        return self._codes.read(self._kept.start, self._kept.stop)


def write_run(folder: Path, run: Run, report: str, *, code_rate_hz: float) -> None:
    """Fill a draft from `new_folder`. Times get three more digits than their rate needs."""

    def time_decimals(rate_hz: float) -> int:
        return min(max(math.ceil(math.log10(rate_hz)) + 3, 6), 12)

    code_columns = {"time_s": time_decimals(code_rate_hz), "code": 0}
    write_csv(folder / "codes.csv", run._codes.chunks(run._kept), code_columns)
    waveform_columns = {"time_s": time_decimals(run.summary["input"]["rate_hz"])}
    waveform_columns |= {"input_mv": _MV_DECIMALS, "output_mv": _MV_DECIMALS}
    write_csv(folder / "waveform.csv", run._waveform.chunks(), waveform_columns)
    if run.beat_time_s is not None:
        write_csv(folder / "beats.csv", [run.beat_time_s.view(_BEAT)], {"time_s": 4})
    write_report(folder, report)
    write_summary(folder, run.summary)


def load_run(folder: PathLike) -> Run:
    """Open the folder that `convert`, `measure` or `capture` wrote."""
    summary = read_summary(folder)
    tables = {Path(folder, "codes.csv"): CODE, Path(folder, "waveform.csv"): WAVEFORM}
    for path in tables:
        if not path.is_file():
            raise BioadcError(f"{folder} has no {path.name}; name the folder of a single run")
    codes, waveform = (Spool(dtype, read_csv(path, dtype)) for path, dtype in tables.items())
    beats = None
    if "beats.csv" in summary.pop("files"):
        beats = Spool(_BEAT, read_csv(Path(folder, "beats.csv"), _BEAT)).read()["time_s"]
    return Run(summary, codes, waveform, beat_time_s=beats)
