"""The tone test: which tone and band, how long a record, and its spectrum."""

import math
from dataclasses import dataclass, replace
from numbers import Integral, Real

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import ClockedEventCoding, EventCoding
from bioadc.cosim.signals import Formula
from bioadc.lab.instruments.bench import Advance, Bench, Capture
from bioadc.lab.instruments.generator import OnFinerGrid, Tone
from bioadc.lab.receiver.crossings import crossings, local_polynomial, within_cells
from bioadc.meters.periodogram import Band, band_edges
from bioadc.meters.spectrum import Spectrum, coprime_tone, measure_spectrum

SEEDS = 9
#: Under a Hann window, so many bins of noise give its power with a sigma of 0.1 dB.
FULL_RECORD_BINS = 4000
CHIP_RECORD_BINS = 1000
SHORT_RECORD_BINS = 400

_CROSSING_POINTS, _CROSSING_BIN = 1024, 51
_FINE_GRID_HZ = 100e3
_CELL_REACH = 2  # steps by which a peak can pass its last level, hysteresis included
_STRAY_POINTS_A_CYCLE, _LOWEST_ALIAS = 64, 0.02  # the second as a share of the band
_POINTS = range(64, 2**22 + 1)
_FEWEST_POINTS, _FEWEST_CYCLES, _CYCLES_IF_SLOW = 4096, 16, 4
_FADE_CYCLES_IF_SLOW = (0.5, 2.0, 8.0)
_HIGHEST_DEFAULT_DBFS, _DBFS_RANGE = -0.2, (-200.0, 60.0)


@dataclass(frozen=True)
class ToneTest:
    """What is asked for. Without `points`, the record holds `noise_bins` bins of noise."""

    hz: float
    vpp: float
    band: Band = None
    points: int | None = None
    noise_bins: int = FULL_RECORD_BINS
    orders: tuple[int, ...] = ()  # of the polynomial, in place of the paper's

    @classmethod
    def of(
        cls,
        bench: Bench,
        tone: float | None = None,
        vpp: float | None = None,
        dbfs: float | None = None,
        band: Band = None,
        points: int | None = None,
    ) -> "ToneTest":
        """Check the user's options, and take the paper's tone for what they leave open."""
        chain, paper, seed = bench.chain, bench.paper, bench.setup.seed
        if not isinstance(seed, Integral) or seed < 0:
            raise BioadcError(f"the seed cannot be {seed!r}; give a whole number from 0 up")
        if vpp is not None and dbfs is not None:
            raise BioadcError("--vpp and --dbfs both set the tone's level; give one of them")
        if points is not None and points not in _POINTS:
            raise BioadcError(f"--points cannot be {points!r}; give 64 to {_POINTS[-1]}")
        if dbfs is not None:
            vpp = bench.full_scale_vpp * 10 ** (_number("--dbfs", dbfs, *_DBFS_RANGE) / 20)
        elif vpp is None:
            largest = bench.full_scale_vpp * 10 ** (_HIGHEST_DEFAULT_DBFS / 20)
            vpp = min((paper.converter_vpp or math.inf) / chain.nominal_gain, largest)
        if tone is None:
            tone = paper.tone_hz or chain.band_hz[1] / 4
            tone = min(tone, fastest_tone_hz(chain, _number("--vpp", vpp, 1e-15, 1e4)))
        hz, vpp = _number("--tone", tone, 1e-3, 1e6), _number("--vpp", vpp, 1e-15, 1e4)
        return cls(hz, vpp, band, points and int(points))


@dataclass(frozen=True)
class RecordPlan:
    """The stretch that a tone test analyses.

    A tone outside the band is `stray`. The band is then wide enough to hold its alias.
    """

    tone: Tone
    rate_hz: float
    points: int
    band_hz: tuple[float, float]
    start_s: float
    stray: bool = False

    @property
    def alias_hz(self) -> float:
        """Where the tone shows in the words."""
        return abs(math.remainder(self.tone.hz, self.rate_hz))

    @property
    def seconds(self) -> float:
        return self.points / self.rate_hz

    @property
    def stop_s(self) -> float:
        return self.start_s + self.seconds


@dataclass(frozen=True)
class Reading:
    """One record and its figures. `volts` is the output, referred to the input.

    `others_db` holds the SNDR of every record that was taken to judge this one. `held`
    counts the points at which the polynomial left the cell, and was held to it.
    """

    bench: Bench
    record: RecordPlan
    capture: Capture
    times: Samples
    volts: Samples
    spectrum: Spectrum
    order: int | None = None
    others_db: tuple[float, ...] = ()
    held: int = 0

    @property
    def events_per_second(self) -> float:
        counts = self.capture.between(self.record.start_s, self.record.stop_s)["code"]
        return float(np.abs(np.diff(counts)).sum()) / self.record.seconds


def fastest_tone_hz(chain: Chain, vpp: float) -> float:
    """Of this size, that a clocked level-crossing design is known to keep up with."""
    if not isinstance(coding := chain.coding, ClockedEventCoding):
        return math.inf
    return float(f"{coding.slope / (math.pi * vpp * chain.nominal_gain):.2g}")


def plan_record(bench: Bench, test: ToneTest) -> RecordPlan:
    chain, coding = bench.chain, bench.chain.coding
    stray = False
    if isinstance(coding, EventCoding):
        points, hz = test.points or _CROSSING_POINTS, test.hz
        cycles = coprime_tone(_CROSSING_BIN / _CROSSING_POINTS * points, points, points)
        rate_hz = hz * points / cycles
        band = _band_holding(test, test.band, rate_hz)
    else:
        rate_hz = coding.rate_hz
        own_band = (chain.band_hz[0], min(chain.band_hz[1], rate_hz / 2))
        default = None if bench.paper.to_nyquist else own_band
        band = band_edges(default if test.band is None else test.band, rate_hz / 2, "--band")
        folded = math.remainder(test.hz, rate_hz)
        seen = test
        if stray := not band[0] <= test.hz <= band[1] or test.hz >= rate_hz / 2:
            alias_hz = abs(folded)
            if test.hz > rate_hz / 2:  # it may fold onto DC, where it has no cycles
                alias_hz = max(alias_hz, _LOWEST_ALIAS * band[1])
            seen = replace(test, hz=min(alias_hz, 0.499 * rate_hz), noise_bins=SHORT_RECORD_BINS)
            low = band[0] if seen.hz >= band[0] else 0.0
            band = (low, band[1] if seen.hz <= band[1] else rate_hz / 2)
        points = test.points or _points(bench, seen, band, rate_hz)
        hz = _coprime_in_band(seen.hz, band, rate_hz, points)
        hz = round(test.hz / rate_hz) * rate_hz + math.copysign(hz, folded)
    # A generator is not locked to the chip's clock, so each seed meets it at another phase.
    phase = np.random.default_rng(bench.setup.seed).uniform(0, 2 * np.pi)
    tone = Tone(hz, test.vpp, phase)
    if math.isfinite(chain.affordable_s):  # every clock of the run-in costs
        fades = (replace(tone, fade_cycles=cycles) for cycles in _FADE_CYCLES_IF_SLOW)
        tone = min(fades, key=lambda each: _settled_s(bench, each))
    return RecordPlan(tone, rate_hz, points, band, _settled_s(bench, tone), stray)


def _settled_s(bench: Bench, tone: Tone) -> float:
    chain, warm_up = bench.chain, bench.paper.warm_up_s
    tolerance = max(2e-3 * abs(chain.coding.step / (tone.vpp * chain.nominal_gain)), 1e-6)
    return tone.settled_s(chain, tolerance) + (warm_up(chain.values(), tone.hz) if warm_up else 0)


def read_tone(
    bench: Bench, test: ToneTest, advance: Advance = bool, *, keeps_part: bool = False
) -> Reading:
    """One record of one chip. With `keeps_part`, Ctrl-C shortens a slow one."""
    bench = bench.for_tone(test.hz)
    record = plan_record(bench, test)
    signal, coding = record.tone.signal, bench.chain.coding
    if isinstance(coding, EventCoding):
        # On a grid coarser than the timer, noise would chatter less than it should.
        signal = OnFinerGrid(signal.volts, signal.highest_hz, min(coding.rate_hz, _FINE_GRID_HZ))
    elif record.tone.hz > record.rate_hz / 2:
        # On a multiple of the word rate, the images of a coarser grid fold onto the alias itself.
        words = math.ceil(
            max(_STRAY_POINTS_A_CYCLE * test.hz, bench.chain.grid_hz) / coding.rate_hz
        )
        signal = OnFinerGrid(signal.volts, 0.0, words * coding.rate_hz)
    # The polynomial needs crossings beyond the record's end.
    is_spared = math.isfinite(bench.chain.affordable_s) and not isinstance(coding, EventCoding)
    seconds = record.stop_s + 1 / (record.rate_hz if is_spared else record.tone.hz)
    capture = bench.capture(signal, seconds, advance, keeps_part=keeps_part and is_spared)
    if capture.interrupted:
        record = replace(record, points=len(capture.between(record.start_s, record.stop_s)))
        if record.seconds * record.tone.hz < _CYCLES_IF_SLOW or record.points < _POINTS[0] // 2:
            raise KeyboardInterrupt
    return _analyse(bench, record, capture, test.orders)


def read_typical(bench: Bench, test: ToneTest, advance: Advance = bool) -> Reading:
    """As `read_tone`, but for level crossing the median of nine seeds."""
    bench = bench.for_tone(test.hz)
    if not isinstance(bench.chain.coding, EventCoding):
        return read_tone(bench, test)
    readings = []
    for seed in range(bench.setup.seed, bench.setup.seed + SEEDS):
        readings.append(read_tone(bench.changed(seed=seed), test))
        advance(1 / SEEDS)
    median = sorted(readings, key=lambda each: each.spectrum.sndr_db)[SEEDS // 2]
    return replace(median, others_db=tuple(each.spectrum.sndr_db for each in readings))


def read_checked(bench: Bench, test: ToneTest, advance: Advance = bool) -> Reading:
    """As `read_typical`, but a sampling chip goes on to a second record, to see if it repeats."""
    if isinstance(bench.chain.coding, EventCoding):
        return read_typical(bench, test, advance)
    bench = bench.for_tone(test.hz)
    first = plan_record(bench, test)
    if first.stray or math.isfinite(bench.chain.affordable_s):
        return read_tone(bench, test, advance, keeps_part=True)
    switch_s = first.stop_s + 2 * bench.chain.coding.latency_s + 1 / first.tone.hz
    # A tonal loop repeats itself exactly for the same tone, so take a neighbouring one.
    nearby = first.tone.hz - 2 / first.seconds
    second = replace(first, start_s=switch_s + first.start_s)
    if nearby >= max(first.band_hz[0], 3 / first.seconds):
        slower = replace(first.tone, hz=nearby)  # it fades in for longer, and may settle later
        start_s = max(first.start_s + slower.fade_s - first.tone.fade_s, _settled_s(bench, slower))
        second = replace(second, tone=slower, start_s=switch_s + start_s)

    def volts(times: Samples) -> Samples:
        if times[-1] < switch_s:
            return first.tone.volts(times)
        if times[0] > switch_s + first.tone.fade_s:
            return second.tone.volts(times - switch_s)
        fading = np.cos(np.pi / 2 * np.clip((times - switch_s) / first.tone.fade_s, 0, 1)) ** 2
        return fading * first.tone.volts(times) + second.tone.volts(times - switch_s)

    seconds = second.stop_s + 1 / first.tone.hz
    capture = bench.capture(Formula(volts, first.tone.hz), seconds, advance)
    reading = _analyse(bench, first, capture)
    again = _analyse(bench, second, capture)
    return replace(reading, others_db=(reading.spectrum.sndr_db, again.spectrum.sndr_db))


def _analyse(
    bench: Bench, record: RecordPlan, capture: Capture, orders: tuple[int, ...] = ()
) -> Reading:
    def reading(times: Samples, volts: Samples, order: int | None = None) -> Reading:
        if np.ptp(volts) < 1e-6 * abs(capture.coding.step / bench.chain.nominal_gain):
            cause = "no alias of it reaches one step" if record.stray else "raise --vpp or --dbfs"
            cause = capture.warnings[0] if capture.clipped_fraction else cause
            raise BioadcError(f"the output does not move with the tone; {cause}")
        spectrum = measure_spectrum(
            volts,
            record.rate_hz,
            band_hz=record.band_hz,
            tone_hz=record.alias_hz,
            full_scale=bench.full_scale_vpp,
            coherent=not capture.interrupted,
        )
        return Reading(bench, record, capture, times, volts, spectrum, order)

    if not isinstance(capture.coding, EventCoding):
        times, levels = capture.levels(record.start_s, record.stop_s, record.rate_hz)
        return reading(times, capture.volts(levels))
    times = record.start_s + np.arange(record.points) / record.rate_hz
    when, levels = crossings(capture.codes, capture.coding)
    levels /= bench.chain.nominal_gain
    widest = (
        abs(capture.coding.step / bench.chain.nominal_gain) * 2**capture.coding.adaptive.doublings
    )
    tried = []
    for order in orders or bench.paper.orders:
        free = local_polynomial(when, levels, times, order)
        volts = free.clip(*within_cells(when, levels, times, _CELL_REACH * widest))
        tried.append(replace(reading(times, volts, order), held=int(np.sum(volts != free))))
    return max(tried, key=lambda each: each.spectrum.sndr_db)


def _points(bench: Bench, test: ToneTest, band: tuple[float, float], rate_hz: float) -> int:
    width_hz = band[1] - band[0]
    if not bench.chain.adc_only:  # a front end's noise fills only its own band
        width_hz = min(width_hz, bench.chain.band_hz[1])
    whole = band == (0, rate_hz / 2)  # without a window, every bin counts twice
    seconds = max(test.noise_bins / (1 + whole) / width_hz, _FEWEST_CYCLES / test.hz)
    points = max(2 ** math.ceil(math.log2(seconds * rate_hz)), _FEWEST_POINTS)
    if points > (affordable := bench.chain.affordable_s * rate_hz):
        fewest = max(affordable, _POINTS[0], _CYCLES_IF_SLOW * rate_hz / test.hz)
        points = 2 ** math.ceil(math.log2(fewest))
    if points not in _POINTS:
        raise BioadcError(
            f"this tone and band need a record of {seconds:.3g} s, over {_POINTS[-1]} points; "
            "raise --tone, widen --band or give --points"
        )
    return points


def _band_holding(test: ToneTest, band: Band, rate_hz: float) -> tuple[float, float]:
    low, high = band_edges(band, rate_hz / 2, "--band")
    if not low <= test.hz <= high or test.hz >= rate_hz / 2:
        mend = "" if high == rate_hz / 2 else f", or widen --band up to {rate_hz / 2:g} Hz"
        raise BioadcError(
            f"a tone of {format_si(test.hz, 'Hz')} is outside the band, {low:g} to {high:g} Hz; "
            f"move --tone{mend}"
        )
    return low, high


def _coprime_in_band(hz: float, band: tuple[float, float], rate_hz: float, points: int) -> float:
    margin = 2 * rate_hz / points
    moved = coprime_tone(hz, rate_hz, points)
    if not band[0] <= moved <= band[1] and band[1] - band[0] > 2 * margin:
        moved = coprime_tone(min(max(hz, band[0] + margin), band[1] - margin), rate_hz, points)
    if moved * points / rate_hz < 2:
        raise BioadcError(f"{points} points hold under two cycles of the tone; raise --points")
    return moved


def _number(option: str, value: object, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise BioadcError(f"{option} cannot be {value!r}; give a number from {low:g} to {high:g}")
    return float(value)
