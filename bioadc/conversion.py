"""The main job: one recording through one chain."""

import logging
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bioadc.analog_models.loop import MAX_BLOCK
from bioadc.analog_models.stage import Samples, Transfer
from bioadc.analog_models.units import format_si
from bioadc.analysis.beat_score import LEARNING_S, beat_score
from bioadc.analysis.fidelity import Fidelity
from bioadc.analysis.reconstruction import reconstruct
from bioadc.analysis.reference import Reference
from bioadc.clipping import clipping_warning
from bioadc.cosim.chain import Chain
from bioadc.cosim.coding import CODE
from bioadc.errors import BioadcError, unknown
from bioadc.folders import PathLike, new_folder, plain
from bioadc.progress import progress_bar
from bioadc.recordings import Recording, reference_beats
from bioadc.runs import WAVEFORM, Run, write_run
from bioadc.settings import Settings, Setup, prepare
from bioadc.spool import Rows, Spool
from bioadc.stimulus import Selection, Source, Stimulus, sampled, stimulus

log = logging.getLogger("bioadc")

EXPORTS = ("wfdb", "edf")

_TRACES = np.dtype([*WAVEFORM.descr, ("reference_mv", np.float64)])
_CHUNK_SECONDS, _CHUNK_SAMPLES = 20.0, 2**16
_STRIP_S, _SETTLED_S, _MOST_STRIP_SAMPLES = 5.0, 10.0, 2**18
_MUCH_OUT_OF_BAND = 0.25  # of the recording's power


@dataclass(frozen=True)
class Conversion:
    """A finished run, with what its report needs: `traces` is the waveform and its reference."""

    chain: Chain
    run: Run
    codes: Spool
    traces: Spool

    def strip(self) -> Rows:
        """A few seconds to look at, past the start if the run is long enough."""
        rate_hz = self.run.summary["input"]["rate_hz"]
        count = min(round(_STRIP_S * rate_hz), _MOST_STRIP_SAMPLES)
        first = max(min(round(_SETTLED_S * rate_hz), len(self.traces) - count), 0)
        return self.traces.read(first, first + count)


def convert(
    recording: Source = None,
    *,
    chain: str | None = None,
    preset: str | None = None,
    set: Settings | None = None,
    config: PathLike | None = None,
    seed: int | None = None,
    adc_only: bool = False,
    engine: str | None = None,
    simulator: str | None = None,
    waves: bool = False,
    rtl: PathLike | None = None,
    channel: str | int | None = None,
    lead: str | None = None,
    start: float | None = None,
    seconds: float | None = None,
    rate: float | None = None,
    unit: str | None = None,
    noise: PathLike | None = None,
    beats: bool = False,
    out: PathLike | None = None,
    export: str | None = None,
    block_size: int = MAX_BLOCK,
    progress: bool = False,
) -> Run:
    """Run a recording through a chain, with its RTL in the loop.

    `recording` is a path, or an array with `rate` and `unit`; without one, a synthetic ECG. The
    other arguments are the options of `bioadc convert`, with `set` as a mapping such as
    `{"lna.noise": "2u"}`. Files are written only if `out` names a folder. `block_size` changes
    no result.
    """
    setup = prepare(
        chain,
        "ecg",
        preset=preset,
        set=set,
        config=config,
        seed=seed,
        adc_only=adc_only,
        engine=engine,
        simulator=simulator,
        waves=waves,
        rtl=rtl,
    )
    if beats:
        setup = replace(setup, chain=_with_detector(setup.chain))
    if export is not None and export not in EXPORTS:
        raise unknown("export format", export, EXPORTS)
    if out is None and (waves or export):
        raise BioadcError("waves and export write files; name a folder for them with out")
    source = stimulus(
        Selection(recording, channel, lead, start, seconds, rate, unit, noise), setup.chain
    )

    with nullcontext() if out is None else new_folder(out) as folder:
        done = run_conversion(
            setup, source, folder=folder, block_size=block_size, progress=progress
        )
        if done.run.beat_time_s is not None and recording is not None:
            _score_beats(done.run, done.run.beat_time_s, reference_beats(recording))
        if folder is not None:
            from bioadc.reports.conversion import conversion_report  # Matplotlib is slow to import

            if export is not None:
                _export(done.traces, source.recording, export, folder)
            report = conversion_report(done)
            write_run(folder, done.run, report, code_rate_hz=done.chain.coding.rate_hz)
    for warning in done.run.summary["warnings"]:
        log.warning("%s", warning)
    return done.run


def run_conversion(
    setup: Setup,
    source: Stimulus,
    *,
    folder: Path | None = None,
    block_size: int = MAX_BLOCK,
    progress: bool = False,
) -> Conversion:
    chain, recording = setup.chain, source.recording
    simulation = setup.simulation(source.signal, recording.seconds, block_size)
    codes = Spool(CODE)
    with progress_bar(chain.name, recording.seconds, wanted=progress) as bar:
        for block in simulation.codes(setup.engine, folder):
            block["time_s"] += recording.start_s
            codes.append(block)
            bar.update(simulation.seconds_done - bar.n)

    whole, own, traces = Fidelity(), Fidelity(), Spool(_TRACES)
    with progress_bar("reconstructing", recording.length, wanted=progress) as bar:
        for rows in _traces(chain, recording, codes):
            whole.add(rows["input_mv"] / 1e3, rows["output_mv"] / 1e3)
            own.add(rows["reference_mv"] / 1e3, rows["output_mv"] / 1e3)
            traces.append(rows)
            bar.update(len(rows))

    nudge = 1e-3 / chain.coding.rate_hz  # rounding must not decide about a code at either end
    kept = codes.span(recording.start_s - nudge, recording.start_s + recording.seconds - nudge)
    remarks = [clipping_warning(simulation), _band_warning(chain, whole, own)]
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
        **chain.readings(simulation.loop),
        "notes": [*recording.notes, *chain.notes()],
        "warnings": [*filter(None, remarks), *chain.warnings(simulation.loop)],
    }
    beats_s = None
    if simulation.beats_s is not None:
        beats_s = np.array([each for each in simulation.beats_s if each >= 0]) + recording.start_s
        summary["beats"] = {"count": len(beats_s)}
    return Conversion(chain, Run(summary, codes, traces, kept, beats_s), codes, traces)


def _with_detector(chain: Chain) -> Chain:
    if "beats.detect" not in chain.values():
        raise BioadcError(
            f"--beats reads level-crossing events, which {chain.name} has not; use lc-current"
        )
    return chain.with_settings({"beats.detect": True})


def _score_beats(run: Run, found_s: Samples, labelled_s: Samples | None) -> None:
    if labelled_s is None:
        return
    start_s, seconds = run.summary["input"]["start_s"], run.summary["input"]["seconds"]
    if seconds <= LEARNING_S:
        run.summary["notes"].append("beats are scored after the first five minutes, so none are")
        return
    score = beat_score(found_s, labelled_s, start_s + LEARNING_S, start_s + seconds)
    run.summary["beats"] |= plain(score)


def _traces(chain: Chain, recording: Recording, codes: Spool) -> Iterator[Rows]:
    coding, reference = chain.coding, Reference(chain, sampled(recording))
    remove_drift = Transfer.highpass(chain.drift_corner_hz).start(recording.rate_hz)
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
    band = " to ".join(format_si(edge, "Hz", 3) for edge in chain.band_hz)
    return (
        f"{100 * lost:.0f} % of the recording's power lies outside the chain's band of {band}; "
        "`bioadc compare` shows which chain suits it"
    )


def _export(traces: Spool, recording: Recording, kind: str, folder: Path) -> None:
    from bioadc.recordings.export import write_edf, write_wfdb

    def read(first: int, count: int) -> Samples:
        return traces.read(first, first + count)["output_mv"] / 1e3

    converted = replace(recording, read=read, notes=())
    if kind == "wfdb":
        write_wfdb(converted, folder, "converted")
    else:
        write_edf(converted, folder / "converted.edf")
