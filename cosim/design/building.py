"""Puts the parts that a design file's tables name into its chain."""

from collections.abc import Mapping

from bioadc.base.errors import BioadcError
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.design.assembly import Assembly
from bioadc.cosim.design.table import Table
from bioadc.cosim.design.user_rtl import UserRtl


def assemble(chain: Chain, tables: Mapping[str, Table], solver: str | None) -> Chain:
    """A user's RTL only gets its place here. `read_rtl` reads it, and `fit_rtl` measures it."""
    if solver is not None and "converter" not in tables:
        raise BioadcError(
            "--solver chooses how a [converter] netlist is run, and there is none; "
            "name a design file with --config, or drop --solver"
        )
    if not tables:
        return chain
    design = Assembly(chain, digital_part=UserRtl()) if "rtl" in tables else Assembly(chain)
    # Imported here, because a run without a netlist should not wait for the solvers.
    if "converter" in tables:
        from bioadc.cosim.design.converter import with_converter

        design = with_converter(design, tables["converter"], solver)
    if "front_end" in tables:
        from bioadc.cosim.design.front_end import with_front_end

        design = with_front_end(design, tables["front_end"])
    return design
