"""Measures one chain with a tone, as one would a chip."""

import logging
import math
from contextlib import nullcontext
from typing import Any, Unpack

import numpy as np

from bioadc.base.folders import PathLike, new_folder
from bioadc.base.progress import progress_bar
from bioadc.base.spool import Spool
from bioadc.base.tables import write_columns
from bioadc.commands.measure.remarks import method_notes, power_notes, repeat_warnings
from bioadc.commands.measure.report import measurement_report
from bioadc.cosim.chains import ChainLike
from bioadc.cosim.chains.coding import CODE
from bioadc.lab.inputs import files_read
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.doubts import doubts, figures_near_model_error
from bioadc.lab.instruments.figures import EXTRAS, chosen_extras, reading_power, tone_figures
from bioadc.lab.instruments.finding import Curve
from bioadc.lab.instruments.tones import Reading, ToneTest, read_checked
from bioadc.lab.options import (
    MeasureOptions,
    SimulationOptions,
    ToneOptions,
    only,
    spelled_out,
)
from bioadc.lab.runs import WAVEFORM, Run, write_run
from bioadc.papers import bench_for

log = logging.getLogger("bioadc")


class Measurement(Run):
    """A `Run` over the analysed stretch. Its figures are in `summary`.

    Attributes
    ----------
    curves : columns by name, for "spectrum" and for each measurement that `also` named.
    """

    curves: dict[str, Curve]


@spelled_out
def measure(
    chain: ChainLike | None = None,
    *,
    out: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[MeasureOptions],
) -> Measurement:
    """SNDR, SNR, SFDR, THD, ENOB, noise and figures of merit, with the chain's RTL in the loop.

    The arguments are the options of `bioadc measure`. Tone, level and band default to the paper's.
    `band` is an upper edge or a pair of edges, and `also` names any of "response", "linearity",
    "range", "noise", "bitstream" and "ecg". Files are written only if `out` names a folder.
    """
    bench = bench_for(chain, **only(SimulationOptions, options))
    test = ToneTest.of(bench, **only(ToneOptions, options))
    extras = chosen_extras(options.get("also"))
    inputs = files_read(options, [bench.setup], chain=chain)
    with nullcontext() if out is None else new_folder(out, inputs) as folder:
        with progress_bar(bench.chain.name, 1 + len(extras), wanted=progress) as bar:
            reading = read_checked(bench, test, bar.update)
            findings = {}
            for name in extras:
                findings[name] = EXTRAS[name].measure(reading.bench, test)
                bar.update()

        summary = _summary(bench, test, reading)
        for finding in findings.values():
            summary |= finding.figures | finding.details
            summary["notes"] += finding.notes
        result = Measurement(summary, *_analysed_stretch(reading))
        spectrum = reading.spectrum
        result.curves = {"spectrum": {"hz": spectrum.hz, "level_dbfs": spectrum.level_db}}
        result.curves |= {name: each.curve for name, each in findings.items() if each.curve}
        if folder is not None:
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
        "alias_hz": record.alias_hz if record.stray else None,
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
        "near_model_error": figures_near_model_error(reading),
        "notes": [*method_notes(bench, test, reading), *power_notes(bench, reading)],
        "warnings": [*reading.capture.warnings, *doubts(reading), *repeat_warnings(reading)],
    }


def _fidelity(reading: Reading) -> dict[str, float]:
    """As `convert` gives them: against the tone, and against it after the intended filters."""
    chain, tone = reading.bench.chain, reading.record.tone
    gain = complex(math.prod(each.response(tone.hz) for each in chain.intended_filters()))
    if (digital := chain.digital_gain(np.array([tone.hz]))) is not None:
        gain *= digital[0]
    turning = np.exp(1j * (2 * np.pi * tone.hz * reading.times + tone.phase)) * tone.vpp / 2

    def prd(reference: np.ndarray) -> float:
        return float(100 * np.std(reading.volts - reference) / (np.std(reference) or math.nan))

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
