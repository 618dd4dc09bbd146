"""Which of a user's ports meets which of a chain's pins."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

from bioadc.analog_models.loop import Pinout
from bioadc.base.builds import log
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.units import parse_si
from bioadc.cosim.design.table import Table
from bioadc.cosim.hdl.interface import Expression, Port
from bioadc.cosim.hdl.user_module import UserModule

#: What we make of `comparator` for a decimator that comes without the feedback flip-flop.
FEEDBACK = {"dac": "bitstream", "pump_up": "bitstream", "pump_down": "not_bitstream"}
WIDEST_WORD = 52

_UNSIZED = 32  # the width of arithmetic with a plain number in it

#: A net of the wrapper: ("pin", one of ours) or ("own", one of their outputs).
Net = tuple[str, str]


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

    def value(self, levels: Mapping[Net, int]) -> int:
        known = {name: levels[net] for name, net in self.nets.items()}
        return self.expression.value(self.ports, known)[0] % 2**self.width


@dataclass(frozen=True)
class Pins:
    """A chain's side. `uniform` says that its words come at a fixed rate."""

    chain: str
    inputs: Mapping[str, int]
    outputs: Mapping[str, int]
    pinout: Pinout
    uniform: bool

    @property
    def needed(self) -> list[str]:
        """The ports without which the loop cannot run."""
        pins = ["clk", "rst", *self.pinout.fields[1:], "out_valid", "out_payload"]
        return list(dict.fromkeys(pins))

    @property
    def is_one_bit_loop(self) -> bool:
        outputs = self.pinout.outputs
        fits = "dac" in outputs and {*outputs} <= FEEDBACK.keys() and self.outputs["dac"] == 1
        return fits and self.pinout.data == ("comparator",)


@dataclass
class PortMap:
    """Where they lack, we supply the `feedback` flip-flop, `sample` and (by `every`) a valid."""

    module: UserModule
    pins: Pins
    every: int | None = None
    inputs: dict[str, Line] = field(default_factory=dict)
    outputs: dict[str, Line] = field(default_factory=dict)
    feedback: bool = False

    @property
    def supplies_sample(self) -> bool:
        return "sample" in self.pins.pinout.outputs and "sample" not in self.outputs

    @property
    def used(self) -> set[str]:
        """Our pins that something of theirs reads."""
        lines = (*self.inputs.values(), *self.outputs.values())
        return {name for line in lines for side, name in line.nets.values() if side == "pin"}

    @property
    def input_widths(self) -> dict[str, int]:
        wanted = {*self.pins.needed, *self.used}
        return {name: width or 1 for name, width in self.pins.inputs.items() if name in wanted}

    @property
    def output_widths(self) -> dict[str, int]:
        widths = dict.fromkeys([*self.pins.pinout.outputs, "out_valid"], 1)
        return widths | {name: line.width for name, line in self.outputs.items()}


def map_ports(module: UserModule, pins: Pins, rtl: Table, every: int | None) -> PortMap:
    """Without a design file, an input that the chain does not know is held low."""
    mapper = _Mapper(PortMap(module, pins, every), rtl)
    mapper.map_outputs()
    mapper.map_inputs()
    return mapper.result


def check_ports(ports: Mapping[str, Port], pins: Pins, subject: str) -> None:
    """For the monitors, which need our very ports."""
    ours = {name: Port.plain("input", width) for name, width in pins.inputs.items()}
    ours |= {name: Port.plain("output", width) for name, width in pins.outputs.items()}
    faults = []
    for name, port in ours.items():
        if name not in ports:
            if name in pins.needed:
                hint = _hint(name, ports.keys() - ours.keys())
                faults.append(f"the {port.width}-bit {port.way} {name} is missing{hint}")
        elif ports[name].way != port.way:
            faults.append(f"{name} is an {ports[name].way} and must be an {port.way}")
        elif ports[name].width != port.width:
            faults.append(f"{name} is {ports[name].width} bits wide and must be {port.width}")
    if faults:
        raise BioadcError(
            f"{subject} does not fit {pins.chain}: {'; '.join(faults)}; `bioadc init --chain "
            f"{pins.chain} FILES` writes a design file that maps other ports"
        )


def _hint(name: str, strangers: Collection[str]) -> str:
    near = get_close_matches(name, {each.lower() for each in strangers}, 1, 0.7)
    return "".join(f" (it has {each})" for each in strangers if each.lower() in near)


class _Mapper:
    def __init__(self, result: PortMap, rtl: Table) -> None:
        self.result, self._rtl = result, rtl
        self._module, self._pins = result.module, result.pins
        self._theirs = {n: p for n, p in self._module.ports.items() if p.way == "output"}
        self._ours = {name: width or 1 for name, width in self._pins.inputs.items()}
        self._init = f"`bioadc init --chain {self._pins.chain} FILES` writes a design file"

    def map_outputs(self) -> None:
        result, pins, table = self.result, self._pins, self._rtl.table("outputs")
        for pin in table.entries.keys() - pins.outputs.keys():
            raise unknown(f"pin of {pins.chain} for [rtl.outputs] called", pin, pins.outputs)
        for pin, width in pins.outputs.items():
            if pin == "out_valid" and result.every:
                if pin in table.entries:
                    raise table.error(pin, "and words.every both say when a word comes; drop one")
            elif (given := table.entries.get(pin, self._their(pin, self._theirs))) is not None:
                free = pin == "out_payload" and pins.uniform
                result.outputs[pin] = self._line(table, pin, given, 0 if free else width, "own")
        result.feedback = pins.is_one_bit_loop and "dac" not in result.outputs
        supplied = [*FEEDBACK] if result.feedback else []
        if result.every:
            supplied.append("out_valid")
        streams = [pin for pin in pins.outputs if pin.endswith(("_valid", "_payload"))]
        for pin in (*pins.pinout.outputs, *sorted(streams, reverse=True)):
            if pin not in (*result.outputs, *supplied, "sample"):
                more = ", or give words.every" if pin == "out_valid" and pins.uniform else ""
                raise self._lacks(f"the output {pin}", pin, f"add it to [rtl.outputs]{more}")
        if (width := result.outputs["out_payload"].width) > WIDEST_WORD:
            raise table.error("out_payload", f"has {width} bits; take its top {WIDEST_WORD}")

    def map_inputs(self) -> None:
        result, table = self.result, self._rtl.table("inputs")
        self._ours |= result.output_widths | ({"bitstream": 1} if result.feedback else {})
        theirs = {n: p for n, p in self._module.ports.items() if p.way != "output"}
        given = {}
        for key, value in table.entries.items():
            if (name := self._their(key, theirs)) is None:
                if self._their(key, self._theirs):
                    raise table.error(key, "is an output; use it in [rtl.outputs]")
                raise unknown(f"input of {self._module.name} called", key, theirs)
            given[name] = value
        for pin in (*self._pins.inputs, *["bitstream"] * result.feedback):
            if name := self._their(pin, theirs):
                given.setdefault(name, pin)
            elif self._their(pin, self._theirs) and self._rtl.file is None:
                raise BioadcError(f"{pin} of {self._module.name} is an output and must be an input")
        spare = [name for name, port in theirs.items() if name not in given and port.way == "input"]
        if spare and self._rtl.file:
            mend = "give it a pin or a number" if len(spare) == 1 else "give each a pin or a number"
            more = "; `bitstream` is there only if no dac is" * ("bitstream" in spare)
            raise BioadcError(
                f"nothing drives the input {', '.join(spare)} of {self._module.name}; {mend} in "
                f"[rtl.inputs] of {self._rtl.file}, as in {spare[0]} = 1{more}"
            )
        for name, value in (given | dict.fromkeys(spare, 0)).items():
            result.inputs[name] = self._line(table, name, value, theirs[name].width, "pin")
        used = result.used | ({"comparator"} if "bitstream" in result.used else set())
        data = self._pins.pinout.data
        for pin in ("clk", *(data[:1] if not used & {*data} else ())):
            if pin not in used:
                raise self._lacks(f"the input {pin}", pin, f'give a port "{pin}" in [rtl.inputs]')
        if spare:
            log.warning("%s drives nothing into %s; held at 0", self._pins.chain, ", ".join(spare))

    def _their(self, name: str, ports: Collection[str]) -> str | None:
        if self._module.ignores_case:
            return next((each for each in ports if each.lower() == name.lower()), None)
        return name if name in ports else None

    def _lacks(self, what: str, pin: str, mend: str) -> BioadcError:
        hint = _hint(pin, self._module.ports.keys() - {*self._pins.inputs, *self._pins.outputs})
        mend = mend if self._rtl.file else self._init
        return BioadcError(f"in module {self._module.name}, {what} is missing{hint}; {mend}")

    def _line(self, table: Table, key: str, given: object, width: int, first: str) -> Line:
        """Where a name is on both sides, it means that on the side `first`. Width 0 is any."""
        if not isinstance(given, str | int):
            raise table.error(key, f"cannot be {given!r}; give a whole number or an expression")
        text = _as_expression(given)
        try:
            expression = Expression.parse(text, [*self._theirs, *self._ours])
            nets = {name: self._net(table, name, first) for name in expression.names}
            ports = {
                name: self._theirs[own] if side == "own" else Port.plain("input", self._ours[own])
                for name, (side, own) in nets.items()
            }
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
            mend = "mend that line or its parameters" if table.file else self._init
            message = f"{what} is {found} bits wide and must be {width}; {mend}"
            raise WidthFault(message, key if first == "own" else "", found)
        return Line(str(given), expression, nets, ports, width or found)

    def _net(self, table: Table, name: str, first: str) -> Net:
        own = self._their(name, self._theirs)
        if own and (first == "own" or name not in self._ours):
            return "own", own
        if name in self._ours:
            return "pin", name
        known = self._theirs if first == "own" else self._ours
        whose = f"output of {self._module.name}" if first == "own" else f"pin of {self._pins.chain}"
        if name == "bitstream" and self._pins.is_one_bit_loop:
            raise BioadcError("`bitstream` is only for a design with no dac; use `comparator`")
        raise unknown(f"{whose}, for [{table.name}], called", name, known)


def _as_expression(given: str | int) -> str:
    try:
        value = parse_si(given) if isinstance(given, str) else given
    except ValueError:
        return str(given).strip()
    if value % 1:
        return str(given)
    return f"{'-' * (value < 0)}{int(value).bit_length() + 1}'sd{abs(int(value))}"
