"""Looks at bioadc as a user can. Each `store.py` asks these of its release, the tests of today."""

import dataclasses
import inspect
import io
import json
import os
import re
import tty
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path

import bioadc
import bioadc.analog_models
import bioadc.rtl
from bioadc.cli import main

#: By the folder that each writes. `port` is a link that `board` makes.
COMMANDS = {
    "convert": "convert --chain sar --seconds 0.6",
    "beats": "convert --chain lc-current --seconds 3 --beats",
    "measure": "measure --chain sar --adc-only --points 1024 --also linearity",
    "compare": "compare --seconds 3 --workers 1",
    "sweep": "sweep --chain sar --adc-only --over tone=50,100 --chips 2 --at-least enob=6 "
    "--workers 1",
    "reproduce": "reproduce sd-highpass --workers 1",
    "test": "test sar --scenario saturation",
    "capture": "capture port --timeout 0.5",
    "synth": "synth --chain sar --board icebreaker --mode pins",
}
#: The same for the kinds of folder that came with design files.
DESIGN_COMMANDS = {
    "channels": "convert leads.npz --chain sar --channel all --workers 1",
    "gates": "gates --chain sar --seconds 0.6",
    "user_rtl": "convert --config designs/rtl/sar_handshake.toml --seconds 0.6",
    "user_front_end": "convert --config designs/circuits/amplifier.toml --seconds 0.6",
    "user_converter": "convert --config designs/circuits/ciff2.toml --seconds 0.6",
}
QUERIES = {
    "chains": "chains",
    "parameters": "chains sar",
    "info": "info convert/waveform.csv",
    "cores": "verilog",
    "verilog": "verilog counter --out counter",
}
_PORT = re.compile(
    r"^\s*(input|output)\s+(?:(?:wire|reg|signed)\s+)*(?:\[(\d+):0\]\s*)?(\w+)", re.M
)


def printed(command):
    with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):  # --help exits
        main(command.split())
    return text.getvalue()


def answer(command):
    text = printed(f"{command} --json")
    assert text, f"bioadc {command} failed"
    return json.loads(text)


@contextmanager
def board(stream):
    """A pseudo-terminal called `port` in the current folder. `stream` must fit its buffer."""
    assert len(stream) < 4096
    master, slave = os.openpty()
    try:
        tty.setraw(slave)
        os.write(master, stream)
        Path("port").symlink_to(os.ttyname(slave))
        yield "port"
    finally:
        Path("port").unlink(missing_ok=True)
        os.close(master)
        os.close(slave)


def key_paths(document, prefix=""):
    if isinstance(document, list):
        return {path for each in document for path in key_paths(each, prefix)}
    if not isinstance(document, dict):
        return set()
    paths = {prefix + key for key in document}
    # Parameters have a list of their own, and the keys under the others depend on the models.
    for key in document.keys() - {"parameters", "seen", "shares", "by_cell"}:
        paths |= key_paths(document[key], f"{prefix}{key}.")
    return paths


def arguments(function):
    """Kind, position and default by name; None where there is no position or no default."""
    return {
        name: [
            each.kind.name,
            None if each.kind is each.KEYWORD_ONLY else position,
            None if each.default is each.empty else repr(each.default),
        ]
        for position, (name, each) in enumerate(inspect.signature(function).parameters.items())
    }


def public():
    """Each public object by its name, such as `convert` or `rtl.Cic`."""
    packages = {"": bioadc, "rtl.": bioadc.rtl, "analog_models.": bioadc.analog_models}
    return {
        prefix + name: getattr(package, name)
        for prefix, package in packages.items()
        for name in getattr(package, "__all__", ())
    }


def public_names():
    return list(public())


def signatures():
    """The constructors of the result classes are private."""
    functions = {
        name: each
        for name, each in public().items()
        if inspect.isfunction(each) or (name.startswith("rtl.") and name != "rtl.Burst")
    }
    functions["CocotbBench"] = bioadc.CocotbBench
    functions["CocotbBench.convert"] = bioadc.CocotbBench.convert
    return {name: arguments(each) for name, each in functions.items()}


def attributes():
    found = {}
    for name, kind in public().items():
        if inspect.isclass(kind):
            fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
            found[name] = {*dir(kind), *(each.name for each in fields)} - {*dir(Exception)}
    # These two get some of theirs only when they are made.
    found["Run"] |= {*dir(bioadc.convert(chain="sar", seconds=0.6))}
    found["Measurement"] |= {*dir(bioadc.measure("sar", adc_only=True, points=1024))}
    found["parameters"] = {*dir(bioadc.parameters("sar")[0])} - {*dir(tuple)}
    return {name: sorted(n for n in each if n[0] != "_") for name, each in found.items()}


def flags(command):
    """Only where an option is defined: examples and explanations may name one that is gone."""
    heads = re.findall(r"^  (-\S+(?: \S+)*)", printed(f"{command} --help"), re.M)
    return sorted({flag for head in heads for flag in re.findall(r"(?<!\S)--?[a-z][\w-]*", head)})


def parameter_names():
    names = {chain: [each.name for each in bioadc.parameters(chain)] for chain in bioadc.chains()}
    return names | {core: list(values) for core, values in answer("verilog")["cores"].items()}


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def ports(verilog):
    found = _PORT.findall(Path(verilog).read_text(encoding="utf-8"))
    return {name: [direction, int(top_bit or 0) + 1] for direction, top_bit, name in found}
