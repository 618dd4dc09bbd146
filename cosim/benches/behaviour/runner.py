"""Chooses and runs the scenarios that fit a design."""

import time
import zlib
from collections.abc import Callable, Collection, Generator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bioadc.base.errors import BioadcError
from bioadc.cosim.benches.behaviour import events, packets, words
from bioadc.cosim.benches.behaviour.subject import Subject
from bioadc.cosim.benches.behaviour.unknowns import unknown_power_up
from bioadc.cosim.benches.monitor import Violation
from bioadc.cosim.benches.runner import Verdict
from bioadc.cosim.benches.suite import Skip
from bioadc.cosim.design.reading import Reading
from bioadc.cosim.design.rtl import fit_rtl
from bioadc.cosim.design.trial import Misfit
from bioadc.cosim.design.user_rtl import UserRtl
from bioadc.cosim.engines import EngineChoice

Scenario = Callable[[Subject], None]

_FIRST = "words_make_sense"


def behaviour_scenarios(reading: Reading) -> dict[str, Scenario]:
    def unknowns(it: Subject) -> None:
        design = reading.wrapper.design(unknowns=True)
        unknown_power_up(it, replace(design, ties=it.design.ties))

    ports, found = reading.wrapper.ports, list[Scenario]()
    pins = ports.pins
    if ports.events or not pins.uniform:
        kind = events if ports.events else packets
        follows = events.level_follows_input if ports.events else packets.count_follows_input
        found += [follows, kind.ends_do_not_wrap, kind.recovers_from_reset]
        return {_FIRST: _makes_sense} | {each.__name__: each for each in found}
    if {"sample", "dac"} <= {*pins.pinout.outputs}:
        searches = [words.word_matches_held_input, words.every_code]
        found += searches if ports.holds_input else [words.word_tracks_input]
    elif pins.pinout.data == ("comparator",) and ports.output_widths.get("dac") == 1:
        found.append(words.linear_filter)
    found += [words.steady_rate, words.ends_do_not_wrap, words.reset_at_any_moment]
    named = {each.__name__: each for each in found}
    return {_FIRST: _makes_sense, **named, "unknown_power_up": unknowns}


def run_behaviour(
    reading: Reading, names: Collection[str], engine: EngineChoice, seed: int, folder: Path | None
) -> Generator[Verdict, None, None]:
    """Words that make no sense fail the first scenario that was asked for, and skip the rest."""
    name, scenarios = reading.chain.name, behaviour_scenarios(reading)
    try:
        chain, design = fit_rtl(reading)
    except Misfit as misfit:
        first, *rest = names
        yield Verdict(name, first, "failed", str(misfit))
        yield from (Verdict(name, each, "skipped", "the words make no sense") for each in rest)
        return
    holds_input = reading.wrapper.ports.holds_input
    for each in names:
        started, rng = time.perf_counter(), np.random.default_rng([seed, zlib.crc32(each.encode())])
        try:
            scenarios[each](Subject(chain.idealised(), design, engine, rng, folder, holds_input))
            outcome, message = "passed", ""
        except Skip as reason:
            outcome, message = "skipped", str(reason)
        except (Violation, BioadcError) as fault:
            outcome, message = "failed", str(fault)
        if folder and (waves := folder / "waves.vcd").exists():
            waves.rename(folder / f"{name}-{each}.vcd")
        yield Verdict(name, each, outcome, message, {}, time.perf_counter() - started)


def _makes_sense(it: Subject) -> None:
    if isinstance(rtl := it.chain.digital_part, UserRtl) and rtl.warnings:
        raise Violation(rtl.warnings[0].partition("; `bioadc test`")[0])
