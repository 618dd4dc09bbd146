"""The main job: one recording through one chain."""

import logging
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from bioadc.analog_models.loop import MAX_BLOCK
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.folders import PathLike, new_folder, plain
from bioadc.base.spool import Spool
from bioadc.cosim.chains import ChainLike
from bioadc.cosim.chains.chain import Chain
from bioadc.lab.conversion import run_conversion
from bioadc.lab.inputs import files_read
from bioadc.lab.options import (
    SelectionOptions,
    SimulationOptions,
    only,
    spelled_out,
)
from bioadc.lab.runs import Run, write_run
from bioadc.lab.settings import prepare
from bioadc.lab.stimulus import Selection, Source, stimulus
from bioadc.meters.beat_score import LEARNING_S, beat_score
from bioadc.recordings import Recording, reference_beats, reference_flutter

log = logging.getLogger("bioadc")

EXPORTS = ("wfdb", "edf")


class _Options(SimulationOptions, SelectionOptions):
    pass


@spelled_out
def convert(
    recording: Source = None,
    *,
    chain: ChainLike | None = None,
    waves: bool = False,
    beats: bool = False,
    out: PathLike | None = None,
    export: str | None = None,
    block_size: int = MAX_BLOCK,
    progress: bool = False,
    **options: Unpack[_Options],
) -> Run:
    """Run a recording through a chain, with its RTL in the loop.

    `recording` is a path, or an array with `rate` and `unit`; without one, a synthetic ECG. The
    other arguments are the options of `bioadc convert`, with `set` as a mapping such as
    `{"lna.noise": "2u"}`. Files are written only if `out` names a folder. `block_size` changes
    no result.
    """
    setup = prepare(chain, "ecg", waves=waves, **only(SimulationOptions, options))
    if beats:
        setup = replace(setup, chain=_with_detector(setup.chain))
    if export is not None and export not in EXPORTS:
        raise unknown("export format", export, EXPORTS)
    if out is None and (waves or export):
        raise BioadcError("waves and export write files; name a folder for them with out")
    source = stimulus(Selection(recording, **only(SelectionOptions, options)), setup.chain)

    inputs = files_read(options, [setup], chain=chain, recording=recording)
    with nullcontext() if out is None else new_folder(out, inputs) as folder:
        done = run_conversion(
            setup, source, folder=folder, block_size=block_size, progress=progress
        )
        if done.run.beat_time_s is not None and recording is not None:
            _score_beats(done.run, done.run.beat_time_s, recording)
        if folder is not None:
            from bioadc.commands.convert.report import (
                conversion_report,  # Matplotlib is slow to import
            )

            if export is not None:
                _export(done.traces, source.recording, export, folder)
            report = conversion_report(done)
            write_run(folder, done.run, report, code_rate_hz=done.chain.coding.rate_hz)
    for warning in done.run.summary["warnings"]:
        log.warning("%s", warning)
    return done.run


def _with_detector(chain: Chain) -> Chain:
    if "beats.detect" not in chain.values():
        raise BioadcError(
            f"--beats reads level-crossing events, which {chain.name} has not; use lc-current"
        )
    return chain.with_settings({"beats.detect": True})


def _score_beats(run: Run, found_s: Samples, recording: PathLike | Samples) -> None:
    if (labelled_s := reference_beats(recording)) is None:
        return
    start_s, seconds = run.summary["input"]["start_s"], run.summary["input"]["seconds"]
    if seconds <= LEARNING_S:
        run.summary["notes"].append("beats are scored after the first five minutes, so none are")
        return
    first_s, last_s, flutter = start_s + LEARNING_S, start_s + seconds, reference_flutter(recording)
    score = beat_score(found_s, labelled_s, first_s, last_s, flutter)
    if left_s := sum(max(min(stop, last_s) - max(start, first_s), 0) for start, stop in flutter):
        run.summary["notes"].append(f"{left_s:.1f} s of ventricular flutter are not scored")
    run.summary["beats"] |= plain(score)


def _export(traces: Spool, recording: Recording, kind: str, folder: Path) -> None:
    from bioadc.recordings.export import write_edf, write_wfdb

    def read(first: int, count: int) -> Samples:
        return traces.read(first, first + count)["output_mv"] / 1e3

    converted = replace(recording, read=read, notes=())
    if kind == "wfdb":
        write_wfdb(converted, folder, "converted")
    else:
        write_edf(converted, folder / "converted.edf")
