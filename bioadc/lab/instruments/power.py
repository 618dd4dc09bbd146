"""A chain's power. It comes from the paper, and its label says how."""

from dataclasses import dataclass

from bioadc.cosim.chains.chain import Chain
from bioadc.lab.instruments.method import Method

PUBLISHED, FITTED, PARTIAL = "published", "fitted", "partial"


@dataclass(frozen=True)
class Power:
    watts: float
    label: str
    remark: str


def chain_power(chain: Chain, paper: Method, events_per_second: float = 0.0) -> Power | None:
    """None for a chain without a paper, or resized from it. An event is a level crossed."""
    supply = paper.supply
    if supply is None or (chain.preset == "diagnostic" and chain.diagnostic):
        return None
    watts = supply.static_w + supply.joules_an_event * events_per_second
    if any(block in chain.front_end() for block in supply.leaves_out):
        remark = f"the paper gives the power of {supply.covers} only"
        return Power(watts, PARTIAL, remark)
    if supply.joules_an_event:
        return Power(watts, FITTED, f"power is fitted by event rate, for {supply.covers}")
    return Power(watts, PUBLISHED, f"power is the paper's, for {supply.covers}")
