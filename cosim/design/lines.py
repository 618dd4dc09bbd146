"""One line of a port map: a Verilog expression over our pins and the user's ports and nets."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from bioadc.base.errors import BioadcError, unknown
from bioadc.base.units import parse_si
from bioadc.cosim.design.table import Table
from bioadc.cosim.hdl.interface import Expression, Port
from bioadc.cosim.hdl.user_module import UserModule

#: A net of the wrapper: ("pin", one of ours) or ("own", an output or a net of the user's).
Net = tuple[str, str]

_UNSIZED = 32  # the width of arithmetic with a plain number in it
_MOST_RATIO = 2**24
_DIVIDED_CLOCK = re.compile(r"(?<![\w.\\])clk\s*/\s*(\d+)\b")
_PATH = re.compile(r"(?<![\w.\\'])([A-Za-z_]\w*)(?:\[\d+\])*(?:\.[A-Za-z_]\w*(?:\[\d+\])*)+")


class WidthFault(BioadcError):
    def __init__(self, message: str, pin: str, width: int) -> None:
        super().__init__(message)
        self.pin, self.width = pin, width

    def __reduce__(self) -> tuple[object, ...]:
        return BioadcError, self.args


@dataclass(frozen=True)
class Line:
    """What drives one input of theirs, or one pin of ours. `given` is as the user wrote it."""

    given: str
    expression: Expression
    nets: dict[str, Net]
    ports: dict[str, Port]
    width: int

    @classmethod
    def of_bit(cls, name: str, width: int, bit: int) -> "Line":
        """One bit of a user's output."""
        select = f"[{bit}]" if width > 1 else ""
        expression, port = Expression(f"\\{name} {select}", (name,)), Port.plain("output", width)
        return cls(name + select, expression, {name: ("own", name)}, {name: port}, 1)

    def value(self, levels: Mapping[Net, int]) -> int:
        known = {name: levels[net] for name, net in self.nets.items()}
        return self.expression.value(self.ports, known)[0] % 2**self.width

    def names(self, side: str) -> set[str]:
        return {name for each, name in self.nets.values() if each == side}


def divided_clock(ratio: int) -> str:
    """The pin that stands for `clk / ratio`."""
    return f"bioadc_clk_by_{ratio}"


class LineReader:
    """`ours` has the width of each pin that a line may read. `dividers` gathers each `clk / N`."""

    def __init__(self, module: UserModule, chain: str, ours: dict[str, int]) -> None:
        self.ours, self.dividers = ours, set[int]()
        self.outputs = {name: port for name, port in module.ports.items() if port.way == "output"}
        self._module, self._chain = module, chain

    def their(self, name: str, among: Collection[str]) -> str | None:
        """The user's own spelling of a name."""
        if name not in among and self._module.ignores_case:
            return next((each for each in among if each.lower() == name.lower()), None)
        return name if name in among else None

    def read(self, table: Table, key: str, given: object, width: int, first: str) -> Line:
        """Where a name is on both sides, it means that on the side `first`. Width 0 is any."""
        if not isinstance(given, str | int):
            raise table.error(key, f"cannot be {given!r}; give a whole number or an expression")
        try:
            text = _DIVIDED_CLOCK.sub(self._divided, _as_expression(given))
            text = _PATH.sub(lambda found: self._escaped(table, found), text)
            expression = Expression.parse(text, [*self.outputs, *self.ours])
            nets = {name: self._net(table, name, first) for name in expression.names}
            ports = {name: self._port(*net) for name, net in nets.items()}
            value, found = expression.value(ports, {n: 2**p.width - 1 for n, p in ports.items()})
        except ValueError as error:
            raise table.error(key, f"cannot be {given!r}: {error}") from None
        if not nets:
            if width and not -(2 ** (width - 1)) <= value < 2**width:
                raise table.error(key, f"is {value}, which {width} bits cannot hold; lower it")
            width = width or max(value.bit_length(), 1)
            expression = Expression(f"{width}'d{value % 2**width}", ())
        elif width and found != width and found != _UNSIZED and (first == "own" or found > width):
            what = f"{table.name}.{key} in {table.file}" if key in table.entries else key
            advice = "fix that line or its parameters" if table.file else init_advice(self._chain)
            message = f"{what} is {found} bits wide and must be {width}; {advice}"
            raise WidthFault(message, key if first == "own" else "", found)
        return Line(str(given), expression, nets, ports, width or found)

    def _divided(self, found: re.Match[str]) -> str:
        if not 1 <= (ratio := int(found[1])) <= _MOST_RATIO:
            raise ValueError(f"divide clk by 1 to {_MOST_RATIO}")
        if ratio == 1:
            return "clk"
        self.dividers.add(ratio)
        self.ours[divided_clock(ratio)] = 1
        return divided_clock(ratio)

    def _escaped(self, table: Table, found: re.Match[str]) -> str:
        """A path to a net inside the design as one name. A port's field stays as it is."""
        if self.their(found[1], self.outputs):
            return found[0]
        path = found[0]
        while not self.their(path, self._module.nets):
            if not path.endswith("]"):
                kind = f"net inside {self._module.name}, for [{table.name}], called"
                raise unknown(kind, path, self._module.nets, otherwise="check the instance's name")
            path = path.rpartition("[")[0]
        return f"\\{path} {found[0].removeprefix(path)}"

    def _port(self, side: str, name: str) -> Port:
        if side == "pin":
            return Port.plain("input", self.ours[name])
        return self.outputs.get(name) or self._module.nets[name]

    def _net(self, table: Table, name: str, first: str) -> Net:
        output = self.their(name, self.outputs)
        if output and (first == "own" or name not in self.ours):
            return "own", output
        if name in self.ours:
            return "pin", name
        if inner := self.their(name, self._module.nets):
            return "own", inner
        if name == "bitstream" and "comparator" in self.ours:
            raise BioadcError("`bitstream` is only for a decimator with no dac; use `comparator`")
        known = self.outputs if first == "own" else self.ours
        whose = f"output of {self._module.name}" if first == "own" else f"pin of {self._chain}"
        raise unknown(f"{whose}, for [{table.name}], called", name, known)


def init_advice(chain: str) -> str:
    return f"`bioadc init --chain {chain} FILES` writes a design file"


def _as_expression(given: str | int) -> str:
    try:
        value = parse_si(given) if isinstance(given, str) else given
    except ValueError:
        return str(given).strip()
    if value % 1:
        return str(given)
    return f"{'-' if value < 0 else ''}{int(value).bit_length() + 1}'sd{abs(int(value))}"
