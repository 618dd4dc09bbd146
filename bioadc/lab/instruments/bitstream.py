"""The modulator's own spectrum, from the RTL's pin `dac`, ahead of any decimator."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bioadc.base.arrays import Samples, twos_complement
from bioadc.base.errors import BioadcError
from bioadc.base.units import PS_PER_S, format_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import UniformCoding
from bioadc.cosim.engines.engine import Words
from bioadc.cosim.signals import Signal
from bioadc.lab.clipping import clipping_warning
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.finding import Finding
from bioadc.lab.instruments.generator import Tone
from bioadc.lab.instruments.tones import ToneTest, plan_record
from bioadc.meters.spectrum import Spectrum, coprime_tone, measure_spectrum

FIGURES = ("bitstream_sndr_db", "bitstream_snr_db", "bitstream_sfdr_db")

_PIN = "dac"
_CLOCKS, _MOST_CLOCKS, _FEWEST_CYCLES = 2**20, 2**22, 4


def has_modulator(chain: Chain) -> bool:
    """By a block of that name, or by a filter in a core that does not hold its input."""
    filtered = chain.digital_gain(np.ones(1)) is not None and "sample" not in chain.pins()[1]
    has_block = any(name.startswith("modulator.") for name in chain.values())
    return isinstance(chain.coding, UniformCoding) and (filtered or has_block)


def bitstream(bench: Bench, test: ToneTest) -> Finding:
    try:
        spectrum, notes = read_bitstream(bench, test)
    except BioadcError as error:
        return Finding(dict.fromkeys(FIGURES), {}, (f"no figures of the bit stream: {error}",))
    figures = (spectrum.sndr_db, spectrum.snr_db, spectrum.sfdr_db)
    curve = {"hz": spectrum.hz, "level_dbfs": spectrum.level_db}
    return Finding(dict(zip(FIGURES, figures, strict=True)), curve, tuple(notes))


def read_bitstream(bench: Bench, test: ToneTest) -> tuple[Spectrum, list[str]]:
    """In the band of the tone test. 0 dBFS is a sine between the DAC's outermost levels."""
    chain, design = bench.chain, bench.setup.design or bench.chain.design
    if not has_modulator(chain) or _PIN not in design.outputs:
        raise BioadcError(f"{chain.name} has no modulator that drives a pin `{_PIN}`")
    record = plan_record(bench, test)
    if test.hz >= record.rate_hz / 2:
        raise BioadcError("the tone lies above the band of the words")
    pilot = replace(record.tone, fade_cycles=1)
    clock_hz = _clock_hz(_changes(bench, pilot.signal, 2 * pilot.fade_s)[0])
    wanted = max(min(_CLOCKS, record.seconds * clock_hz), _FEWEST_CYCLES * clock_hz / test.hz)
    clocks = 2 ** math.ceil(math.log2(wanted))
    if clocks > _MOST_CLOCKS:
        raise BioadcError(f"this tone needs over {_MOST_CLOCKS} clocks; raise --tone")
    tone = Tone(coprime_tone(record.tone.hz, clock_hz, clocks), test.vpp, record.tone.phase)
    start_s = record.start_s + max(tone.fade_s - record.tone.fade_s, 0)
    codes, clipped = dac_codes(bench, tone, start_s, clock_hz, clocks)
    spectra = {
        name: measure_spectrum(
            levels,
            clock_hz,
            band_hz=record.band_hz,
            tone_hz=tone.hz,
            window="hann",
            full_scale=span,
            coherent=True,
        )
        for name, (levels, span) in _meanings(codes, design.outputs[_PIN]).items()
    }
    meaning = max(spectra, key=lambda name: spectra[name].sndr_db)
    notes = [
        f"the bit stream is {clocks} clocks of `{_PIN}` at {format_si(clock_hz, 'Hz')} under a "
        f"Hann window, with the tone at {tone.hz:.7g} Hz"
    ]
    if len(spectra) > 1:
        notes.append(f"`{_PIN}` is read as {meaning}, which gives the best SNDR")
    return spectra[meaning], notes + ([f"in the bit stream, {clipped}"] if clipped else [])


def dac_codes(
    bench: Bench, tone: Tone, start_s: float, clock_hz: float, clocks: int
) -> tuple[NDArray[np.int64], str | None]:
    """The pin on each clock from about `start_s`, and a warning if the run clipped."""
    changes, margin_s, clipped = _changes(bench, tone.signal, start_s + clocks / clock_hz)
    first = int(np.searchsorted(changes["time"], (start_s + margin_s) * PS_PER_S))
    changes = changes[max(first - 1, 0) :]
    edges = np.round((changes["time"] - changes["time"][0]) * (clock_hz / PS_PER_S))
    held = changes["payload"][np.searchsorted(edges, np.arange(clocks), side="right") - 1]
    return held.astype(np.int64), clipped


def _changes(bench: Bench, signal: Signal, seconds: float) -> tuple[Words, float, str | None]:
    design = replace(bench.setup.design or bench.chain.design, watched=(_PIN,))
    simulation = replace(bench.setup, design=design).simulation(signal, seconds)
    changes = np.concatenate([each[_PIN] for each in simulation.words(bench.setup.engine)])
    if len(changes) < 3:
        raise BioadcError(f"`{_PIN}` stands still")
    return changes, simulation.margin_s, clipping_warning(simulation)


def _clock_hz(changes: Words) -> float:
    """The modulator's rate, which need not be that of `clk`."""
    gaps = np.diff(changes["time"][1:])  # the first may be the end of the reset
    for parts in range(1, 5):
        clocks = np.round(gaps * parts / gaps.min())
        period = gaps.sum() / clocks.sum()
        if np.abs(gaps / period - clocks).max() < 0.01:
            return float(f"{PS_PER_S / period:.9g}")
    raise BioadcError(f"`{_PIN}` does not change on a regular clock")


def _meanings(codes: NDArray[np.int64], width: int) -> dict[str, tuple[Samples, float]]:
    """The levels that the pin may stand for, each with the DAC's range."""
    found = {"a binary number": (codes.astype(float), 2.0**width - 1)}
    if width > 1:
        found["two's complement"] = (twos_complement(codes, width).astype(float), 2.0**width - 1)
        found["a count of ones"] = (np.bitwise_count(codes).astype(float), float(width))
    return {name: each for name, each in found.items() if np.ptp(each[0]) or width == 1}
