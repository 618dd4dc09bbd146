"""What a reader must know to trust a tone test's figures."""

import math

from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.design.assembly import Assembly
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.figures import merit_band_hz, reading_power
from bioadc.lab.instruments.labels import PARTIAL, SIMULATED
from bioadc.lab.instruments.tones import Reading, ToneTest
from bioadc.lab.model_error import above_budget

REPEATS_DB = 0.5


def method_notes(bench: Bench, test: ToneTest, reading: Reading) -> list[str]:
    record, chain = reading.record, reading.bench.chain
    cycles = round(record.alias_hz * record.seconds)
    notes = [
        f"{record.points} points after {format_si(record.start_s, 's', 3)} of settling, "
        f"{reading.spectrum.window} window, tone in bin {cycles}"
    ]
    if not math.isclose(record.tone.hz, test.hz):
        notes.append(
            f"the tone is moved from {test.hz:.7g} to {record.tone.hz:.7g} Hz, a co-prime bin"
        )
    if reading.spectrum.thd_db is None:
        notes.append("no harmonic lies in the band, so no figure shows distortion; lower --tone")
    if record.stray:
        gain_db = 20 * math.log10(2 * reading.spectrum.tone_amplitude / record.tone.vpp)
        notes.append(
            f"the tone is outside the band, and comes out at {record.alias_hz:.7g} Hz with a gain "
            f"of {gain_db:z.1f} dB; the figures are those of that line, in one short record from "
            f"{record.band_hz[0]:g} to {record.band_hz[1]:g} Hz"
        )
    elif not reading.others_db:
        bins = (record.band_hz[1] - record.band_hz[0]) * record.seconds
        scatter_db = 2 * 10 / math.log(10) * math.sqrt(2 / bins)  # Hann halves the free bins
        notes.append(
            f"the loop is slow, so this is one short record: with {bins:.0f} bins in the band, "
            f"its noise scatters by about ± {scatter_db:.1f} dB (two sigma); raise --points"
        )
    if reading.order is not None:
        notes += [
            f"crossings are stamped at {format_si(chain.coding.rate_hz, 'Hz')} and joined by a "
            f"polynomial of order {reading.order}; no drift is removed",
            f"seed {reading.bench.setup.seed} is the median of {len(reading.others_db)} seeds from "
            f"{bench.setup.seed}, which read {min(reading.others_db):.1f} to "
            f"{max(reading.others_db):.1f} dB",
        ]
    # The notes that every chain has are about its receiver, which the meter replaces.
    notes += [note for note in chain.notes() if note not in Chain.notes(chain)]
    notes += reading.capture.notes
    return notes + above_budget(chain, reading.capture.readings, reading.spectrum.noise_rms)


def power_notes(bench: Bench, reading: Reading) -> list[str]:
    power = reading_power(reading)
    if power is None:
        has_netlist = {"converter", "front_end"} & reading.capture.readings.keys()
        hint = "; name the netlist's `supplies` to have it measured" if has_netlist else ""
        return [f"no power is published for this circuit, so it has no figure of merit{hint}"]
    if power.label == PARTIAL:
        return [f"{power.remark}, so there is no figure of merit"]
    if reading.record.stray:
        return [f"{power.remark}; a tone outside the band has no figure of merit"]
    band = format_si(merit_band_hz(reading), "Hz", 3)
    notes = [f"{power.remark}; the figures of merit take a band of {band}"]
    if power.label != SIMULATED and bench.chain != type(Assembly.of(bench.chain).base)():
        notes.append("that power is the published circuit's, and does not follow your settings")
    return notes


def repeat_warnings(reading: Reading) -> list[str]:
    """For a sampling chain, whose second record should agree with the first."""
    if reading.order is not None or not reading.others_db:
        return []
    first, second = reading.others_db
    if abs(first - second) <= REPEATS_DB:
        return []
    return [
        f"the reading does not repeat within {REPEATS_DB} dB: a second record reads {second:.1f} "
        "dB; the loop is tonal, or 1/f noise rules the lowest bins, or --points is too few"
    ]
