"""Measures a user's RTL, and gives the design what its words mean."""

import json
import math
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from bioadc.base.files import file_digests
from bioadc.base.units import PS_PER_S, format_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import UniformCoding
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.diagnosis import inverted_line
from bioadc.cosim.design.reading import Reading
from bioadc.cosim.design.user_rtl import SteadyCoding, UserRtl
from bioadc.cosim.design.words import NONSENSE, Misfit, Observed, Observer, check_events
from bioadc.cosim.hdl.design import Design

_SIGMAS = 5
_STRAY_STEPS = 0.65  # an ideal quantiser's 0.29, and room to spare


def fit_rtl(reading: Reading) -> tuple[Assembly, Design]:
    """Raises `Misfit` where the words make no sense."""
    module, design = reading.wrapper.ports.module, reading.wrapper.design()
    ours, chain = reading.chain, reading.chain.facing(design)
    if (clock_hz := reading.rtl.number("clock", "Hz", 1, 1e10)) is not None:
        chain = chain.clocked_at(clock_hz)
    record: dict[str, Any] = {"rtl_top": module.name, "rtl_parameters": module.parameters}
    files = tuple(file_digests(module.files, reading.rtl.folder).items())
    if not isinstance(ours.coding, UniformCoding):
        _check_packets(chain, reading, design)
        part = UserRtl(remarks=reading.notes, files=files, summary_json=json.dumps(record))
        return replace(chain, digital_part=part), design

    filters = ours.digital_gain(np.ones(1)) is not None
    observer = Observer(
        chain,
        filters=filters,
        signed=_signed(reading, ours.coding),
        every=reading.wrapper.ports.every,
    )
    seen, warnings = _observed(observer, reading, design, filters)
    is_ours = _gives_our_words(observer, seen, ours, chain) if filters else False
    values, origins = _meaning(reading, seen, ours.coding, observer.period_s, is_ours)
    if values["step"] < 0 and origins["step"] == "measured":
        warnings.append(
            "the words fall as the input rises, so the step is negative; check the polarity of "
            "the data input and of out_payload, or state words.step"
        )
    same_rate = math.isclose(seen.rate_hz, ours.coding.rate_hz, rel_tol=1e-8)
    rate_hz = ours.coding.rate_hz if same_rate else seen.rate_hz
    # The margin of a run covers the first few words anyway.
    is_prompt = seen.start_s == seen.words["time"][0] / PS_PER_S < 2 / rate_hz + values["delay"]
    coding = SteadyCoding(
        step=values["step"],
        zero=values["zero"],
        bits=design.outputs["out_payload"],
        signed=observer.signed,
        rate_hz=rate_hz,
        latency_s=values["delay"],
        start_s=0.0 if is_prompt else seen.start_s,
    )
    response: Any = None if is_ours else ()
    if not is_ours and (filters or seen.fit.droops):
        response = tuple(tuple(each.tolist()) for each in observer.response(seen, coding.step))
    shape = {
        "rate_hz": rate_hz,
        "clocks": seen.clocks,
        "bits": coding.bits,
        "signed": coding.signed,
    }
    record["words"] = {**shape, **values, "origin": origins}
    part = UserRtl(
        words=coding,
        response=response,
        remarks=(*reading.notes, _note(coding, seen.clocks, origins)),
        warnings=tuple(warnings),
        files=files,
        summary_json=json.dumps(record),
    )
    return replace(chain, digital_part=part), seen.design


def _signed(reading: Reading, ours: UniformCoding) -> bool:
    given = reading.words.settings.get("signed", reading.words.get("signed", bool, "true or false"))
    if given is not None and str(given).lower() not in ("true", "false", "1", "0", "1.0", "0.0"):
        raise reading.words.error("signed", f"cannot be {given!r}; give true or false")
    return ours.signed if given is None else str(given).lower() in ("true", "1", "1.0")


def _check_packets(chain: Chain, reading: Reading, design: Design) -> None:
    def stray(design: Design) -> float:
        check_events(chain, design)
        return 0.0

    try:
        stray(design)
    except Misfit as misfit:
        raise inverted_line(reading.wrapper, stray, NONSENSE) or misfit from None


def _observed(
    observer: Observer, reading: Reading, design: Design, filters: bool
) -> tuple[Observed, list[str]]:
    def stray(design: Design) -> float:
        fit = copy(observer).observe(design).fit
        return fit.stray_share * (1 if fit.step > 0 else 1.5)

    try:
        seen = observer.observe(design)
    except Misfit as misfit:
        if misfit.mend:
            raise
        raise inverted_line(reading.wrapper, stray, NONSENSE) or misfit from None
    levels = 2 ** design.outputs.get("dac", 64)
    coarsest = max(1.0, 2 * reading.chain.full_scale / levels / abs(seen.fit.step))
    if filters or "sample" not in design.outputs or seen.fit.stray < _STRAY_STEPS * coarsest:
        return seen, []
    if wrong := inverted_line(reading.wrapper, stray, seen.fit.stray_share / 2):
        raise wrong
    return seen, [
        f"even on the ideal analog half the words stray from the input by "
        f"{seen.fit.stray / coarsest:.2g} steps rms, where 0.29 is due; `bioadc test` may show why"
    ]


def _gives_our_words(observer: Observer, seen: Observed, ours: Chain, chain: Chain) -> bool:
    """A modulator adds a delay and a gain of its own, so only the words themselves can tell."""
    coding = ours.coding
    alike = math.isclose(seen.rate_hz, coding.rate_hz, rel_tol=1e-8) and chain == ours
    if not alike or seen.design.outputs["out_payload"] != coding.bits:
        return False
    if chain.pins() != (ours.design.inputs, ours.design.outputs):
        return False
    theirs, own = seen.words, observer.tone_words(ours.design)
    return all(np.array_equal(theirs[name], own[name]) for name in ("time", "payload"))


def _meaning(
    reading: Reading, seen: Observed, ours: UniformCoding, period_s: float, is_ours: bool
) -> tuple[dict[str, float], dict[str, str]]:
    """Each value is stated, or else measured, and then the chain's own if it matches that."""
    fit, span = seen.fit, reading.chain.full_scale / abs(seen.fit.step)
    errors = {
        "step": _SIGMAS * fit.step_error * abs(fit.step),
        "zero": _SIGMAS * fit.zero_error,
        "delay": _SIGMAS * fit.delay_error_s,
    }
    octaves = round(math.log2(abs(fit.step / ours.step)))
    half_clocks = round(2 * fit.delay_s / period_s) / 2
    rows = {  # measured, the values that it may match, and how far a stated one may be off
        "step": (
            fit.step,
            [ours.step, math.copysign(ours.step, fit.step) * 2.0**octaves],
            abs(fit.step) / 100,
            "V",
        ),
        "zero": (fit.zero, [ours.zero], max(1.0, span / 500), ""),
        "delay": (
            fit.delay_s,
            [ours.latency_s, half_clocks / seen.clocks / seen.rate_hz],
            max(1.5 * period_s, 0.05 / seen.rate_hz),
            "s",
        ),
    }
    values, origins = {}, {}
    for key, (measured, likely, slack, unit) in rows.items():
        stated = reading.words.number(key, unit)
        if stated is not None and abs(stated - measured) > errors[key] + slack:
            raise Misfit(
                f"words.{key} is {format_si(stated, unit)}, but the words show "
                f"{format_si(measured, unit, 6)}; mend it, or drop it to have it measured"
            )
        near = [each for each in likely if is_ours or abs(each - measured) <= errors[key]]
        values[key] = [*near, measured][0] if stated is None else stated
        origins[key] = "measured" if stated is None else "stated"
    return values, origins


def _note(coding: UniformCoding, clocks: int, origins: dict[str, str]) -> str:
    shown = {
        "step": format_si(coding.step, "V", 5),
        "zero": f"{coding.zero:z.9g}" if coding.zero % 0.5 == 0 else f"{coding.zero:z.2f}",
        "delay": format_si(coding.latency_s, "s"),
    }
    values = ", ".join(f"{key} {text} ({origins[key]})" for key, text in shown.items())
    return f"a word every {clocks} clocks, {format_si(coding.rate_hz, 'S/s', 6)}; {values}"
