"""Records from a board into a run folder."""

import logging
import math
import os
import threading
from contextlib import closing, nullcontext
from importlib.metadata import version
from typing import Any

import numpy as np
from tqdm import tqdm

from bioadc.base.errors import BioadcError
from bioadc.base.folders import PathLike, new_folder
from bioadc.base.spool import Spool
from bioadc.commands.capture.port import Port, interrupts_deferred
from bioadc.commands.capture.reception import Reception
from bioadc.commands.capture.report import capture_report
from bioadc.commands.capture.waveform import grid_hz, waveform
from bioadc.fpga.frames import FrameReader
from bioadc.lab.runs import WAVEFORM, Run, write_run
from bioadc.meters.fidelity import Fidelity

log = logging.getLogger("bioadc")

_EARLY_ENDS = {
    "unplugged": "the port went away; what had come is kept",
    "silent": "the board fell silent; what had come is kept",
    "restarted": "the board started again; what had come before that is kept",
}


def capture(
    port: PathLike,
    *,
    out: PathLike | None = None,
    seconds: float | None = None,
    step: float | None = None,
    timeout: float = 10.0,
    progress: bool = False,
) -> Run:
    """Record what a board built by `synth` sends to the serial port `port`.

    It ends after `seconds` of the board's time, on Ctrl-C, when the port goes away, or after
    `timeout` seconds without a frame, and keeps what it has. `step` is the volts at the input for
    one code, if your circuit's are not the chain's. Files are written only if `out` names a folder.
    """
    for name, value in (("seconds", seconds), ("timeout", timeout)):
        if value is not None and not 0 < value < math.inf:
            raise BioadcError(f"{name} cannot be {value:g}; give a time above 0")
    if step is not None and not 0 < abs(step) <= 100:
        raise BioadcError(f"step cannot be {step:g}; give the volts of one code, such as 12.9m")
    name, reader = os.fspath(port), FrameReader()
    with interrupts_deferred() as stop, nullcontext() if out is None else new_folder(out) as folder:
        with closing(Port(name)) as line:
            reception, ended = _listen(line, reader, seconds, timeout, stop, progress)
        if reception is None:
            raise BioadcError(_nothing_came(name, ended, reader.skipped_bytes, timeout))
        step_v = reception.description.step if step is None else step
        traces = Spool(WAVEFORM, waveform(reception, step_v))
        summary = _summary(name, reception, traces, step_v, ended, reader.skipped_bytes)
        beats_s = np.array(reception.beats_s) if reception.description.beat_ticks else None
        run = Run(summary, reception.codes, traces, beat_time_s=beats_s)
        if folder is not None:
            report = capture_report(run.summary, traces, reception.beats_s)
            write_run(folder, run, report, code_rate_hz=reception.description.tick_hz)
    for warning in run.summary["warnings"]:
        log.warning("%s", warning)
    return run


def _listen(
    line: Port,
    reader: FrameReader,
    seconds: float | None,
    timeout_s: float,
    stop: threading.Event,
    progress: bool,
) -> tuple[Reception | None, str]:
    reception = None
    style = "{n:.1f} s recorded{postfix}; Ctrl-C ends it"
    with tqdm(disable=None if progress else True, leave=False, bar_format=style) as bar:
        for received in line.chunks(timeout_s, stop):
            for frame in reader.feed(received, last=bool(line.ended)):
                line.heard()
                reception = reception or Reception(frame, seconds)
                if not reception.continued_by(frame):
                    return reception, "restarted"
                reception.take(frame)
                if reception.complete:
                    return reception, "complete"
                bar.set_postfix_str(f"{reception.lost_frames} frames lost", refresh=False)
                bar.update(reception.seconds - bar.n)
    return reception, line.ended


def _nothing_came(port: str, ended: str, skipped_bytes: int, timeout_s: float) -> str:
    if ended == "interrupted":
        return f"interrupted before a frame came from {port}, so nothing is written"
    when = f"in {timeout_s:g} s" if ended == "silent" else "before it went away"
    what = f"{skipped_bytes} bytes but no frame" if skipped_bytes else "nothing"
    return f"{port} sent {what} {when}; program the board from `bioadc synth`, or try another port"


def _summary(
    port: str, reception: Reception, traces: Spool, step_v: float, ended: str, skipped_bytes: int
) -> dict[str, Any]:
    build, gaps_s = reception.description, reception.gaps_s()
    codes_per_second = len(reception.codes) / reception.seconds if reception.seconds else 0.0
    warnings = [_EARLY_ENDS[ended]] if ended in _EARLY_ENDS else []
    if reception.lost_frames:
        warnings.append(f"frames lost: {reception.lost_frames}; check the cable")
    if reception.overruns:
        warnings.append(
            f"words that found no room on the UART: {reception.overruns}; "
            "look for a comparator that chatters, or lower timer.rate"
        )
    notes = [] if build.self_test else ["the input is not known, so input_mv is not a number"]
    return {
        "kind": "capture",
        "version": version("bioadc"),
        "chain": build.chain,
        "mode": build.mode,
        "clock_hz": build.clock_hz,
        "core_clock_hz": build.tick_hz,
        "step_v": step_v,
        "input": {
            "source": port,
            "channel": "stored heartbeat" if build.self_test else "pins",
            "rate_hz": grid_hz(reception),
            "start_s": reception.start / build.tick_hz,
            "seconds": reception.seconds,
        },
        "codes_per_second": codes_per_second,
        "bits_per_second": codes_per_second * build.word_bits,
        **_fidelity(traces),
        **({"beats": {"count": len(reception.beats_s)}} if build.beat_ticks else {}),
        "frames": reception.frames,
        "lost_frames": reception.lost_frames,
        "overruns": reception.overruns,
        "skipped_bytes": skipped_bytes,
        "gaps_s": gaps_s,
        "ended": ended,
        "notes": notes,
        "warnings": warnings,
    }


def _fidelity(traces: Spool) -> dict[str, float | None]:
    fidelity, compared = Fidelity(), 0
    for rows in traces.chunks():
        if len(known := rows[np.isfinite(rows["input_mv"] + rows["output_mv"])]):
            fidelity.add(known["input_mv"] / 1e3, known["output_mv"] / 1e3)
            compared += len(known)
    if compared < 2:
        return {"prd_percent": None, "sdr_db": None}
    return {"prd_percent": fidelity.prd_percent, "sdr_db": fidelity.sdr_db}
