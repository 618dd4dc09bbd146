"""One recording through every chain, for choosing among them."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import chdir, closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from bioadc.asic.cells import read_library
from bioadc.asic.libraries import library_files
from bioadc.base.arrays import Rows
from bioadc.base.folders import FORMAT, PathLike, new_folder, plain, write_report, write_summary
from bioadc.base.progress import progress_bar
from bioadc.base.spool import Spool
from bioadc.base.tables import write_columns
from bioadc.base.workers import run_jobs
from bioadc.commands.compare.comparison import Comparison
from bioadc.commands.compare.report import comparison_report
from bioadc.cosim.chains import ChainLike
from bioadc.cosim.chains.coding import EventCoding
from bioadc.lab.conversion import Conversion, run_conversion
from bioadc.lab.inputs import files_read
from bioadc.lab.instruments.ecg_checks import TOO_SLOW, ecg_checks
from bioadc.lab.instruments.power import chain_power
from bioadc.lab.options import (
    ChipOptions,
    SelectionOptions,
    only,
    spelled_out,
)
from bioadc.lab.settings import Setup, prepare_every_chain
from bioadc.lab.stimulus import Selection, Source, Stimulus, stimulus
from bioadc.meters.heartbeats import compare_beats
from bioadc.papers import paper_of

log = logging.getLogger("bioadc")

_BEAT_STRETCH_S, _MOST_STRETCH_SAMPLES = 60.0, 2**19
_COLUMNS = (
    *("prd_percent", "converter_prd_percent", "bits_per_second", "clipped_fraction"),
    *("power_w", "power_label", "r_timing_rms_ms", "r_height_error_uv", "st_shift_uv"),
    *("digital_area_um2", "digital_power_w"),
)


class _Options(ChipOptions, SelectionOptions):
    pass


@spelled_out
def compare(
    recording: Source = None,
    *,
    chain: ChainLike | Sequence[ChainLike] | None = None,
    solver: str | None = None,
    liberty: PathLike | Sequence[PathLike] | None = None,
    workers: int | None = None,
    out: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[_Options],
) -> Comparison:
    """Run a recording through every chain, and give each the usual ECG bench checks.

    The arguments are those of `convert`. A setting goes to the chains that have such a parameter.
    Your own chains in `chain` join the five; naming any of the five leaves out the others.
    `liberty` adds each digital half's area and power on those cells, as `gates` gives them.
    """
    setups = prepare_every_chain("ecg", chain, solver=solver, **only(ChipOptions, options))
    selection = Selection(recording, **only(SelectionOptions, options))
    notes = stimulus(selection, setups[0].chain).recording.notes  # a fault in the file shows now

    cells = None if liberty is None else read_library(*library_files(liberty)).paths
    inputs = files_read(options, setups, chain=chain, recording=recording, liberty=cells)
    with nullcontext() if out is None else new_folder(out, inputs) as folder:
        results = {}
        judge = partial(_judge, Path.cwd(), selection, cells)
        jobs = run_jobs(judge, setups[::-1], workers=workers)  # the slowest are listed last
        with progress_bar("comparing", len(setups), wanted=progress) as bar, closing(jobs):
            for _, (figures, strip) in jobs:
                results[figures["chain"]] = figures, strip
                bar.update()
        chains = {each.chain.name: results[each.chain.name][0] for each in setups}
        figures, strip = results[setups[-1].chain.name]  # every chain has the same input
        shared = {name: figures[name] for name in ("version", "preset", "seed", "input")}
        comparison = Comparison(
            {"format": FORMAT, "kind": "compare", **shared, "notes": [*notes], "chains": chains},
            strip["time_s"],
            strip["input_mv"],
            {name: results[name][1]["output_mv"] for name in chains},
        )
        if folder is not None:
            _write(folder, comparison)
    for name, figures in chains.items():
        for warning in figures["warnings"]:
            log.warning("%s: %s", name, warning)
    return comparison


def _judge(
    folder: Path, selection: Selection, cells: tuple[Path, ...] | None, setup: Setup
) -> tuple[dict[str, Any], Rows]:
    with chdir(folder):  # a worker that is kept from an earlier call stands in that call's folder
        done = run_conversion(setup, source := stimulus(selection, setup.chain))
        gates = {} if cells is None else _gates(setup, source, cells)
    figures = {
        **done.run.summary,
        **_power(done),
        **gates,
        **_heartbeats(done.traces, done.run.summary["input"]["rate_hz"]),
        "checks": ecg_checks(setup),
    }
    if not figures["checks"]:
        figures["notes"].append(TOO_SLOW)
    return plain(figures), done.strip()


def _gates(setup: Setup, source: Stimulus, cells: tuple[Path, ...]) -> dict[str, Any]:
    from bioadc.lab.gates.mapped import map_setup  # few comparisons need these
    from bioadc.lab.gates.power import run_gates, usual_seconds

    mapped = map_setup(setup, library := read_library(*cells))
    seconds = min(source.recording.seconds, usual_seconds(mapped))
    found = run_gates(setup, source, seconds, mapped, library).figures
    digital = {f"digital_{name}": found[name] for name in ("area_um2", "power_w")}
    return digital | {"digital_library": library.name, "digital_seconds": seconds}


def _power(done: Conversion) -> dict[str, Any]:
    events = 0
    if isinstance(done.chain.coding, EventCoding):
        events = sum(np.abs(np.diff(rows["code"])).sum() for rows in done.codes.chunks())
    summary = done.run.summary
    power = chain_power(
        done.chain, paper_of(done.chain), events / summary["input"]["seconds"], summary
    )
    values = (None,) * 3 if power is None else (power.watts, power.label, power.remark)
    return dict(zip(("power_w", "power_label", "power_remark"), values, strict=True))


def _heartbeats(traces: Spool, rate_hz: float) -> dict[str, float]:
    """Not a number where the recording is no ECG."""
    size = min(round(_BEAT_STRETCH_S * rate_hz), _MOST_STRETCH_SAMPLES)
    beats, sums = 0, np.zeros(3)
    for first in range(0, len(traces), size):
        rows = traces.read(first, first + size)
        if errors := compare_beats(rows["input_mv"] / 1e3, rows["output_mv"] / 1e3, rate_hz):
            beats += errors.beats
            sums += np.sum([errors.timing_s**2, errors.height_v, errors.st_shift_v], axis=1)
    timing, height, st_shift = sums / (beats or np.nan)
    return {
        "beats_compared": beats,
        "r_timing_rms_ms": 1e3 * np.sqrt(timing),
        "r_height_error_uv": 1e6 * height,
        "st_shift_uv": 1e6 * st_shift,
    }


def _write(folder: Path, comparison: Comparison) -> None:
    chains: Mapping[str, Any] = comparison.summary["chains"]
    names = [name for name in ("chain", *_COLUMNS) if name in next(iter(chains.values()))]
    columns = {name: [each[name] for each in chains.values()] for name in names}
    write_columns(folder / "table.csv", columns)
    report = comparison_report(comparison)
    write_report(folder, report)
    write_summary(folder, comparison.summary)
