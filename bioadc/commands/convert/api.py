"""The main job: one recording through one chain."""

import logging
import os
from contextlib import nullcontext
from typing import Unpack

from bioadc.analog_models.loop import MAX_BLOCK
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.folders import PathLike, new_folder
from bioadc.commands.convert.channels import convert_channels, several_channels
from bioadc.commands.convert.job import Job
from bioadc.cosim.chains import ChainLike
from bioadc.cosim.chains.chain import Chain
from bioadc.lab.inputs import files_read
from bioadc.lab.options import (
    ChipOptions,
    SelectionOptions,
    SimulationOptions,
    only,
    spelled_out,
)
from bioadc.lab.runs import ChannelRuns, Run
from bioadc.lab.settings import prepare
from bioadc.lab.stimulus import Selection, Source, Stimulus, stimulus
from bioadc.recordings.opening import ONLY_ONE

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
    workers: int | None = None,
    block_size: int = MAX_BLOCK,
    progress: bool = False,
    **options: Unpack[_Options],
) -> Run | ChannelRuns:
    """Run a recording through a chain, with its RTL in the loop.

    `recording` is a path, or an array with `rate` and `unit`; without one, a synthetic ECG. The
    other arguments are the options of `bioadc convert`, with `set` as a mapping such as
    `{"lna.noise": "2u"}`. Files are written only if `out` names a folder. `block_size` changes
    no result. With a list or "all" for `channel`, each runs on a chip of its own, and the result
    is a `ChannelRuns`.
    """
    if beats:  # before a user's RTL is read, which must then have the detector's ports
        _require_detector(prepare(chain, "ecg", observe=False, **only(ChipOptions, options)).chain)
        options["set"] = {**(options.get("set") or {}), "beats.detect": True}
    setup = prepare(chain, "ecg", waves=waves, **only(SimulationOptions, options))
    if export is not None and export not in EXPORTS:
        raise unknown("export format", export, EXPORTS)
    if out is None and (waves or export):
        raise BioadcError("waves and export write files; name a folder for them with out")
    selection = Selection(recording, **only(SelectionOptions, options))
    inputs = files_read(options, [setup], chain=chain, recording=recording)
    job = Job(setup, recording if isinstance(recording, str | os.PathLike) else None, block_size)
    found = several_channels(selection)
    source = found or stimulus(selection, setup.chain)

    result: Run | ChannelRuns
    with nullcontext() if out is None else new_folder(out, inputs) as folder:
        if isinstance(source, Stimulus):
            result = job.run(source, folder, export=export, progress=progress, keeps_part=True)
        else:
            result = convert_channels(
                job, selection, source, folder, export=export, workers=workers, progress=progress
            )
    for note in result.summary["notes"]:
        if note.startswith(ONLY_ONE) and not isinstance(recording, str | os.PathLike):
            log.warning("%s", note)  # a script shows no notes
    for warning in result.summary["warnings"]:
        log.warning("%s", warning)
    return result


def _require_detector(chain: Chain) -> None:
    if "beats.detect" not in chain.values():
        raise BioadcError(
            f"--beats reads level-crossing events, which {chain.name} does not give; use lc-current"
        )
