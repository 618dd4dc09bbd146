"""From a digital half and a cell library to a netlist, its constraints, area and power."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Unpack

from bioadc.asic.cells import read_library
from bioadc.asic.constraints import constraints
from bioadc.asic.energy import LEFT_OUT
from bioadc.asic.libraries import library_files
from bioadc.asic.opensta import timing
from bioadc.base.files import file_digests
from bioadc.base.folders import FORMAT, PathLike, new_folder, plain, write_report, write_summary
from bioadc.base.text import printable
from bioadc.base.units import format_si
from bioadc.commands.gates.report import gates_report
from bioadc.cosim.chains import ChainLike
from bioadc.lab.gates.mapped import Mapped, map_setup
from bioadc.lab.gates.power import run_gates, usual_seconds
from bioadc.lab.inputs import files_read
from bioadc.lab.options import ChipOptions, Rtl, SelectionOptions, only, spelled_out
from bioadc.lab.settings import prepare
from bioadc.lab.stimulus import Selection, Source, stimulus

log = logging.getLogger("bioadc")

_OF_INPUT = ("source", "channel", "rate_hz", "start_s", "seconds")


class _Options(ChipOptions, SelectionOptions):
    pass


@spelled_out
def gates(
    recording: Source = None,
    *,
    chain: ChainLike | None = None,
    liberty: PathLike | Sequence[PathLike] | None = None,
    rtl: Rtl | None = None,
    out: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[_Options],
) -> dict[str, Any]:
    """Map a digital half to the cells in `liberty`, and run it on a recording; give the summary.

    A library may be a list of files. The other arguments are those of `convert`. With `out`, that
    folder gets `netlist.v`, `constraints.sdc` and a report.
    """
    paths = library_files(liberty)
    library = read_library(*paths)
    setup = prepare(chain, "ecg", rtl=rtl, **only(ChipOptions, options))
    selection = Selection(recording, **only(SelectionOptions, options))
    source, notes = stimulus(selection, setup.chain), [LEFT_OUT]

    inputs = files_read(options, [setup], chain=chain, recording=recording, rtl=rtl, liberty=paths)
    with nullcontext() if out is None else new_folder(out, inputs) as folder:
        mapped = map_setup(setup, library)
        if selection.seconds is None and source.recording.seconds > (most := usual_seconds(mapped)):
            source = stimulus(replace(selection, seconds=most), setup.chain)
            notes.append(f"this is the first {most:g} s; --seconds takes more")
        played = source.recording
        heading = f"{mapped.netlist.top} on {library.name}, written by bioadc. No layout is made."
        run = run_gates(setup, source, played.seconds, mapped, library, progress)
        files = {
            "netlist.v": mapped.netlist.verilog([" ".join(printable(heading).split())]),
            "constraints.sdc": constraints(mapped.netlist, library, mapped.clocking, run.dividers),
        }
        timed = timing(mapped.netlist, library, mapped.clocking, files)
        summary = {
            "format": FORMAT,
            "kind": "gates",
            **setup.summary(),
            "input": {name: getattr(played, name) for name in _OF_INPUT},
            "top": mapped.netlist.top,
            **run.figures,
            "timing": timed,
            "notes": [*played.notes, *notes, *_timing_notes(timed, mapped)],
            "warnings": _timing_warnings(timed, mapped),
        }
        summary["digests"] |= file_digests(paths, paths[0].parent)
        summary = plain(summary)
        if folder is not None:
            for name, text in files.items():
                (folder / name).write_text(text, encoding="utf-8")
            write_report(folder, gates_report(summary, run, played))
            write_summary(folder, summary)
    for warning in summary["warnings"]:
        log.warning("%s", warning)
    return summary


def _timing_notes(timed: dict[str, Any] | None, mapped: Mapped) -> list[str]:
    if timed is None:
        return ["timing is not checked; for that, apt install opensta"]
    analog = "a least delay covers the logic alone; add what the DAC and the comparators take"
    return [analog] if mapped.clocking.cells else []


def _timing_warnings(timed: dict[str, Any] | None, mapped: Mapped) -> list[str]:
    if timed is None:
        return []
    warnings = [
        f"{name} is missed by {format_si(-slack, 's', 3)}, so words may be wrong; {mend}"
        for name, mend in (
            ("setup", "slow the clock, or lengthen the delay cells"),
            ("hold", "look at the clocks that the design makes itself"),
        )
        if (slack := timed[f"{name}_slack_s"] or 0.0) < 0
    ]
    return warnings + [
        f"the delay cell to {name} is shorter than the {format_si(least, 's', 3)} that it needs"
        for name, least in timed["least_delay_s"].items()
        if least > mapped.clocking.cells[name]
    ]
