"""The instants at which a clock says that a waveform holds a code."""

import numpy as np

from bioadc.base.arrays import Samples
from bioadc.recordings.samples.source import FileFault

_FEWEST_EDGES = 16
_PHASES, _JUDGED_TICKS = 16, 1024
_SETTLED_BEFORE = 0.05  # of a period


def edge_times(times: Samples, clock: Samples, *, rising: bool, is_held: bool) -> Samples:
    """The times at which the clock passes the middle of its swing. Ringing makes no edge."""
    level = clock if rising else -clock
    low, high = np.quantile(level, [0.001, 0.999])
    middle, margin = (low + high) / 2, (high - low) / 4
    clear = np.flatnonzero(np.abs(level - middle) > margin)
    risen = clear[1:][np.diff((level[clear] > middle).astype(int)) > 0]
    if len(risen) < _FEWEST_EDGES:
        raise FileFault(f"its clock has only {len(risen)} edges; check --clock, or run for longer")
    below = np.flatnonzero(level <= middle)
    before = below[np.searchsorted(below, risen) - 1]
    if is_held:
        return times[before + 1]
    share = (middle - level[before]) / (level[before + 1] - level[before])
    return times[before] + share * (times[before + 1] - times[before])


def steady_period(edges: Samples, skipped: int) -> float:
    """The mean time from edge to edge. A pause or an extra edge is refused."""
    periods = np.diff(edges)
    odd = np.flatnonzero(np.abs(periods / np.median(periods) - 1) > 0.4)
    if len(odd):
        raise FileFault(
            f"its clock is not steady after edge {skipped + odd[0]}; check --clock, or choose a "
            "stretch with --skip and --points"
        )
    return float(periods.mean())


def quietest_phase(ticks: Samples, waveforms: list[tuple[Samples, Samples]]) -> float:
    """The delay after evenly spaced `ticks` at which the waveforms move least."""
    period = ticks[1] - ticks[0]

    def unrest(delay: float) -> float:
        instants = ticks[:_JUDGED_TICKS, None] + delay + period * np.array([-0.1, 0, 0.1])
        around = np.array([np.interp(instants, *each) for each in waveforms])
        spread = around[..., 1].std(axis=1).sum()
        return float(np.abs(np.diff(around)).mean() / spread) if spread else np.inf

    return min((period * share for share in np.arange(_PHASES) / _PHASES), key=unrest)


def is_still_changing(edges: Samples, times: Samples, values: Samples) -> bool:
    """Whether much of each step from code to code comes just before the edge."""
    lead = _SETTLED_BEFORE * np.median(np.diff(edges))
    at_edge, earlier = np.interp(edges, times, values), np.interp(edges - lead, times, values)
    return bool(np.abs(at_edge - earlier).mean() > 0.25 * np.abs(np.diff(at_edge)).mean())
