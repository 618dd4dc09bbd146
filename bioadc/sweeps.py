"""Measures a chain over tones, levels, parameters and chips."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np

from bioadc.analysis.periodogram import Band
from bioadc.cosim.signals import Formula
from bioadc.errors import BioadcError
from bioadc.folders import FORMAT, PathLike, new_folder, plain, write_summary
from bioadc.measuring.bench import Bench
from bioadc.measuring.figures import EXTRAS, TONE_FIGURES, chosen_extras
from bioadc.measuring.power import chain_power
from bioadc.measuring.tables import write_columns
from bioadc.measuring.tones import CHIP_RECORD_BINS, ToneTest
from bioadc.progress import progress_bar
from bioadc.runs import REPORT
from bioadc.settings import Settings, flatten
from bioadc.sweeping.axes import TONE_UNITS, Axis, Over, read_axes
from bioadc.sweeping.journal import Journal, write_journal
from bioadc.sweeping.points import Outcome, Point, measure_point
from bioadc.sweeping.statistics import Limit, Table, describe, read_limits, yield_of
from bioadc.workers import run_jobs

log = logging.getLogger("bioadc")

_MOST_POINTS = 100_000


@dataclass(frozen=True, eq=False)
class Sweep:
    """`summary` is as in `summary.json`. `table` holds the columns of `table.csv` as arrays."""

    summary: dict[str, Any] = field(repr=False)
    table: Table


def sweep(
    chain: str | None = None,
    *,
    over: Over | None = None,
    chips: int | None = None,
    at_least: Mapping[str, object] | None = None,
    at_most: Mapping[str, object] | None = None,
    tone: float | None = None,
    vpp: float | None = None,
    dbfs: float | None = None,
    band: Band = None,
    points: int | None = None,
    also: str | Iterable[str] | None = None,
    preset: str | None = None,
    set: Settings | None = None,
    config: PathLike | None = None,
    seed: int | None = None,
    adc_only: bool = False,
    engine: str | None = None,
    simulator: str | None = None,
    rtl: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: bool = False,
) -> Sweep:
    """Measure every combination of the values in `over`, each on `chips` chips.

    `over` maps "tone", "vpp", "dbfs" or a parameter to its values. `at_least` and `at_most` map
    figures such as "sndr_db" to their limits. The rest is as for `measure`. Only with `out` are
    files written, and finished points kept for the next call.
    """

    def bench_with(changes: Settings) -> Bench:
        settings = {**flatten(set or {}), **changes}
        options = {"engine": engine, "simulator": simulator, "rtl": rtl, "adc_only": adc_only}
        return Bench.prepare(
            chain, preset=preset, set=settings, config=config, seed=seed, **options
        )

    base = bench_with({})
    axes = read_axes(over or {}, base.chain)
    limits = read_limits(at_least, is_floor=True) + read_limits(at_most, is_floor=False)
    extras = _extras(also, limits)
    asked = {"tone": tone, "vpp": vpp, "dbfs": dbfs}
    settings = _settings(axes, chips, asked)

    jobs = []
    for setting in settings:
        changes = {name: value for name, value in setting.items() if name not in TONE_UNITS}
        bench = bench_with(changes) if changes else base
        test = ToneTest.of(bench, *((asked | setting)[name] for name in asked), band, points)
        if chips is None:
            jobs.append(Point(bench, test, extras, one_chip=False))
        else:
            test, first = replace(test, noise_bins=CHIP_RECORD_BINS), bench.setup.seed
            seeds = range(first, first + int(chips))
            jobs += [Point(bench.changed(seed=each), test, extras, True) for each in seeds]

    journal, keys = Journal(out), [job.key for job in jobs]
    resumed = sum(key in journal.outcomes for key in keys)
    try:
        outcomes = _measure(jobs, keys, journal, workers, scheduler, progress)
    except KeyboardInterrupt:
        if out is not None and (kept := sum(key in journal.outcomes for key in keys)):
            log.info(
                "%d of %d points are kept in %s; the same command goes on.", kept, len(keys), out
            )
        raise

    table = _table(settings, jobs, outcomes, limits)
    summary = {**_summary(base, axes, jobs[0], limits, settings, table), "resumed_points": resumed}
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


def _table(
    settings: list[dict], jobs: list[Point], outcomes: list[Outcome], limits: Sequence[Limit]
) -> Table:
    each = len(jobs) // len(settings)
    table = {name: np.repeat([row[name] for row in settings], each) for name in settings[0]}
    table["seed"] = np.array([job.bench.setup.seed for job in jobs])
    more = [figure for name in jobs[0].extras for figure in EXTRAS[name].figures]
    for figure in ("tone_hz", *TONE_FIGURES, *more):
        table[figure] = np.array([outcome.get(figure) for outcome in outcomes], float)
    if limits:
        table["passes"] = np.logical_and.reduce([limit.kept(table) for limit in limits])
    table["error"] = np.array([outcome.get("error", "") for outcome in outcomes])
    return table


def _summary(
    base: Bench,
    axes: list[Axis],
    first: Point,
    limits: Sequence[Limit],
    settings: list[dict],
    table: Table,
) -> dict[str, Any]:
    count, power = len(table["seed"]), chain_power(base.chain)
    each = count // len(settings)
    groups = [
        {
            "setting": setting,
            **describe({n: c[i * each : (i + 1) * each] for n, c in table.items()}),
        }
        for i, setting in enumerate(settings)
    ]
    names = {axis.name for axis in axes}
    return {
        "format": FORMAT,
        "kind": "sweep",
        "finished": True,
        **base.setup.summary(),
        "over": {axis.name: {"unit": axis.unit, "values": axis.values} for axis in axes},
        "chips": each if first.one_chip else None,
        "asked_tone_hz": None if "tone" in names else first.test.hz,
        "vpp": first.test.vpp if names <= {"tone"} else None,
        "asked_band_hz": first.test.band,
        "also": first.extras,
        "at_least": {limit.figure: limit.bound for limit in limits if limit.is_floor},
        "at_most": {limit.figure: limit.bound for limit in limits if not limit.is_floor},
        "power_label": power.label if power else None,
        "count": count,
        **yield_of(table),
        "groups": groups,
        "warnings": _warnings(table, limits),
    }


def _warnings(table: Table, limits: Sequence[Limit]) -> list[str]:
    count, warnings = len(table["seed"]), []
    if len(errors := table["error"][table["error"] != ""]):
        warnings.append(f"{len(errors)} of {count} points have no figures; the first: {errors[0]}")
    if clipped := np.count_nonzero(table["clipped_fraction"] > 0):
        warnings.append(f"{clipped} of {count} points clipped; see clipped_fraction in the table")
    for limit in limits:
        if lacking := np.count_nonzero(np.isnan(table[limit.figure]) & (table["error"] == "")):
            warnings.append(f"{lacking} of {count} points have no {limit.figure}, and so fail")
    return warnings


def _write(
    out: PathLike, result: Sweep, base: Bench, outcomes: Mapping[str, Outcome | None]
) -> None:
    from bioadc.reports.sweep import sweep_plot, sweep_report  # Matplotlib is slow to import

    with new_folder(out) as folder:
        plot = sweep_plot(result.summary, result.table)
        write_columns(folder / "table.csv", result.table)
        (folder / "plot.svg").write_text(plot, encoding="utf-8")
        report = sweep_report(result.summary, base.chain, plot)
        (folder / REPORT).write_text(report, encoding="utf-8", errors="replace")
        write_journal(folder, {key: each for key, each in outcomes.items() if each})
        write_summary(folder, result.summary)
