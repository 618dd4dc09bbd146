"""A design as C++, from one tool or the other."""

from collections.abc import Callable
from dataclasses import dataclass, field

FLAGS = ["-std=c++17", "-O2", "-DNDEBUG", "-w", "-fPIC", "-fvisibility=hidden"]


@dataclass(frozen=True)
class Model:
    """`header` fits it to `driver.cpp`, and may use the macros in `lists`."""

    header: str
    member: Callable[[str], str]  # a port's name in C++
    arguments: list[str]  # for the compiler
    fused: bool = False
    files: dict[str, str] = field(default_factory=dict)  # to write beside it
    lists: dict[str, list[str]] = field(default_factory=dict)
