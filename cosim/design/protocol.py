"""Reads `rtl.setup` and `words.serial`: how to start a user's design, and how it sends words."""

from collections.abc import Mapping
from dataclasses import dataclass

from bioadc.base.errors import unknown
from bioadc.base.units import format_si
from bioadc.cosim.design.lines import Line, LineReader
from bioadc.cosim.design.table import Table
from bioadc.cosim.hdl.interface import Port

WIDEST_WORD = 52

_MOST_STEPS, _MOST_CLOCKS, _MOST_SKIPPED = 1024, 2**24, 4096


@dataclass(frozen=True)
class SetupStep:
    """It lasts `clocks`, and then through the first rising edge at which `until` is true."""

    values: dict[str, Line]
    clocks: int
    until: Line | None


@dataclass(frozen=True)
class Serial:
    """`lines` has `data`, and for all but a UART `frame`, and `clock` unless that is `clk`."""

    lines: dict[str, Line]
    bits: int
    skip: int
    lsb_first: bool
    clocks_a_bit: float | None = None  # of a UART


def read_setup(rtl: Table, inputs: Mapping[str, Port], reader: LineReader) -> list[SetupStep]:
    wanted = "a list of steps, as in [{ write = 1, data = 5 }]"
    given = rtl.get("setup", list, wanted) or []
    if len(given) > _MOST_STEPS:
        raise rtl.error("setup", f"has {len(given)} steps; give at most {_MOST_STEPS}")
    steps = []
    for number, entries in enumerate(given):
        if not isinstance(entries, Mapping):
            raise rtl.error("setup", f"cannot hold {entries!r}; give {wanted}")
        table, values, until = Table(f"rtl.setup[{number}]", entries, rtl.file), {}, None
        for key, value in entries.items():
            if key == "until":
                until = reader.read(table, key, value, 1, "own")
            elif key != "clocks":
                if not (name := reader.their(key, inputs)):
                    raise unknown(
                        f"input for {table.name} called", key, [*inputs, "clocks", "until"]
                    )
                values[name] = reader.read(table, key, value, inputs[name].width, "pin")
        steps.append(SetupStep(values, table.integer("clocks", 1, _MOST_CLOCKS) or 1, until))
    return steps


def read_serial(words: Table, reader: LineReader, clock_hz: float | None) -> Serial | None:
    """`clock_hz` is the rate of `clk`, if that is known before the design has run."""
    if words.get("serial", Mapping, 'a table, as in { data = "sdo", ... }') is None:
        return None
    table = words.table("serial")
    table.only(("data", "clock", "frame", "baud", "bits", "first", "skip"))
    baud = table.number("baud", "", 1, 1e9)
    lines = {}
    for key in ("data", "clock", "frame"):
        given, is_needed = table.get(key, object, ""), key == "data" or not baud
        if given is None and is_needed:
            raise table.error(key, "is missing; give data with clock and frame, or with baud")
        if given is not None and not is_needed:
            raise table.error(key, "has no use beside baud; drop one of them")
        if given is not None:
            lines[key] = reader.read(table, key, given, int(key != "data" or bool(baud)), "own")
    if "clock" in lines and _is_clk(lines["clock"]):
        del lines["clock"]
    if (bits := table.integer("bits", 1, WIDEST_WORD) or (8 if baud else None)) is None:
        raise table.error("bits", "is missing; give the number of bits in a word")
    if (first := (table.text("first") or "msb").lower()) not in ("msb", "lsb"):
        raise table.error("first", f'cannot be {first!r}; give "msb" or "lsb"')
    skip = table.integer("skip", 0, _MOST_SKIPPED) or 0
    if not baud:
        return Serial(lines, bits, skip, first == "lsb")
    if clock_hz is None:
        raise table.error("baud", "needs the rate of the system's clock; give rtl.clock")
    if baud > clock_hz:
        raise table.error("baud", f"is above the clock of {format_si(clock_hz, 'Hz')}; check both")
    return Serial(lines, bits, skip, first == "lsb", clock_hz / baud)


def _is_clk(line: Line) -> bool:
    return line.given.strip() == "clk" and line.names("pin") == {"clk"}
