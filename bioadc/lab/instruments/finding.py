"""What one kind of measurement gives."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

#: Columns of equal length, by name. The first is the x axis.
Curve = dict[str, NDArray]


@dataclass(frozen=True)
class Finding:
    """A figure is None where the chain has none to give, and a note then says why."""

    figures: dict[str, float | None]
    curve: Curve
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)  # more for the summary of `measure`
