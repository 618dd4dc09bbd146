"""One recording through one chain, and how faithful its output is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bioadc.analog_models.loop import MAX_BLOCK
from bioadc.analog_models.stage import Transfer
from bioadc.base.arrays import Rows
from bioadc.base.progress import progress_bar
from bioadc.base.spool import Spool
from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.chains.coding import CODE
from bioadc.cosim.simulation import Simulation, memory_s
from bioadc.lab.clipping import clipping_warning
from bioadc.lab.instruments.bitstream import has_modulator
from bioadc.lab.model_error import above_budget, is_near_model_error, near_model_error
from bioadc.lab.receiver.reconstruction import reconstruct
from bioadc.lab.receiver.reference import Reference
from bioadc.lab.runs import WAVEFORM, Run
from bioadc.lab.settings import Setup
from bioadc.lab.stimulus import Stimulus, sampled
from bioadc.meters.fidelity import Fidelity

_TRACES = np.dtype([*WAVEFORM.descr, ("reference_mv", np.float64)])


_CHUNK_SECONDS, _CHUNK_SAMPLES = 20.0, 2**16


_STRIP_S, _SETTLED_S, _MOST_STRIP_SAMPLES = 5.0, 10.0, 2**18


_FEWEST_SAMPLES = 4
_MUCH_OUT_OF_BAND = 0.25  # of the recording's power
_NOISY_PERCENT = 20.0
_ASTRAY_PERCENT = 70.0  # half the power is error


@dataclass(frozen=True)
class Conversion:
    """A finished run, with what its report needs: `traces` is the waveform and its reference.

    Clipping began within `first_clipping_s`, counted from the start of the run.
    """

    chain: Chain
    run: Run
    codes: Spool
    traces: Spool
    first_clipping_s: tuple[float, float] | None

    def strip(self) -> Rows:
        """A few seconds to look at, past the start if the run is long enough."""
        rate_hz = self.run.summary["input"]["rate_hz"]
        count = min(round(_STRIP_S * rate_hz), _MOST_STRIP_SAMPLES)
        first = max(min(round(_SETTLED_S * rate_hz), len(self.traces) - count), 0)
        return self.traces.read(first, first + count)


def run_conversion(
    setup: Setup,
    source: Stimulus,
    *,
    folder: Path | None = None,
    block_size: int = MAX_BLOCK,
    progress: bool = False,
    keeps_part: bool = False,
) -> Conversion:
    """With `keeps_part`, Ctrl-C ends a slow run early and keeps what it has."""
    chain, recording = setup.chain, source.recording
    simulation = setup.simulation(source.signal, recording.seconds, block_size)
    codes = Spool(CODE)
    with progress_bar(chain.name, recording.seconds, wanted=progress) as bar:
        for block in simulation.codes(setup.engine, folder, keeps_part=keeps_part):
            block["time_s"] += recording.start_s
            codes.append(block)
            bar.update(simulation.seconds_done - bar.n)
    if simulation.interrupted:
        done_s = simulation.seconds_done - chain.coding.latency_s - 1 / chain.coding.rate_hz
        if (length := int(done_s * recording.rate_hz)) < _FEWEST_SAMPLES:
            raise KeyboardInterrupt
        recording = replace(recording, length=min(length, recording.length))
        source = replace(source, recording=recording)

    whole, own, traces = Fidelity(), Fidelity(), Spool(_TRACES)
    with progress_bar("reconstructing", recording.length, wanted=progress) as bar:
        for rows in _traces(chain, source, codes, simulation):
            whole.add(rows["input_mv"] / 1e3, rows["output_mv"] / 1e3)
            own.add(rows["reference_mv"] / 1e3, rows["output_mv"] / 1e3)
            traces.append(rows)
            bar.update(len(rows))

    nudge = 1e-3 / chain.coding.rate_hz  # rounding must not decide about a code at either end
    kept = codes.span(recording.start_s - nudge, recording.start_s + recording.seconds - nudge)
    remarks = [clipping_warning(simulation), _band_warning(chain, whole, own)]
    remarks.append(None if any(remarks) else _astray_warning(own))
    remarks.append(None if any(remarks) else _word_noise_warning(chain, own))
    review = chain.review(simulation.loop, simulation.front_end)
    error_v = math.sqrt(own.error.value)
    budget_notes = above_budget(chain, review.readings, error_v)
    if is_near_model_error(chain, review.readings, error_v):
        remarks.append(near_model_error(chain, review.readings, ["the converter's own PRD"]))
    if simulation.interrupted:
        remarks.append(
            f"the run was interrupted, and holds only {format_si(recording.seconds, 's', 3)}"
        )
    summary: dict[str, Any] = {
        "kind": "convert",
        **setup.summary(),
        "input": {
            "source": recording.source,
            "channel": recording.channel,
            "rate_hz": recording.rate_hz,
            "start_s": recording.start_s,
            "seconds": recording.seconds,
        },
        "codes_per_second": len(kept) / recording.seconds,
        "bits_per_second": len(kept) * chain.coding.bits / recording.seconds,
        "clipped_fraction": simulation.clipped_fraction,
        "prd_percent": whole.prd_percent,
        "sdr_db": whole.sdr_db,
        "converter_prd_percent": own.prd_percent,
        "loop_seconds": simulation.loop_seconds,
        **review.readings,
        "notes": [*recording.notes, *chain.notes(), *review.notes, *budget_notes],
        "warnings": [*filter(None, remarks), *review.warnings],
    }
    beats_s = None
    if simulation.beats_s is not None:
        beats_s = np.array([each for each in simulation.beats_s if each >= 0]) + recording.start_s
        summary["beats"] = {"count": len(beats_s)}
    run = Run(summary, codes, traces, kept, beats_s)
    return Conversion(chain, run, codes, traces, simulation.first_clipping_s)


def _traces(chain: Chain, source: Stimulus, codes: Spool, simulation: Simulation) -> Iterator[Rows]:
    coding, recording, clean = chain.coding, source.recording, sampled(source.recording)
    run_in = replace(simulation.run_in, level=clean.resting_level(memory_s(chain)))
    reference = Reference(chain, clean, run_in)
    remove_drift = Transfer.highpass(chain.drift_corner_hz).start(recording.rate_hz)
    remove_drift(np.zeros(1))  # a count that drifts starts at zero
    size = min(round(_CHUNK_SECONDS * recording.rate_hz), _CHUNK_SAMPLES)
    for first in range(0, recording.length, size):
        rows = np.empty(min(size, recording.length - first), _TRACES)
        times = np.arange(first, first + len(rows)) / recording.rate_hz
        rows["time_s"] = times + recording.start_s
        rows["input_mv"] = 1e3 * recording.read(first, len(rows))
        volts = remove_drift(reconstruct(coding, codes, rows["time_s"] + chain.delay_s))
        rows["output_mv"] = 1e3 * volts / chain.nominal_gain
        rows["reference_mv"] = 1e3 * reference.at(times)
        yield rows


def _band_warning(chain: Chain, whole: Fidelity, own: Fidelity) -> str | None:
    if np.isnan(whole.prd_percent):
        return "the recording is flat, so PRD has no value; choose another --channel"
    lost = 1 - own.reference.value / whole.reference.value
    if lost < _MUCH_OUT_OF_BAND:
        return None
    low_hz = max(chain.band_hz[0], chain.provenance().get("words", {}).get("highpass_hz", 0.0))
    band = " to ".join(format_si(edge, "Hz", 3) for edge in (low_hz, chain.band_hz[1]))
    return (
        f"{100 * lost:.0f} % of the recording's power lies outside the chain's band of {band}; "
        "`bioadc compare` shows which chain suits it"
    )


def _word_noise_warning(chain: Chain, own: Fidelity) -> str | None:
    """Where most of a large error is noise that a user's decimator lets through."""
    noise_v = chain.provenance().get("words", {}).get("noise_v", 0.0) / chain.nominal_gain
    error_v = math.sqrt(own.error.value)
    if not (own.prd_percent > _NOISY_PERCENT and noise_v > error_v / 2 and has_modulator(chain)):
        return None
    return (
        f"own PRD is {own.prd_percent:.0f} % because the words carry {format_si(noise_v, 'V', 2)} "
        "rms of the modulator's shaped noise, even on the ideal analog half; decimate further, or "
        f"filter the words down to {format_si(chain.band_hz[1], 'Hz', 3)}"
    )


def _astray_warning(own: Fidelity) -> str | None:
    if not own.prd_percent > _ASTRAY_PERCENT:
        return None
    return (
        f"the output hardly follows the input (own PRD {own.prd_percent:.0f} %): the signal is "
        "lost in the chain's noise or step, or it aliases, or the loop has run away; check its "
        "level and --unit"
    )
