# amaranth: UnusedElaboratable=no
"""Yosys proves each export equal to Amaranth's own netlist.

The proof is an induction over steps in which any input may change, clocks and reset among them:
two designs that agree go on agreeing. The printer's names only say which signals to compare.
"""

import json

import pytest

from bioadc.base.errors import BioadcError
from bioadc.base.tools import run_yosys
from bioadc.commands.verilog.cores import CORES, build_core
from bioadc.cosim.chains import CHAINS, chain_class
from bioadc.cosim.hdl.design import module_text
from bioadc.cosim.hdl.elaboration import elaborate

MEMORY = ("SIZE", "OFFSET", "WIDTH", "RD_CLK_ENABLE", "WR_CLK_ENABLE", "WR_CLK_POLARITY")
PREPARE = """
read_rtlil gold.il
hierarchy -top top
flatten -noscopeinfo
rename top gold
read_verilog gate.v
proc -norom
memory_collect
memory_nordff
memory_map r:WR_PORTS=0
opt -nodffe -nosdff -mux_undef
wreduce
opt_clean
setattr -unset init
write_json both.json
"""
PROVE = """
read_json both.json
equiv_make gold gate both
hierarchy -top both
opt_merge
opt_clean -purge
clk2fflogic
opt_merge
equiv_induct -seq 1
equiv_status -assert
"""


def cut_out_memories(netlist):
    """Two memories of one kind, given the same, give the same. So their pins become ports."""
    kinds = []
    for name, cell in list(netlist["cells"].items()):
        if cell["type"] == "$mem_v2":
            del netlist["cells"][name]
            for pin in ("WR_CLK", "WR_EN", "WR_ADDR", "WR_DATA", "RD_ADDR", "RD_DATA"):
                way = "input" if pin == "RD_DATA" else "output"
                port = {"direction": way, "bits": cell["connections"][pin]}
                netlist["ports"][f"{pin}{len(kinds)}"] = port
            kinds.append([int(cell["parameters"][key], 2) for key in MEMORY])
    return kinds


def prove(name, folder, old="", new=""):
    built = chain_class(name).configure("ecg").core() if name in CHAINS else build_core(name, {})[0]
    core = elaborate(built)
    module = module_text(core, "gate")
    assert old in module.text
    (folder / "gold.il").write_text(core.rtlil)
    (folder / "gate.v").write_text(module.text.replace(old, new, 1))
    run_yosys(PREPARE, folder)

    both = json.loads((folder / "both.json").read_bytes())
    gold, gate = both["modules"]["gold"], both["modules"]["gate"]
    for port in gold["ports"].keys() - gate["ports"].keys():  # an unused clk or rst
        assert port in ("clk", "rst")
        gate["ports"][port] = {"direction": "input", "bits": [10**6 + len(port)]}
    assert cut_out_memories(gold) == cut_out_memories(gate)
    pairs = {}
    for wire, net in gate["netnames"].items():
        twin = gold["netnames"].get(module.sources.get(wire))
        if twin and len(twin["bits"]) != len(net["bits"]):  # the export leaves constant bits out
            twin = twin | {"bits": [bit for bit in twin["bits"] if isinstance(bit, int)]}
        if twin and len(twin["bits"]) == len(net["bits"]):
            pairs[wire] = twin, net
    for side, netlist in enumerate((gold, gate)):
        netlist["netnames"] = {wire: nets[side] for wire, nets in pairs.items()}
    (folder / "both.json").write_text(json.dumps(both))
    run_yosys(PROVE, folder)


@pytest.mark.parametrize("name", [*CHAINS, *CORES])
def test_the_export_equals_amaranths_netlist(name, tmp_path):
    prove(name, tmp_path)


@pytest.mark.parametrize(
    "old, new", [(" + ", " - "), ("posedge strobe", "negedge strobe"), ("<= 7'h40", "<= 7'h41")]
)
def test_a_wrong_operator_edge_or_reset_value_fails_the_proof(old, new, tmp_path):
    with pytest.raises(BioadcError, match="unproven"):
        prove("counter", tmp_path, old, new)
