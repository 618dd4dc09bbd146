"""What `compare` gives."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Comparison:
    """`summary` is as in `summary.json`. The arrays are the few seconds that the report shows."""

    summary: dict[str, Any] = field(repr=False)
    time_s: NDArray[np.float64] = field(repr=False)
    input_mv: NDArray[np.float64] = field(repr=False)
    output_mv: dict[str, NDArray[np.float64]] = field(repr=False)
