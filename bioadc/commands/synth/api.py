# amaranth: UnusedElaboratable=no
"""From a chain and a board to a bitstream."""

import shlex
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any, Unpack

from bioadc.base.errors import BioadcError, unknown
from bioadc.base.folders import (
    FORMAT,
    SUMMARY,
    PathLike,
    check_replaceable,
    new_folder,
    plain,
    read_summary,
    write_summary,
)
from bioadc.commands.synth.gateware import LOOPS, gateware
from bioadc.commands.synth.user_rtl import UserBuild, user_build
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.table import USER_TABLES
from bioadc.fpga.boards import BOARDS, Board
from bioadc.fpga.description import BAUD
from bioadc.fpga.flow import TOP, Flow
from bioadc.fpga.tools import TOOLS, require
from bioadc.fpga.top import Top
from bioadc.lab.design_file import read_design_file
from bioadc.lab.inputs import files_read
from bioadc.lab.options import (
    ParameterOptions,
    spelled_out,
)
from bioadc.lab.settings import Setup, prepare

MODES = ("self-test", "pins")


@spelled_out
def synth(
    *,
    chain: str | None = None,
    board: str | None = None,
    mode: str = "self-test",
    out: PathLike = "bitstream",
    settle: float | None = None,
    tools: str = "yowasp",
    progress: bool = False,
    **options: Unpack[ParameterOptions],
) -> dict[str, Any]:
    """Build a chain, or a design file's RTL, for a board into the folder `out`; give its summary.

    The arguments are the options of `bioadc synth`. If a tool fails or timing is missed, the
    `BioadcError` names the folder with the logs, which holds no bitstream.
    """
    has_rtl = "rtl" in read_design_file(options.get("config"))[2]
    setup = prepare(chain, "ecg", usable=USER_TABLES if has_rtl else (), **options)
    configured = _configure(setup)
    if board is None:
        raise BioadcError(f"no board chosen; give --board, one of {', '.join(BOARDS)}")
    board = str(board).lower()
    choices = (("board", board, BOARDS), ("mode", mode, MODES), ("set of tools", tools, TOOLS))
    for kind, given, known in choices:
        if given not in known:
            raise unknown(kind, given, known)
    if settle is not None and not 1e-9 <= settle <= 1:
        raise BioadcError(f"settle cannot be {settle:g}; give a time from 1n up, such as 200n")

    require("amaranth_boards")
    target = BOARDS[board]
    platform = target.new_platform()
    clock_hz = platform.default_clk_frequency
    design = gateware(
        configured,
        target.family,
        clock_hz,
        self_test=mode == "self-test",
        settle_s=settle,
        user=_user_build(setup),
    )
    try:
        top = Top(design.streamer, target)
    except ValueError as error:
        raise BioadcError(f"{configured.name} does not fit the headers: {error}") from None
    summary: dict[str, Any] = {
        "format": FORMAT,
        "kind": "synth",
        "version": version("bioadc"),
        "chain": configured.name,
        "preset": configured.preset,
        "parameters": configured.values(),
        "board": board,
        "device": platform.device,
        "mode": mode,
        "tools": tools,
        "clock_mhz": clock_hz / 1e6,
        "core_clock_hz": design.description.tick_hz,
        "baud": BAUD,
        "pins": top.header,
        "timing_met": False,
    }
    if setup.reading:
        summary |= {"rtl": setup.reading.wrapper.file, "notes": configured.notes()}
        summary |= {key: setup.summary()[key] for key in ("rtl_top", "words", "digests")}
    check_replaceable(
        Path(out).expanduser().resolve(), out, files_read(options, [setup], chain=chain)
    )
    flow = Flow(top, platform, target.family, tools)
    return plain(_build(flow, summary, target, Path(out), design.settle_s, progress))


def _configure(setup: Setup) -> Chain:
    """With the beat detector, where there is one and the user has not said otherwise."""
    configured, chosen = setup.chain, setup.chosen
    if "beats.detect" in configured.values().keys() - chosen:
        return configured.with_settings({"beats.detect": True})
    return configured


def _user_build(setup: Setup) -> UserBuild | None:
    if not (setup.reading and setup.design):
        return None
    stand_in = LOOPS[setup.chain.name][0] if setup.chain.name in LOOPS else None
    return user_build(Assembly.of(setup.chain), setup.reading, setup.design, stand_in)


def _build(
    flow: Flow, summary: dict[str, Any], board: Board, out: Path, settle_s: float, progress: bool
) -> dict[str, Any]:
    name = f"{TOP}{board.family.bitstream}"
    with new_folder(out) as folder:
        try:
            summary |= flow.run(folder, settle_s=settle_s, progress=progress)
            failure = "timing is missed: " + "; ".join(summary["timing_misses"])
        except BioadcError as error:
            failure = str(error).partition(" (see ")[0]  # that path is the draft's
        if summary["timing_met"]:
            program = f"{board.program} {shlex.quote(str(out.expanduser() / name))}"
            summary |= {"bitstream": name, "program": program}
            write_summary(folder, summary)
            return summary

        (folder / name).unlink(missing_ok=True)
        write_summary(folder, summary | {"failure": failure})
        earlier = out.expanduser().resolve()
        if (earlier / SUMMARY).exists() and "failure" not in read_summary(earlier):
            beside = earlier.with_name(f"{earlier.name}-failed")
            with new_folder(beside) as logs:
                shutil.copytree(folder, logs, dirs_exist_ok=True)
            raise BioadcError(f"{failure}; {out} is as it was, and the logs are in {beside}")
    raise BioadcError(f"{failure}; the logs are in {out}")
