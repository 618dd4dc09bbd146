"""Which of a user's ports meets which of a chain's pins."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches

from bioadc.analog_models.loop import Pinout
from bioadc.base.builds import log
from bioadc.base.errors import BioadcError, unknown
from bioadc.cosim.design.lines import Line, LineReader, divided_clock, init_advice
from bioadc.cosim.design.protocol import WIDEST_WORD, Serial, SetupStep, read_serial, read_setup
from bioadc.cosim.design.table import Table
from bioadc.cosim.hdl.design import ANALOG_CLOCK, RESET_PULSES
from bioadc.cosim.hdl.interface import Port
from bioadc.cosim.hdl.user_module import UserModule

#: What we make of `comparator` for a decimator that comes without the feedback flip-flop.
FEEDBACK = {"dac": "bitstream", "pump_up": "bitstream", "pump_down": "not_bitstream"}
#: What the receiver of `words.serial` gives; by default they are `out_valid` and `out_payload`.
SERIAL_VALID, SERIAL_WORD = "serial_valid", "serial_word"

_MOST_CLOCKS = 2**20


@dataclass(frozen=True)
class Pins:
    """A chain's side. `uniform` says that it is clocked, with words at a fixed rate."""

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
        """A netlist's `dac` has no width of its own, and a loop that it closes has no `dac`."""
        fits = {*self.pinout.outputs} <= FEEDBACK.keys() and self.outputs.get("dac", 0) <= 1
        return fits and self.pinout.data == ("comparator",)


@dataclass
class PortMap:
    """Where they lack, we supply the `feedback` flip-flop, `sample` and (by `every`) a valid.

    `events` is "level" or "change" for words at no fixed rate. `dividers` are the ratios by which
    some line divides `clk`.
    """

    module: UserModule
    pins: Pins
    every: int | None = None
    events: str | None = None
    serial: Serial | None = None
    reset_pulses: int = RESET_PULSES
    setup: list[SetupStep] = field(default_factory=list)
    dividers: list[int] = field(default_factory=list)
    inputs: dict[str, Line] = field(default_factory=dict)
    outputs: dict[str, Line] = field(default_factory=dict)
    feedback: bool = False

    @property
    def supplies_sample(self) -> bool:
        return "sample" in self.pins.pinout.outputs and "sample" not in self.outputs

    @property
    def has_analog_clock(self) -> bool:
        return ANALOG_CLOCK in self.outputs

    @property
    def holds_input(self) -> bool:
        """A tracking converter ties `sample` high."""
        tied = "sample" in self.outputs and not self.outputs["sample"].nets
        return "sample" in self.pins.pinout.outputs and not tied

    def lines(self) -> Iterator[Line]:
        yield from (*self.inputs.values(), *self.outputs.values())
        yield from self.serial.lines.values() if self.serial else ()
        for step in self.setup:
            yield from filter(None, [*step.values.values(), step.until])

    def read(self, side: str) -> set[str]:
        """Our pins, or the user's outputs and nets, that some line reads."""
        return {name for line in self.lines() for name in line.names(side)}

    @property
    def spare_outputs(self) -> list[str]:
        read = self.read("own")
        return [
            n for n, port in self.module.ports.items() if port.way == "output" and n not in read
        ]

    @property
    def input_widths(self) -> dict[str, int]:
        wanted = {*self.pins.needed, *self.read("pin")}
        return {name: width or 1 for name, width in self.pins.inputs.items() if name in wanted}

    @property
    def output_widths(self) -> dict[str, int]:
        widths = dict.fromkeys([*self.pins.pinout.outputs, "out_valid"], 1)
        return widths | {name: line.width for name, line in self.outputs.items()}

    @property
    def inner_widths(self) -> dict[str, int]:
        """Of the pins that the wrapper makes for the lines to read."""
        serial = {SERIAL_VALID: 1, SERIAL_WORD: self.serial.bits} if self.serial else {}
        return dict.fromkeys(["bitstream", *map(divided_clock, self.dividers)], 1) | serial


def map_ports(
    module: UserModule, pins: Pins, rtl: Table, words: Table, clock_hz: float | None
) -> PortMap:
    """Without a design file, an input that the chain does not know is held low."""
    return _Mapper(module, pins, rtl).map(words, clock_hz)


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
    def __init__(self, module: UserModule, pins: Pins, rtl: Table) -> None:
        self._result, self._module, self._pins, self._rtl = PortMap(module, pins), module, pins, rtl
        ours = {name: width or 1 for name, width in pins.inputs.items()}
        self._reader = LineReader(module, pins.chain, ours)
        self._inputs = {name: port for name, port in module.ports.items() if port.way != "output"}

    def map(self, words: Table, clock_hz: float | None) -> PortMap:
        result, reader = self._result, self._reader
        result.reset_pulses = self._rtl.integer("reset", 1, _MOST_CLOCKS) or RESET_PULSES
        result.every = words.integer("every", 1, _MOST_CLOCKS)
        result.events = _events(words)
        if serial := read_serial(words, reader, clock_hz):
            result.serial = serial
            reader.ours |= {SERIAL_VALID: 1, SERIAL_WORD: serial.bits}
        self._map_outputs()
        reader.ours |= result.output_widths | ({"bitstream": 1} if result.feedback else {})
        result.setup = read_setup(self._rtl, self._inputs, reader)
        self._map_inputs()
        result.dividers = sorted(reader.dividers)
        result.module = self._module.exposing(sorted(result.read("own") - reader.outputs.keys()))
        return result

    def _map_outputs(self) -> None:
        result, reader, pins = self._result, self._reader, self._pins
        table = self._rtl.table("outputs")
        widths = {**pins.outputs, ANALOG_CLOCK: 1} if pins.uniform else pins.outputs
        for pin in table.entries.keys() - widths.keys():
            raise unknown(f"pin of {pins.chain} for [rtl.outputs] called", pin, widths)
        received = {"out_valid": SERIAL_VALID, "out_payload": SERIAL_WORD} if result.serial else {}
        for pin, width in widths.items():
            default = received.get(pin) or reader.their(pin, reader.outputs)
            if pin == "out_valid" and result.every:
                if pin in table.entries:
                    raise table.error(pin, "and words.every both say when a word comes; drop one")
            elif (given := table.entries.get(pin, default)) is not None:
                is_free = pin == "out_payload" and pins.uniform
                result.outputs[pin] = reader.read(table, pin, given, 0 if is_free else width, "own")
        result.feedback = pins.is_one_bit_loop and "dac" not in result.outputs
        self._check_outputs()
        if (width := result.outputs["out_payload"].width) > WIDEST_WORD:
            raise table.error("out_payload", f"has {width} bits; take its top {WIDEST_WORD}")

    def _check_outputs(self) -> None:
        result, pins = self._result, self._pins
        present = {*result.outputs, "sample", *(FEEDBACK if result.feedback else ())}
        if result.every:
            present.add("out_valid")
        streams = [pin for pin in pins.outputs if pin.endswith(("_valid", "_payload"))]
        for pin in (*pins.pinout.outputs, *sorted(streams, reverse=True)):
            if pin in present:
                continue
            advice = "add it to [rtl.outputs]"
            if pins.uniform and pin in streams:
                advice += ", or give words.every" if pin == "out_valid" else ""
                wires = [n for n in result.spare_outputs if self._module.ports[n].width == 1]
                if wires:
                    advice += f"; if {', '.join(wires[:6])} send it bit by bit, give words.serial"
            raise self._lacks(f"the output {pin}", pin, advice)

    def _map_inputs(self) -> None:
        result, reader, table = self._result, self._reader, self._rtl.table("inputs")
        theirs, given = self._inputs, {}
        for key, value in table.entries.items():
            if (name := reader.their(key, theirs)) is None:
                if reader.their(key, reader.outputs):
                    raise table.error(key, "is an output; use it in [rtl.outputs]")
                raise unknown(f"input of {self._module.name} called", key, theirs)
            given[name] = value
        for pin in (*self._pins.inputs, *(["bitstream"] if result.feedback else [])):
            if name := reader.their(pin, theirs):
                given.setdefault(name, pin)
            elif reader.their(pin, reader.outputs) and self._rtl.file is None:
                raise BioadcError(f"{pin} of {self._module.name} is an output and must be an input")
        spare = [name for name, port in theirs.items() if name not in given and port.way == "input"]
        if spare and self._rtl.file:
            more = "; `bitstream` is there only if no dac is" if "bitstream" in spare else ""
            raise BioadcError(
                f"nothing drives the input {', '.join(spare)} of {self._module.name}; give "
                f"{'each' if spare[1:] else 'it'} a pin or a number in [rtl.inputs] of "
                f"{self._rtl.file}, as in {spare[0]} = 1{more}"
            )
        for name, value in (given | dict.fromkeys(spare, 0)).items():
            result.inputs[name] = reader.read(table, name, value, theirs[name].width, "pin")
        used, data = result.read("pin"), self._pins.pinout.data
        if "clk" not in used and not reader.dividers:
            raise self._lacks("the input clk", "clk", 'give a port "clk" in [rtl.inputs]')
        if data and not used & {*data, "bitstream"}:
            advice = f'give a port "{data[0]}" in [rtl.inputs]'
            raise self._lacks(f"the input {data[0]}", data[0], advice)
        if spare:
            log.warning("%s drives nothing into %s; held at 0", self._pins.chain, ", ".join(spare))

    def _lacks(self, what: str, pin: str, advice: str) -> BioadcError:
        hint = _hint(pin, self._module.ports.keys() - {*self._pins.inputs, *self._pins.outputs})
        advice = advice if self._rtl.file else init_advice(self._pins.chain)
        return BioadcError(f"in module {self._module.name}, {what} is missing{hint}; {advice}")


def _events(words: Table) -> str | None:
    given = words.settings.get("events", words.text("events"))
    if given is None:
        return None
    if str(given).lower() not in ("level", "change"):
        raise words.error("events", f'cannot be {given!r}; give "level" or "change"')
    if words.number("every") is not None:
        raise words.error("events", "says that words have no fixed rate; drop words.every")
    return str(given).lower()
