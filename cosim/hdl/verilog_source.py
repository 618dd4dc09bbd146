"""Reads a user's Verilog into one text that means the same to all three simulators.

Includes and macros are expanded once, as for synthesis. Delays, `timescale` and whatever stands
between `translate_off` and `translate_on` are left out, as synthesis leaves them out.
"""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bioadc.base.builds import first_error
from bioadc.base.errors import BioadcError
from bioadc.cosim.hdl.verilator import run_verilator

MAX_BYTES = 2**23

_COPY = "bioadc-source.v"
_STRING = r'"(?:\\.|[^"\\\n])*"'
_NOT_FOR_SYNTHESIS = re.compile(r"(?://|/\*)\s*\w+\s+translate_off.*?translate_on[^\n]*", re.S)
_COMMENT = re.compile(rf"({_STRING}|\\\S+)|//[^\n]*|/\*.*?\*/", re.S)
_TIME_UNITS = re.compile(r"`timescale[^\n]*|\btime(?:unit|precision)\s+\d[^;]*;")
_HASH = re.compile(
    rf"{_STRING}|\\\S+|(?P<word>\b[a-zA-Z_][\w$]*\s*)?"
    r"(?P<hash>#\s*(?:\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)|[\w.']+))"
)
# After any other word, a hash gives a module its parameters.
_BEFORE_A_DELAY = re.compile(
    r"(assign|wire|tri|signed|always|initial|forever|begin|end|else|buf|not|n?and|x?n?or)\s*"
)
_READS_A_FILE = re.compile(r"\$(readmem[hb]|fopen)\b")
_COMPLAINT = re.compile(r"%Error(?:-\w+)?: (?P<file>.+?):(?P<line>\d+):(?:\d+:)? (?P<what>.*)")


@dataclass(frozen=True)
class Source:
    """The text, and for each of its lines the file and the line that it came from."""

    text: str
    origins: tuple[tuple[str, int], ...]

    def error(self, line: int, what: str) -> BioadcError:
        line = min(max(line, 1), len(self.origins))
        return _error_at(*self.origins[line - 1], what, self.text.split("\n")[line - 1])


def complaint(output: str) -> tuple[str, int, str] | None:
    """The file, line and message of Verilator's first error."""
    found = _COMPLAINT.search(output)
    return (found["file"], int(found["line"]), found["what"]) if found else None


def read_source(path: Path) -> Source:
    lines, origins = [], []
    file, number = str(path), 1
    for line in _preprocess(path).split("\n"):
        if mark := re.fullmatch(r'\s*`line (\d+) "(.*)" \d', line):
            file, number = _shown(mark[2], path), int(mark[1])
            continue
        lines.append(line)
        origins.append((file, number))
        number += 1

    text = _NOT_FOR_SYNTHESIS.sub(lambda found: _blank(found[0]), "\n".join(lines))
    text = _COMMENT.sub(lambda found: found[1] or _blank(found[0]), text)
    source = Source(_HASH.sub(_without_delay, _TIME_UNITS.sub("", text)), tuple(origins))
    if found := _READS_A_FILE.search(source.text):
        line_number = source.text.count("\n", 0, found.start()) + 1
        raise source.error(line_number, "a design cannot use files; put the values in the Verilog")
    return source


def _preprocess(path: Path) -> str:
    text = _read_text(path)
    with tempfile.TemporaryDirectory(prefix="bioadc-") as scratch:
        Path(scratch, _COPY).write_text(text, encoding="utf-8")
        Path(scratch, "beside").symlink_to(path.absolute().parent, target_is_directory=True)
        options = ["-E", "--pp-comments", "-DSYNTHESIS", "-UVERILATOR", "-Wno-fatal", "-Ibeside"]
        done = run_verilator([*options, "--relative-includes", _COPY], Path(scratch))
    if not done.returncode:
        return done.stdout
    if not (found := complaint(done.stderr)):
        raise BioadcError(f"cannot read {path} as Verilog: {first_error(done.stderr)}")
    file, line, what = found
    shown = text.split("\n")[line - 1 : line] if file == _COPY else []
    raise _error_at(_shown(file, path), line, what, "".join(shown))


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise BioadcError(f"cannot read {path}: {error.strerror}; check --rtl") from None
    if len(raw) > MAX_BYTES:
        raise BioadcError(f"{path} is over {MAX_BYTES >> 20} MB; give --rtl the digital half alone")
    utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = raw.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise BioadcError(f"{path} is not text; give --rtl a Verilog file")
    return re.sub(r"\r\n?", "\n", text) + "\n"


def _shown(file: str, path: Path) -> str:
    return str(path if file == _COPY else path.parent / file.removeprefix("beside/"))


def _error_at(file: str, line: int, what: str, text: str) -> BioadcError:
    quoted = " ".join(text.split())[:100]
    return BioadcError(f"{file}:{line}: {what}" + (f", in `{quoted}`" if quoted else ""))


def _blank(text: str) -> str:
    return " " + "\n" * text.count("\n")


def _without_delay(found: re.Match[str]) -> str:
    word = found["word"] or ""
    if not found["hash"] or (word and not _BEFORE_A_DELAY.fullmatch(word)):
        return found[0]
    return word + _blank(found["hash"])
