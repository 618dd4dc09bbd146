"""From what was measured and what `[words]` states, to the coding of a user's words."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from bioadc.analog_models.stage import Transfer
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import ClockedEventCoding, Timer, UniformCoding
from bioadc.cosim.design.events import EventFit
from bioadc.cosim.design.reading import Reading
from bioadc.cosim.design.table import Table
from bioadc.cosim.design.trial import Misfit, clock_period_s, seconds_of
from bioadc.cosim.design.user_rtl import SteadyCoding, UserRtl
from bioadc.cosim.design.words import Observer
from bioadc.cosim.hdl.design import Design

_SIGMAS = 5
_PEAK_ERROR = 3e-3  # of the greatest response, which lies between the tones that measure it
_UNITS = {"step": "V", "zero": "", "delay": "s"}


@dataclass(frozen=True)
class Meaning:
    """`design` has the ties that were found, and `summary` goes under `words` in a summary."""

    part: UserRtl
    design: Design
    summary: dict[str, Any]


class _Measured(NamedTuple):
    """A value within `error` of a `likely` one is that. A stated one may be off by `slack` more."""

    value: float
    error: float
    slack: float
    likely: tuple[float, ...] = ()


def of_words(reading: Reading, chain: Chain, seen: Observer) -> Meaning:
    ours, fit = cast(UniformCoding, reading.chain.coding), seen.fit
    is_ours = seen.filters and _gives_our_words(seen, reading.chain, chain)
    step, step_error, response = fit.step, _SIGMAS * fit.step_error, None
    if seen.blocker:
        response = seen.response(step)
        step /= (response[1] * np.abs(seen.highpass.response(response[0])))[1:].max()
        step_error = max(step_error, _PEAK_ERROR)
    octaves = round(math.log2(abs(step / ours.step)))
    half_clocks = round(2 * fit.delay_s / seen.period_s) / 2
    measured = {
        "step": _Measured(
            step,
            step_error * abs(step),
            abs(step) / 100,
            (ours.step, math.copysign(ours.step, step) * 2.0**octaves),
        ),
        "zero": _Measured(
            fit.zero,
            _SIGMAS * fit.zero_error,
            max(1.0, chain.full_scale / abs(step) / 500),
            (ours.zero,),
        ),
        "delay": _Measured(
            fit.delay_s,
            _SIGMAS * fit.delay_error_s,
            max(1.5 * seen.period_s * seen.design.clocks_a_step, 0.05 / seen.rate_hz),
            (ours.latency_s, half_clocks / seen.clocks / seen.rate_hz),
        ),
    }
    values, origins = _settle(reading.words, measured, is_ours)
    same_rate = math.isclose(seen.rate_hz, ours.rate_hz, rel_tol=1e-8)
    rate_hz = ours.rate_hz if same_rate else seen.rate_hz
    # The margin of a run covers the first few words anyway.
    is_prompt = seen.start_s == seconds_of(seen.words)[0] < 2 / rate_hz + values["delay"]
    coding = SteadyCoding(
        step=values["step"],
        zero=values["zero"],
        bits=seen.design.outputs["out_payload"],
        signed=seen.signed,
        rate_hz=rate_hz,
        latency_s=values["delay"],
        start_s=0.0 if is_prompt else seen.start_s,
    )
    if response is not None:
        response = response[0], response[1] * abs(coding.step / fit.step)
    elif not is_ours and (seen.filters or fit.droops):
        response = seen.response(coding.step)
    pace = f"a word every {seen.clocks} clocks, {format_si(rate_hz, 'S/s', 6)}"
    part = UserRtl(
        words=coding,
        response=None if is_ours else tuple(tuple(each.tolist()) for each in response or ()),
        highpass=seen.highpass,
        settled_s=coding.start_s + (seen.blocker.settling_words / rate_hz if seen.blocker else 0),
        remarks=(f"{pace}; {_values_text(values, origins)}", *_blocker_notes(seen)),
        warnings=_polarity_warnings(values, origins),
    )
    shape = {"rate_hz": rate_hz, "clocks": seen.clocks, "bits": coding.bits, "signed": seen.signed}
    more = {"noise_v": fit.stray * abs(coding.step), "passes_dc": seen.blocker is None}
    if seen.highpass.poles:
        more["highpass_hz"] = _corner_hz(seen.highpass)
    return Meaning(part, seen.design, {**shape, **values, **more, "origin": origins})


def of_events(
    reading: Reading, chain: Chain, design: Design, fit: EventFit, signed: bool
) -> Meaning:
    kind, bits = reading.wrapper.ports.events, design.outputs["out_payload"]
    step_s = clock_period_s(chain.idealised())
    measured = {
        "step": _Measured(fit.step, 0.0, abs(fit.step) / 100),
        "zero": _Measured(fit.zero, 0.0, max(1.0, chain.full_scale / abs(fit.step) / 500)),
        "delay": _Measured(fit.delay_s, 0.0, 1.5 * step_s + abs(fit.step) / fit.slope),
    }
    values, origins = _settle(reading.words, measured, False)
    clock_hz = float(f"{design.clocks_a_step / step_s:.7g}")
    reach = math.ceil(math.log2(2 * chain.full_scale / abs(values["step"]) + 2 * abs(fit.zero)))
    coding = ClockedEventCoding(
        step=values["step"],
        zero=values["zero"],
        counter_bits=reach if kind == "change" else bits,
        timer=Timer(),
        hysteresis=max(1 + 2 * fit.offset, 0.0),
        word_bits=bits,
        signed=signed,
        adds=kind == "change",
        clock_hz=clock_hz,
        delay_s=values["delay"],
        stray=fit.stray,
        slope=fit.slope,
    )
    note = (
        f"events are {bits}-bit {kind}s, each counted with a {coding.timer.bits}-bit time stamp; "
        f"{_values_text(values, origins)}; it follows at least {format_si(fit.slope, 'V/s', 2)}"
    )
    part = UserRtl(
        words=coding,
        response=(),
        settled_s=fit.start_s,
        remarks=(note,),
        warnings=_polarity_warnings(values, origins),
    )
    shape = {"events": kind, "bits": bits, "signed": signed, "hysteresis": coding.hysteresis}
    return Meaning(part, design, {**shape, **values, "origin": origins})


def _gives_our_words(seen: Observer, ours: Chain, chain: Chain) -> bool:
    """A modulator adds a delay and a gain of its own, so only the words themselves can tell."""
    coding = ours.coding
    alike = math.isclose(seen.rate_hz, coding.rate_hz, rel_tol=1e-8) and chain == ours
    if not alike or seen.design.outputs["out_payload"] != coding.bits:
        return False
    if chain.pins() != (ours.design.inputs, ours.design.outputs):
        return False
    built_in = seen.tone_words(ours.design)
    return all(np.array_equal(seen.words[name], built_in[name]) for name in ("time", "payload"))


def _settle(
    words: Table, measured: dict[str, _Measured], is_ours: bool
) -> tuple[dict[str, float], dict[str, str]]:
    """Each value is stated, or else measured. Gives the values, and which each is."""
    values, origins = {}, {}
    for key, (value, error, slack, likely) in measured.items():
        stated = words.number(key, unit := _UNITS[key])
        if stated is not None and abs(stated - value) > error + slack:
            raise Misfit(
                f"words.{key} is {format_si(stated, unit)}, but the words show "
                f"{format_si(value, unit, 6)}; correct it, or drop it to have it measured",
                is_explained=True,
            )
        near = [each for each in likely if is_ours or abs(each - value) <= error]
        values[key] = float([*near, value][0]) if stated is None else stated
        origins[key] = "measured" if stated is None else "stated"
    return values, origins


def _values_text(values: dict[str, float], origins: dict[str, str]) -> str:
    zero = values["zero"]
    shown = {
        "step": format_si(values["step"], "V", 5),
        "zero": f"{zero:z.9g}" if zero % 0.5 == 0 else f"{zero:z.2f}",
        "delay": format_si(values["delay"], "s"),
    }
    return ", ".join(f"{key} {text} ({origins[key]})" for key, text in shown.items())


def _polarity_warnings(values: dict[str, float], origins: dict[str, str]) -> tuple[str, ...]:
    if values["step"] > 0 or origins["step"] == "stated":
        return ()
    return (
        "the words fall as the input rises, so the step is negative; check the polarity of the "
        "data input and of out_payload, or state words.step",
    )


def _corner_hz(highpass: Transfer) -> float:
    return max(map(abs, highpass.poles)) / (2 * math.pi)


def _blocker_notes(seen: Observer) -> list[str]:
    if not seen.blocker:
        return []
    note = "the words pass no DC, so the step is taken where their response is greatest"
    if seen.highpass == Transfer():
        return [f"{note}; their high-pass is not of first or second order, so own PRD counts it"]
    return [
        f"{note}; their high-pass has a pole at {format_si(_corner_hz(seen.highpass), 'Hz', 3)}"
    ]
