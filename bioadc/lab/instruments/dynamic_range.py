"""SNDR against the tone's level, and the dynamic range that follows from it."""

import math
from dataclasses import replace

import numpy as np

from bioadc.base.errors import BioadcError
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.finding import Finding
from bioadc.lab.instruments.tones import SHORT_RECORD_BINS, ToneTest, read_tone

_LEVELS_DBFS = (0, -1, -3, -6, *range(-10, -200, -10))
_OVERLOAD_DB = 3.0
_HALVINGS = 3


def dynamic_range(bench: Bench, test: ToneTest) -> Finding:
    """From the largest tone whose SNR is within 3 dB of the best, down to an SNDR of 0 dB."""
    bench, short = bench.for_tone(test.hz), replace(test, noise_bins=SHORT_RECORD_BINS)
    found: dict[float, tuple[float, float]] = {}

    def is_seen(dbfs: float) -> bool:
        try:
            vpp = bench.full_scale_vpp * 10 ** (dbfs / 20)
            spectrum = read_tone(bench, replace(short, vpp=vpp)).spectrum
        except BioadcError:
            if not found:
                raise
            return False  # too small to move the output
        found[dbfs] = spectrum.sndr_db, spectrum.snr_db
        return spectrum.sndr_db > 0

    seen = lost = math.nan
    for lost in _LEVELS_DBFS:
        if is_seen(lost):
            seen = lost
        elif not math.isnan(seen):
            break
    if math.isnan(seen):
        raise BioadcError("no level of this tone rises above the noise; move --tone into the band")
    for _ in range(_HALVINGS):
        middle = (seen + lost) / 2
        seen, lost = (middle, lost) if is_seen(middle) else (seen, middle)
    # A converter that falls silent gets no credit for what lies below its last reading.
    floor = np.interp(0, [found[lost][0], found[seen][0]], [lost, seen]) if lost in found else seen

    is_seen(20 * math.log10(test.vpp / bench.full_scale_vpp))  # the peak may lie between the steps
    dbfs = np.array(sorted(found), float)
    sndr_db, snr_db = np.transpose([found[level] for level in dbfs])
    top = dbfs[snr_db >= snr_db.max() - _OVERLOAD_DB].max()
    figures: dict[str, float | None] = {
        "dynamic_range_db": float(top - floor),
        "peak_sndr_db": float(sndr_db.max()),
    }
    note = f"the dynamic range runs from {floor:.1f} to {top:g} dBFS"
    return Finding(figures, {"dbfs": dbfs, "sndr_db": sndr_db, "snr_db": snr_db}, (note,))
