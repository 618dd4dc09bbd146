"""The README and the manual's first page: each command is run, and must print what they show."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

from bioadc.analog_models.circuit.ngspice.session import library
from bioadc.base.tools import OPENSTA
from bioadc.cli import main

ROOT = Path(__file__).parents[1]
NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"))


def reading(line):
    """Its words, and its numbers, whose last digit another machine may round the other way."""
    return NUMBER.sub("#", line).split(), [float(each) for each in NUMBER.findall(line)]


def run_page(page, capsys):
    for command, *shown in (
        each.splitlines() for each in re.split(r"(?m)^\$ ", "".join(blocks(page, "console")))[1:]
    ):
        assert main(shlex.split(command)[1:]) == 0, command
        printed = [reading(line) for line in capsys.readouterr().out.splitlines()]
        for words, numbers in (reading(line) for line in shown if line != "..."):
            assert (words, pytest.approx(numbers, rel=0.01)) in printed, command


@pytest.fixture(autouse=True)
def in_a_checkout(tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PDK_ROOT", raising=False)


@pytest.mark.quick
@pytest.mark.skipif(not library(), reason="libngspice0 is not installed")
def test_the_readme(capsys):
    run_page("README.md", capsys)
    exec(*blocks("README.md", "python"), {})
    example = ROOT / "examples/circuits/cmos2"
    (netlist,), (design,) = blocks("README.md", "spice"), blocks("README.md", "toml")
    assert {*netlist.split()} <= {*example.with_suffix(".cir").read_text().split()}
    assert (
        tomllib.loads(design).items()
        <= tomllib.loads(example.with_suffix(".toml").read_text()).items()
    )


def test_the_page_of_analyze(capsys):
    run_page("docs/analyzing.md", capsys)
    exec(*blocks("docs/analyzing.md", "python"), {})


def test_the_first_page(capsys, recordings, tmp_path):
    if not (OPENSTA.find() and Path("/usr/share/qflow/tech/osu018").is_dir()):
        pytest.skip("on Debian: apt-get install opensta qflow-tech-osu018")
    (tmp_path / "mitdb").symlink_to(recordings / "mitdb")
    run_page("docs/start.md", capsys)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))], ids=lambda p: p.stem
)
@pytest.mark.quick
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
