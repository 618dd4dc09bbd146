"""The outcomes of a sweep as a table, and as a summary of each setting."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bioadc.base.folders import FORMAT
from bioadc.commands.sweep.axes import Axis
from bioadc.commands.sweep.points import Outcome, Point
from bioadc.commands.sweep.statistics import Columns, Limit, describe, yield_of
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.figures import EXTRAS, TONE_FIGURES
from bioadc.lab.instruments.labels import SIMULATED
from bioadc.lab.instruments.power import chain_power


def tabulate(
    settings: list[dict], jobs: list[Point], outcomes: list[Outcome], limits: Sequence[Limit]
) -> Columns:
    each = len(jobs) // len(settings)
    table = {name: np.repeat([row[name] for row in settings], each) for name in settings[0]}
    table["seed"] = np.array([job.bench.setup.seed for job in jobs])
    more = [figure for name in jobs[0].extras for figure in EXTRAS[name].figures]
    if any("analog_power_w" in outcome for outcome in outcomes):
        more.append("analog_power_w")
    for figure in ("tone_hz", *TONE_FIGURES, *more):
        table[figure] = np.array([outcome.get(figure) for outcome in outcomes], float)
    if limits:
        table["passes"] = np.logical_and.reduce([limit.kept(table) for limit in limits])
    table["error"] = np.array([outcome.get("error", "") for outcome in outcomes])
    return table


def summarise(
    base: Bench,
    axes: list[Axis],
    first: Point,
    limits: Sequence[Limit],
    settings: list[dict],
    table: Columns,
) -> dict[str, Any]:
    count, power = len(table["seed"]), chain_power(base.chain, base.paper)
    label = SIMULATED if "analog_power_w" in table else power and power.label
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
        "power_label": label,
        "count": count,
        **yield_of(table),
        "groups": groups,
        "warnings": _warnings(table, limits),
    }


def _warnings(table: Columns, limits: Sequence[Limit]) -> list[str]:
    count, warnings = len(table["seed"]), []
    if len(errors := table["error"][table["error"] != ""]):
        warnings.append(f"{len(errors)} of {count} points have no figures; the first: {errors[0]}")
    if clipped := np.count_nonzero(table["clipped_fraction"] > 0):
        warnings.append(f"{clipped} of {count} points clipped; see clipped_fraction in the table")
    for limit in limits:
        if lacking := np.count_nonzero(np.isnan(table[limit.figure]) & (table["error"] == "")):
            warnings.append(f"{lacking} of {count} points have no {limit.figure}, and so fail")
    return warnings
