"""Runs libngspice in a process of its own, which it may crash. Needs only the standard library.

Its argument is the library's path. Requests and answers are pickles on standard input and output.
The first request is commands and a deck; each later one names a method of `Simulator`, with its
arguments.
"""

import ctypes
import os
import pickle
import re
import sys
import threading
from array import array
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char_p, c_double, c_int, c_short, c_void_p
from functools import cache, cached_property
from operator import attrgetter
from time import sleep
from typing import Any

_TEXT = CFUNCTYPE(c_int, c_char_p, c_int, c_void_p)
_EXIT = CFUNCTYPE(c_int, c_int, c_bool, c_bool, c_int, c_void_p)
_PLOT = CFUNCTYPE(c_int, c_void_p, c_int, c_void_p)
# These two run at every time point, so they leave out the arguments that they do not need.
_POINT = CFUNCTYPE(c_int, c_void_p)
_SOURCE = CFUNCTYPE(c_int, POINTER(c_double), c_double, c_char_p)
_MOST_REMARKS = 400
_REAL = attrgetter("real")
#: Where one `.subckt` is defined inside another, ngspice repeats the letter: `r.x1.r.x2.r3`.
_REPEATED_LETTER = re.compile(rb"(\.x[^.]*)\.[a-wyz](?=\.x)")
_INNER_DEVICE = re.compile(r"(?<=@)\w\.x[\w.]+")


class Value(ctypes.Structure):
    _fields_ = [("name", c_char_p), ("real", c_double), ("imag", c_double), ("is_scale", c_bool)]


class Point(ctypes.Structure):
    _fields_ = [("count", c_int), ("index", c_int), ("values", POINTER(POINTER(Value)))]


class Vector(ctypes.Structure):
    _fields_ = [
        ("name", c_char_p),
        ("type", c_int),
        ("flags", c_short),
        ("reals", POINTER(c_double)),
        ("pairs", POINTER(c_double)),
        ("length", c_int),
    ]


_answers = os.fdopen(os.dup(1), "wb")


def ask(answer: Any) -> Any:
    """Answer the last request, and wait for the next."""
    try:
        _answers.write(pickle.dumps(answer))
        _answers.flush()
        return pickle.load(sys.stdin.buffer)
    except (EOFError, OSError):
        os._exit(0)


@cache
def plain(name: bytes) -> str:
    return _REPEATED_LETTER.sub(rb"\1", name).decode(errors="replace")


class Simulator:
    def __init__(self, path: str) -> None:
        self.remarks, self.version = 0, b""
        self.levels: dict[str, tuple[float, float]] = {}  # before and after the last edge
        self.input, self.knots = b"", [0.0, 0.0]
        self.listing: list[bytes] | None = None
        self.start, self.edge, self.period, self.ramp, self.clocks = 0.0, 0.0, 1.0, 1.0, -1
        self.time: Value | None = None
        self.nodes: list[Value] = []
        self.running = self.traces = self.bends = False
        self.trace = array("d")

        self.library = library = ctypes.CDLL(path)
        library.ngSpice_SetBkpt.argtypes = [c_double]
        library.ngGet_Vec_Info.restype = POINTER(Vector)
        library.ngSpice_CurPlot.restype = c_char_p
        library.ngSpice_AllVecs.restype = POINTER(c_char_p)
        self.hooks = (
            _TEXT(self.print),
            _EXIT(lambda *_: os._exit(1)),
            _POINT(self.point),
            _PLOT(lambda *_: 0),
            _SOURCE(self.source),
        )
        text, leave, point, plot, source = self.hooks
        library.ngSpice_Init(text, None, leave, point, plot, None, None)
        library.ngSpice_Init_Sync(source, source, None, None, None)

    def load(self, commands: list[str], deck: list[str]) -> None:
        self.command(*commands)
        lines = [line.encode() for line in deck]
        self.library.ngSpice_Circ((c_char_p * (len(lines) + 1))(*lines, None))

    def print(self, line: bytes, *_: Any) -> int:
        if line.startswith(b"stderr ") and self.remarks < _MOST_REMARKS:
            self.remarks += 1
            os.write(2, line[7:] + b"\n")
        elif self.listing is not None:
            self.listing += re.findall(rb"^stdout +\d+ : (\S+)", line)
        elif not self.version and b" ngspice-" in line:
            self.version = line[line.index(b"ngspice-") :].split()[0]
        return 0

    def command(self, *commands: str) -> None:
        for each in commands:
            spelt = _INNER_DEVICE.sub(lambda found: self.devices.get(found[0], found[0]), each)
            self.library.ngSpice_Command(spelt.encode())

    def analyse(
        self, command: str, names: list[str] | None = None, plot: str = ""
    ) -> dict[str, list[complex]]:
        """Those of these vectors that it makes, or all; none if it fails."""
        return {name: _numbers(each) for name, each in self.vectors(command, names, plot).items()}

    def final_values(self, command: str) -> dict[str, float]:
        found = self.vectors(command).items()
        return {name: each.reals[each.length - 1] for name, each in found if each.length}

    def vectors(
        self, command: str, names: list[str] | None = None, plot: str = ""
    ) -> dict[str, Vector]:
        self.command("destroy all", command)
        plot_name = plot.encode() or self.library.ngSpice_CurPlot()
        made = [] if plot_name == b"const" else _texts(self.library.ngSpice_AllVecs(plot_name))
        spelt, found = {plain(each.encode()): each for each in made}, {}
        for name in spelt if names is None else spelt.keys() & names:
            if vector := self.library.ngGet_Vec_Info(plot_name + b"." + spelt[name].encode()):
                found[name] = Vector.from_buffer_copy(vector[0])  # the library uses it again
        return found

    @cached_property
    def devices(self) -> dict[str, str]:
        """What a command has to call each device."""
        self.listing = []
        self.command("listing expand")
        names, self.listing = self.listing, None
        return {plain(each): each.decode(errors="replace") for each in names}

    def event_nodes(self) -> list[str]:
        """XSPICE's digital nodes, which have no voltage."""
        if not hasattr(self.library, "ngSpice_AllEvtNodes"):
            return []
        self.library.ngSpice_AllEvtNodes.restype = POINTER(c_char_p)
        return _texts(self.library.ngSpice_AllEvtNodes())

    def hold(self, signal: str, level: float, drives: dict[str, float]) -> None:
        """The sources that the caller sets, at rest."""
        self.input, self.knots = signal.encode(), [level, level]
        self.levels = {name: (each, each) for name, each in drives.items()}

    def run(self, command: str, period: float, ramp: float, traces: bool, bends: bool) -> None:
        """Returns only if the transient fails. Until then `point` answers for each clock.

        With `traces` that is every time point, and else the last. With `bends`, a time point
        falls on each knot of the input.
        """
        self.period, self.ramp, self.traces, self.bends = period, ramp, traces, bends
        self.running = True
        self.command("destroy all", "save none", command)

    def begin(self, request: tuple[list[float], ...], now: float) -> None:
        self.knots, drives, corners = request
        pairs = zip(self.levels.items(), drives, strict=True)
        self.levels = {name: (old, new) for (name, (_, old)), new in pairs}
        self.clocks += 1
        self.start, self.edge = now, (self.clocks + 1) * self.period
        if any(old != new for old, new in self.levels.values()):
            self.library.ngSpice_SetBkpt(now + self.ramp)
        pieces = len(self.knots) - 1
        for piece in range(1, pieces if self.bends else 0):
            self.library.ngSpice_SetBkpt(now + self.period * piece / pieces)
        for time in corners:  # just after each: one within rounding of ngspice's own stalls it
            if now + 2 * self.ramp < time < self.edge - 3 * self.ramp:
                self.library.ngSpice_SetBkpt(time + self.ramp)
        self.library.ngSpice_SetBkpt(self.edge)

    def source(self, value: Any, time: float, name: bytes) -> int:
        if name == self.input:
            knots = self.knots
            pieces = len(knots) - 1
            place = (time - self.start) / self.period * pieces
            piece = int(place) if place < pieces else pieces - 1
            low = knots[piece]
            value[0] = low + (place - piece) * (knots[piece + 1] - low)
        else:
            old, new = self.levels.get(plain(name), (0.0, 0.0))
            share = (time - self.start) / self.ramp
            value[0] = new if share >= 1 else old + share * (new - old)
        return 0

    def point(self, address: int) -> int:
        if not self.running:
            return 0
        if self.time is None:
            point = Point.from_address(address)
            values = [point.values[index][0] for index in range(point.count)]
            self.time = next(each for each in values if each.is_scale)
            nodes = {plain(v.name): v for v in values if not v.is_scale}
            chosen, request = ask(list(nodes))
            self.nodes = [self.time, *(nodes.get(name, Value()) for name in chosen)]
            self.begin(request, 0.0)
        is_edge = self.time.real >= self.edge - self.ramp / 4
        if is_edge or self.traces:
            self.trace.extend(map(_REAL, self.nodes))
        if is_edge:
            request, self.trace = ask(self.trace.tobytes()), array("d")
            self.begin(request, self.time.real)
        return 0


def _texts(pointers: Any) -> list[str]:
    texts = list[str]()
    while pointers and (each := pointers[len(texts)]):
        texts.append(each.decode(errors="replace"))
    return texts


def _numbers(vector: Vector) -> list[complex]:
    if vector.reals:
        return vector.reals[: vector.length]
    parts = vector.pairs[: 2 * vector.length] if vector.pairs else []
    return list(map(complex, parts[::2], parts[1::2]))


def _end_with(parent: int) -> None:
    """Else an analysis that makes no headway would outlive a parent that was killed."""
    while os.getppid() == parent:
        sleep(1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    os.dup2(2, 1)
    simulator, result = Simulator(sys.argv[1]), None
    if sys.argv[2:] == ["--version"]:
        _answers.write(simulator.version + b"\n")
        _answers.flush()
        os._exit(0)
    simulator.load(*pickle.load(sys.stdin.buffer))
    while True:
        method, *arguments = ask(result)
        result = getattr(simulator, method)(*arguments)
