"""One channel on one chip, and its folder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bioadc.base.arrays import Samples
from bioadc.base.folders import PathLike, plain
from bioadc.commands.convert.report import conversion_report
from bioadc.lab.conversion import run_conversion
from bioadc.lab.runs import Run, waveform_rows, write_run
from bioadc.lab.settings import Setup
from bioadc.lab.stimulus import Stimulus
from bioadc.meters.beat_score import LEARNING_S, beat_score
from bioadc.recordings import Recording, reference_beats, reference_flutter, write_edf, write_wfdb


@dataclass(frozen=True)
class Job:
    """`record` is the recording's path, where labelled beats may lie."""

    setup: Setup
    record: PathLike | None
    block_size: int

    def run(
        self,
        source: Stimulus,
        folder: Path | None,
        *,
        export: str | None = None,
        progress: bool = False,
        keeps_part: bool = False,
    ) -> Run:
        done = run_conversion(
            self.setup,
            source,
            folder=folder,
            block_size=self.block_size,
            progress=progress,
            keeps_part=keeps_part,
        )
        if done.run.beat_time_s is not None and self.record is not None:
            _score_beats(done.run, done.run.beat_time_s, self.record)
        if folder is not None:
            if export is not None:
                write_export([output_of(done.run, source.recording)], export, folder)
            report = conversion_report(done)
            write_run(folder, done.run, report, code_rate_hz=done.chain.coding.rate_hz)
        return done.run


def output_of(run: Run, recording: Recording) -> Recording:
    def read(first: int, count: int) -> Samples:
        return waveform_rows(run, first, count)["output_mv"] / 1e3

    return replace(recording, read=read, notes=())


def write_export(outputs: Sequence[Recording], kind: str, folder: Path) -> None:
    if kind == "wfdb":
        write_wfdb(outputs, folder, "converted")
    else:
        write_edf(outputs, folder / "converted.edf")


def _score_beats(run: Run, found_s: Samples, record: PathLike) -> None:
    if (labelled_s := reference_beats(record)) is None:
        return
    start_s, seconds = run.summary["input"]["start_s"], run.summary["input"]["seconds"]
    if seconds <= LEARNING_S:
        run.summary["notes"].append("beats are scored after the first five minutes, so none are")
        return
    first_s, last_s, flutter = start_s + LEARNING_S, start_s + seconds, reference_flutter(record)
    score = beat_score(found_s, labelled_s, first_s, last_s, flutter)
    if left_s := sum(max(min(stop, last_s) - max(start, first_s), 0) for start, stop in flutter):
        run.summary["notes"].append(f"{left_s:.1f} s of ventricular flutter are not scored")
    run.summary["beats"] |= plain(score)
