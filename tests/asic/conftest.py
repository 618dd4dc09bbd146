from pathlib import Path

import pytest

from bioadc.asic.cells import read_library
from bioadc.asic.delays import add_buffers
from bioadc.asic.mapping import map_to_cells
from bioadc.asic.netlist import GateNetlist

SKY130 = Path(__file__).parents[3] / "shared/cells/sky130_fd_sc_hd__tt_025C_1v80.lib.gz"


def _library(path, how):
    if not path.is_file():
        pytest.skip(f"{path.name} is absent; {how}")
    return read_library(path)


@pytest.fixture(scope="session")
def sky130():
    return _library(SKY130, "put it in ../shared/cells")


@pytest.fixture(scope="session")
def osu018():
    path = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
    return _library(path, "on Debian: apt-get install qflow-tech-osu018")


@pytest.fixture(scope="session")
def mapped():
    def netlist_of(verilog, top, library, *commands):
        reading = "\n".join(["read_verilog design.v", *commands])
        modules = map_to_cells(reading, {"design.v": verilog}, top, library)
        netlist = GateNetlist.of(top, modules[top], {each.name: each for each in library.cells})
        add_buffers(netlist, library)
        return netlist

    return netlist_of
