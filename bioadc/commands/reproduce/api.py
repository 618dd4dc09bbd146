"""The papers' figures beside ours, as measured now."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, nullcontext
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import version
from operator import call
from os import PathLike as OsPathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from bioadc.base.errors import BioadcError
from bioadc.base.folders import FORMAT, PathLike, new_folder, plain, write_report, write_summary
from bioadc.base.progress import progress_bar
from bioadc.base.tables import write_columns
from bioadc.base.workers import run_jobs
from bioadc.commands.reproduce.report import reproduction_report
from bioadc.cosim.chains import CHAINS, chain_class, is_built_in
from bioadc.cosim.chains.chain import Chain
from bioadc.lab.design_file import flatten, read_config
from bioadc.lab.inputs import files_read
from bioadc.lab.options import (
    Settings,
    StretchOptions,
    spelled_out,
)
from bioadc.lab.settings import prepare, settings_by_chain
from bioadc.papers import published
from bioadc.papers.lab import Lab
from bioadc.papers.paper import THEORY, Experiment, Row, Standing
from bioadc.papers.sample_counts import BITS, UNIFORM_RATES_HZ, Trace, count_samples
from bioadc.recordings import open_recording

Entry = dict[str, Any]

_DEFAULT_SECONDS = 60.0


@dataclass(frozen=True, eq=False)
class Reproduction:
    """`summary` is as in `summary.json`; `table` and `counts` hold its rows as columns.

    `holds` says that every row is in its band. A row's own `holds` also asks that of its paper.
    """

    holds: bool
    summary: dict[str, Any] = field(repr=False)
    table: dict[str, NDArray] = field(repr=False)
    counts: dict[str, NDArray] = field(repr=False)


@spelled_out
def reproduce(
    chain: str | None = None,
    *,
    set: Settings | None = None,
    config: PathLike | None = None,
    recording: PathLike | Iterable[PathLike] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[StretchOptions],
) -> Reproduction:
    """Measure every figure of one chain's paper, or of all, and hold each against its band.

    For each `recording`, a path or "KIND=PATH", it also counts level crossings against uniform
    samples, on the first minute unless `seconds` says otherwise. Files are written only if `out`
    names a folder.
    """
    labs = _labs(chain, set, config)
    given = [recording] if isinstance(recording, str | OsPathLike) else list(recording or ())
    selection = {**options}
    seconds = options.get("seconds")
    selection.pop("seconds", None)
    if not given and any(each is not None for each in (*selection.values(), seconds)):
        raise BioadcError(
            "--channel, --start, --seconds, --rate, --unit and --time need a --recording"
        )
    traces = [_trace(each, seconds, selection) for each in given]

    experiments = [
        partial(_rows, lab, each) for lab in labs for each in published(lab.chain).experiments
    ]
    jobs: list[Callable[[], Any]] = [*experiments]
    jobs += [partial(count_samples, trace, bits) for trace in traces for bits in BITS]

    inputs = files_read({}, [], config=config, recording=[each.source for each in traces])
    with nullcontext() if out is None else new_folder(out, inputs) as folder:
        found: list[Any] = [None] * len(jobs)
        results = run_jobs(call, jobs, workers=workers, scheduler=scheduler)
        with closing(results), progress_bar("reproduce", len(jobs), wanted=progress) as bar:
            for index, each in results:
                found[index] = each
                bar.update()
        rows = [row for each in found[: len(experiments)] for row in each]
        rows.sort(key=lambda row: list(Standing).index(row["standing"]))
        counts = found[len(experiments) :]
        summary: Entry = {
            "format": FORMAT,
            "kind": "reproduce",
            "version": version("bioadc"),
            "settings": {lab.chain: _set_values(lab) for lab in labs},
            "holds": all(row["in_band"] for row in rows),
            "rows": rows,
            "counts": counts,
            "notes": [f"{each.source}: {note}" for each in traces for note in each.notes],
        }
        result = Reproduction(summary["holds"], plain(summary), _columns(rows), _columns(counts))
        if folder is not None:
            _write(folder, result)
    return result


def _labs(chain: str | None, set: Settings | None, config: PathLike | None) -> list[Lab]:
    """Without a chain, each setting goes to the chains that have such a parameter."""
    options, values = read_config(config) if config is not None else ({}, {})
    if fixed := sorted(options.keys() & {"preset", "seed", "adc_only"}):
        raise BioadcError(f"each row chooses its own {fixed[0]}; take that out of {config}")
    settings = {**values, **flatten(set or {})}
    if chain is not None or "chain" in options:
        return [
            Lab(_published_name(prepare(chain, "paper", set=set, config=config).chain), settings)
        ]
    shares = settings_by_chain(settings, [chain_class(name)() for name in CHAINS])
    labs = list(map(Lab, CHAINS, shares))
    for lab in labs:
        lab.bench()  # refuses an impossible value before any work
    return labs


def _published_name(chain: Chain) -> str:
    if not is_built_in(type(chain)):
        raise BioadcError(f"{chain.name} has no paper to reproduce; `bioadc measure` measures it")
    return chain.name


def _set_values(lab: Lab) -> dict[str, float]:
    return {
        name: value for name, value in lab.bench().chain.values().items() if name in lab.settings
    }


def _trace(given: PathLike, seconds: float | None, selection: Mapping[str, Any]) -> Trace:
    kind, equals, path = str(given).partition("=")
    kind = kind.lower().replace("ieeg", "ecog")
    if not equals or kind not in UNIFORM_RATES_HZ:
        kind, path = "ecg", str(given)
    opened = open_recording(Path(path).expanduser(), seconds=seconds, **selection)
    if seconds is None and opened.seconds > _DEFAULT_SECONDS:
        opened = open_recording(Path(path).expanduser(), seconds=_DEFAULT_SECONDS, **selection)
    return Trace.of(opened, kind)


def _rows(lab: Lab, experiment: Experiment) -> list[Entry]:
    rows: list[Row] = []
    try:
        for row in experiment(lab):
            rows.append(row)
    except BioadcError as error:
        if not lab.settings:
            raise
        # The user's settings broke the chain, which is a result like any other.
        name = f"The rest of {experiment.__name__.replace('_', ' ')!r}"
        rows.append(Row(name, math.nan, "", (math.nan, math.nan), THEORY, remark=str(error)))
    return [
        {
            "chain": lab.chain,
            "figure": row.figure,
            "paper": row.paper,
            "ours": float(row.ours),
            "unit": row.unit,
            "accepted_low": float(row.accepted[0]),
            "accepted_high": float(row.accepted[1]),
            "standing": str(row.standing),
            "holds": row.holds,
            "remark": row.remark,
            "in_band": row.in_band,
            "difference": row.difference,
            "span_low": row.span[0],
            "span_high": row.span[1],
        }
        for row in rows
    ]


def _columns(rows: list[Entry]) -> dict[str, NDArray]:
    return {name: np.array([row[name] for row in rows]) for name in (rows[0] if rows else ())}


def _write(folder: Path, result: Reproduction) -> None:
    for name, columns in (("table.csv", result.table), ("counts.csv", result.counts)):
        if columns:
            write_columns(folder / name, columns)
    report = reproduction_report(result.summary)
    write_report(folder, report)
    write_summary(folder, result.summary)
