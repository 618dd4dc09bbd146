"""The ECG bench checks as a part of a report."""

from collections.abc import Mapping, Sequence

from bioadc.lab.instruments.ecg_checks import Check, check_rows
from bioadc.lab.pages.page import Section


def check_sections(columns: Mapping[str, Sequence[Check]]) -> list[Section]:
    caption = (
        "Indications from a model, not tests of compliance. ✗ marks a figure beyond its limit. "
        "One that scatters is the median of nine chips, with their span."
    )
    if not any(columns.values()):
        return []
    return [Section("Bench checks", caption, table=check_rows(columns))]
