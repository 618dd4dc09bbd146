"""Runs libngspice in a process of its own, which it may crash. Needs only the standard library.

Requests and answers are pickles on standard input and output. The first request is the library's
path, commands and a deck; each later one names a method of `Simulator`, with its arguments.
"""

import ctypes
import os
import pickle
import sys
from ctypes import CFUNCTYPE, POINTER, c_bool, c_char_p, c_double, c_int, c_short, c_void_p
from typing import Any

_TEXT = CFUNCTYPE(c_int, c_char_p, c_int, c_void_p)
_EXIT = CFUNCTYPE(c_int, c_int, c_bool, c_bool, c_int, c_void_p)
_POINT = CFUNCTYPE(c_int, c_void_p, c_int, c_int, c_void_p)
_PLOT = CFUNCTYPE(c_int, c_void_p, c_int, c_void_p)
_SOURCE = CFUNCTYPE(c_int, POINTER(c_double), c_double, c_char_p, c_int, c_void_p)
_MOST_REMARKS = 400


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


class Simulator:
    def __init__(self, path: str, commands: list[str], deck: list[str]) -> None:
        self.remarks = 0
        self.levels: dict[bytes, tuple[float, float]] = {}  # before and after the last edge
        self.input, self.knots = b"", [0.0, 0.0]
        self.start, self.edge, self.period, self.ramp, self.clocks = 0.0, 0.0, 1.0, 1.0, -1
        self.time: Value | None = None
        self.nodes: list[Value] = []
        self.running = False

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
        self.command(*commands)
        lines = [line.encode() for line in deck]
        library.ngSpice_Circ((c_char_p * (len(lines) + 1))(*lines, None))

    def print(self, line: bytes, *_: Any) -> int:
        if line.startswith(b"stderr ") and self.remarks < _MOST_REMARKS:
            self.remarks += 1
            os.write(2, line[7:] + b"\n")
        return 0

    def command(self, *commands: str) -> None:
        for each in commands:
            self.library.ngSpice_Command(each.encode())

    def analyse(self, command: str, plot: str = "") -> dict[str, list[complex]]:
        """Every vector that it makes; none if it fails."""
        self.command("destroy all", command)
        name = plot.encode() or self.library.ngSpice_CurPlot()
        names, found = self.library.ngSpice_AllVecs(name), dict[str, list[complex]]()
        while name != b"const" and names and (each := names[len(found)]):
            vector = self.library.ngGet_Vec_Info(name + b"." + each)
            found[each.decode(errors="replace")] = _numbers(vector[0]) if vector else []
        return found

    def hold(self, signal: str, level: float, drives: dict[str, float]) -> None:
        """The sources that the caller sets, at rest."""
        self.input, self.knots = signal.encode(), [level, level]
        self.levels = {name.encode(): (each, each) for name, each in drives.items()}

    def run(self, command: str, period: float, ramp: float, first: Any) -> None:
        """Returns only if the transient fails. Until then `point` answers for each clock."""
        self.period, self.ramp, self.running = period, ramp, True
        self.begin(first, 0.0)
        self.command("destroy all", "save none", command)

    def begin(self, request: tuple[list[float], ...], now: float) -> None:
        self.knots, drives, corners = request
        pairs = zip(self.levels.items(), drives, strict=True)
        self.levels = {name: (old, new) for (name, (_, old)), new in pairs}
        self.clocks += 1
        self.start, self.edge = now, (self.clocks + 1) * self.period
        if any(old != new for old, new in self.levels.values()):
            self.library.ngSpice_SetBkpt(now + self.ramp)
        for piece in range(1, pieces := len(self.knots) - 1):
            self.library.ngSpice_SetBkpt(now + self.period * piece / pieces)
        for time in corners:  # just after each: one within rounding of ngspice's own stalls it
            if now + 2 * self.ramp < time < self.edge - 3 * self.ramp:
                self.library.ngSpice_SetBkpt(time + self.ramp)
        self.library.ngSpice_SetBkpt(self.edge)

    def source(self, value: Any, time: float, name: bytes, *_: Any) -> int:
        if name == self.input:
            pieces = len(self.knots) - 1
            place = (time - self.start) / self.period * pieces
            piece = min(int(place), pieces - 1)
            low = self.knots[piece]
            value[0] = low + (place - piece) * (self.knots[piece + 1] - low)
        else:
            old, new = self.levels.get(name, (0.0, 0.0))
            share = (time - self.start) / self.ramp
            value[0] = new if share >= 1 else old + share * (new - old)
        return 0

    def point(self, address: int, *_: Any) -> int:
        if not self.running:
            return 0
        if self.time is None:
            point = Point.from_address(address)
            values = [point.values[index][0] for index in range(point.count)]
            self.time = next(each for each in values if each.is_scale)
            nodes = {v.name.decode(errors="replace"): v for v in values if not v.is_scale}
            self.nodes = [nodes[name] for name in ask(list(nodes))]
        if self.time.real >= self.edge - self.ramp / 4:
            self.begin(ask([each.real for each in self.nodes]), self.time.real)
        return 0


def _numbers(vector: Vector) -> list[complex]:
    if vector.reals:
        return vector.reals[: vector.length]
    parts = vector.pairs[: 2 * vector.length] if vector.pairs else []
    return list(map(complex, parts[::2], parts[1::2]))


if __name__ == "__main__":
    os.dup2(2, 1)
    simulator, result = Simulator(*pickle.load(sys.stdin.buffer)), None
    while True:
        method, *arguments = ask(result)
        result = getattr(simulator, method)(*arguments)
