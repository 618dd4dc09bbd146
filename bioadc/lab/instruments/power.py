"""A chain's power. It comes from a netlist's supplies or from the paper, and its label says how."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bioadc.cosim.chains.chain import Chain
from bioadc.lab.instruments.labels import FITTED, PARTIAL, PUBLISHED, SIMULATED
from bioadc.lab.instruments.method import Method


@dataclass(frozen=True)
class Power:
    watts: float
    label: str
    remark: str


def chain_power(
    chain: Chain, paper: Method, events_per_second: float = 0.0, readings: Mapping[str, Any] = {}
) -> Power | None:
    """None for a chain with no supplies and no paper, or resized from its paper.

    `readings` are a run's. An event is a level crossed.
    """
    if (drawn := readings.get("analog_power_w")) is not None:
        parts = [n for n in ("front_end", "converter") if (readings.get(n) or {}).get("power_w")]
        covered = " and ".join(f"the {name.replace('_', ' ')}" for name in parts) or "the netlist"
        label = SIMULATED if drawn > 0 else PARTIAL
        return Power(drawn, label, f"power is that of the supplies of {covered} alone")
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
