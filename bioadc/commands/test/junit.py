"""Verdicts as a JUnit file."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree

from bioadc.base.text import printable
from bioadc.cosim.benches.runner import Verdict


def write_junit(path: Path, verdicts: Sequence[Verdict]) -> None:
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
