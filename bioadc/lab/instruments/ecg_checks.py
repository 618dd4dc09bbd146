"""The bench checks that ECG equipment usually gets. Indications, not tests of compliance."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bioadc.base.text import number
from bioadc.lab.instruments import ecg_methods
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.finding import Finding
from bioadc.lab.instruments.labels import LABELS
from bioadc.lab.instruments.tones import SEEDS, ToneTest
from bioadc.lab.settings import Setup

#: The least and the most that is usually accepted.
LIMITS = {
    "pulse_offset_mv": (-0.1, 0.1),
    "pulse_slope_mv_per_s": (-0.3, 0.3),
    "low_band_gain_percent": (-10, 10),
    "high_band_gain_percent": (-30, 10),
    "noise_pp_uv": (0, 30),
    "offset_gain_percent": (-10, 10),
}
PASSED = "ecg_checks_passed"
FIGURES = (*LIMITS, PASSED, "mains_rejection_db", "recovery_s")
CAVEAT = "the ECG checks are indications from a model, not tests of compliance"
TOO_SLOW = "the ECG checks take a minute of signal, which is too long for this solver"

Check = dict[str, Any]


def ecg_checks(setup: Setup, chips: int = SEEDS) -> list[Check]:
    """One that scatters is the median of so many chips, with their span. None on a slow solver."""
    if math.isfinite(setup.chain.affordable_s):
        return []
    setups = [replace(setup, seed=setup.seed + each) for each in range(chips)]
    gains, noise_mv = np.transpose([ecg_methods.gain_and_noise(each) for each in setups])
    offset_gain = ecg_methods.gain_with_offset(setup)
    readings = (
        *np.transpose([ecg_methods.after_a_pulse(each) for each in setups]),
        *([each] for each in ecg_methods.worst_gains(setup)),
        1e3 * noise_mv,
        [ecg_methods.percent(offset_gain, gains[0])],
    )
    return [_check(*each) for each in zip(LIMITS, readings, strict=True)]


def ecg(bench: Bench, _: ToneTest, chips: int = SEEDS) -> Finding:
    if not (checks := ecg_checks(bench.setup, chips)):
        return Finding(dict.fromkeys(FIGURES), {}, (TOO_SLOW,))
    values = (
        *(each["value"] for each in checks),
        sum(each["within"] for each in checks),
        ecg_methods.mains_rejection_db(bench.setup),
        ecg_methods.recovery_s(bench.setup),
    )
    figures = dict(zip(FIGURES, values, strict=True))
    lacking = [name for name, value in figures.items() if math.isnan(value)]
    why = _WHY_NONE if bench.chain.port.is_rejection_known else _WHY_NONE | _NO_COMMON_MODE
    notes = [f"{LABELS[name].name} has no value: {why.get(name, _LOST)}" for name in lacking]
    return Finding(figures | dict.fromkeys(lacking), {}, (CAVEAT, *notes), {"checks": checks})


_LOST = "a tone of 1 mVpp clips, or does not show in the output"
_WHY_NONE = {
    "offset_gain_percent": "the tone is lost, or front_end.method hides a netlist's saturation",
    "mains_rejection_db": "the electrodes are left out, or the tone is lost",
    "recovery_s": "the tone does not come back",
}
_NO_COMMON_MODE = {
    "mains_rejection_db": "it needs front_end.electrodes or front_end.common_mode",
}


def check_rows(columns: Mapping[str, Sequence[Check]]) -> list[tuple[str, ...]]:
    """With a header. A column without checks is left out."""
    columns = {name: checks for name, checks in columns.items() if checks}
    rows = [("Check", "Usual limit", *columns)]
    for checks in zip(*columns.values(), strict=True):
        (least, most), unit = checks[0]["accepted"], checks[0]["unit"]
        cells = (_text(each, "z.3f" if most < 1 else "z.1f") for each in checks)
        rows.append((checks[0]["name"], f"{least:g} to {most:g} {unit}", *cells))
    return rows


def _check(figure: str, chips: Sequence[float]) -> Check:
    label, (least, most), value = LABELS[figure], LIMITS[figure], float(np.median(chips))
    return {
        "name": label.name,
        "value": value,
        "unit": label.unit,
        "accepted": (least, most),
        "span": (np.min(chips), np.max(chips)) if len(chips) > 1 else None,
        "within": least <= value <= most,
    }


def _text(check: Check, style: str) -> str:
    text = number(check["value"], style)
    ends = [number(each, style) for each in check.get("span") or ()]
    if set(ends) - {text}:
        text += f" ({' to '.join(ends)})"
    return text if check["within"] else f"{text} ✗"
