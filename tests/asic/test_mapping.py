import gzip
import re
import shutil

import pytest

from bioadc.asic.cells import read_library
from bioadc.asic.energy import Energies
from bioadc.asic.liberty import truth_table
from bioadc.asic.libraries import find_library
from bioadc.base.errors import BioadcError
from bioadc.base.tools import run_yosys
from bioadc.lab.settings import prepare

# Two cells and a flip-flop whose tables are flat, or straight lines, in pF, ns and pJ.
TINY = """
library (tiny) {
  time_unit : "1ns"; leakage_power_unit : "1nW"; capacitive_load_unit (1, pf); nom_voltage : 2;
  lu_table_template (t) { variable_1 : total_output_net_capacitance; index_1 ("0, 1"); }
  power_lut_template (p) { variable_1 : total_output_net_capacitance; index_1 ("0, 1"); }
  %s
  cell (FF) { area : 20; cell_leakage_power : 5;
    ff (IQ, IQN) { clocked_on : "C"; next_state : "D"; }
    pin (C) { direction : input; capacitance : 0.002;
      internal_power () { rise_power (scalar) { values ("0.03"); }
                          fall_power (scalar) { values ("0.01"); } } }
    pin (D) { direction : input; capacitance : 0.001; }
    pin (Q) { direction : output; function : "IQ"; %s } }
}
"""
OUTPUT = """
  timing () {{ related_pin : "{0}";
    cell_rise (t) {{ values ("0.2, 1.2"); }} rise_transition (t) {{ values ("0.1, 1.1"); }}
    cell_fall (t) {{ values ("0.2, 1.2"); }} fall_transition (t) {{ values ("0.1, 1.1"); }} }}
  internal_power () {{ related_pin : "{0}";
    rise_power (p) {{ values ("0.02, 1.02"); }} fall_power (p) {{ values ("0.04, 1.04"); }} }}
"""
GATE = """
  cell ({0}) {{ area : 4; cell_leakage_power : 1;
    pin (A) {{ direction : input; capacitance : 0.003; }}
    pin (Y) {{ direction : output; function : "{1}"; {2} }} }}
"""
NAND = GATE.replace("pin (A)", "pin (A, B)").format("NAND", "(A B)'", OUTPUT.format("A B"))


def test_a_toggle_flip_flop_takes_what_its_tables_say(mapped, tmp_path):
    gates = [GATE.format(*each, OUTPUT.format("A")) for each in (("INV", "!A"), ("BUF", "A"))]
    (tmp_path / "tiny.lib").write_text(TINY % ("".join(gates) + NAND, OUTPUT.format("C")))
    library = read_library(tmp_path / "tiny.lib")
    source = "module t (input clk, output reg q); always @(posedge clk) q <= !q; endmodule"
    netlist = mapped(source, "t", library)
    energies = Energies.of(netlist, library.volts, lambda _: "all")

    clock_pj = 0.002 * 2**2 / 2 + (0.03 + 0.01) / 2
    q_pj = 0.003 * 2**2 / 2 + (0.02 + 0.04) / 2 + 0.003  # the inverter's pin, and its load's share
    d_pj = 0.001 * 2**2 / 2 + (0.02 + 0.04) / 2 + 0.001
    assert energies.joules.sum(axis=(0, 2)) * 1e12 == pytest.approx([clock_pj, q_pj + d_pj])
    assert energies.leakage_w.sum() * 1e9 == pytest.approx(5 + 1)
    assert netlist.area == 20 + 4


@pytest.mark.parametrize("cells", ["sky130", "osu018"])
def test_the_area_is_what_yosys_counts(cells, mapped, request, tmp_path):
    library, design = request.getfixturevalue(cells), prepare("lc-charge", "ecg").chain.design
    netlist = mapped(design.verilog, design.top, library)
    raw = library.paths[0].read_bytes()
    (tmp_path / "cells.lib").write_bytes(gzip.decompress(raw) if raw[0] == 0x1F else raw)
    (tmp_path / "netlist.v").write_text(netlist.verilog([]))
    run_yosys("read_verilog netlist.v\ntee -o area.txt stat -liberty cells.lib", tmp_path)
    counted = re.search(r"Chip area.*: (\S+)", (tmp_path / "area.txt").read_text())
    assert netlist.area == pytest.approx(float(counted[1]))


def test_a_library_reads_the_same_gzipped_whatever_its_name(osu018, tmp_path):
    (tmp_path / "cells.lib").write_bytes(gzip.compress(osu018.paths[0].read_bytes()))
    cells = read_library(tmp_path / "cells.lib").cells
    assert [vars(each) for each in cells] == [vars(each) for each in osu018.cells]


@pytest.mark.parametrize(
    ("function", "table"),
    [
        ("A B + C", lambda a, b, c: a & b | c),
        ("(A+B)'C", lambda a, b, c: (not (a | b)) & c),
        ("A & B ^ C", lambda a, b, c: a & (b ^ c)),  # Liberty binds ^ tighter than &
        ("!A*!B | 0", lambda a, b, c: not (a | b)),
    ],
)
def test_functions(function, table):
    wanted = sum(table(n & 1, n >> 1 & 1, n >> 2) << n for n in range(8))
    assert truth_table(function, "ABC") == wanted


@pytest.mark.parametrize(
    ("cut", "message"),
    [
        (lambda raw: raw[: len(raw) // 2], "cut short"),
        (lambda raw: gzip.compress(raw)[:999], "damaged"),
        (lambda raw: b"module cells; endmodule", "no Liberty file"),
        (lambda raw: raw.replace(b"internal_power", b"other"), "lacks power tables"),
    ],
)
def test_a_bad_library_is_named(cut, message, osu018, tmp_path):
    (tmp_path / "bad.lib").write_bytes(cut(osu018.paths[0].read_bytes()))
    with pytest.raises(BioadcError, match=message):
        read_library(tmp_path / "bad.lib")


def test_a_pdk_comes_before_debians_cells(osu018, tmp_path, monkeypatch):
    monkeypatch.setenv("PDK_ROOT", str(tmp_path))
    assert find_library() == osu018.paths[0]
    folder = tmp_path / "sky130A/libs.ref/sky130_fd_sc_hd/lib"
    folder.mkdir(parents=True)
    for corner in ("ff_n40C_1v95", "tt_025C_1v80"):
        path = shutil.copy(osu018.paths[0], folder / f"sky130_fd_sc_hd__{corner}.lib")
    assert find_library() == path


def test_a_library_in_two_files_leaks_through_its_supply_pin_alone(tmp_path):
    states = "".join(
        f'leakage_power () {{ when : "{when}"; related_pg_pin : {pin}; value : {value}; }}'
        for when, leakage in (("A", 2), ("!A", 4))
        for pin, value in (("P", leakage), ("G", 0))
    )
    gate = GATE.replace("cell_leakage_power : 1;", "{3} pg_pin (G) {{ pg_type : primary_ground; }}")
    gates = [
        gate.format(*each, OUTPUT.format("A"), states) for each in (("INV", "!A"), ("BUF", "A"))
    ]
    flip_flops, logic = tmp_path / "seq.lib", tmp_path / "logic.lib"
    flip_flops.write_text(TINY % ("", OUTPUT.format("C")))
    logic.write_text(TINY.partition("%s")[0] + "".join(gates) + "}")
    leakage = {cell.name: cell.leakage_w for cell in read_library(logic, flip_flops).cells}
    assert leakage == pytest.approx({"INV": 3e-9, "BUF": 3e-9, "FF": 5e-9})
    with pytest.raises(BioadcError, match="lacks a flip-flop"):
        read_library(logic)
    logic.write_text(logic.read_text().replace("nom_voltage : 2", "nom_voltage : 1.8"))
    with pytest.raises(BioadcError, match="one corner"):
        read_library(logic, flip_flops)
