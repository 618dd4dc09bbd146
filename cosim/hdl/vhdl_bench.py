"""A VHDL test bench that plays rows of bits into a user's entity, in GHDL's own simulator."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from bioadc.base.tools import GHDL, ToolTimeout
from bioadc.cosim.hdl.vhdl import Synthesised, original_name

_PATIENCE_S = 60
_PORT = re.compile(r"(?s)([\w\s,]+):\s*(in|out|buffer|inout)\b(.*?)(?::=.*)?")
_TRANSLATE_OFF = re.compile(r"(?is)--\s*\w+\s+(translate|synthesis)[_ ]off.*?\1[_ ]on\b")
_VECTORS = ("ieee.numeric_std", "ieee.std_logic_arith")

# `put` sets a signal from characters, and `show` does the reverse. Overloading picks each by type.
_SCALAR = """\
procedure put(signal s: out {0}; bits: string) is
begin if bits(bits'left) = '1' then s <= {1}; else s <= {2}; end if; end;
function show(v: {0}; width: natural) return string is
begin if v = {1} then return "1"; elsif v = {2} then return "0"; end if; return "X"; end;
"""
_VECTOR = """\
procedure put(signal s: out {0}; bits: string) is
  variable v: {0}(1 to bits'length) := (others => '0');
begin for n in v'range loop if bits(bits'left + n - 1) = '1' then v(n) := '1'; end if; end loop;
  s <= v; end;
function show(v: {0}; width: natural) return string is
  constant w: {0}(1 to v'length) := v; variable bits: string(w'range);
begin for n in w'range loop bits(n to n) := show(w(n), 1); end loop; return bits; end;
"""
_INTEGER = """\
function number(bits: string) return natural is variable v: natural := 0;
begin for n in bits'range loop v := v mod 2**29 * 2 + boolean'pos(bits(n) = '1'); end loop;
  return v; end;
procedure put(signal s: out integer; bits: string) is begin s <= number(bits); end;
function show(v: integer; width: natural) return string is begin
  if width = 0 then return ""; end if;
  return show((v - v mod 2) / 2, width - 1) & show(v mod 2 = 1, 1); end;
"""
_BENCH = """\
{context}
library ieee;
entity bioadc_bench is {generics} end;
architecture bench of bioadc_bench is
use ieee.std_logic_1164.all;
{helpers}
{signals}
begin
  bioadc_core: entity work.{top} {generic_map} port map ({port_map});
  process
    file bioadc_file: std.textio.text open read_mode is "stimulus.txt";
    variable bioadc_line: std.textio.line;
  begin
    while not std.textio.endfile(bioadc_file) loop
      std.textio.readline(bioadc_file, bioadc_line);
{puts}
      wait for 1 ms;
      bioadc_line := new string'("row " & {given} & " " & {found});
      std.textio.writeline(std.textio.output, bioadc_line);
    end loop;
    wait;
  end process;
end;
"""


class VhdlBench:
    """`inputs` and `outputs` are the widths of the ports, by their names in the netlist."""

    def __init__(
        self, design: Synthesised, inputs: Mapping[str, int], outputs: Mapping[str, int]
    ) -> None:
        self._design, self.inputs, self.outputs = design, inputs, outputs
        context, generics, ports = _clauses(design.entity)
        self._ports = {original_name(name): (name, kind) for name, kind in ports.items()}
        self._foreign = [name for name in (*inputs, *outputs) if name.lower() not in self._ports]
        self.text = "" if self._foreign else self._text(context, generics)

    def run(self, rows: Sequence[str], folder: Path) -> tuple[list[tuple[str, str]], str]:
        """The inputs and outputs after each row, as far as it gets, and why it got no further."""
        if self._foreign:
            return [], f"the port {self._foreign[0]} is part of a record"
        design = self._design
        files = {name: _TRANSLATE_OFF.sub("", text) for name, text in design.sources}
        files |= {"bench.vhd": self.text, "stimulus.txt": "\n".join(rows) + "\n"}
        for name, text in files.items():
            (folder / name).write_text(text, "latin-1", "replace")
        quiet = ["--assert-level=none", "--ieee-asserts=disable", f"--stop-time={len(rows) + 1}ms"]
        sources = [name for name in files if name.endswith(".vhd")]
        command = ["-c", *design.options, *sources, "-r", "bioadc_bench", *design.generics, *quiet]
        try:
            done = GHDL.capture(command, folder, timeout_s=_PATIENCE_S, encoding="latin-1")
        except ToolTimeout as error:
            return [], str(error)
        errors = re.findall(
            r"(?m)(?:error:|^bench\.vhd:\d+:\d+:(?!warn))(.*)", done.stderr + done.stdout
        )
        return re.findall(r"(?m)^row (\w+) (\w+)$", done.stdout), "".join(errors[:1]).strip()

    def _text(self, context: str, generics: str) -> str:
        helpers = [
            _SCALAR.format("boolean", "true", "false"),
            *(_SCALAR.format(kind, "'1'", "'0'") for kind in ("bit", "std_ulogic")),
            _INTEGER,
        ]
        vectors = ["bit_vector", "std_ulogic_vector"]
        vectors += [f"{each}.{kind}" for each in _VECTORS for kind in ("signed", "unsigned")]
        if "--std=08" not in self._design.options:  # since then it is a subtype
            vectors.append("std_logic_vector")
        names = re.findall(r"\w+", " ".join(re.findall(r"[(;]([\w\s,]+):", generics)))
        generic_map = ", ".join(f"{name} => {name}" for name in names if name.lower() != "constant")
        return _BENCH.format(
            context=context,
            generics=generics,
            helpers=re.sub(
                r"\b(put|show|number)\b",
                r"bioadc_\1",
                "".join([*helpers, *map(_VECTOR.format, vectors)]),
            ),
            signals="".join(
                f"subtype {name}_type is {kind}; signal {name}: {name}_type;\n"
                for name, kind in self._ports.values()
            ),
            top=self._design.top,
            generic_map=f"generic map ({generic_map})" if generic_map else "",
            port_map=", ".join(f"{name} => {name}" for name, _ in self._ports.values()),
            puts=self._puts(),
            given=self._shown(self.inputs),
            found=self._shown(self.outputs),
        )

    def _puts(self) -> str:
        lines, at = [], 0
        for port, width in self.inputs.items():
            name, kind = self._ports[port.lower()]
            bits = f"bioadc_line(bioadc_line'left + {at} to bioadc_line'left + {at + width - 1})"
            if width < 31 and re.search(r"(?i)\b(range|positive)\b", kind):  # stay in its range
                low, high = f"{name}_type'low", f"{name}_type'high"
                lines.append(f"{name} <= {low} + bioadc_number({bits}) mod ({high} - {low} + 1);")
            else:
                lines.append(f"bioadc_put({name}, {bits});")
            at += width
        return "\n".join(lines)

    def _shown(self, ports: Mapping[str, int]) -> str:
        shown = (f"bioadc_show({self._ports[n.lower()][0]}, {width})" for n, width in ports.items())
        return " & ".join(shown)


def _clauses(entity: str) -> tuple[str, str, dict[str, str]]:
    """The context, the generic clause and each port's type, from an entity as GHDL prints it."""
    context = re.split(r"(?m)^entity ", entity)[0]
    generics, ports = (
        re.search(rf"(?ms)^  {clause} \((.*?)^  \);", entity) for clause in ("generic", "port")
    )
    types: dict[str, str] = {}
    for declaration in ports[1].split(";") if ports else ():
        if found := _PORT.fullmatch(declaration.strip().removeprefix("signal ")):
            types |= dict.fromkeys(re.findall(r"\w+", found[1]), found[3].strip())
    return context, generics[0] if generics else "", types
