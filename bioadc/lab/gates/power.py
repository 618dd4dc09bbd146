"""Runs a mapped netlist in the closed loop beside its RTL, and adds up what its toggles cost."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.loop import MAX_BLOCK
from bioadc.asic.cells import Library
from bioadc.asic.constraints import Divider
from bioadc.asic.energy import KINDS, Energies
from bioadc.base.errors import BioadcError
from bioadc.base.progress import progress_bar
from bioadc.base.units import format_si
from bioadc.cosim.engines.gates import OnGates
from bioadc.lab.gates.clock_meter import ClockMeter
from bioadc.lab.gates.mapped import Mapped
from bioadc.lab.settings import Setup
from bioadc.lab.stimulus import Stimulus

_USUAL_SECONDS, _USUAL_CLOCKS, _TWO_BEATS_S = 10, 10**6, 2
_BIN_S, _MOST_BINS = 0.005, 2000


@dataclass(frozen=True)
class GateRun:
    """`figures` go into a summary. `power_w` is the whole from each `time_s` to the next."""

    figures: dict[str, Any]
    time_s: NDArray[np.float64]
    power_w: NDArray[np.float64]
    dividers: dict[int, Divider]


def usual_seconds(mapped: Mapped) -> float:
    """Of a recording, unless the user asks for more."""
    return min(max(round(_USUAL_CLOCKS * mapped.clocking.period_s), _TWO_BEATS_S), _USUAL_SECONDS)


def run_gates(
    setup: Setup,
    source: Stimulus,
    seconds: float,
    mapped: Mapped,
    library: Library,
    progress: bool = False,
) -> GateRun:
    netlist = mapped.netlist
    energies = Energies.of(netlist, library.volts, mapped.part_of)
    each_toggle, leakage_w = energies.joules.sum(axis=(0, 1)), energies.leakage_w.sum()
    grid_hz = setup.simulation(source.signal, seconds).rate_hz
    block = min(max(round(_BIN_S * grid_hz), 1), MAX_BLOCK)
    meter = ClockMeter(mapped)
    watching = replace(setup, design=meter.design(setup.design or setup.chain.design))
    gates, rtl = (each.simulation(source.signal, seconds, block) for each in (watching, setup))

    engine, words, first = OnGates(netlist=meter.netlist), 0, None
    times, joules = list[float](), list[float]()
    with progress_bar("gates", seconds, wanted=progress) as bar:
        for found, wanted in zip(gates.words(engine), rtl.words(), strict=True):
            now_s = gates.loop.seconds - gates.margin_s
            if not all(np.array_equal(found[name], wanted[name]) for name in wanted):
                raise BioadcError(
                    f"the gates' words differ from the RTL's at {format_si(now_s, 's')}; a cell "
                    "has no initial value, so give each register that needs one a reset"
                )
            if now_s >= 0 and (not times or times[-1] < seconds):  # reset and start-up are over
                last, last_s = engine.opened[0].toggles()[: netlist.size], now_s
                first = first or (last, last_s)
                words += len(found["out"])
                meter.take(found)
                if len(times) < _MOST_BINS:
                    joules.append(each_toggle @ last)
                times[_MOST_BINS:] = [now_s]  # past those bins, only the latest
            bar.update(gates.seconds_done - bar.n)
    if first is None or last_s == first[1]:
        raise BioadcError("the run is too short to count toggles; raise --seconds")

    spent_w = energies.joules @ (last - first[0]) / (last_s - first[1])
    parts = {
        name: {
            "area_um2": energies.area[n],
            **{f"{kind}_w": spent_w[n, k] for k, kind in enumerate(KINDS)},
            "leakage_w": energies.leakage_w[n],
        }
        for n, name in enumerate(energies.parts)
    }
    stores = [each.cell.storage for each in netlist.instances if each.cell.storage]
    figures = {
        "library": library.name,
        "supply_v": library.volts,
        "cells": len(netlist.instances),
        "flip_flops": sum(not each.is_latch for each in stores),
        "area_um2": netlist.area,
        "power_w": spent_w.sum() + leakage_w,
        **{f"{kind}_power_w": spent_w[:, k].sum() for k, kind in enumerate(KINDS)},
        "leakage_power_w": leakage_w,
        "parts": parts,
        "words_checked": words,
        "toggles": int((last - first[0]).sum()),
    }
    edges = np.array(times[: len(joules)])
    return GateRun(
        figures, edges[:-1], np.diff(joules) / np.diff(edges) + leakage_w, meter.dividers()
    )
