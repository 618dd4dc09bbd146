"""Runs the shipped benches, and writes their JUnit file."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import asdict
from importlib.metadata import version
from typing import Any, Unpack

from bioadc.base.errors import BioadcError, unknown
from bioadc.base.folders import FORMAT, PathLike, new_folder, write_summary
from bioadc.base.progress import progress_bar
from bioadc.commands.test.junit import write_junit
from bioadc.commands.test.plans import plan_for
from bioadc.cosim.chains import CHAINS, ChainLike
from bioadc.lab.inputs import files_read
from bioadc.lab.options import (
    ChipOptions,
    Rtl,
    spelled_out,
)
from bioadc.lab.settings import prepare

JUNIT = "junit.xml"


@spelled_out
def test(
    chain: ChainLike | None = None,
    *,
    rtl: Rtl | None = None,
    behaviour: bool = False,
    scenario: str | Sequence[str] | None = None,
    simulator: str | None = None,
    waves: bool = False,
    out: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[ChipOptions],
) -> dict[str, Any]:
    """Run the cocotb benches of one chain, or of all, on our digital half or on the one in `rtl`.

    Gives the counts `passed`, `failed` and `skipped`, and `results`, one for each scenario. A
    failure raises nothing. A design file's RTL is judged by what it does, and with `behaviour` so
    is any other; otherwise monitors hold it to our core's every cycle. With `out`, that folder
    gets `junit.xml`, `summary.json` and any waves.
    """
    everything = chain is None and options.get("config") is None
    if everything and (rtl is not None or options.get("set")):
        raise BioadcError("--rtl and --set belong to one chain; name it: bioadc test CHAIN")
    if waves and out is None:
        raise BioadcError("waves need a folder; give out")
    setups = [
        prepare(name, "ecg", **options, rtl=rtl, observe=False)
        for name in (CHAINS if everything else [chain])
    ]
    first = setups[0]
    if not isinstance(first.seed, int) or first.seed < 0:
        raise BioadcError(f"the seed cannot be {first.seed!r}; give a whole number from 0 up")
    plans = [plan_for(setup, behaviour, simulator, waves) for setup in setups]
    asked = [scenario] if isinstance(scenario, str) else scenario or []
    wanted = [str(name).lower().replace("-", "_") for name in asked]
    known = dict.fromkeys(name for plan in plans for name in plan.scenarios)
    for name in wanted:
        if name not in known:
            raise unknown("scenario", name, known)
    chosen = [[name for name in plan.scenarios if name in wanted or not wanted] for plan in plans]

    verdicts = []
    bar = progress_bar("Testing", sum(map(len, chosen)), wanted=progress)
    inputs = files_read(options, setups, chain=chain, rtl=rtl)
    with nullcontext() if out is None else new_folder(out, inputs) as folder, bar:
        for plan, names in zip(plans, chosen, strict=True):
            if not names:
                continue
            running = plan.run(names, folder)
            with closing(running):
                for verdict in running:
                    verdicts.append(verdict)
                    bar.update()
        outcomes = Counter(verdict.outcome for verdict in verdicts)
        summary = {
            "format": FORMAT,
            "version": version("bioadc"),
            "preset": plans[0].preset,
            "simulator": plans[0].simulator,
            "rtl": first.reading.wrapper.file if first.reading else None,
            "seed": first.seed,
            **{outcome: outcomes[outcome] for outcome in ("passed", "failed", "skipped")},
            "results": [asdict(verdict) for verdict in verdicts],
        }
        if folder:
            write_junit(folder / JUNIT, verdicts)
            write_summary(folder, summary)
    return summary


test.__test__ = False  # type: ignore[attr-defined]  # pytest must not collect it where imported
