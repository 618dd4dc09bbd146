"""Puts the analog parts that a design file names into its chain."""

from collections.abc import Mapping

from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.own.table import Table


def assemble(chain: Chain, tables: Mapping[str, Table], solver: str | None) -> Chain:
    for name in tables.keys() & {"front_end", "converter"}:
        raise tables[name].error("netlist", "cannot be run by this version")
    return chain
