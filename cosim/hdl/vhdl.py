"""VHDL as Verilog, through GHDL's synthesis.

GHDL 2.0 writes some of its netlist wrongly as Verilog: it drops `when others`, and takes signed
operators for unsigned ones. Those lines are written again here, with its other netlists as witness.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product
from pathlib import Path

from bioadc.base.errors import BioadcError, unknown
from bioadc.base.files import read_text
from bioadc.base.scratch import Scratch
from bioadc.base.tools import GHDL, ToolFailure
from bioadc.cosim.hdl.sources import MAX_BYTES, is_keyword

_PATIENCE_S = 120
_MARK = "_not_a_keyword"
# Verilog's keywords that VHDL reserves or predefines too.
_VHDL_WORDS = """alias and assert assume begin bit case context cover default else end event for
force function generate if inout integer library nand new nor not null or package parameter property
protected pure real release restrict return sequence signed string strong time type units
unsigned until use wait while with xnor xor"""
_WORD = re.compile(r"""--.*|"[^"\n]*"|'.'|\b([a-zA-Z]\w*)""")
# GHDL 2.0 crashes on a shared variable with no initial value, as in the usual dual-port RAM.
_SHARED = re.compile(r"(?im)^([ \t]*shared\s+variable\b[\w\s,]+:[^:;]+);")
_STARTS = ("", " := (others => (others => '0'))", " := (others => '0')", " := (others => 0)")
_OPERAND = r"(\$signed\(\S+\)|\S+)"
_REPAIRS = {
    r'"([01XZxz]+)"': lambda found: f"{len(found[1])}'b{found[1]}",
    r"(assign \S+ = \$signed\(\S+\)) >> ": r"\1 >>> ",
    rf"(\S+) <= std_logic_vector\(abs {_OPERAND}\);": r"assign \1 = \2 < 0 ? -\2 : \2;",
    r"(\S+) <= (\S+) when (\S+ [<>] \S+) else (\S+);": r"assign \1 = \3 ? \2 : \4;",
    r"= (\S+) ([/%]) (\S+); // s(?:div|rem)": r"= $signed(\1) \2 $signed(\3);",
    r"= (\S+) % (\S+); // smod": r"= $signed(\1) % $signed(\2) + ($signed(\1) % $signed(\2) != 0 "
    r"&& ($signed(\1) < 0) != ($signed(\2) < 0) ? $signed(\2) : 1'sb0);",
    r"always @\*\n +(\S+ = \S+;) // \(isignal\)\n +initial\n.*": r"always @* \1",
    r"(\S+ ?\[\S+ \+ \d+) -: (\d+\] <=)": r"\1 +: \2",
}


@dataclass(frozen=True)
class Synthesised:
    """The Verilog, and what GHDL needs to simulate the same: names, texts and options."""

    verilog: str = field(repr=False)
    top: str
    entity: str  # the top's declaration, as GHDL prints it
    sources: tuple[tuple[str, str], ...]
    options: tuple[str, ...]
    generics: tuple[str, ...]


def original_name(name: str) -> str:
    """In lower case, and as the user wrote it."""
    return name.lower().removesuffix(_MARK)


def synthesise(files: Sequence[Path], top: str | None, generics: Mapping[str, str]) -> Synthesised:
    if not GHDL.find():
        raise BioadcError(f"{files[0]} is VHDL, which needs GHDL; install it: {GHDL.get}")
    texts = tuple((str(path), read_text(path, MAX_BYTES, "check rtl.files")) for path in files)
    return _synthesised(texts, top, tuple(generics.items()))


@lru_cache(maxsize=16)
def _synthesised(
    texts: tuple[tuple[str, str], ...], top: str | None, generics: tuple[tuple[str, str], ...]
) -> Synthesised:
    words = {word for _, text in texts for word in _WORD.findall(text)}
    for name, _ in generics:
        if name.lower() not in map(str.lower, words):
            raise unknown("generic", name, words - {""}, otherwise="check rtl.parameters")
    with Scratch() as scratch:
        names = {f"source{number}.vhd": path for number, (path, _) in enumerate(texts)}
        has_shared = any(_SHARED.search(text) for _, text in texts)
        complaints = []
        for start, standard in product(_STARTS if has_shared else [""], ("08", "93c")):
            for name, (_, text) in zip(names, texts, strict=True):
                text = _SHARED.sub(rf"\1{start};", _WORD.sub(_renamed, text))
                Path(scratch, name).write_text(text, "latin-1", "replace")
            options = [f"--std={standard}", "-fsynopsys", "-frelaxed"]
            try:
                return _netlist(Path(scratch), options, list(names), top, dict(generics))
            except ToolFailure as error:
                complaints.append(error.output)
    raise _error(min(complaints[:2], key=lambda text: len(_errors(text))), names)


def _renamed(found: re.Match[str]) -> str:
    """GHDL would write a name such as `buf` or `input` as it is."""
    word = (found[1] or "").lower()
    clashes = word.isidentifier() and word not in _VHDL_WORDS.split() and is_keyword(word)
    return found[0] + (_MARK if clashes else "")


def _netlist(
    folder: Path, options: list[str], files: list[str], top: str | None, generics: dict[str, str]
) -> Synthesised:
    def ghdl(command: str, *arguments: str) -> str:
        line = [command, *options, *arguments]
        done = GHDL.capture(line, folder, timeout_s=_PATIENCE_S, encoding="latin-1")
        if done.returncode:
            raise ToolFailure("GHDL failed", done.stderr, done.returncode)
        return done.stdout

    entities = re.findall(r"(?m)^entity (\w+)( \*\*)?", ghdl("-f", *files))
    designs = [name for name, has_no_ports in entities if not has_no_ports]
    if top is not None and (top := _WORD.sub(_renamed, top)).lower() not in designs:
        raise unknown("entity with ports called", top, designs)
    ghdl("-i", *files)
    values = [f"-g{_WORD.sub(_renamed, name)}={value}" for name, value in generics.items()]
    sources = {name: (folder / name).read_text("latin-1") for name in files}
    top = top or _outermost(designs, list(sources.values()))
    verilog, vhdl, cells, wrapped = (
        ghdl("--synth", "--no-formal", f"--out={form}", *values, *files, "-e", top)
        for form in ("verilog", "raw-vhdl", "raw", "vhdl")
    )
    verilog = re.sub(rf"\b(\w+){_MARK}\b", r"\\\1 ", _repaired(verilog, vhdl, cells))
    entity = re.split(r"(?m)^end\b", wrapped)[0]
    return Synthesised(verilog, top, entity, (*sources.items(),), (*options,), (*values,))


def _outermost(designs: list[str], texts: list[str]) -> str:
    """Of the entities with ports, the one that is named in no file of another such entity."""
    files = [" ".join(filter(None, _WORD.findall(text))).lower() for text in texts]
    bodies = [body for text in files for body in re.findall(r"\barchitecture \w+ of (.*)", text)]
    bodies = [part.split() for body in bodies for part in re.split(r"architecture \w+ of ", body)]
    used = {
        body[at + 1 + (body[at + 1] == "work")]
        for body in bodies
        for at, word in enumerate(body[:-3])
        if body[0] in designs and word in ("component", "entity") and body[at - 1] != "end"
        if body[at + 2] != "is" or word == "component"
    }
    tops = [name for name in designs if name not in used]
    if len(tops) != 1:
        raise BioadcError(f"the top entity may be any of {', '.join(designs)}; name it as rtl.top")
    return tops[0]


def _repaired(verilog: str, vhdl: str, cells: str) -> str:
    others = dict(re.findall(r"(?s)with \S+ select (\S+) <=[^;]*?\n *([^\n]+) when others;", vhdl))

    def with_default(found: re.Match[str]) -> str:
        if "default:" in found[0] or found[2] not in others:
            return found[0]
        value = re.sub(r"^\(\d+ downto 0 => '(.)'\)$", r"'\1", others[found[2]])
        value = re.sub(r"^'(.)'$", r"1'b\1", value)
        return f"{found[1]}      default: {found[2]} <= {value};\n    endcase"

    verilog = re.sub(r"(case \(\S+\)\n(?: +\S+: (\S+) <= .*\n)+) +endcase", with_default, verilog)
    for number in re.findall(r"%(\d+):\S+ := \$strunc", cells):  # `resize` keeps the sign bit
        verilog = re.sub(
            rf"(assign n{number}_o = )(\S+)\[([1-9]\d*):0\];",
            lambda f: f"{f[1]}{{$signed({f[2]}) < 0, {f[2]}[{int(f[3]) - 1}:0]}};",
            verilog,
        )
    for pattern, repair in _REPAIRS.items():
        verilog = re.sub(pattern, repair, verilog)  # type: ignore[call-overload]
    for edge in re.findall(r"assign (\S+) = 1'b0; // (?:pos|neg)edge", verilog):
        if len(re.findall(rf"\b{edge}\b", verilog)) > 2:
            raise BioadcError(
                "GHDL cannot synthesise a clocked process of this design faithfully; look for an "
                "assignment to a bit that a signal selects, and write it with a loop"
            )
    return verilog


def _errors(output: str) -> list[str]:
    located = re.findall(r"(?m)^source\d+\.vhd:\d+:\d+:(?!note|warning).*", output)
    return located or [line for line in output.splitlines() if ":note:" not in line and line]


def _error(output: str, names: Mapping[str, str]) -> BioadcError:
    if "GHDL Bug occurred" in output:
        cause = "".join(re.findall(r"(?m)^raised (.*)", output)[:1])
        return BioadcError(
            f"GHDL crashes on this design ({cause}); name each entity as rtl.top in turn to find "
            "the one, or install a newer GHDL"
        )
    line = (_errors(output) or ["GHDL failed"])[0].replace(_MARK, "")
    line = re.sub(r"^(source\d+\.vhd)(:\d+):\d+:(error:)?", lambda f: f"{names[f[1]]}{f[2]}:", line)
    return BioadcError(re.sub(r"^\S*ghdl\S*: ?", "GHDL: ", line))
