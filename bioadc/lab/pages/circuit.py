"""What a report shows of a user's own circuit."""

from collections.abc import Mapping
from typing import Any

from bioadc.lab.pages.page import Section


def circuit_sections(summary: Mapping[str, Any]) -> list[Section]:
    return []
