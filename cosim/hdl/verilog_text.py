"""Prints a flat Yosys netlist as the Verilog that one would want to find in a chip.

Yosys' own writer gives one numbered wire for each operator, leaves widths to the language's rules,
and starts registers with initial values, which hide a missing reset. Here every operand is as wide
as its operator, so an expression means the same wherever it stands, and nothing has an initial
value: a constant memory becomes a case function, and any other starts unknown.
"""

import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

Bit = int | str  # the number of a net, or "0", "1" or "x"
Bits = Sequence[Bit]
Json = Mapping[str, Any]

_WIDTH, _LONGEST_INLINED = 100, 64
_SAME_WIDTH = {"$and": "&", "$or": "|", "$xor": "^", "$xnor": "~^", "$add": "+", "$sub": "-"}
_COMPARISONS = {"$eq": "==", "$ne": "!=", "$lt": "<", "$le": "<=", "$gt": ">", "$ge": ">="}
_LOGICAL = {"$logic_and": "&&", "$logic_or": "||"}
_DIVISIONS = {"$div": "/", "$divfloor": "/", "$mod": "%", "$modfloor": "%"}
_UNARY = {"$not": "~", "$neg": "-", "$pos": "+"}
_REDUCTIONS = {"$reduce_and": "&", "$reduce_or": "|", "$reduce_bool": "|", "$reduce_xor": "^"}
_REDUCTIONS |= {"$logic_not": "~|", "$reduce_xnor": "~^"}
_SHIFTS = {"$shl": "<<", "$sshl": "<<", "$shr": ">>", "$sshr": ">>>", "$shift": ">>"}
_REGISTERS = ("$dff", "$adff")
_SPARE = -1  # a shift or a division is as wide as its operands, however little of it is kept


@dataclass(eq=False)
class _Net:
    """What one cell drives. It has no name as long as it may become part of an expression."""

    cell: Json
    bits: Bits
    name: str = ""
    written: bool = False


class ModuleText:
    """One module. Its ports come in the order given; `clk` and `rst` only if it uses them.

    Attributes
    ----------
    inputs, outputs, text
    clocks : for each input that is a clock, how many flip-flops it has.
    sources : for each signal, its name in Amaranth's netlist, if it has one.
    partly_used : the signals of which some bits lead nowhere.
    """

    def __init__(
        self, netlist: Json, top: str, inputs: Sequence[str], outputs: Sequence[str]
    ) -> None:
        ports = {name: port["bits"] for name, port in netlist["ports"].items()}
        cells = [cell for cell in netlist["cells"].values() if cell["type"] != "$scopeinfo"]
        self._reads = Counter(bit for name in outputs for bit in ports[name])
        self._reads.update(bit for cell in cells for bit in _read_by(cell))
        self.inputs = [n for n in inputs if n not in ("clk", "rst") or self._reads[ports[n][0]]]
        self.clocks = Counter[str]()
        self.outputs, self._taken = outputs, {top, *ports}
        self.sources: dict[str, str] = {}
        self._declarations: list[str] = []
        self._statements: list[str] = []

        nets = [_Net({}, ports[name], name, written=True) for name in self.inputs]
        nets += [_Net(cell, bits) for cell in cells for bits in _driven_by(cell)]
        self._homes = {bit: (net, index) for net in nets for index, bit in enumerate(net.bits)}
        self._name(nets, {name: ports[name] for name in outputs}, netlist["netnames"])
        stored = sorted(filter(_is_stored, nets), key=lambda net: net.name)
        for net in stored:
            net.written = True
            if net.name not in outputs:
                self._declarations.append(f"reg  {_range(net.bits)}{net.name};")

        self._memories: dict[str, str] = {}
        for net in stored:
            self._register(net)
        for name in outputs:
            if (value := self._value(ports[name])) != name:
                self._statements.append(f"assign {name} = {_bare(value)};")

        self.partly_used = [
            n.name for n in nets if n.name and not all(map(self._reads.get, n.bits))
        ]
        kinds = {net.name: "reg " for net in stored}
        heads = [f"input  wire {_range(ports[name])}{name}" for name in self.inputs]
        heads += [f"output {kinds.get(n, 'wire')} {_range(ports[n])}{n}" for n in outputs]
        body = "\n".join([*self._declarations, "", *self._statements]).strip()
        body = body.replace("\n\n\n", "\n\n")
        self.text = (
            f"module {top} (\n    " + ",\n    ".join(heads) + "\n);\n\n"
            + "".join(_wrapped(line) + "\n" for line in body.split("\n"))
            + "\nendmodule\n"
        )  # fmt: skip

    def _name(self, nets: list[_Net], outputs: Mapping[str, Bits], wires: Json) -> None:
        """Give each net its port's name, or the one that it has in the core that drives it."""
        names = [name for name in wires if name.startswith("core.") and "port$" not in name]
        names.sort()
        for net in nets:
            if net.name:
                continue
            ports = [name for name, bits in outputs.items() if bits == net.bits]
            wholes = [name for name in names if wires[name]["bits"] == net.bits]
            holders = [name for name in names if set(net.bits) <= set(wires[name]["bits"])]
            if ports:
                net.name = ports[0]
            elif _is_stored(net):
                net.name = self._fresh(next(iter(wholes + holders), "stored"))
            elif wholes and ".$" not in wholes[0] and _plain(wholes[0]) not in self._taken:
                net.name = self._fresh(wholes[0])

    def _fresh(self, wanted: str) -> str:
        name = stem = _plain(wanted)
        number = 0
        while name in self._taken or name == "n":
            number += 1
            name = f"{stem}{number}"
        self._taken.add(name)
        self.sources[name] = wanted
        return name

    def _value(self, bits: Bits, width: int | None = None, signed: bool = False) -> str:
        """`bits` as one operand, cut or extended to `width`."""
        bits = list(bits[:width]) or ["0"]
        bits += [bits[-1] if signed and bits else "0"] * ((width or 0) - len(bits))
        parts, at = [], 0
        while at < len(bits):
            if isinstance(bits[at], str):
                run = list(next(groupby(bits[at:], lambda bit: isinstance(bit, str)))[1])
                parts.append(_constant(run))
            elif len(run := list(next(groupby(bits[at:]))[1])) > 1:
                parts.append(f"{{{len(run)}{{{self._slice(run[:1], shared=True)}}}}}")
            else:
                net, first = self._homes[bits[at]]
                pairs = zip(bits[at:], net.bits[first:], strict=False)
                run = [bit for bit, _ in next(groupby(pairs, lambda p: p[0] == p[1]))[1]]
                parts.append(self._slice(run, shared=bits.count(run[-1]) > 1))
            at += len(run)
        return parts[0] if len(parts) == 1 else "{" + ", ".join(map(_bare, parts[::-1])) + "}"

    def _slice(self, bits: Bits, shared: bool) -> str:
        net, low = self._homes[bits[0]]
        whole = len(bits) == len(net.bits)
        if not net.written:
            net.written, text = True, self._expression(net)
            # A signed result would change its meaning inside an unsigned expression.
            plain = net.cell["type"] not in ("$mul", "$sshr", *_DIVISIONS)
            plain &= len(text) <= _LONGEST_INLINED
            if whole and plain and not shared and self._used_once(net):
                return text if re.fullmatch(r"~[\w\[\]:]+", text) else f"({text})"
            net.name = net.name or self._fresh("n")
            start = "assign " if net.name in self.outputs else f"wire {_range(net.bits)}"
            self._statements.append(f"{start}{net.name} = {text};")
        if whole:
            return net.name
        return (
            f"{net.name}[{low}]" if len(bits) == 1 else f"{net.name}[{low + len(bits) - 1}:{low}]"
        )

    def _used_once(self, net: _Net) -> bool:
        return not net.name and all(self._reads[bit] == 1 for bit in net.bits)

    def _expression(self, net: _Net) -> str:
        kind, pins, width = net.cell["type"], net.cell["connections"], len(net.bits)
        signed = bool(_number(net.cell, "A_SIGNED"))

        def operands(width: int | None, mark: bool = False) -> list[str]:
            values = [self._value(pins[port], width, signed) for port in "AB" if port in pins]
            return [f"$signed({_bare(value)})" for value in values] if mark else values

        if kind == "$mem_v2":
            return self._read(net)
        if kind == "$mux":
            return "{} ? {} : {}".format(*(self._value(pins[port]) for port in "SBA"))
        if kind in _SAME_WIDTH:
            return f" {_SAME_WIDTH[kind]} ".join(operands(width))
        if kind in _UNARY:
            return _prefixed(_UNARY[kind], operands(width)[0])
        if kind == "$mul":  # at their own widths, so that synthesis sees how small it is
            # Braces keep an operand's own operators from growing to the width of the product.
            factors = operands(None, signed)
            return " * ".join(f"{{{_bare(f)}}}" if f[0] in "(~" else f for f in factors)
        if kind in _DIVISIONS:
            return _division(kind, width, signed, *operands(width))
        if kind in _LOGICAL and width == 1:
            return f" {_LOGICAL[kind]} ".join(f"({_prefixed('|', v)})" for v in operands(None))
        if kind in _REDUCTIONS and width == 1:
            return _prefixed(_REDUCTIONS[kind], operands(None)[0])
        if kind in _COMPARISONS and width == 1:
            widest = max(len(pins["A"]), len(pins["B"]))
            return f" {_COMPARISONS[kind]} ".join(operands(widest, signed))
        if kind in _SHIFTS and not _number(net.cell, "B_SIGNED"):
            value = self._value(pins["A"], width, signed)
            value = f"$signed({_bare(value)})" if signed and kind == "$sshr" else value
            return f"{value} {_SHIFTS[kind]} {self._value(pins['B'])}"
        raise NotImplementedError(f"no Verilog form for Yosys' cell {kind}")

    def _register(self, net: _Net) -> None:
        cell, pins = net.cell, net.cell["connections"]
        if cell["type"] == "$mem_v2":
            port = _read_port(net)
            edges = f"posedge {self._value([pins['RD_CLK'][port]])}"
            enable = _bare(self._value([pins["RD_EN"][port]]))
            lines = [f"if ({enable}) {net.name} <= {self._read(net)};"]
        else:
            clock = self._value(pins["CLK"])
            self.clocks[clock] += len(net.bits)
            edges = f"{'posedge' if _number(cell, 'CLK_POLARITY') else 'negedge'} {clock}"
            lines = [self._update(net)]
        if "ARST" in pins:
            reset, value = self._value(pins["ARST"]), cell["parameters"]["ARST_VALUE"][::-1]
            edges += f" or posedge {reset}"
            lines = [f"if ({reset}) {net.name} <= {_constant(value)};", f"else {lines[0]}"]
        self._statements.append(f"always @({edges})\n  " + "\n  ".join(lines) + "\n")

    def _update(self, net: _Net) -> str:
        """The assignment, with the multiplexers that only keep the old value as its condition."""
        conditions, data = [], net.cell["connections"]["D"]
        while (mux := self._homes.get(data[0], (net,))[0]).bits == data and self._used_once(mux):
            pins = mux.cell["connections"]
            if mux.cell["type"] != "$mux" or net.bits not in (pins["A"], pins["B"]):
                break
            select, holds = self._value(pins["S"]), pins["B"] == net.bits
            conditions.append(_prefixed("~", select) if holds else select)
            data = pins["A" if holds else "B"]
        condition = " & ".join(conditions) if len(conditions) > 1 else _bare("".join(conditions))
        assignment = f"{net.name} <= {_bare(self._value(data))};"
        return f"if ({condition}) {assignment}" if conditions else assignment

    def _read(self, net: _Net) -> str:
        cell, pins = net.cell, net.cell["connections"]
        if (identity := cell["parameters"]["MEMID"]) not in self._memories:
            self._memories[identity] = self._fresh(identity.removeprefix("\\"))
            self._memory(cell, self._memories[identity])
        name, bits = self._memories[identity], _number(cell, "ABITS")
        address = _bare(self._value(pins["RD_ADDR"][_read_port(net) * bits :][:bits]))
        return f"{name}[{address}]" if _number(cell, "WR_PORTS") else f"{name}({address})"

    def _memory(self, cell: Json, name: str) -> None:
        pins, width, bits = cell["connections"], _number(cell, "WIDTH"), _number(cell, "ABITS")
        size, contents = _number(cell, "SIZE"), cell["parameters"]["INIT"][::-1]
        if not _number(cell, "WR_PORTS"):
            rows = [_constant(contents[row * width :][:width]) for row in range(size)]
            cases = [f"{bits}'d{row}: {name} = {value};" for row, value in enumerate(rows)]
            if size < 2**bits:
                cases.append(f"default: {name} = {_constant('0' * width)};")
            self._declarations.append(
                f"\nfunction [{width - 1}:0] {name}(input [{bits - 1}:0] {name}_row);\n"
                f"  case ({name}_row)\n"
                + "".join(f"    {case}\n" for case in cases)
                + "  endcase\nendfunction\n"
            )
            return
        if len({*pins["WR_EN"]}) > 1 or _number(cell, "RD_TRANSPARENCY_MASK") or "1" in contents:
            raise NotImplementedError(f"{name} needs one plain write port and no initial contents")
        self._declarations.append(f"reg  [{width - 1}:0] {name} [0:{size - 1}];")
        ports = (pins["WR_CLK"], pins["WR_EN"][:1], pins["WR_ADDR"], pins["WR_DATA"])
        clock, enable, address, data = (_bare(self._value(port)) for port in ports)
        self._statements.append(
            f"always @(posedge {clock})\n  if ({enable}) {name}[{address}] <= {data};\n"
        )


def _division(kind: str, width: int, signed: bool, a: str, b: str) -> str:
    """Verilog rounds a quotient toward zero, and Amaranth rounds it down."""
    if not signed:
        return f"{a} {_DIVISIONS[kind]} {b}"
    quotient, rest = (f"{{$signed({_bare(a)}) {sign} $signed({_bare(b)})}}" for sign in "/%")
    result = quotient if _DIVISIONS[kind] == "/" else rest
    if not kind.endswith("floor"):
        return result
    mended = f"{quotient} - {width}'h1" if kind == "$divfloor" else f"{rest} + {b}"
    return f"(|{rest}) && $signed({a} ^ {b}) < 0 ? {mended} : {result}"


def _number(cell: Json, parameter: str) -> int:
    return int(cell["parameters"].get(parameter) or "0", 2)


def _read_by(cell: Json) -> Iterator[Bit]:
    for port, bits in cell["connections"].items():
        if cell["port_directions"][port] == "input":
            yield from bits


def _driven_by(cell: Json) -> list[Bits]:
    pins = cell["connections"]
    if cell["type"] != "$mem_v2":
        bits = pins["Q" if cell["type"] in _REGISTERS else "Y"]
        least = len(pins["A"]) if cell["type"] in _SHIFTS else 0
        if cell["type"] in _DIVISIONS:  # the most negative number over -1 needs one more bit
            least = max(len(pins["A"]), len(pins["B"])) + _number(cell, "A_SIGNED")
        return [bits + [_SPARE] * (least - len(bits))]
    width = _number(cell, "WIDTH")
    return [pins["RD_DATA"][at : at + width] for at in range(0, len(pins["RD_DATA"]), width)]


def _read_port(net: _Net) -> int:
    return _driven_by(net.cell).index(net.bits)


def _is_stored(net: _Net) -> bool:
    if net.cell.get("type") == "$mem_v2":
        return bool(_number(net.cell, "RD_CLK_ENABLE") >> _read_port(net) & 1)
    return net.cell.get("type") in _REGISTERS


def _plain(name: str) -> str:
    """`core.counter.count$3` becomes `counter_count`."""
    words = re.sub(r"\$\d+", "", re.sub(r"\$(like|signal)", "state", name.removeprefix("core.")))
    return re.sub(r"[\W_]+", "_", words).strip("_")


def _range(bits: Bits) -> str:
    return f"[{len(bits) - 1}:0] " if len(bits) > 1 else ""


def _constant(bits: Bits) -> str:
    value = sum(1 << index for index, bit in enumerate(bits) if bit == "1")
    return f"1'b{value}" if len(bits) == 1 else f"{len(bits)}'h{value:x}"


def _prefixed(operator: str, operand: str) -> str:
    return operator + (f"({operand})" if operand.startswith("~") else operand)


def _bare(operand: str) -> str:
    return operand[1:-1] if operand.startswith("(") else operand


def _wrapped(line: str) -> str:
    """Indented; and where it is too long, with the value on lines of its own."""
    parts = re.fullmatch(r"( *)(.*? <?=) (.*)", line)
    if not parts or len(line) + 2 <= _WIDTH:
        return f"  {line}".rstrip()
    indent = parts[1] + " " * 6
    value = textwrap.wrap(parts[3], _WIDTH - len(indent), break_long_words=False)
    return f"\n{indent}".join([f"  {parts[1]}{parts[2]}", *value])
