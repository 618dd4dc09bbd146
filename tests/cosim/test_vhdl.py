"""GHDL's Verilog, as repaired, against GHDL's own simulation of the VHDL."""

import random
import shutil
import subprocess

import pytest

from bioadc import BioadcError
from bioadc.base.tools import GHDL
from bioadc.cosim.design.vhdl_check import check_vhdl
from bioadc.cosim.hdl.file_list import FileList
from bioadc.cosim.hdl.user_module import read_module
from bioadc.cosim.hdl.vhdl import synthesise

pytestmark = pytest.mark.skipif(
    not (shutil.which("ghdl") and shutil.which("iverilog")), reason="needs ghdl and iverilog"
)

HEAD = "library ieee; use ieee.std_logic_1164.all; use ieee.numeric_std.all; use std.textio.all;\n"
K = "to_integer(unsigned(b(2 downto 0)))"
RESULTS = [
    *(f"shift_right(a, {K})", "shift_right(a, 2)", "abs a", "a / b", "a mod b", "a rem b"),
    *(
        "minimum(a, b)",
        "maximum(a, b)",
        "resize(a * b, 8)",
        "-a",
        f"signed(rotate_left(unsigned(a), {K}))",
    ),
    *("chosen", "constant_chosen", "wide(39 downto 32)", "buf(7 downto 0)", "buf(15 downto 8)"),
    f"a(4 downto 0) & buf({K} + 2 downto {K})",
]
WIDTH = 8 * len(RESULTS)
DESIGN = f"""{HEAD}
entity sums is port (a, b: in signed(7 downto 0); output: out signed({WIDTH - 1} downto 0)); end;
architecture rtl of sums is
  signal chosen, constant_chosen: signed(7 downto 0);
  signal wide: signed(39 downto 0);
  signal buf: signed(15 downto 0);
begin
  with a(1 downto 0) select chosen <= a when "00", b when "01", a + b when others;
  with a(1 downto 0) select constant_chosen <= a when "00", b when "01", x"5A" when others;
  wide <= x"8123456789" xor resize(a, 40);
  process (a, b) begin buf <= a & b; buf({K} + 3 downto {K}) <= a(3 downto 0); end process;
  output <= {" & ".join(f"({each})" for each in RESULTS)};
end;
"""


def test_every_operator_means_what_it_does_in_vhdl(tmp_path):
    rng = random.Random(0)
    pairs = [(f"{rng.randrange(256):08b}", f"{rng.randrange(1, 255):08b}") for _ in range(200)]
    steps = "".join(
        f'a <= "{a}"; b <= "{b}"; wait for 1 ns; write(output, to_string(y) & LF);\n'
        for a, b in pairs
    )
    (tmp_path / "sums.vhd").write_text(DESIGN)
    (tmp_path / "tb.vhd").write_text(
        f"{HEAD}entity tb is end; architecture t of tb is\n"
        f'signal a, b: signed(7 downto 0) := x"01"; signal y: signed({WIDTH - 1} downto 0); begin\n'
        f"u: entity work.sums port map (a, b, y); process begin {steps} wait; end process; end;"
    )
    steps = "".join(f"#1 a = 'b{a}; b = 'b{b}; #1 $display(\"%b\", y);\n" for a, b in pairs)
    (tmp_path / "tb.v").write_text(
        synthesise([tmp_path / "sums.vhd", tmp_path / "tb.vhd"], None, {}).verilog
        + f"module tb; reg [7:0] a, b; wire [{WIDTH - 1}:0] y; sums u(a, b, y);\n"
        f"initial begin {steps} end endmodule"
    )

    def output(command):
        done = subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True, text=True)
        lines = [line for line in done.stdout.split() if len(line) == WIDTH]
        assert len(lines) == len(pairs), done.stderr
        return {each: [line[8 * n :][:8] for line in lines] for n, each in enumerate(RESULTS)}

    expected = output("ghdl -c --std=08 sums.vhd tb.vhd -r tb")
    found = output("iverilog -g2005 tb.v && vvp -n a.out")
    assert [each for each in RESULTS if found[each] != expected[each]] == []


def test_an_error_names_the_users_file_and_line(tmp_path):
    (tmp_path / "mine.vhd").write_text(DESIGN.replace("a + b when", "a + c when"))
    with pytest.raises(BioadcError, match=r'mine\.vhd:9: no declaration for "c"'):
        synthesise([tmp_path / "mine.vhd"], None, {})


def test_without_ghdl_one_line_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(BioadcError, match="apt install ghdl"):
        synthesise([tmp_path / "mine.vhd"], None, {})


CHECKED = f"""{HEAD}
entity slicer is
  generic (PLACE: natural);
  port (clk, rst, comparator: in std_logic; k: in integer range 0 to 7; w: in unsigned(23 downto 0);
        out_valid: out boolean; out_payload: out unsigned(7 downto 0));
end;
architecture rtl of slicer is
  type memory is array (0 to 7) of unsigned(7 downto 0);
  shared variable kept: memory;
  signal at: unsigned(2 downto 0);
begin
  at <= to_unsigned(k, 3);
  out_valid <= comparator = '1';
  process (clk) begin
    if rising_edge(clk) then
      out_payload <= kept(k) xor w(to_integer(at) + PLACE + 7 downto to_integer(at) + PLACE);
      kept(k) := w(7 downto 0);
    end if;
  end process;
end;
"""


@pytest.mark.parametrize("place", [0, 4])
def test_a_netlist_that_ghdl_gets_wrong_is_refused(place, tmp_path):
    (tmp_path / "slicer.vhd").write_text(CHECKED)
    module = read_module(FileList(vhdl=[tmp_path / "slicer.vhd"]), None, {"place": place})
    if place == 0 or not GHDL.version().startswith("GHDL 2."):
        assert check_vhdl(module) is None
    else:
        with pytest.raises(BioadcError, match=r"cycle \d+ .* out_payload is [01]{8} there and"):
            check_vhdl(module)


SIGN = f"""{HEAD}
entity sign is port (a: in signed(7 downto 0); y: out signed(0 downto 0)); end;
architecture rtl of sign is begin y <= resize(a, 1); end;
"""


def test_a_resize_to_one_bit_gives_the_sign_or_is_refused(tmp_path):
    (tmp_path / "sign.vhd").write_text(SIGN)
    module = read_module(FileList(vhdl=[tmp_path / "sign.vhd"]), None, {})
    if not GHDL.version().startswith("GHDL 2."):
        assert check_vhdl(module) is None
        return
    with pytest.raises(BioadcError, match=r"y is (.) there and . in the netlist, with a = \1"):
        check_vhdl(module)  # GHDL 2 keeps the lowest bit
