"""What may be wrong with a captured tone. Figures that would mislead are refused or warned of."""

from collections.abc import Iterator

import numpy as np

from bioadc.base.errors import BioadcError
from bioadc.base.text import counted
from bioadc.commands.analyze.codes import Codes
from bioadc.commands.analyze.reading import clean_stretch
from bioadc.meters.sine_fit import SineFit, glitches, jumps, unsteadiness_db
from bioadc.meters.spectrum import Spectrum

_HARMLESS_SHARE = 0.02  # of the error's power: 0.09 dB
_WANDERS_DB, _BROKEN_DB = 2.0, 10.0
_WEAK_DB = 6.0
_FEW_POINTS = 1024
_LONGEST_LOCK = 512  # samples after which a locked tone repeats


def refuse_staircase(codes: Codes) -> None:
    """A slow tone also stands still, but then moves by one step. A held code leaps."""
    values = codes.values
    unclipped = (values > values.min()) & (values < values.max())
    moves = np.abs(np.diff(values))[unclipped[1:] & unclipped[:-1]]
    if not moves.any():
        return
    step = 1.0 if codes.bits else moves[moves > 0].min()
    leaps = np.sum(moves > max(moves.mean(), 3 * step))
    if np.median(moves) < moves.mean() / 20 and leaps >= max(32, np.count_nonzero(moves) / 200):
        raise BioadcError(
            "each code seems to be held for several rows; name the clock with --clock, or in a "
            "file with times, give --rate in codes a second"
        )


def refuse_glitches(codes: Codes, fit: SineFit, skipped: int) -> None:
    step, count = 1.0 if codes.bits else 1e-6 * fit.amplitude, len(codes.values)
    spoilt = glitches(fit, step)
    if np.sum(fit.error[spoilt] ** 2) > _HARMLESS_SHARE * np.sum(fit.error**2):
        what = f"the record has {counted(len(spoilt), 'sample')} far off the sine, first sample"
    elif (unsteady_db := unsteadiness_db(codes.values, fit)) <= _WANDERS_DB:
        return
    elif len(spoilt := jumps(fit, step)):
        what = "the sine jumps, as if a sample were lost, at sample"
    elif unsteady_db > _BROKEN_DB:
        raise BioadcError(
            "the tone is not steady: it is still settling, drifts, or has lost samples; choose a "
            "stretch with --skip and --points, or give --keep-glitches"
        )
    else:
        return
    advice = clean_stretch(spoilt, count, skipped)
    raise BioadcError(f"{what} {skipped + spoilt[0]}; {advice}, or give --keep-glitches")


def clipped_fraction(codes: Codes, fit: SineFit) -> float:
    """The share of the samples at which the sine was over a step beyond what the codes reach."""
    margin = max(1.0 if codes.bits else 0.0, 3 * fit.error_rms, 1e-4 * fit.amplitude)
    beyond = (fit.ideal < codes.values.min() - margin) | (fit.ideal > codes.values.max() + margin)
    return float(beyond.mean())


def warnings(codes: Codes, fit: SineFit, spectrum: Spectrum) -> Iterator[str]:
    if clipped := clipped_fraction(codes, fit):
        yield (
            f"the tone is clipped in {clipped:.1%} of the samples, which suits DNL and INL but "
            "lowers SNDR and SFDR; for those, capture a smaller one"
        )
    if spectrum.sndr_db < _WEAK_DB:
        yield (
            "the tone hardly stands out; check --channel, --base and --signed, and for a "
            "modulator give --band"
        )
    if (unsteady_db := unsteadiness_db(codes.values, fit)) > _WANDERS_DB:
        yield (
            f"the tone is not steady: parts of the record fit a sine {unsteady_db:.1f} dB better "
            "than the whole; --skip and --points choose a stretch"
        )
    if period := _locked_period(fit):
        yield (
            f"the tone is locked to the rate and repeats every {period} samples, so few codes are "
            "tested and their error counts as harmonics; choose it with bioadc.coprime_tone()"
        )
    if codes.bits and codes.weights is None:
        stride = int(np.gcd.reduce(np.diff(codes.values).astype(np.int64)))
        if stride > 1 and not period:
            yield f"the codes move only in steps of {stride}: low bits are stuck, or are padding"


def notes(codes: Codes, spectrum: Spectrum) -> Iterator[str]:
    count = len(codes.values)
    cycles = spectrum.tone_hz / codes.rate_hz * count
    yield f"{spectrum.window} window; the tone is fitted, and has {cycles:.3f} cycles"
    bins = count * (spectrum.band_hz[1] - spectrum.band_hz[0]) / codes.rate_hz
    if 2 * bins < _FEW_POINTS:
        free_bins = bins if spectrum.window == "boxcar" else bins / 2
        yield (
            f"with {bins:.0f} bins in the band, the noise scatters by about "
            f"± {8.7 / free_bins**0.5:.1f} dB (two sigma); capture more samples"
        )
    if spectrum.thd_db is None:
        yield "no harmonic lies in the band, so no figure shows distortion"
    if spectrum.tone_dbfs is not None and spectrum.tone_dbfs < -1.5 and codes.bits != 1:
        yield f"the tone is {-spectrum.tone_dbfs:.1f} dB below full scale, which lowers ENOB"


def _locked_period(fit: SineFit) -> int:
    """The samples after which the sine repeats, if those are few; otherwise 0."""
    count = len(fit.ideal)
    periods = np.arange(2, min(_LONGEST_LOCK, count // 4) + 1)
    turns = periods * fit.cycles / count
    drift = np.abs(turns - np.rint(turns)) * count  # over the record, in gaps between its phases
    return int(periods[drift < 0.1][0]) if (drift < 0.1).any() else 0
