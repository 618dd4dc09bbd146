"""Guesses `[converter]`. A one-bit loop of linear parts is run, to see which guess holds."""

import math
import re
from dataclasses import replace
from itertools import product
from typing import cast

import numpy as np

from bioadc.analog_models.circuit.bench.wiring import Wiring
from bioadc.analog_models.circuit.native.loop import native_loop
from bioadc.analog_models.loop import Status
from bioadc.base.errors import BioadcError
from bioadc.commands.init import net_names as names
from bioadc.commands.init.design_text import Tables
from bioadc.commands.init.guesses import Guess, among
from bioadc.commands.init.net_names import matching
from bioadc.commands.init.netlist_survey import Survey
from bioadc.cosim.design.converter_keys import read_wiring
from bioadc.cosim.design.table import Table

_DRIVE, _SENSE = "converter.drive", "converter.sense"
_MOST_SENSES, _MOST_LOOKS, _TRIAL_CLOCKS, _TRIAL_SHARE = 8, 64, 1000, 0.1


def guess_converter(survey: Survey, clock_hz: float, *, has_rtl: bool) -> Tables:
    """`clock_hz` is for a netlist that has no clock of its own."""
    inputs, clocks = survey.inputs or ["Vin"], survey.clocks
    is_named = inputs[0] in survey.sources_like(names.INPUT)
    found = {"input": Guess(inputs[0], among(inputs, "" if is_named else "no name says so"))}
    found["clock"] = Guess(round(clock_hz), "the netlist has no clock; give yours")
    for name, period in list(clocks.items())[:1]:
        others = [each for each in clocks if not math.isclose(clocks[each], period)]
        found["clock"] = Guess(_rounded(1 / period, 9), among([name, *others]))
    found["full_scale"] = Guess(survey.middle or 1.0, "the input's peak at the ends of the codes")
    drives = _drives(survey)
    if survey.word and not (drives or has_rtl or survey.has_decision):
        found["word"] = Guess(survey.word, "is the highest number the top bit?")
        if valid := matching(names.VALID, [*survey.nodes, *map(survey.node_of, survey.sources)]):
            found["valid"] = Guess(valid[0], among(valid))
            looks = _looks_a_clock(survey, valid[0], cast(float, found["clock"].value))
            found["clock"] = Guess(looks * cast(float, found["clock"].value), "how often to look")
        return {"converter": found | {"threshold": Guess(survey.logic_high / 2)}}
    senses = _senses(survey)
    doubt = f"is it above 0 where the input is above the DAC? {among(senses[:3])}"
    return {"converter": found, _DRIVE: drives, _SENSE: {"comparator": Guess(senses[0], doubt)}}


def _looks_a_clock(survey: Survey, valid: str, clock_hz: float) -> int:
    """The fewest that see the node `valid` both high and low."""
    shapes = (each.waveform for n, each in survey.sources.items() if survey.node_of(n) == valid)
    for shape in filter(None, shapes):
        for looks in range(2, _MOST_LOOKS):
            times = (np.arange(1, looks + 1) / looks + shape.lead(clock_hz)) / clock_hz
            if np.ptp(shape.at(times)) > survey.logic_high / 2:
                return looks
    return 2


def _drives(survey: Survey) -> dict[str, Guess]:
    high = survey.logic_high
    pins = dict.fromkeys(survey.idle_like(names.SAMPLE)[:1], "sample")
    pins |= {name: f"dac[{bit}]" for bit, name in enumerate(survey.dac)}
    found = {name: Guess({"pin": pin, "low": 0, "high": high}) for name, pin in pins.items()}
    for pattern, turn in () if survey.dac else ((names.FEEDBACK, 1), (names.OTHER_FEEDBACK, -1)):
        for name in survey.idle_like(pattern)[:1]:
            levels = (-1, 1) if _carries_signal(survey, name) else (0, high)
            found[name] = _feedback(*levels[::turn])
    return found


def _feedback(low: float, high: float) -> Guess:
    return Guess({"pin": "dac", "low": low, "high": high}, "are these its levels?")


def _carries_signal(survey: Survey, source: str) -> bool:
    """Rather than working switches and gates."""
    linear = (d for n, d in survey.circuit.devices.items() if n not in survey.circuit.nonlinear)
    ends = (d.nodes[:2] if d.passive else d.nodes for d in linear if d.name != source)
    return any(survey.node_of(source) in each for each in ends)


def _senses(survey: Survey) -> list[str]:
    """A comparator's output; else a node that is named as its input; else the last integrator."""
    is_split = not survey.supplies and not survey.has_xspice
    found = [survey.voltage(n, 0 if is_split else survey.logic_high / 2) for n in survey.decisions]
    numbered = [node for node in survey.nodes[::-1] if re.search(r"\d", node)]
    numbered.sort(key=lambda node: (re.findall(r"\d", node), node[0] in "xo"), reverse=True)
    stores = [node for node in numbered if node in survey.circuit.store_nodes]
    outputs = matching("|".join(names.OUTPUTS), survey.outputs)
    nodes = [*matching(names.SUMMING, survey.nodes), *outputs, *stores, *survey.nodes[::-1]]
    twins = {names.twin(node, survey.nodes) for node in nodes}
    found += [survey.voltage(node, survey.middle) for node in nodes if node not in twins]
    return list(dict.fromkeys(found))[:_MOST_SENSES] or ["v(out)"]


def try_one_bit_loop(survey: Survey, table: Table) -> Tables:
    """The sense, the drives and the full scale with which the circuit's nodes swing least."""
    wiring = read_wiring(table).ideal()
    if not wiring.drives or any(each.pin != "dac" or each.bits for each in wiring.drives):
        return {}
    turned = tuple(replace(each, low=each.high, high=each.low) for each in wiring.drives)
    best, found = math.inf, Tables()
    texts = [text for each in _senses(survey) for text in (each, f"-({each})")]
    for text, drives in product(texts, (wiring.drives, turned)):
        senses = read_wiring(
            replace(table, entries={**table.entries, "sense": {"comparator": text}})
        )
        try:
            mean, swing = _run(replace(wiring, senses=senses.senses, drives=drives))
        except BioadcError:
            continue
        if 0.01 < mean < 0.9 and swing < 0.99 * best:
            volts = _rounded(_TRIAL_SHARE * wiring.full_scale / mean, 2)
            best, found = (
                swing,
                {
                    "converter": {"full_scale": Guess(volts, "found by trial")},
                    _DRIVE: {each.source: _feedback(each.low, each.high) for each in drives},
                    _SENSE: {"comparator": Guess(text, "found by trial")},
                },
            )
    return found


def _run(wiring: Wiring) -> tuple[float, float]:
    """The bits' mean from -1 to 1 for a small steady input, and the sum of the nodes' swings."""
    loop, bits = native_loop(wiring, np.random.default_rng(0)), []
    loop.set_grid(wiring.clock_hz)
    loop.load(np.full(_TRIAL_CLOCKS + 64, _TRIAL_SHARE * wiring.full_scale))
    step = loop.stepper()
    for _ in range(_TRIAL_CLOCKS):
        while (status := step()) == Status.NEED_PYTHON:
            loop.attend()
        if status:
            raise loop.fault(status)
        loop.pins["dac"] = loop.pins["comparator"]
        bits.append(2.0 * loop.pins["dac"][0] - 1)
    mean = np.average(bits, weights=np.hanning(_TRIAL_CLOCKS))
    return float(mean), sum(high - low for low, high in loop.swings().values())


def _rounded(value: float, digits: int) -> float:
    value = float(f"{value:.{digits}g}")
    return int(value) if value.is_integer() else value
