"""A module's ports and parameters, and Verilog expressions over ports, as slang reads them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import pyslang
from pyslang import ast
from pyslang.parsing import Token, TokenKind
from pyslang.syntax import SyntaxKind, SyntaxTree

from bioadc.base.errors import BioadcError
from bioadc.cosim.hdl.sources import is_keyword, tokens

#: Finds a port that is probably a clock.
CLOCK_NAME = re.compile(r"cl(oc)?k|(^|_)ck(_|$)", re.I)

_WAYS = {ast.ArgumentDirection.In: "input", ast.ArgumentDirection.Out: "output"}


@dataclass(frozen=True)
class Port:
    """`type` is a packed type with the same bits and fields."""

    way: str
    width: int
    type: str
    signed: bool = False

    @classmethod
    def plain(cls, way: str, width: int) -> "Port":
        return cls(way, width, f"logic [{width - 1}:0]")


def interface(
    text: str, top: str, parameters: Mapping[str, str]
) -> tuple[dict[str, Port], dict[str, str]]:
    """The ports, and the parameters that can be set."""
    compilation = _compiled(text, top, parameters)
    if not (instances := compilation.getRoot().topInstances):
        raise BioadcError(f"module {top} has a parameter with no value; give it in rtl.parameters")
    body, ports = instances[0].body, {}
    for port in body.portList:
        if port.kind == ast.SymbolKind.InterfacePort:
            raise BioadcError(f"{port.name} of {top} is an interface; name a top with plain ports")
        kind = port.type.canonicalType
        way = _WAYS.get(port.direction, "inout")
        ports[port.name] = Port(way, kind.bitstreamWidth, _packed(kind), kind.isSigned)
    settable = (each for each in body.parameters if not each.isLocalParam)
    return ports, {each.name: str(getattr(each, "value", "")) for each in settable}


def is_valid(text: str, top: str, parameters: Mapping[str, str]) -> bool:
    """As a language, whether or not it can be synthesised."""
    return not any(each.isError() for each in _compiled(text, top, parameters).getAllDiagnostics())


def _compiled(text: str, top: str, parameters: Mapping[str, str]) -> Any:
    options = ast.CompilationOptions()
    options.topModules, options.flags = {top}, ast.CompilationFlags.AllowUseBeforeDeclare
    options.paramOverrides = [f"{name}={value}" for name, value in parameters.items()]
    compilation = ast.Compilation(pyslang.Bag([options]))
    compilation.addSyntaxTree(SyntaxTree.fromText(text))
    return compilation


def _packed(kind: Any, outer: str = "") -> str:
    kind = kind.canonicalType
    if kind.isStruct:
        members = (each for each in kind if each.kind == ast.SymbolKind.Field)
        fields = "".join(f"{_packed(each.type)} \\{each.name} ; " for each in members)
        return f"struct packed {{{fields}}} {outer}"
    sign = "signed " if kind.isSigned and not outer else ""
    if kind.kind in (ast.SymbolKind.PackedArrayType, ast.SymbolKind.FixedSizeUnpackedArrayType):
        inner = f"{outer}[{kind.range.left}:{kind.range.right}]"
        if kind.elementType.isScalar:
            return f"logic {sign}{inner}"
        return _packed(kind.elementType, inner)
    return f"logic {sign}{outer}[{kind.bitstreamWidth - 1}:0]"


@dataclass(frozen=True)
class Expression:
    """One expression and nothing else, with the names that it reads."""

    text: str
    names: tuple[str, ...]

    @classmethod
    def parse(cls, given: str, known: Collection[str]) -> "Expression":
        """Raises ValueError. A name in `known` needs no escape, even if it is a keyword."""
        lower = {name.lower() for name in known}

        def escaped(word: re.Match[str]) -> str:
            return f"\\{word[0]} " if word[0].lower() in lower and is_keyword(word[0]) else word[0]

        if given in known:
            return cls(f"\\{given} ", (given,))
        text = re.sub(r"(?<![\w'$\\])[a-z_]+\b", escaped, given)
        if re.search(r'[`;"\n]|/[/*]', text) or len(text) > 10_000:
            raise ValueError("it must be one expression")
        tree = SyntaxTree.fromText(f"module m; initial f({text} ); endmodule")
        _raise_first(tree.diagnostics, tree.sourceManager)
        call = next(iter(_module(tree).members)).statement.expr
        if call.kind != SyntaxKind.InvocationExpression or len(call.arguments.parameters) != 1:
            raise ValueError("it must be one expression")
        names, before = [], None
        for token in tokens(call.arguments):
            if isinstance(token, Token) and token.rawText:
                if token.kind == TokenKind.Identifier and before != TokenKind.Dot:
                    names.append(token.valueText)
                before = token.kind
        return cls(text, tuple(dict.fromkeys(names)))

    def value(self, ports: Mapping[str, Port], levels: Mapping[str, int]) -> tuple[int, int]:
        """Its value and its width, where each of its names has that type and level."""
        constants = "".join(
            f"localparam {ports[name].type} \\{name} = {ports[name].width}'d{levels[name]};"
            for name in self.names
        )
        tree = SyntaxTree.fromText(
            f"module m; {constants} localparam \\= = {self.text} ; endmodule"
        )
        compilation = ast.Compilation()
        compilation.addSyntaxTree(tree)
        _raise_first(compilation.getAllDiagnostics(), tree.sourceManager)
        result = compilation.getRoot().topInstances[0].body.find("=").value.value
        if not isinstance(result, pyslang.SVInt) or result.hasUnknown:
            raise ValueError("it has no whole value; check its bit numbers")
        return int(result.toString(pyslang.LiteralBase.Decimal, False)), result.bitWidth


def _module(tree: Any) -> Any:
    root = tree.root
    return next(iter(root.members)) if root.kind == SyntaxKind.CompilationUnit else root


def _raise_first(diagnostics: Any, manager: Any) -> None:
    for each in diagnostics:
        if each.isError():
            raise ValueError(pyslang.DiagnosticEngine(manager).formatMessage(each))
