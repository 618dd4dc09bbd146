"""Flags that several commands share. Each is stored under the name of the API's argument."""

import argparse
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from bioadc.base.units import parse_si
from bioadc.cosim.chains import CHAINS

Arguments = dict[str, Any]


class Result(NamedTuple):
    """What a command prints with `--json` and without, and its exit status."""

    document: dict[str, Any]
    text: str
    status: int = 0


def quantity(unit: str = "") -> Callable[[str], float]:
    """Reads an option's number, with an SI prefix and `unit` if the user likes."""

    def read(text: str) -> float:
        try:
            if math.isfinite(value := parse_si(text, unit)):
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 2.5 or 10k")

    return read


class _Assignment(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, text: Any, option: Any = None) -> None:
        name, equals, value = text.partition("=")
        if not equals:
            raise argparse.ArgumentError(self, f"{text!r} has no value; write stage.name=VALUE")
        setattr(
            namespace, self.dest, {**(getattr(namespace, self.dest) or {}), name.strip(): value}
        )


def add_chain(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--chain", metavar="NAME", help=", ".join(CHAINS) + ", or FILE.py")


def add_settings(parser: argparse.ArgumentParser, default_preset: str | None) -> None:
    group = parser.add_argument_group("parameters")
    if default_preset is not None:
        group.add_argument(
            "--preset",
            metavar="NAME",
            help=f"ideal, paper, ecg or diagnostic (default: {default_preset})",
        )
    group.add_argument(
        "--set",
        action=_Assignment,
        metavar="STAGE.NAME=VALUE",
        help="change one parameter; SI prefixes work, as in 161.8p; may be repeated",
    )
    group.add_argument(
        "--config", metavar="FILE.toml", help="parameters, and your own RTL or netlists"
    )


def add_seed(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--seed", type=int, metavar="N", help="draws mismatch and noise (default: 0)"
    )


def add_worker_count(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help="default: one for each core")


def add_simulation(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("simulation")
    add_seed(group)
    group.add_argument("--adc-only", action="store_true", help="plain gain for the front end")
    group.add_argument("--engine", metavar="NAME", help="native (default) or cocotb")
    group.add_argument(
        "--simulator", metavar="NAME", help="for cocotb: verilator (default) or icarus"
    )
    add_rtl(group)
    add_solver(group)


def add_rtl(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--rtl",
        action="append",
        metavar="FILE.v",
        help="your own digital half, with our ports; may be repeated",
    )


def add_solver(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--solver",
        metavar="NAME",
        help="for a [converter]: native (where it can), fitted or ngspice",
    )


def add_file_facts(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--rate", type=quantity("Hz"), metavar="HZ", help="if the file does not say"
    )
    parser.add_argument(
        "--unit", help="if the file does not say: V, mV, uV, or the size of a count, as in 44.9nV"
    )
    parser.add_argument(
        "--time", metavar="COLUMN", help="a table's time column, as in t or 't (ms)'; or none"
    )


def add_selection(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    group = parser.add_argument_group("recording")
    choices = "one, a list such as I,II,V5, or all; " if several else ""
    group.add_argument(
        "--channel", metavar="NAME|INDEX", help=f"{choices}default: the first voltage channel"
    )
    group.add_argument("--lead", metavar="NAME", help="I, II, III, aVR, aVL or aVF, from I and II")
    group.add_argument("--start", type=quantity("s"), metavar="S", help="begin here")
    group.add_argument("--seconds", type=quantity("s"), metavar="S", help="take only so much")
    add_file_facts(group)
    group.add_argument(
        "--noise", metavar="RECORDING", help="add this noise, at the level of electrodes.noise"
    )


def band(text: str) -> float | tuple[float, ...]:
    edges = tuple(map(quantity("Hz"), text.replace(",", ":").split(":")))
    return edges[0] if len(edges) == 1 else edges


def add_tone(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("tone (by default, the paper's)")
    group.add_argument("--tone", type=quantity("Hz"), metavar="HZ", help="its frequency")
    group.add_argument(
        "--vpp", type=quantity("V"), metavar="VOLTS", help="its size at the chain's input"
    )
    group.add_argument("--dbfs", type=quantity("dB"), metavar="DB", help="or against full scale")
    group.add_argument(
        "--band", type=band, metavar="[LOW:]HIGH", help="the band that the figures cover, in Hz"
    )
    group.add_argument(
        "--points", type=int, metavar="N", help="the record's length (default: enough to repeat)"
    )
    parser.add_argument(
        "--also",
        action="append",
        metavar="NAME,...",
        help="response (with corners), linearity (DNL, INL), range (dynamic), noise (idle), "
        "bitstream (a modulator's own spectrum), all of those, or ecg (the bench checks)",
    )


def add_workers(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("workers")
    add_worker_count(group)
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask cluster; needs the extra `cluster`"
    )
