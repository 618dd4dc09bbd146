"""Several channels of one recording, each on a chip of its own.

The recording is read once, here. Samples go to the workers and results come back through files in
a scratch folder, so that no whole channel is ever in memory.
"""

import re
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import chdir, closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bioadc.base.arrays import Rows, Samples
from bioadc.base.errors import BioadcError
from bioadc.base.folders import PathLike, write_report, write_summary
from bioadc.base.progress import progress_bar
from bioadc.base.scratch import Scratch, naming_a_full_folder
from bioadc.base.tables import write_columns
from bioadc.base.text import first_few
from bioadc.base.workers import run_jobs
from bioadc.commands.convert.channels_report import channels_report
from bioadc.commands.convert.job import Job, output_of, write_export
from bioadc.cosim.chains.coding import CODE
from bioadc.cosim.simulation import check_seed
from bioadc.lab.runs import WAVEFORM, ChannelRuns, Run, RunStore, code_chunks, waveform_chunks
from bioadc.lab.stimulus import Selection, check_limits, with_noise
from bioadc.recordings import Recording
from bioadc.recordings.choosing import (
    choose_several,
    distinct,
    is_all,
    looks_like_several,
    names_in,
    names_several,
)
from bioadc.recordings.export import check_export
from bioadc.recordings.formats.detection import errors_named, read_source, source_name
from bioadc.recordings.opening import check_options, open_channel
from bioadc.recordings.samples.pieces import CHUNK, pieces
from bioadc.recordings.samples.scales import may_be_voltage
from bioadc.recordings.samples.source import Asked, Source

_COLUMNS = (
    *("name", "index", "seed", "folder", "prd_percent", "converter_prd_percent", "sdr_db"),
    *("codes_per_second", "bits_per_second", "clipped_fraction"),
)
_MOST_NAMED = 8


@dataclass(frozen=True)
class _Channel:
    """`index` is its place in the file. Its `recording` reads from the file `stem`.volts."""

    index: int
    name: str
    recording: Recording
    stem: Path

    @property
    def folder(self) -> str:
        words = re.findall(r"[A-Za-z0-9]+", self.recording.channel)
        return "-".join([f"{self.index:02}", *words])[:32].rstrip("-")


def several_channels(selection: Selection) -> Source | None:
    """What the recording holds, if `--channel` names several of its channels."""
    if selection.recording is None or not looks_like_several(selection.channel):
        return None
    if selection.lead is not None:
        raise BioadcError("--lead forms one lead from I and II; drop it, or --channel")
    check_options(selection.rate, selection.unit, selection.start, selection.seconds)
    with errors_named(source_name(selection.recording)):
        asked = Asked(selection.rate, selection.time, names_in(selection.channel))
        found = read_source(selection.recording, asked)
    return found if names_several(found, selection.channel) else None


def convert_channels(
    job: Job,
    selection: Selection,
    found: Source,
    folder: Path | None,
    *,
    export: str | None,
    workers: int | None,
    progress: bool,
) -> ChannelRuns:
    """Each chip's seed is the job's plus the channel's index, whichever others are chosen."""
    check_seed(job.setup.seed)
    with Scratch() as scratch:
        channels, faults = _open(selection, found, scratch)
        recordings = [replace(each.recording, channel=each.name) for each in channels]
        with_noise(
            recordings[0], recordings[0], selection.noise, job.setup.chain
        )  # faults show now
        notes = check_export(recordings, export) if export else []
        work = partial(_convert, Path.cwd(), job, selection.noise, folder)
        runs = _collect(run_jobs(work, channels, workers=workers), channels, progress)

    others = [each.name for each in found.channels if not may_be_voltage(each.unit)]
    if others and is_all(selection.channel):
        notes.append(f"left out, as no voltages: {first_few(others, _MOST_NAMED)}")
    if selection.noise is not None:
        notes.append("every channel gets the same stretch of the noise")
    shared = job.setup.summary()
    own = {each.name: run.summary for each, run in zip(channels, runs, strict=True)}
    summary = {
        "kind": "channels",
        **shared,
        "source": recordings[0].source,
        "channels": [_entry(each, own[each.name], shared) for each in channels],
        "left_out": [{"name": name, "fault": fault} for name, fault in faults.items()],
        "notes": [*notes, *_merged({name: each["notes"] for name, each in own.items()})],
        "warnings": [
            *_merged({name: [f"left out: {fault}"] for name, fault in faults.items()}, named=True),
            *_merged({name: each["warnings"] for name, each in own.items()}),
        ],
    }
    result = ChannelRuns(summary, runs)
    if folder is not None:
        if export is not None:
            write_export([*map(output_of, runs, recordings)], export, folder)
        _write(folder, result, job)
    return result


def _open(
    selection: Selection, found: Source, scratch: Path
) -> tuple[list[_Channel], dict[str, str]]:
    """The channels, and why any is left out. Only `all` leaves one out."""
    assert selection.recording is not None
    with errors_named(source := source_name(selection.recording)):
        indices = choose_several(found, selection.channel)
    names = distinct([each.name for each in found.channels], range(len(found.channels)))
    options = {name: getattr(selection, name) for name in ("rate", "unit", "start", "seconds")}
    channels, faults = [], {}
    for index in indices:
        try:
            check_limits(opened := open_channel(source, found, index, **options))
        except BioadcError as error:
            faults[names[index]] = str(error).removeprefix(f"{source}: ")
            continue
        path = scratch / f"{index}.volts"
        _store(path, (volts for _, volts in pieces(opened.read, opened.length)))
        stored = replace(opened, read=partial(_read_volts, path))
        channels.append(_Channel(index, names[index], stored, path.with_suffix("")))
    if faults and not (channels and is_all(selection.channel)):
        name, fault = next(iter(faults.items()))
        raise BioadcError(f"{source}, channel {name!r}: {fault}")
    return channels, faults


def _convert(
    here: Path, job: Job, noise: PathLike | None, folder: Path | None, channel: _Channel
) -> tuple[dict[str, Any], Samples | None]:
    job = replace(job, setup=replace(job.setup, seed=job.setup.seed + channel.index))
    if folder is not None:
        (folder := folder / channel.folder).mkdir(exist_ok=True)
    with chdir(here):  # a worker that is kept from an earlier call stands in that call's folder
        try:
            source = with_noise(channel.recording, channel.recording, noise, job.setup.chain)
            run = job.run(source, folder)
        except BioadcError as error:
            raise BioadcError(f"channel {channel.name!r}, seed {job.setup.seed}: {error}") from None
    _store(channel.stem.with_suffix(".codes"), code_chunks(run))
    waveform = (rows[list(WAVEFORM.names or ())].astype(WAVEFORM) for rows in waveform_chunks(run))
    _store(channel.stem.with_suffix(".waveform"), waveform)
    return run.summary, run.beat_time_s


def _collect(
    results: Generator[tuple[int, tuple[dict[str, Any], Samples | None]], None, None],
    channels: Sequence[_Channel],
    progress: bool,
) -> list[Run]:
    store, runs = RunStore(), {}
    with progress_bar("channels", len(channels), wanted=progress) as bar, closing(results):
        for place, (summary, beat_time_s) in results:
            codes = _taken(channels[place].stem.with_suffix(".codes"), CODE)
            waveform = _taken(channels[place].stem.with_suffix(".waveform"), WAVEFORM)
            runs[place] = store.add(summary, codes, waveform, beat_time_s)
            bar.update()
    return [runs[place] for place in range(len(channels))]


def _store(path: Path, chunks: Iterable[np.ndarray]) -> None:
    with naming_a_full_folder(), path.open("wb") as file:
        for chunk in chunks:
            file.write(chunk.tobytes())


def _read_volts(path: Path, first: int, count: int) -> Samples:
    return np.fromfile(path, np.float64, count, offset=8 * first)


def _taken(path: Path, dtype: np.dtype) -> Iterator[Rows]:
    with path.open("rb") as file:
        while len(rows := np.fromfile(file, dtype, CHUNK)):
            yield rows
    path.unlink()


def _entry(channel: _Channel, own: Mapping[str, Any], shared: Mapping[str, Any]) -> dict[str, Any]:
    figures = {key: own[key] for key in own if key not in {*shared, "format", "kind"}}
    names = {"name": channel.name, "index": channel.index, "folder": channel.folder}
    return {**names, "seed": own["seed"], **figures}


def _merged(remarks: Mapping[str, Sequence[str]], *, named: bool = False) -> list[str]:
    """Each remark once, behind the names of its channels unless it holds for all."""
    merged = []
    for remark in dict.fromkeys(each for own in remarks.values() for each in own):
        owners = [name for name, own in remarks.items() if remark in own]
        for_all = len(owners) == len(remarks) and not named
        merged.append(remark if for_all else f"{first_few(owners, _MOST_NAMED)}: {remark}")
    return merged


def _write(folder: Path, result: ChannelRuns, job: Job) -> None:
    entries = result.summary["channels"]
    write_columns(folder / "table.csv", {key: [each[key] for each in entries] for key in _COLUMNS})
    write_report(folder, channels_report(result, job.setup.chain))
    write_summary(folder, result.summary)
