"""Do the routed delay cells outlast the logic that they wait for?

nextpnr times only paths within one clock, so those between strobes are timed here.
"""

import re
from collections.abc import Iterable, Mapping
from graphlib import TopologicalSorter
from itertools import pairwise

from bioadc.base.errors import BioadcError
from bioadc.fpga.delay_cell import DelayCell
from bioadc.fpga.sdf import Pin, Routed

_LUT = re.compile(r"streamer\.delay_([a-z]+)\.lut(\d+)(?:_LC)?")
_PADS = ("SB_IO", "TRELLIS_IO")

Times = dict[Pin, float]


def delay_report(
    routed: Routed, cells: Mapping[str, DelayCell], settle_ns: float
) -> dict[str, dict[str, float]]:
    """For each cell, in the order of a handshake, its least delay and what it must outlast.

    That is the longest path into a flip-flop that it fires, and the longest from the strobe before
    it, through a flip-flop, to the self-timed logic, a pad or the fall of another cell. The last
    cell also waits for the analog side, `settle_ns`, and for the way back in from the pads.
    """
    if not cells:
        return {}
    chains = {name: _chain(routed, name, cell) for name, cell in cells.items()}
    gated = {pair for name in cells for pair in pairwise(chains[name][: cells[name].gated])}
    paths = _Paths(routed, without=gated)
    strobes = {name: paths.output_of(chain[-1]) for name, chain in chains.items()}
    clocks = {name: paths.clocked_by(strobe, chains) for name, strobe in strobes.items()}
    if unused := [name for name in cells if not clocks[name]]:
        raise BioadcError(f"the routed delay cell {unused[0]} fires no flip-flop")
    setups = {
        name: {pin: setup for clock in pins for pin, setup in routed.samples[clock].items()}
        for name, pins in clocks.items()
    }
    pads = {pin for pin in paths.order if routed.types.get(pin[0]) in _PADS}
    luts = {lut for chain in chains.values() for lut in chain}
    ends = dict.fromkeys(pads | {pin for pin in paths.order if pin[0] in luts}, 0.0)
    ends |= {pin: setup for each in setups.values() for pin, setup in each.items()}

    from_anywhere = paths.longest(dict.fromkeys([*routed.samples, *pads], 0.0))
    from_pads = paths.longest(dict.fromkeys(pads, 0.0))
    names, report = list(cells), {}
    for before, name in zip([names[-1], *names], names, strict=False):
        fired = paths.longest(clocks[before], stop_at=set(chains[name]))
        needed = _latest(fired, ends)
        if name == names[-1] and settle_ns:
            needed += settle_ns + _latest(from_pads, ends)
        report[name] = {
            "luts": len(chains[name]),
            "routed_ns": round(_least_delay(routed, chains[name]), 2),
            "needed_ns": round(max(needed, _latest(from_anywhere, setups[name])), 2),
        }
    return report


class _Paths:
    """Longest paths that end at clock pins, and so have no loops."""

    def __init__(self, routed: Routed, without: set[tuple[str, str]]) -> None:
        self._clocks = set(routed.samples)
        self._after = {
            pin: {to: most for to, (_, most) in arcs.items() if (pin[0], to[0]) not in without}
            for pin, arcs in routed.after.items()
        }
        onward = {pin: arcs for pin, arcs in self._after.items() if pin not in self._clocks}
        self.order = [*TopologicalSorter(onward).static_order()][::-1]

    def output_of(self, lut: str) -> Pin:
        return next(
            to for pin, arcs in self._after.items() for to in arcs if pin[0] == to[0] == lut
        )

    def clocked_by(self, strobe: Pin, chains: Mapping[str, list[str]]) -> Times:
        """The clock pins on a strobe, with its way to each."""
        other_luts = {lut for chain in chains.values() for lut in chain} - {strobe[0]}
        reached = self.longest({strobe: 0.0}, stop_at=other_luts)
        return {pin: time for pin, time in reached.items() if pin in self._clocks}

    def longest(self, starts: Times, stop_at: Iterable[str] = ()) -> Times:
        """When each pin is last reached. Of clock pins, only those in `starts` fire."""
        times, stop_at = dict(starts), set(stop_at)
        fired = [pin for pin in starts if pin in self._clocks]
        for pin in (*fired, *(pin for pin in self.order if pin not in self._clocks)):
            if pin in times and pin[0] not in stop_at:
                for to, delay in self._after.get(pin, {}).items():
                    times[to] = max(times.get(to, 0.0), times[pin] + delay)
        return times


def _latest(times: Times, ends: Times) -> float:
    return max((times[pin] + setup for pin, setup in ends.items() if pin in times), default=0.0)


def _chain(routed: Routed, name: str, cell: DelayCell) -> list[str]:
    found = filter(None, map(_LUT.fullmatch, routed.types))
    luts = {int(each[2]): each[0] for each in found if each[1] == name}
    if len(luts) != cell.gated + cell.tail:
        raise BioadcError(
            f"synthesis kept {len(luts)} of the {cell.gated + cell.tail} LUTs of delay cell {name}"
        )
    return [luts[number] for number in range(len(luts))]


def _least_delay(routed: Routed, chain: list[str]) -> float:
    """Of a rising edge, from the first LUT's output to the last one's."""
    following = dict(pairwise(chain))
    return sum(
        wire + min(least for least, _ in routed.after[to].values())
        for pin, arcs in list(routed.after.items())
        for to, (wire, _) in arcs.items()
        if following.get(pin[0]) == to[0]
    )
