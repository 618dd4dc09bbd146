"""DNL and INL of the converter alone, from the histogram of a sine."""

import numpy as np

from bioadc.cosim.chains.coding import EventCoding
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.finding import Finding
from bioadc.lab.instruments.generator import Tone
from bioadc.lab.instruments.tones import ToneTest
from bioadc.meters.linearity import Linearity, measure_linearity
from bioadc.meters.spectrum import coprime_tone

_HITS_A_CODE = 128
_FINEST_BITS, _COARSE_BITS = 14, 9  # longer words are a filter's sums, not a quantiser's codes
_HELD_CYCLES, _HELD_POINTS = 15, 2**17
_GRID_POINTS_A_CYCLE = 512


def histogram(bench: Bench, test: ToneTest) -> Finding:
    notes = ["DNL and INL are those of the converter alone, against the line through its ends"]
    bench = bench.converter_alone().for_tone(test.hz)
    coding, dbfs = bench.chain.coding, bench.paper.histogram_dbfs
    vpp = test.vpp if dbfs is None else bench.full_scale_vpp * 10 ** (dbfs / 20)
    if isinstance(coding, EventCoding):
        hz, dropped, bits = test.hz, 0, coding.counter_bits
        rate_hz, points = hz * _HELD_POINTS / _HELD_CYCLES, _HELD_POINTS
    else:
        bits = coding.bits if coding.bits <= _FINEST_BITS else _COARSE_BITS
        dropped, rate_hz, points = coding.bits - bits, coding.rate_hz, _HITS_A_CODE * 2**bits
        # The errors are static, and a slow tone is cheaper to compute.
        hz = min(test.hz, bench.chain.grid_hz / _GRID_POINTS_A_CYCLE)
        hz = coprime_tone(hz, rate_hz, points)
    tone = Tone(hz, vpp)
    start_s = tone.settled_s(bench.chain, 1e-5)
    stop_s = start_s + points / rate_hz
    levels = bench.capture(tone.signal, stop_s).levels(start_s, stop_s, rate_hz)[1]

    # The generator is our own, so its stimulus needs no check.
    found = measure_linearity(levels.astype(np.int64) >> dropped, bits, check=False)
    if dropped:
        notes.append(f"a step of DNL and INL is one of the words' top {bits} bits")
    return linearity_finding(found, notes)


def linearity_finding(found: Linearity, notes: list[str]) -> Finding:
    notes = [*notes, *found.notes]
    if not found.whole_range:
        notes.append(f"the histogram covers only codes {found.codes[0]} to {found.codes[-1]}")
    figures: dict[str, float | None] = {
        "dnl_steps": float(np.abs(found.dnl).max()),
        "inl_steps": float(np.abs(found.inl).max()),
        "missing_codes": len(found.missing_codes),
    }
    curve = {"code": found.codes, "dnl_steps": found.dnl, "inl_steps": found.inl}
    return Finding(figures, curve, tuple(notes))
