"""Write a chain's digital half, or one core, as one Verilog file.

A FuseSoC core file and Verilator waivers go beside it. Without NAME, list the names, and each
core's parameters.
"""

import argparse

from bioadc.base.errors import BioadcError
from bioadc.base.text import columns
from bioadc.cosim.chains import CHAINS
from bioadc.lab.flags import Arguments, Result, add_settings

EXAMPLES = (
    "bioadc verilog lc-current --set timer.bits=12 --out verilog",
    "bioadc verilog cic --set order=3 --set ratio=64 --module my_cic --out verilog",
)


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a chain or a core")
    parser.add_argument(
        "--out", default="verilog", metavar="DIR", help="the files' folder (default: verilog)"
    )
    parser.add_argument("--module", metavar="NAME", help="the module's name (default: bioadc_NAME)")
    add_settings(parser, "ecg")


def run(args: Arguments) -> Result:
    from bioadc.commands.verilog import api

    if args["name"] is None:
        if any(value for option, value in args.items() if option != "out"):
            raise BioadcError("these options belong to one chain or core: bioadc verilog NAME")
        return _listing()
    path = api.verilog(**args)
    files = {
        "verilog": path,
        "core": path.with_suffix(".core"),
        "waivers": path.with_suffix(".vlt"),
    }
    if (cell := path.with_stem(f"{path.stem}_delay_cell")).exists():
        files["delay_cell"] = cell
    return Result({"module": path.stem, **files}, "\n".join(map(str, files.values())))


def _listing() -> Result:
    from bioadc.commands.verilog.cores import CORES, defaults

    cores = {name: defaults(name) for name in CORES}
    rows = [(name, "chain", f"see `bioadc chains {name}`") for name in CHAINS]
    for name, values in cores.items():
        settings = (
            key if each in (None, ()) else f"{key}={each:g}" for key, each in values.items()
        )
        rows.append((name, "core", " ".join(settings)))
    return Result({"chains": list(CHAINS), "cores": cores}, columns(rows))
