"""The cells of a library that a design can be mapped to, in SI units."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from bioadc.asic.liberty import Group, read_liberty, truth_table
from bioadc.base.errors import BioadcError
from bioadc.base.units import parse_si

MOST_INPUTS = 6

_SPECIAL = ("dont_use", "is_isolation_cell", "is_level_shifter", "always_on", "pad_cell")
_SPECIAL_NAMES = re.compile(r"lpflow|probe|dly|spare", re.I)
_FIRST_AXES = ("input_net_transition", "input_transition_time", "related_pin_transition")

#: A pin, and the level at which it is active.
Control = tuple[str, int]


@dataclass(frozen=True)
class LookupTable:
    """Over an input's slew and then a load, or the slews of a clock and of its data."""

    axes: tuple[tuple[float, ...], tuple[float, ...]]
    rows: tuple[tuple[float, ...], ...]

    def at(self, first: float, second: float) -> float:
        return _on_line(self.axes[0], [_on_line(self.axes[1], r, second) for r in self.rows], first)


def _on_line(axis: tuple[float, ...], values: "list[float] | tuple[float, ...]", x: float) -> float:
    if len(values) == 1:
        return values[0]
    n = min(max(sum(each <= x for each in axis), 1), len(axis) - 1)
    return values[n - 1] + (values[n] - values[n - 1]) * (x - axis[n - 1]) / (axis[n] - axis[n - 1])


@dataclass(frozen=True)
class Arc:
    source: str
    output: str
    rises: bool
    delay: LookupTable
    slew: LookupTable


@dataclass(frozen=True)
class Storage:
    """A flip-flop or a latch. `inverted` says of each output whether it is the inverse."""

    is_latch: bool
    clock: Control
    data: str
    clear: Control | None
    preset: Control | None
    inverted: dict[str, bool]


@dataclass(frozen=True)
class ClockGate:
    clock: str
    enable: str


@dataclass(eq=False)
class Cell:
    """Logic has a `truth` table, and one output. `energies` are those of a pin's transitions."""

    name: str
    area: float
    leakage_w: float
    inputs: dict[str, float]  # with their capacitance
    outputs: list[str]
    truth: int | None = None
    storage: Storage | None = None
    gate: ClockGate | None = None
    arcs: list[Arc] = field(default_factory=list)
    holds: dict[str, list[LookupTable]] = field(default_factory=dict)
    energies: dict[str, list[LookupTable]] = field(default_factory=dict)

    @property
    def clock_pin(self) -> str | None:
        return self.storage.clock[0] if self.storage else self.gate.clock if self.gate else None

    @property
    def data_pin(self) -> str | None:
        return self.storage.data if self.storage else self.gate.enable if self.gate else None


@dataclass(frozen=True)
class Library:
    """`cells` rise in area."""

    name: str
    paths: tuple[Path, ...]
    volts: float
    second: float  # its unit of time
    cells: list[Cell]

    def logic(self, inputs: int, truth: int) -> list[Cell]:
        return [each for each in self.cells if (len(each.inputs), each.truth) == (inputs, truth)]


def read_library(*paths: Path) -> Library:
    """Several files are parts of one library, such as its logic and its flip-flops."""
    stamps = []
    for path in paths:
        try:
            stamp = path.stat()
        except OSError as error:
            raise BioadcError(f"cannot read {path}: {error.strerror}; check --liberty") from None
        stamps.append((stamp.st_mtime_ns, stamp.st_size))
    return _library(tuple(dict.fromkeys(path.resolve() for path in paths)), tuple(stamps))


@lru_cache(maxsize=2)
def _library(paths: tuple[Path, ...], _stamps: object) -> Library:
    first, *others = readers = [_Reader.of(path) for path in paths]
    for path, reader in zip(paths[1:], others, strict=True):
        if not math.isclose(reader.volts, first.volts):
            raise BioadcError(
                f"{paths[0]} is for {first.volts:g} V and {path} for {reader.volts:g} V; give "
                "--liberty the files of one corner"
            )
    cells = [cell for reader in readers for cell in reader.cells()]
    twice = [name for name, count in Counter(cell.name for cell in cells).items() if count > 1]
    if twice and others:
        raise BioadcError(f"two files have the cell {twice[0]}; give --liberty one corner")
    cells.sort(key=lambda cell: (cell.area, cell.leakage_w, cell.name))
    name = " + ".join(reader.name for reader in readers)
    library = Library(name, paths, first.volts, first.second, cells)
    for what, found in {
        "an inverter": library.logic(1, 0b01),
        "a buffer": library.logic(1, 0b10),
        "a flip-flop": [each for each in cells if each.storage and not each.storage.is_latch],
        "power tables": [each for each in cells if each.energies],
    }.items():
        if not found:
            raise BioadcError(
                f"{', '.join(map(str, paths))} lacks {what}; give a library that has all its "
                "cells, with one --liberty for each of its files"
            )
    return library


class _Reader:
    def __init__(self, root: Group) -> None:
        self._root, self.name = root, root.names[0]
        scale, unit = root.values["capacitive_load_unit"]
        self._farad = parse_si(scale + unit.lower(), "f")
        self.second = parse_si(root.text("time_unit", "1ns"), "s")
        self._watt = parse_si(root.text("leakage_power_unit", "1nW"), "W")
        volt = parse_si(root.text("voltage_unit", "1V"), "V")
        conditions = [each.text("voltage") for each in root.every("operating_conditions")]
        self.volts = volt * float(root.text("nom_voltage", [*conditions, ""][0]))
        self._joule = self._farad * volt**2
        kinds = ("lu_table_template", "power_lut_template")
        self._templates = {(each.kind, each.names[0]): each for each in root.every(*kinds)}

    @classmethod
    def of(cls, path: Path) -> "_Reader":
        root = read_liberty(path)
        try:
            return cls(root)
        except (ValueError, KeyError):
            raise BioadcError(
                f"{path} does not state its units and voltage; give a complete library"
            ) from None

    def cells(self) -> Iterator[Cell]:
        for group in self._root.every("cell"):
            special = any(group.text(name) == "true" for name in _SPECIAL)
            if not special and not _SPECIAL_NAMES.search(group.names[0]):
                with suppress(ValueError, KeyError):  # a kind of cell that mapping has no use for
                    yield self.cell(group)

    def cell(self, group: Group) -> Cell:
        """Raises ValueError or KeyError where the cell is of no kind that we know."""
        pins = {name: pin for pin in group.every("pin") for name in pin.names}
        inputs, outputs = (
            {name: pin for name, pin in pins.items() if pin.text("direction") == way}
            for way in ("input", "output")
        )
        tristate = any("three_state" in pin.values for pin in outputs.values())
        if tristate or any(group.every("bus", "bundle")) or not 0 < len(inputs) <= MOST_INPUTS:
            raise ValueError
        usual = self._root.text("default_input_pin_cap", "0")
        cell = Cell(
            group.names[0],
            float(group.text("area")),
            self._watt * _leakage(group),
            {n: self._farad * float(pin.text("capacitance", usual)) for n, pin in inputs.items()},
            list(outputs),
        )
        if (
            group.text("clock_gating_integrated_cell").startswith("latch_posedge")
            and len(outputs) == 1
        ):
            (clock,), (enable,) = (
                [
                    name
                    for name, pin in inputs.items()
                    if pin.text(f"clock_gate_{role}_pin") == "true"
                ]
                for role in ("clock", "enable")
            )
            cell.gate = ClockGate(clock, enable)
        elif state := next(group.every("ff", "latch"), None):
            cell.storage = _storage(state, list(inputs), outputs)
        else:
            (output,) = outputs.values()
            cell.truth = truth_table(output.text("function"), list(inputs))
        for name, pin in (inputs | outputs).items():
            self._read_pin(cell, name, pin)
        if {arc.output for arc in cell.arcs} != {*outputs}:
            raise ValueError
        return cell

    def _read_pin(self, cell: Cell, name: str, pin: Group) -> None:
        for timing in pin.every("timing"):
            if timing.text("timing_type").startswith("hold"):
                holds = self._tables(timing, self.second, "rise_constraint", "fall_constraint")
                cell.holds.setdefault(name, []).extend(holds)
            for edge in ("rise", "fall"):
                delays = list(self._tables(timing, self.second, f"cell_{edge}"))
                slews = list(self._tables(timing, self.second, f"{edge}_transition"))
                for source in timing.text("related_pin").split() if delays and slews else ():
                    if source in cell.inputs:
                        cell.arcs.append(Arc(source, name, edge == "rise", delays[0], slews[0]))
        powers = [each for each in pin.every("internal_power") if _is_supply(each)]
        if name in cell.outputs and cell.storage:  # a reset is rare
            resets = {each[0] for each in (cell.storage.clear, cell.storage.preset) if each}
            powers = [each for each in powers if each.text("related_pin") not in resets]
        for power in powers:
            tables = self._tables(power, self._joule, "rise_power", "fall_power", "power")
            cell.energies.setdefault(name, []).extend(tables)

    def _tables(self, parent: Group, unit: float, *kinds: str) -> Iterator[LookupTable]:
        for table in parent.every(*kinds):
            family = "power_lut_template" if "power" in table.kind else "lu_table_template"
            template = self._templates.get((family, "".join(table.names[:1])), Group("", []))
            values = np.array(_numbers(table.values["values"])) * unit
            axes: list[tuple[float, ...]] = [(0.0,), (0.0,)]
            order = []
            for number in (1, 2) if len(values) > 1 else ():
                if variable := template.text(f"variable_{number}"):
                    index = (
                        table.values.get(f"index_{number}") or template.values[f"index_{number}"]
                    )
                    scale = self._farad if "capacitance" in variable else self.second
                    order.append(int(variable not in _FIRST_AXES))
                    axes[order[-1]] = tuple(each * scale for each in _numbers(index))
            shape = (len(axes[0]), len(axes[1]))
            rows = values.reshape(shape[::-1]).T if order == [1, 0] else values.reshape(shape)
            yield LookupTable((axes[0], axes[1]), tuple(map(tuple, rows.tolist())))


def _leakage(cell: Group) -> float:
    """The mean over its states. A state may have an entry for each supply pin, and for ground."""
    if stated := cell.text("cell_leakage_power"):
        return float(stated)
    grounds = {pin.names[0] for pin in cell.every("pg_pin") if "ground" in pin.text("pg_type")}
    states: dict[str, float] = {}
    for each in cell.every("leakage_power"):
        if each.values and _is_supply(each) and each.text("related_pg_pin") not in grounds:
            states[each.text("when")] = states.get(each.text("when"), 0) + float(each.text("value"))
    return float(np.mean([*states.values()] or [0]))


def _is_supply(power: Group) -> bool:
    """Some libraries give each energy a second time, for the ground pin."""
    return not re.search("VSS|GND", power.text("related_pg_pin"), re.I)


def _numbers(texts: list[str]) -> list[float]:
    return [float(each) for each in re.split(r"[\s,\\]+", " ".join(texts)) if each]


def _storage(state: Group, inputs: list[str], outputs: dict[str, Group]) -> Storage:
    def control(attribute: str) -> Control | None:
        if not (function := state.text(attribute)):
            return None
        (pin,) = set(re.findall(r"\w+", function))
        return pin, {0b10: 1, 0b01: 0}[truth_table(function, [pin])]

    is_latch = state.kind == "latch"
    clock, data = map(control, ("enable", "data_in") if is_latch else ("clocked_on", "next_state"))
    clear, preset = control("clear"), control("preset")
    if not clock or not data or {c[0] for c in (clock, data, clear, preset) if c} != {*inputs}:
        raise ValueError
    kept = {0b1010: False, 0b0101: True, 0b1100: True, 0b0011: False}
    inverted = {
        n: kept[truth_table(pin.text("function"), state.names)] for n, pin in outputs.items()
    }
    if data[1]:
        return Storage(is_latch, clock, data[0], clear, preset, inverted)
    turned = {name: not each for name, each in inverted.items()}  # it stores the inverse
    return Storage(is_latch, clock, data[0], preset, clear, turned)
