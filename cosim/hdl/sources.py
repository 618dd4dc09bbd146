"""Reads a user's sources through slang, into plain text that remembers where each line stood.

Includes and macros are expanded once, as for synthesis. Delays, `specify` blocks and whatever
stands between `translate_off` and `translate_on` are left out, as synthesis leaves them out.
"""

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import pyslang
from pyslang.parsing import PreprocessorOptions, Token, TokenKind, TriviaKind
from pyslang.syntax import SyntaxKind, SyntaxTree

from bioadc.base.errors import BioadcError, unknown

MAX_BYTES = 2**23

_OLD_KEYWORDS = '`begin_keywords "1364-2005" '
_LEFT_OUT = {
    *(SyntaxKind.DelayControl, SyntaxKind.Delay3, SyntaxKind.TimeUnitsDeclaration),
    *(SyntaxKind.SpecifyBlock, SyntaxKind.AttributeInstance),
}
_INSTANCES = (SyntaxKind.HierarchyInstantiation, SyntaxKind.PrimitiveInstantiation)
_COMMENTS = (TriviaKind.LineComment, TriviaKind.BlockComment)
_PRAGMA = re.compile(r"/[/*]\s*\w+\s+(?:translate|synthesis)[_ ](off|on)\b", re.I)
_MODULES = (SyntaxKind.ModuleDeclaration, SyntaxKind.UdpDeclaration)


@dataclass(frozen=True)
class Line:
    text: str
    file: str
    number: int

    def error(self, what: str) -> BioadcError:
        quoted = " ".join(self.text.split())[:100]
        return BioadcError(
            f"{self.file}:{self.number}: {what}" + (f", in `{quoted}`" if quoted else "")
        )


@dataclass
class Unit:
    """A module, or with no `name` anything else at the top of a file."""

    name: str = ""
    has_ports: bool = False
    lines: list[Line] = field(default_factory=list)
    words: set[str] = field(default_factory=set)
    instances: set[str] = field(default_factory=set)


@dataclass(frozen=True)
class Sources:
    """`tables` are the files that `$readmemh` may name, by the names that the text now has."""

    units: list[Unit]
    included: list[Path]
    tables: dict[str, Path]

    @property
    def modules(self) -> dict[str, Unit]:
        return {unit.name: unit for unit in self.units if unit.name}

    def outermost(self) -> list[str]:
        """The modules that no other uses, leaving test benches aside."""
        designs = [unit for unit in self.modules.values() if unit.has_ports]
        used = {name for unit in designs for name in unit.instances - {unit.name}}
        return [unit.name for unit in designs if unit.name not in used]

    def top(self, named: str | None, wanted: Collection[str], subject: str) -> str:
        """Of several, the one that has most of the `wanted` ports, and then most below it."""
        if named is not None:
            if named not in self.modules:
                raise unknown(f"module in {subject} called", named, self.modules)
            return named
        fits = {
            name: (len(self.modules[name].words & {*wanted}), len(self.below(name)))
            for name in self.outermost()
        }
        best = [name for name, fit in fits.items() if fit == max(fits.values())]
        if not best:
            raise BioadcError(f"{subject} holds no Verilog module with ports; check the files")
        if len(best) > 1:
            raise BioadcError(
                f"{subject} has several top modules ({', '.join(best[:8])}); name one as rtl.top"
            )
        return best[0]

    def below(self, top: str) -> set[str]:
        modules, found, waiting = self.modules, set(), [top]
        while waiting:
            if (name := waiting.pop()) in modules and name not in found:
                found.add(name)
                waiting += modules[name].instances
        return found

    def lines(self, top: str) -> list[Line]:
        kept = self.below(top) | {""}
        return [line for unit in self.units if unit.name in kept for line in unit.lines]


def read_sources(
    texts: Mapping[Path, str],
    include: Sequence[Path] = (),
    defines: Sequence[str] = (),
    data_folders: Sequence[Path] = (),
) -> Sources:
    """Older Verilog may use as names what SystemVerilog made keywords."""
    faults: list[tuple[int, BioadcError]] = []
    for spelt in (texts, {path: _as_verilog(path, text) for path, text in texts.items()}):
        manager, options = pyslang.SourceManager(), PreprocessorOptions()
        manager.setDisableProximatePaths(True)
        options.predefines = ["SYNTHESIS", *defines]
        options.additionalIncludePaths = [*include, *(path.parent for path in texts)]
        buffers = [manager.assignText(str(path.resolve()), text) for path, text in spelt.items()]
        tree = SyntaxTree.fromBuffers(buffers, manager, pyslang.Bag([options]))
        reader = _Reader(manager, texts, [*include, *data_folders])
        errors = [each for each in tree.diagnostics if each.isError()]
        # Yosys takes a comma after the last port, so many designs have one.
        commas = [each for each in errors if each.code == pyslang.Diags.MisplacedTrailingSeparator]
        if len(commas) == len(errors):
            return reader.sources(tree, {each.location for each in commas})
        first = min(errors, key=lambda each: (each.location.buffer.id, each.location.offset))
        faults.append((len(errors), reader.error(first)))
    raise min(faults, key=lambda fault: fault[0])[1]


def add_table(tables: dict[str, Path], name: str, folders: Sequence[Path]) -> str | None:
    """If `name` is a file in one of the folders, give it a new name in `tables`."""
    for path in filter(os.path.isfile, (folder / name for folder in folders)):
        tables[key := f"table{len(tables)}"] = path
        return key
    return None


def _as_verilog(path: Path, text: str) -> str:
    return text if path.suffix.lower() == ".sv" else f"{_OLD_KEYWORDS}{text}\n`end_keywords\n"


@cache
def is_keyword(word: str) -> bool:
    root = SyntaxTree.fromText(f"module {word}; endmodule")
    return any(each.isError() for each in root.diagnostics)


def tokens(node: Any) -> Iterator[Any]:
    """Every token, with each instance's node ahead of its own, and a node for what is left out."""
    waiting = [node]
    while waiting:
        each = waiting.pop()
        if isinstance(each, Token):
            yield each
        elif each is not None and each.kind in _LEFT_OUT and not _gives_parameters(each):
            yield each
        elif each is not None:
            if each.kind in _INSTANCES:
                yield each
            waiting += reversed(list(each))


def _gives_parameters(delay: Any) -> bool:
    """`counter #4 c (...)` parses as a delay, as a gate's would."""
    parent = delay.parent
    is_instance = parent.kind == SyntaxKind.PrimitiveInstantiation
    is_delay = delay.kind == SyntaxKind.DelayControl
    return is_delay and is_instance and parent.type.kind == TokenKind.Identifier


class _Reader:
    def __init__(self, manager: Any, texts: Mapping[Path, str], folders: Sequence[Path]) -> None:
        self._manager, self._folders, self._is_off = manager, folders, False
        self._given = {str(path.resolve()): str(path) for path in texts}
        self._tables: dict[str, Path] = {}

    def sources(self, tree: Any, spare_commas: set[Any]) -> Sources:
        root, self._spare_commas = tree.root, spare_commas
        members = list(root.members) if root.kind == SyntaxKind.CompilationUnit else [root]
        files = {self._manager.getFullPath(each) for each in self._manager.getAllBuffers()}
        self._reads_tables = any(
            "$readmem" in file.read_text("latin-1") for file in files if file.is_file()
        )
        units: dict[object, Unit] = {}
        for unit in filter(lambda unit: unit.lines, map(self._unit, members)):
            twin = units.setdefault(unit.name or unit.lines[0], unit)
            if unit.name and twin.lines != unit.lines:
                first = twin.lines[0]
                raise unit.lines[0].error(f"{first.file}:{first.number} has that module too")
            if not unit.name and twin is not unit and twin.lines != unit.lines:
                units[object()] = unit
        included = sorted(f for f in files if f.is_file() and str(f) not in self._given)
        return Sources(list(units.values()), included, self._tables)

    def error(self, diagnostic: Any) -> BioadcError:
        file, number = self._place(diagnostic.location)
        location = self._manager.getFullyExpandedLoc(diagnostic.location)
        try:
            lines = (
                self._manager.getSourceText(location.buffer)
                .rstrip("\0")
                .removeprefix(_OLD_KEYWORDS)
                .split("\n")
            )
        except UnicodeDecodeError:
            lines = []
        what = pyslang.DiagnosticEngine(self._manager).formatMessage(diagnostic)
        return Line("".join(lines[number - 1 : number]), file, number).error(what)

    def _place(self, location: Any) -> tuple[str, int]:
        location = self._manager.getFullyExpandedLoc(location)
        file = self._manager.getFileName(location)
        return self._given.get(file, file), self._manager.getLineNumber(location)

    def _unit(self, node: Any) -> Unit:
        unit = Unit()
        if node.kind in _MODULES:
            header = getattr(node, "header", None)
            unit.name = (header or node).name.valueText
            unit.has_ports = bool(header and header.ports and len(list(tokens(header.ports))) > 2)
        place, parts = ("", 0), list[str]()
        for each in tokens(node):
            self._follow_pragmas(each if isinstance(each, Token) else each.getFirstToken())
            if self._is_off or each.kind in _LEFT_OUT:
                parts.append(" ")
            elif not isinstance(each, Token):
                unit.instances.add(each.type.valueText)
            elif each.rawText and not (each.rawText == "," and each.location in self._spare_commas):
                here = self._place(each.location) if each.trivia or not place[0] else place
                if here != place and place[0]:
                    unit.lines.append(Line("".join(parts), *place))
                    parts = []
                place = here
                parts += [(" " if each.trivia else ""), self._spelling(each, unit, Path(here[0]))]
        if place[0]:
            unit.lines.append(Line("".join(parts), *place))
        return unit

    def _follow_pragmas(self, token: Any) -> None:
        """A comment belongs to the token after it, which may be that of a directive."""
        for trivia in token.trivia:
            if trivia.kind == TriviaKind.Directive:
                self._follow_pragmas(trivia.syntax().getFirstToken())
            elif trivia.kind in _COMMENTS:
                with suppress(UnicodeDecodeError):  # then it is no pragma
                    if pragma := _PRAGMA.match(trivia.getRawText()):
                        self._is_off = pragma[1].lower() == "off"

    def _spelling(self, token: Any, unit: Unit, file: Path) -> str:
        if token.kind == TokenKind.Identifier:
            unit.words.add(name := token.valueText)
            could_be_keyword = name.islower() and name.replace("_", "").isalpha()
            if token.rawText != name or (could_be_keyword and is_keyword(name)):
                return f"\\{name} "
        elif token.kind == TokenKind.StringLiteral:
            folders = (file.parent, *self._folders) if self._reads_tables else ()
            if table := add_table(self._tables, token.valueText, folders):
                return f'"{table}"'
            return token.rawText.replace("\\\n", "")
        return token.rawText
