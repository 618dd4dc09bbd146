"""The two kinds of array that pass between all parts, and the sign of the words in them."""

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]
Rows = NDArray[np.void]


def twos_complement(bits: NDArray, width: int) -> NDArray:
    """The lowest `width` bits as a signed number."""
    half = 2 ** (width - 1)
    return (bits + half) % (2 * half) - half
