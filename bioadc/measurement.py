"""Measures one chain with a tone, as one would a chip."""

import logging
import math
from collections.abc import Iterable
from contextlib import nullcontext
from typing import Any

import numpy as np

from bioadc.analysis.periodogram import Band
from bioadc.cosim.coding import CODE
from bioadc.folders import PathLike, new_folder
from bioadc.measuring.bench import Bench
from bioadc.measuring.figures import EXTRAS, chosen_extras, reading_power, tone_figures
from bioadc.measuring.finding import Curve
from bioadc.measuring.remarks import method_notes, power_notes, repeat_warnings
from bioadc.measuring.tables import write_columns
from bioadc.measuring.tones import Reading, ToneTest, read_checked
from bioadc.progress import progress_bar
from bioadc.runs import WAVEFORM, Run, write_run
from bioadc.settings import Settings
from bioadc.spool import Spool

log = logging.getLogger("bioadc")


class Measurement(Run):
    """A `Run` over the analysed stretch. Its figures are in `summary`.

    Attributes
    ----------
    curves : columns by name, for "spectrum" and for each measurement that `also` named.
    """

    curves: dict[str, Curve]


def measure(
    chain: str | None = None,
    *,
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
    out: PathLike | None = None,
    progress: bool = False,
) -> Measurement:
    """SNDR, SNR, SFDR, THD, ENOB, noise and figures of merit, with the chain's RTL in the loop.

    The arguments are the options of `bioadc measure`. Tone, level and band default to the paper's.
    `band` is an upper edge or a pair of edges, and `also` names any of "response", "linearity",
    "range" and "noise". Files are written only if `out` names a folder.
    """
    bench = Bench.prepare(
        chain,
        preset=preset,
        set=set,
        config=config,
        seed=seed,
        adc_only=adc_only,
        engine=engine,
        simulator=simulator,
        rtl=rtl,
    )
    test, extras = ToneTest.of(bench, tone, vpp, dbfs, band, points), chosen_extras(also)
    with nullcontext() if out is None else new_folder(out) as folder:
        with progress_bar(bench.chain.name, 1 + len(extras), wanted=progress) as bar:
            reading = read_checked(bench, test, bar.update)
            findings = {}
            for name in extras:
                findings[name] = EXTRAS[name].measure(reading.bench, test)
                bar.update()

        summary = _summary(bench, test, reading)
        for finding in findings.values():
            summary |= finding.figures
            summary["notes"] += finding.notes
        result = Measurement(summary, *_analysed_stretch(reading))
        spectrum = reading.spectrum
        result.curves = {"spectrum": {"hz": spectrum.hz, "level_dbfs": spectrum.level_db}}
        result.curves |= {name: each.curve for name, each in findings.items() if each.curve}
        if folder is not None:
            from bioadc.reports.measurement import measurement_report  # Matplotlib is slow

            for name, curve in result.curves.items():
                write_columns(folder / f"{name}.csv", curve)
            report = measurement_report(result.summary, result.curves, reading)
            write_run(folder, result, report, code_rate_hz=reading.capture.coding.rate_hz)
    for warning in result.summary["warnings"]:
        log.warning("%s", warning)
    return result


def _summary(bench: Bench, test: ToneTest, reading: Reading) -> dict[str, Any]:
    record, power = reading.record, reading_power(reading)
    return {
        "kind": "measure",
        **reading.bench.setup.summary(),
        "input": {
            "source": "tone",
            "channel": None,
            "rate_hz": record.rate_hz,
            "start_s": record.start_s,
            "seconds": record.seconds,
        },
        "asked_tone_hz": test.hz,
        "tone_hz": record.tone.hz,
        "vpp": test.vpp,
        "dbfs": 20 * math.log10(test.vpp / bench.full_scale_vpp),
        "band_hz": record.band_hz,
        "points": record.points,
        "window": reading.spectrum.window,
        "polynomial_order": reading.order,
        **tone_figures(reading),
        "power_label": power.label if power else None,
        "harmonics_dbc": reading.spectrum.harmonics_dbc,
        "sndr_readings_db": reading.others_db,
        **_fidelity(reading),
        "loop_seconds": reading.capture.loop_seconds,
        **reading.capture.readings,
        "notes": [*method_notes(bench, test, reading), *power_notes(bench, reading)],
        "warnings": [*reading.capture.warnings, *repeat_warnings(reading)],
    }


def _fidelity(reading: Reading) -> dict[str, float]:
    """As `convert` gives them: against the tone, and against it after the intended filters."""
    chain, tone = reading.bench.chain, reading.record.tone
    gain = complex(math.prod(each.response(tone.hz) for each in chain.intended_filters()))
    if (digital := chain.digital_gain(np.array([tone.hz]))) is not None:
        gain *= digital[0]
    turning = np.exp(1j * (2 * np.pi * tone.hz * reading.times + tone.phase)) * tone.vpp / 2

    def prd(reference: np.ndarray) -> float:
        return float(100 * np.std(reading.volts - reference) / np.std(reference))

    whole = prd(tone.volts(reading.times - chain.delay_s))
    return {
        "prd_percent": whole,
        "sdr_db": -20 * math.log10(whole / 100),
        "converter_prd_percent": prd((gain * turning).imag),
    }


def _analysed_stretch(reading: Reading) -> tuple[Spool, Spool]:
    record = reading.record
    rows = np.empty(record.points, WAVEFORM)
    rows["time_s"] = reading.times - reading.bench.chain.delay_s
    rows["input_mv"] = 1e3 * record.tone.volts(rows["time_s"])
    rows["output_mv"] = 1e3 * reading.volts
    codes = reading.capture.between(record.start_s, record.stop_s)
    return Spool(CODE, [codes]), Spool(WAVEFORM, [rows])
