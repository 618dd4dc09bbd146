"""Measures a captured tone with the meters that `measure` uses for a model."""

import logging
import math
import os
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.folders import FORMAT, PathLike, new_folder, plain, write_report, write_summary
from bioadc.base.tables import write_columns
from bioadc.commands.analyze import checks
from bioadc.commands.analyze.codes import MOST_BITS, Codes, Weights, from_bits, from_words
from bioadc.commands.analyze.model import Model
from bioadc.commands.analyze.reading import Conversions, Selection, read_conversions
from bioadc.commands.analyze.report import analysis_report
from bioadc.lab.instruments.figures import TONE_FIGURES, spectrum_figures
from bioadc.lab.instruments.finding import Curve, Finding
from bioadc.lab.instruments.histogram import linearity_finding
from bioadc.meters.linearity import measure_linearity
from bioadc.meters.periodogram import Band, band_edges
from bioadc.meters.sine_fit import fit_sine
from bioadc.meters.spectrum import Spectrum, measure_spectrum
from bioadc.recordings.choosing import Channels
from bioadc.recordings.formats.detection import PathOrArray, errors_named, source_name
from bioadc.recordings.opening import check_options, volts_of
from bioadc.recordings.samples.scales import COUNTS, stated_unit
from bioadc.recordings.samples.source import FileFault

log = logging.getLogger("bioadc")


@dataclass(frozen=True, eq=False)
class Analysis:
    """What `analyze` found.

    Attributes
    ----------
    summary : the figures, as in `summary.json`.
    codes : the samples that were measured, after signs and weights.
    curves : columns by name, for "spectrum" and "linearity".
    """

    summary: dict[str, Any] = field(repr=False)
    codes: Samples = field(repr=False)
    curves: dict[str, Curve] = field(repr=False)


def analyze(
    file: PathOrArray,
    *,
    out: PathLike | None = None,
    rate: float | None = None,
    channel: Channels | None = None,
    bits: int | None = None,
    signed: bool = False,
    base: int | None = None,
    weights: Weights | None = None,
    unit: str | None = None,
    time: str | int | None = None,
    clock: str | int | None = None,
    edge: str = "rising",
    skip: int = 0,
    points: int | None = None,
    keep_glitches: bool = False,
    band: Band = None,
    tone: float | None = None,
    also: str | Iterable[str] | None = None,
    against: PathLike | None = None,
) -> Analysis:
    """SNDR, SNR, SFDR, THD and ENOB of a captured tone, in a file or an array.

    The arguments are the options of `bioadc analyze`. `weights` is "binary", "fit" or a list, and
    `also` may name "linearity". Files are written only if `out` names a folder.
    """
    unit = None if unit is None or stated_unit(unit) == COUNTS else unit
    check_options(rate, unit)
    if bits is not None and bits not in range(1, MOST_BITS + 1):
        raise BioadcError(f"--bits cannot be {bits!r}; give a whole number from 1 to {MOST_BITS}")
    selection = Selection(channel, rate, base, time, clock, edge, skip, points)
    with_linearity = _wants_linearity(also)
    model = None if against is None else Model(against)
    inputs = [file] if isinstance(file, str | os.PathLike) else []
    inputs += [] if against is None else [Path(against, "spectrum.csv")]

    with nullcontext() if out is None else new_folder(out, inputs) as folder:
        with errors_named(source_name(file)):
            table = read_conversions(file, selection, several=weights is not None)
            if not np.ptp(table.values, axis=0).any():
                raise FileFault(
                    "its samples are all the same, so there is no tone; check --channel"
                )
        if weights is None:
            codes = from_words(table, bits, signed)
        else:
            codes = from_bits(table, weights, bits, signed)
        checks.refuse_staircase(codes)
        spectrum = _spectrum(codes.values, codes, band, tone)
        fit = fit_sine(codes.values, spectrum.tone_hz / codes.rate_hz * len(codes.values))
        if not keep_glitches:
            checks.refuse_glitches(codes, fit, skip)
        linearity = _linearity(codes) if with_linearity else Finding({}, {})

        summary = _summary(source_name(file), table, codes, spectrum, unit, skip)
        summary |= {"asked_tone_hz": tone, "clipped_fraction": checks.clipped_fraction(codes, fit)}
        summary |= linearity.figures
        if codes.unfitted is not None:
            before = _spectrum(codes.unfitted, codes, band, spectrum.tone_hz)
            summary["before"] = spectrum_figures(before)
        summary["notes"] = [*table.notes, *codes.notes, *checks.notes(codes, spectrum)]
        summary["notes"] += linearity.notes
        summary["warnings"] = list(checks.warnings(codes, fit, spectrum))
        if model:
            summary["against"] = model.summary
            summary["notes"] += model.differences(spectrum)

        level = "level_dbc" if spectrum.tone_dbfs is None else "level_dbfs"
        curves: dict[str, Curve] = {"spectrum": {"hz": spectrum.hz, level: spectrum.level_db}}
        if linearity.curve:
            curves["linearity"] = linearity.curve
        if folder is not None:
            for name, curve in curves.items():
                write_columns(folder / f"{name}.csv", curve)
            write_report(folder, analysis_report(summary, codes, spectrum, linearity.curve, model))
            write_summary(folder, summary)
    for warning in summary["warnings"]:
        log.warning("%s", warning)
    return Analysis(plain({"format": FORMAT, **summary}), codes.values, curves)


def _wants_linearity(also: str | Iterable[str] | None) -> bool:
    text = also if isinstance(also, str) else ",".join(map(str, also or ()))
    names = text.lower().replace(",", " ").split()
    for name in set(names) - {"linearity", "all"}:
        raise unknown("measurement of a file called", name, ["linearity"])
    return bool(names)


def _spectrum(values: Samples, codes: Codes, band: Band, tone: float | None) -> Spectrum:
    band_hz = band_edges(band, codes.rate_hz / 2, "--band")
    if tone is not None:  # one above half the rate shows as its alias
        tone = abs(math.remainder(tone, codes.rate_hz))
    # The two levels of a bit stream are the ends of its range, and not the middles of two steps.
    full_scale = None if codes.bits is None else 1 if codes.bits == 1 else 2**codes.bits
    try:
        return measure_spectrum(
            values, codes.rate_hz, band_hz=band_hz, tone_hz=tone, full_scale=full_scale
        )
    except BioadcError as error:
        raise BioadcError(str(error).replace("tone_hz", "--tone")) from None


def _linearity(codes: Codes) -> Finding:
    if codes.limits is None or codes.bits is None:
        raise BioadcError("DNL and INL need whole codes or --weights; leave out --also linearity")
    whole = np.rint(codes.values).clip(*codes.limits)
    try:
        found = measure_linearity(whole, codes.bits)
    except BioadcError as error:
        cause = str(error).partition("; for ramps")[0]
        raise BioadcError(f"{cause}, or leave out --also linearity") from None
    notes = ["INL is taken from the line through its ends"]
    if (codes.values % 1).any():
        notes.append("the weighted sums are rounded to whole steps, which adds to their DNL")
    return linearity_finding(found, notes)


def _summary(
    name: str, table: Conversions, codes: Codes, spectrum: Spectrum, unit: str | None, skip: int
) -> dict[str, Any]:
    """With the figures of `measure`; those that need a chain or its input have no value."""
    names, count = [each.name for each in table.channels], len(codes.values)
    in_volts = codes.weights is None or unit is not None
    volts = volts_of(replace(table.channels[0], unit=None) if unit else table.channels[0], unit)
    volts = volts if in_volts else None
    return {
        "kind": "analyze",
        "version": version("bioadc"),
        "input": {
            "source": name,
            "channel": names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}",
            "rate_hz": codes.rate_hz,
            "start_s": skip / codes.rate_hz,
            "seconds": count / codes.rate_hz,
        },
        "bits": codes.bits,
        "signed": codes.signed,
        "weights": codes.weights,
        "weight_channels": None if codes.weights is None else _bit_names(names, codes.weights),
        "tone_hz": spectrum.tone_hz,
        "vpp": volts and 2 * spectrum.tone_amplitude * volts,
        "dbfs": spectrum.tone_dbfs,
        "band_hz": spectrum.band_hz,
        "points": count,
        "window": spectrum.window,
        **dict.fromkeys(("alias_hz", *TONE_FIGURES, "before", "against")),
        **spectrum_figures(spectrum),
        "noise_steps": codes.bits and spectrum.noise_rms,
        "noise_uv": volts and 1e6 * spectrum.noise_rms * volts,
        "codes_per_second": codes.rate_hz,
        "bits_per_second": codes.bits and codes.bits * codes.rate_hz,
        "harmonics_dbc": spectrum.harmonics_dbc,
    }


def _bit_names(names: list[str], weights: Samples) -> list[str]:
    return names if len(names) > 1 else [f"bit {n}" for n in reversed(range(len(weights)))]
