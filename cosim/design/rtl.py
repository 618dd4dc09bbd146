"""Measures a user's RTL, and gives the design what its words mean."""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bioadc.base.errors import BioadcError
from bioadc.base.files import file_digests
from bioadc.base.units import format_si
from bioadc.cosim.chains.coding import UniformCoding
from bioadc.cosim.design import diagnosis
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.events import EventFit, EventObserver, check_packets
from bioadc.cosim.design.meaning import Meaning, of_events, of_words
from bioadc.cosim.design.reading import Reading
from bioadc.cosim.design.trial import Misfit, clock_period_s, clocks_a_step
from bioadc.cosim.design.user_rtl import UserRtl
from bioadc.cosim.design.word_fit import NONSENSE
from bioadc.cosim.design.words import Observer
from bioadc.cosim.hdl.design import Design

_STRAY_STEPS = 0.65  # an ideal quantiser's 0.29, and room to spare
_NOISY_SHARE = 0.01  # of the tone; a decimator that skips bits lets far more through
_FASTEST_SYSTEM_HZ, _SAME_CLOCK = 200e6, 1e-4


def fit_rtl(reading: Reading) -> tuple[Assembly, Design]:
    """Raises `Misfit` where the words make no sense, and names the key that would help."""
    try:
        chain, design = _clocked(reading, reading.wrapper.design())
        meaning = _measured(reading, chain, design)
    except Misfit as misfit:
        raise _explained(reading, misfit) from None
    module, design = reading.wrapper.ports.module, meaning.design
    summary: dict[str, Any] = {"rtl_top": module.name, "rtl_parameters": module.parameters}
    remarks = [*reading.notes, *meaning.part.remarks]
    if reading.wrapper.ports.has_analog_clock:
        hz, ratio = 1 / clock_period_s(chain.idealised()), design.clocks_a_step
        summary["analog_clock"] = {"rate_hz": float(f"{hz:.6g}"), "clocks": ratio}
        remarks.insert(
            len(reading.notes),
            f"analog_clock is clk / {ratio}: {format_si(hz, 'Hz', 5)} from "
            f"{format_si(hz * ratio, 'Hz', 5)}",
        )
    part = replace(
        meaning.part,
        remarks=tuple(remarks),
        files=tuple(file_digests(module.files, reading.rtl.folder).items()),
        summary_json=json.dumps(summary | ({"words": meaning.summary} if meaning.summary else {})),
    )
    return replace(chain, digital_part=part), design


def _clocked(
    reading: Reading, design: Design, *, as_stated: bool = True
) -> tuple[Assembly, Design]:
    """With the analog half at `rtl.clock`, or at the rate that `analog_clock` makes of that."""
    chain, is_system = reading.chain.facing(design), reading.wrapper.ports.has_analog_clock
    ratio = clocks_a_step(chain, design)
    design = replace(design, clocks_a_step=ratio)
    stated_hz = reading.rtl.number("clock", "Hz", 1, _FASTEST_SYSTEM_HZ if is_system else 1e10)
    if stated_hz is None or not as_stated:
        return chain, design
    hz, netlist_hz = stated_hz / ratio, chain.converter_part.clock_hz
    if is_system and netlist_hz and math.isclose(hz, netlist_hz, rel_tol=_SAME_CLOCK):
        return chain, design
    try:
        return chain.clocked_at(hz), design
    except BioadcError as error:
        if not is_system:  # too fast for the analog half, so it may be a system's clock
            raise _missing_analog_clock(reading, NONSENSE) or error from None
        fix = "make converter.clock that" if netlist_hz else str(error)
        raise Misfit(
            f"analog_clock is rtl.clock / {ratio}, which is {format_si(hz, 'Hz', 6)}; {fix}",
            is_explained=True,
        ) from None


def _measured(reading: Reading, chain: Assembly, design: Design) -> Meaning:
    ports = reading.wrapper.ports
    if not ports.pins.uniform:
        check_packets(chain, design)
        return Meaning(UserRtl(), design, {})
    if ports.events:
        return of_events(reading, chain, design, _events(reading, chain, design), _signed(reading))
    observer = _observer(reading, chain, design)
    warnings = _checked_noise(reading, observer)
    meaning = of_words(reading, chain, observer)
    return replace(
        meaning, part=replace(meaning.part, warnings=(*warnings, *meaning.part.warnings))
    )


def _observer(reading: Reading, chain: Assembly, design: Design) -> Observer:
    return Observer(chain, design, reading.wrapper.ports, _signed(reading))


def _events(reading: Reading, chain: Assembly, design: Design, briefly: bool = False) -> EventFit:
    kind = str(reading.wrapper.ports.events)
    return EventObserver(chain, design, kind, _signed(reading)).observe(briefly=briefly)


def _signed(reading: Reading) -> bool:
    given = reading.words.settings.get("signed", reading.words.get("signed", bool, "true or false"))
    if given is None:
        ours = reading.chain.coding
        is_change = reading.wrapper.ports.events == "change"
        return is_change or (isinstance(ours, UniformCoding) and ours.signed)
    if str(given).lower() not in ("true", "false", "1", "0", "1.0", "0.0"):
        raise reading.words.error("signed", f"cannot be {given!r}; give true or false")
    return str(given).lower() in ("true", "1", "1.0")


def _stray(reading: Reading, *, as_stated: bool = True) -> diagnosis.Stray:
    """Inverted words count as worse, so that the right polarity wins."""

    def stray(design: Design) -> float:
        chain, design = _clocked(reading, design, as_stated=as_stated)
        if not reading.wrapper.ports.pins.uniform:
            check_packets(chain, design)
            return 0.0
        if reading.wrapper.ports.events:
            fit: Any = _events(reading, chain, design, briefly=True)
        else:
            fit = _observer(reading, chain, design).fit
        return fit.stray_share * (1 if fit.step > 0 else 1.5)

    return stray


def _explained(reading: Reading, misfit: Misfit) -> Misfit:
    """Each change is tried, so the message names only one that helps."""
    if misfit.fix or misfit.is_explained:
        return misfit
    wrapper, stray = reading.wrapper, _stray(reading)
    tries: list[Callable[[], Misfit | None]] = [
        lambda: diagnosis.short_reset(wrapper, stray, NONSENSE),
        lambda: diagnosis.inverted_line(wrapper, stray, NONSENSE),
        lambda: _as_events(reading, misfit),
        lambda: diagnosis.bit_order(wrapper, stray, NONSENSE),
        lambda: _missing_analog_clock(reading, NONSENSE),
    ]
    found = next(filter(None, (each() for each in tries)), None)
    return found or Misfit(f"{misfit}; {misfit.advice or diagnosis.advice(wrapper.ports)}")


def _as_events(reading: Reading, misfit: Misfit) -> Misfit | None:
    ports = reading.wrapper.ports
    if ports.events or ports.every or ports.serial or not ports.pins.uniform:
        return None
    wrapper = replace(reading.wrapper, ports=replace(ports, events="level"))
    try:
        _stray(replace(reading, wrapper=wrapper))(wrapper.design())
    except Misfit as other:
        if not other.fix:  # with one, the events do follow
            return None
    return Misfit(
        f"{misfit}, but as events the words follow a slow tone; if that is by design, give "
        'words.events = "level" or "change"'
    )


def _missing_analog_clock(reading: Reading, bar: float) -> Misfit | None:
    chain, stray = reading.chain.facing(reading.wrapper.design()), _stray(reading, as_stated=False)
    return diagnosis.missing_analog_clock(chain, reading.wrapper, stray, bar)


def _checked_noise(reading: Reading, observer: Observer) -> list[str]:
    """Words may follow the tone, and still be far noisier than they should."""
    fit, ports, outputs = observer.fit, reading.wrapper.ports, observer.design.outputs
    if observer.filters:
        bar = fit.stray_share / 4
        if fit.stray_share > _NOISY_SHARE and (wrong := _missing_analog_clock(reading, bar)):
            raise wrong
        return []
    levels = 2 ** outputs.get("dac", 64)
    steps = fit.stray / max(1.0, 2 * reading.chain.full_scale / levels / abs(fit.step))
    if "sample" not in outputs or steps < _STRAY_STEPS * (1 if ports.holds_input else 2):
        return []
    if wrong := diagnosis.inverted_line(reading.wrapper, _stray(reading), fit.stray_share / 2):
        raise wrong
    return [
        f"even on the ideal analog half the words stray from the input by {steps:.2g} steps rms, "
        "where 0.29 is expected; `bioadc test` may show why"
    ]
