"""The two kinds of array that pass between all parts."""

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]
Rows = NDArray[np.void]
