"""From codes back to volts, at any instants."""

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.base.spool import Spool
from bioadc.cosim.chains.coding import Codes, Coding, UniformCoding
from bioadc.cosim.signals import SINC_REACH, sinc_filter
from bioadc.lab.receiver.cells import cells_of, smooth_estimate

_PHASES = 512
_RUN_IN = 64  # packets beyond each end of a block, so that blocks join without a seam


def reconstruct(coding: Coding, codes: Spool, times: Samples) -> Samples:
    """The converter's input, as far as its codes tell, at rising `times` a few seconds apart."""
    if isinstance(coding, UniformCoding):
        nearby = codes.between(times[0], times[-1], SINC_REACH + 1)
        levels = band_limited(nearby, coding.rate_hz, times)
    else:
        nearby = codes.between(times[0], times[-1], _RUN_IN)
        levels = smooth_estimate(cells_of(nearby, coding, times[0]), times)
    return (levels - coding.zero) * coding.step


def band_limited(codes: Codes, rate_hz: float, times: Samples) -> Samples:
    """Sinc interpolation. It filters nothing, so all the converter's noise stays in."""
    position = (times - codes["time_s"][0]) * rate_hz
    whole = np.floor(position).astype(np.int64)
    phase, blend = np.divmod((position - whole) * _PHASES, 1)
    kernel = np.append(sinc_filter(_PHASES), 0.0)
    levels, total = codes["code"].astype(float), np.zeros(len(times))
    for offset in range(1 - SINC_REACH, SINC_REACH + 1):
        tap = phase.astype(np.int64) + (SINC_REACH - offset) * _PHASES
        weight = kernel[tap] + blend * (kernel[tap + 1] - kernel[tap])
        total += weight * levels.take(whole + offset, mode="clip")
    return total
