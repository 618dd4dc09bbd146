"""Level crossings as samples, and the local polynomial that their papers put through them."""

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError
from bioadc.cosim.chains.coding import ClockedEventCoding, Codes, EventCoding


def crossings(codes: Codes, coding: EventCoding) -> tuple[Samples, Samples]:
    """When each level was crossed, and that level in volts, from all the packets of a run."""
    change = np.diff(codes["code"], prepend=coding.start)
    moved = change != 0  # the others are overflows of the timer
    # A larger change is one wide step if the step adapts, and otherwise the last of several.
    last_step = change if coding.adaptive.doublings else np.sign(change)
    levels = (codes["code"] - last_step / 2)[moved]
    if isinstance(coding, ClockedEventCoding):
        levels = coding.input_at_move(codes["code"], change)[moved]
    return codes["time_s"][moved] - 0.5 / coding.rate_hz, (levels - coding.zero) * coding.step


def local_polynomial(times: Samples, values: Samples, at: Samples, order: int) -> Samples:
    """At each instant of `at`, the polynomial through the `order + 1` points around it.

    It suits tones. Where a long gap meets a dense burst, as in an ECG, it swings wildly.
    """
    if len(times) <= order:
        raise BioadcError(
            f"the tone crossed only {len(times)} levels, too few to follow; raise its amplitude"
        )
    first = np.clip(np.searchsorted(times, at) - (order + 1) // 2, 0, len(times) - order - 1)
    nodes = first + np.arange(order + 1)[:, np.newaxis]
    ahead, table = times[nodes] - at, values[nodes]
    for span in range(1, order + 1):  # Neville's scheme
        early, late = ahead[:-span], ahead[span:]
        table = (late * table[:-1] - early * table[1:]) / (late - early)
    return table[0]


def within_cells(
    times: Samples, values: Samples, at: Samples, reach: float
) -> tuple[Samples, Samples]:
    """The least and the most that the signal can be at `at`: within `reach` of its crossings."""
    after = np.clip(np.searchsorted(times, at), 1, len(times) - 1)
    ends = values[after - 1], values[after]
    return np.minimum(*ends) - reach, np.maximum(*ends) + reach
