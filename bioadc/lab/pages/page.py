"""The page that every report fills. All text is escaped; only plots go in as markup."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment

from bioadc.base.text import value_text
from bioadc.cosim.chains.chain import Chain
from bioadc.lab.pages.plots import Plot


@dataclass(frozen=True)
class Section:
    """A heading over plots, a table whose first row is its header, or both.

    The first cell of each further row leads to its entry in `links`.
    """

    title: str
    caption: str = ""
    plots: Sequence[Plot] = ()
    table: Sequence[Sequence[str]] = ()
    folded: bool = False
    links: Sequence[str] = ()


def render(
    title: str,
    subtitle: str,
    sections: Sequence[Section],
    *,
    figures: Mapping[str, str] | None = None,
    warnings: Sequence[str] = (),
    notes: Sequence[str] = (),
) -> str:
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = Environment(autoescape=True, trim_blocks=True).from_string(source)
    return template.render(
        title=title,
        subtitle=subtitle,
        sections=sections,
        figures=figures,
        warnings=warnings,
        notes=notes,
    )


def parameter_section(chain: Chain) -> Section:
    rows = [
        (each.name, value_text(each.value, each.unit), each.origin, each.meaning)
        for each in chain.parameters()
    ]
    return Section("Parameters", table=[("Name", "Value", "Origin", "Meaning"), *rows], folded=True)
