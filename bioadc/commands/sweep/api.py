"""Measures a chain over tones, levels, parameters and chips."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Unpack

import numpy as np

from bioadc.base.errors import BioadcError
from bioadc.base.folders import PathLike, new_folder, plain, write_report, write_summary
from bioadc.base.progress import progress_bar
from bioadc.base.tables import write_columns
from bioadc.base.workers import run_jobs
from bioadc.commands.sweep.axes import TONE_UNITS, Axis, Over, read_axes
from bioadc.commands.sweep.journal import Journal, write_journal
from bioadc.commands.sweep.points import Outcome, Point, measure_point
from bioadc.commands.sweep.report import sweep_plots, sweep_report
from bioadc.commands.sweep.results import summarise, tabulate
from bioadc.commands.sweep.statistics import Columns, Limit, read_limits
from bioadc.cosim.chains import ChainLike
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.signals import Formula
from bioadc.lab.design_file import flatten
from bioadc.lab.inputs import files_read
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.ecg_checks import LIMITS, PASSED
from bioadc.lab.instruments.figures import EXTRAS, chosen_extras
from bioadc.lab.instruments.tones import CHIP_RECORD_BINS, ToneTest
from bioadc.lab.options import (
    MeasureOptions,
    Settings,
    SimulationOptions,
    ToneOptions,
    only,
    spelled_out,
)
from bioadc.lab.pages.plots import svg_file
from bioadc.papers import bench_for

log = logging.getLogger("bioadc")

_MOST_POINTS = 100_000


@dataclass(frozen=True, eq=False)
class Sweep:
    """`summary` is as in `summary.json`. `table` holds the columns of `table.csv` as arrays."""

    summary: dict[str, Any] = field(repr=False)
    table: Columns


@spelled_out
def sweep(
    chain: ChainLike | None = None,
    *,
    over: Over | None = None,
    chips: int | None = None,
    at_least: Mapping[str, object] | None = None,
    at_most: Mapping[str, object] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[MeasureOptions],
) -> Sweep:
    """Measure every combination of the values in `over`, each on `chips` chips.

    `over` maps "tone", "vpp", "dbfs" or a parameter to its values. `at_least` and `at_most` map
    figures such as "sndr_db" to their limits. The rest is as for `measure`. Only with `out` are
    files written, and finished points kept for the next call.
    """

    def bench_with(changes: Settings) -> Bench:
        settings = {**flatten(options.get("set") or {}), **changes}
        return bench_for(chain, **only(SimulationOptions, options) | {"set": settings})

    base = bench_with({})
    axes = read_axes(over or {}, base.chain)
    limits = read_limits(at_least, is_floor=True) + read_limits(at_most, is_floor=False)
    if "ecg" in chosen_extras(options.get("also")) and PASSED not in [e.figure for e in limits]:
        limits.append(Limit(PASSED, len(LIMITS), is_floor=True))
    extras = _extras(options.get("also"), limits)
    asked = only(ToneOptions, options)
    settings = _settings(axes, chips, asked)

    design = Assembly.of(base.chain)
    changing = (len(axis.values) for axis in axes if axis.name.startswith(("converter.", "rtl.")))
    if price := design.converter_part.price(design, math.prod(changing), int(chips or 1)):
        log.info("%s", price)

    jobs = []
    for setting in settings:
        changes = {name: value for name, value in setting.items() if name not in TONE_UNITS}
        bench = bench_with(changes) if changes else base
        test = ToneTest.of(bench, **asked | only(ToneOptions, setting))
        if chips is None:
            jobs.append(Point(bench, test, extras, one_chip=False))
        else:
            test, first = replace(test, noise_bins=CHIP_RECORD_BINS), bench.setup.seed
            seeds = range(first, first + int(chips))
            jobs += [Point(bench.changed(seed=each), test, extras, True) for each in seeds]

    journal = Journal(out, files_read(options, [base.setup], chain=chain))
    keys = [job.key for job in jobs]
    resumed = sum(key in journal.outcomes for key in keys)
    try:
        outcomes = _measure(jobs, keys, journal, workers, scheduler, progress)
    except KeyboardInterrupt:
        if out is not None and (kept := sum(key in journal.outcomes for key in keys)):
            log.info(
                "%d of %d points are kept in %s; the same command goes on.", kept, len(keys), out
            )
        raise

    table = tabulate(settings, jobs, outcomes, limits)
    summary = {**summarise(base, axes, jobs[0], limits, settings, table), "resumed_points": resumed}
    if doubts := [each["warning"] for each in outcomes if "warning" in each]:
        summary["warnings"].append(f"at {len(doubts)} of {len(jobs)} points, such as: {doubts[0]}")
    result = Sweep(plain(summary), table)
    if out is not None:
        _write(out, result, base, {key: journal.outcomes.get(key) for key in keys})
    for warning in result.summary["warnings"]:
        log.warning("%s", warning)
    return result


def _extras(also: str | Iterable[str] | None, limits: Sequence[Limit]) -> tuple[str, ...]:
    """Those that are named, and those that a limit needs."""
    needed = [name for name in EXTRAS for each in limits if each.figure in EXTRAS[name].figures]
    return chosen_extras([*chosen_extras(also), *needed])


def _settings(axes: list[Axis], chips: int | None, asked: Mapping[str, Any]) -> list[dict]:
    if not axes and chips is None:
        raise BioadcError("nothing to sweep; give --over, as in --over tone=10,100, or --chips")
    if chips is not None and chips not in range(1, _MOST_POINTS + 1):
        raise BioadcError(f"--chips cannot be {chips!r}; give 1 to {_MOST_POINTS}")
    names = [axis.name for axis in axes]
    for name in names:
        if asked.get(name) is not None:
            raise BioadcError(f"--{name} and --over both set the {name}; drop one of them")
    settings = [dict(zip(names, row, strict=True)) for row in product(*(a.values for a in axes))]
    if (count := len(settings) * (chips or 1)) > _MOST_POINTS:
        raise BioadcError(f"this sweep has {count} points; keep it to {_MOST_POINTS}")
    return settings


def _measure(
    jobs: list[Point],
    keys: list[str],
    journal: Journal,
    workers: int | None,
    scheduler: str | None,
    progress: bool,
) -> list[Outcome]:
    """A point that fails is not kept, so the next run tries it again."""
    outcomes = [journal.outcomes.get(key, {}) for key in keys]
    waiting = [index for index, outcome in enumerate(outcomes) if not outcome]
    if not waiting:
        return outcomes
    if done := len(jobs) - len(waiting):
        log.info("Going on: %d of %d points are done already.", done, len(jobs))
    results = run_jobs(
        measure_point, [jobs[index] for index in waiting], workers=workers, scheduler=scheduler
    )
    if scheduler is None:
        # Builds once and in sight of the user, and stops here if nothing can run.
        jobs[waiting[0]].bench.capture(Formula(np.zeros_like), 1e-3)
    with closing(results), progress_bar("sweep", len(waiting), wanted=progress) as bar:
        for number, outcome in results:
            outcomes[waiting[number]] = outcome
            if "error" not in outcome:
                journal.keep(keys[waiting[number]], outcome)
            bar.update()
    if all("error" in outcome for outcome in outcomes):
        raise BioadcError(outcomes[0]["error"])
    return outcomes


def _write(
    out: PathLike, result: Sweep, base: Bench, outcomes: Mapping[str, Outcome | None]
) -> None:
    with new_folder(out) as folder:
        plots = sweep_plots(result.summary, result.table)
        write_columns(folder / "table.csv", result.table)
        (folder / "plot.svg").write_text(svg_file(plots), encoding="utf-8")
        report = sweep_report(result.summary, base.chain, plots)
        write_report(folder, report)
        write_journal(folder, {key: each for key, each in outcomes.items() if each})
        write_summary(folder, result.summary)
