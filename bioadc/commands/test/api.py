"""Runs the shipped benches, and writes their JUnit file."""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing, nullcontext
from dataclasses import asdict
from importlib.metadata import version
from itertools import groupby
from pathlib import Path
from typing import Any, Unpack
from xml.etree import ElementTree

from bioadc.base.errors import BioadcError, unknown
from bioadc.base.folders import FORMAT, PathLike, new_folder, write_summary
from bioadc.base.progress import progress_bar
from bioadc.base.text import printable
from bioadc.cosim.benches.runner import Verdict, run_scenarios
from bioadc.cosim.benches.suites import suite_of
from bioadc.cosim.chains import CHAINS, ChainLike
from bioadc.lab.options import (
    ChipOptions,
    Rtl,
    spelled_out,
)
from bioadc.lab.settings import Setup, prepare

JUNIT = "junit.xml"


@spelled_out
def test(
    chain: ChainLike | None = None,
    *,
    rtl: Rtl | None = None,
    scenario: str | Sequence[str] | None = None,
    simulator: str | None = None,
    waves: bool = False,
    out: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[ChipOptions],
) -> dict[str, Any]:
    """Run the cocotb benches of one chain, or of all, on our digital half or on the one in `rtl`.

    Gives the counts `passed`, `failed` and `skipped`, and `results`, one for each scenario. A
    failure raises nothing. With `out`, that folder gets `junit.xml`, `summary.json` and any waves.
    """
    everything = chain is None and options.get("config") is None
    if everything and (rtl is not None or options.get("set")):
        raise BioadcError("--rtl and --set belong to one chain; name it: bioadc test CHAIN")
    if waves and out is None:
        raise BioadcError("waves need a folder; give out")
    setups = [
        prepare(name, "ecg", **options, engine="cocotb", simulator=simulator, rtl=rtl)
        for name in (CHAINS if everything else [chain])
    ]
    first = setups[0]
    if not isinstance(first.seed, int) or first.seed < 0:
        raise BioadcError(f"the seed cannot be {first.seed!r}; give a whole number from 0 up")
    plans = _plans(setups, [scenario] if isinstance(scenario, str) else scenario or [])

    verdicts = []
    bar = progress_bar("Testing", sum(len(names) for _, names in plans), wanted=progress)
    with nullcontext() if out is None else new_folder(out) as folder, bar:
        for setup, names in plans:
            running = run_scenarios(
                setup.chain,
                setup.design or setup.chain.design,
                names,
                str(setup.engine.simulator),
                seed=setup.seed,
                waves=folder / f"{setup.chain.name}.vcd" if waves and folder else None,
            )
            with closing(running):
                for verdict in running:
                    verdicts.append(verdict)
                    bar.update()
        outcomes = Counter(verdict.outcome for verdict in verdicts)
        summary = {
            "format": FORMAT,
            "version": version("bioadc"),
            "preset": first.chain.preset,
            "simulator": first.engine.simulator,
            "rtl": first.design.file if first.design else None,
            "seed": first.seed,
            **{outcome: outcomes[outcome] for outcome in ("passed", "failed", "skipped")},
            "results": [asdict(verdict) for verdict in verdicts],
        }
        if folder:
            _write_junit(folder / JUNIT, verdicts)
            write_summary(folder, summary)
    return summary


test.__test__ = False  # type: ignore[attr-defined]  # pytest must not collect it where imported


def _plans(setups: Sequence[Setup], asked: Sequence[str]) -> list[tuple[Setup, list[str]]]:
    wanted = [str(name).lower().replace("-", "_") for name in asked]
    offers = [(setup, suite_of(setup.chain).scenarios()) for setup in setups]
    known = dict.fromkeys(name for _, names in offers for name in names)
    for name in wanted:
        if name not in known:
            raise unknown("scenario", name, known)
    plans = [(setup, [n for n in names if n in wanted or not wanted]) for setup, names in offers]
    return [(setup, names) for setup, names in plans if names]


def _write_junit(path: Path, verdicts: Sequence[Verdict]) -> None:
    root = ElementTree.Element("testsuites", _totals(verdicts), name="bioadc")
    for chain, group in groupby(verdicts, lambda verdict: verdict.chain):
        own = list(group)
        suite = ElementTree.SubElement(root, "testsuite", _totals(own), name=chain)
        for each in own:
            case = ElementTree.SubElement(
                suite, "testcase", classname=chain, name=each.scenario, time=f"{each.seconds:.3f}"
            )
            if tag := {"failed": "failure", "skipped": "skipped"}.get(each.outcome):
                ElementTree.SubElement(case, tag, message=printable(each.message))
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _totals(verdicts: Sequence[Verdict]) -> dict[str, str]:
    outcomes = Counter(verdict.outcome for verdict in verdicts)
    return {
        "tests": str(len(verdicts)),
        "failures": str(outcomes["failed"]),
        "errors": "0",
        "skipped": str(outcomes["skipped"]),
        "time": f"{sum(verdict.seconds for verdict in verdicts):.3f}",
    }
