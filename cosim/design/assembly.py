"""Puts the analog parts that a design file names into its chain."""

from collections.abc import Mapping

from bioadc.base.errors import BioadcError
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.design.table import Table


def assemble(chain: Chain, tables: Mapping[str, Table], solver: str | None) -> Chain:
    if solver is not None and "converter" not in tables:
        raise BioadcError(
            "--solver chooses how a [converter] netlist is run, and there is none; "
            "name a design file with --config, or drop --solver"
        )
    # Imported here, because a run without a netlist should not wait for the solvers.
    if "converter" in tables:
        from bioadc.cosim.design.converter import with_converter

        chain = with_converter(chain, tables["converter"], solver, own_rtl="rtl" in tables)
    if "front_end" in tables:
        from bioadc.cosim.design.front_end import with_front_end

        chain = with_front_end(chain, tables["front_end"])
    return chain
