"""The command line. Each command has a module `cli` with `describe(parser)` and `run(args)`.

Those modules import their `api` only inside `run`, so that `--help` starts at once.
"""

import argparse
import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from bioadc.base.errors import BioadcError
from bioadc.base.folders import to_json
from bioadc.base.text import printable

_COMMANDS = (
    "chains",
    "info",
    "convert",
    "compare",
    "measure",
    "analyze",
    "sweep",
    "reproduce",
    "init",
    "verilog",
    "test",
    "gates",
    "synth",
    "capture",
    "doctor",
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}; see `{self.prog} --help`\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version

        print("bioadc", version("bioadc"))
        parser.exit()


class _LogFormat(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        return prefix + printable(record.getMessage())


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = vars(parser.parse_args(argv))
    if not args:
        parser.print_help()
        return 0
    command, as_json = args.pop("run"), args.pop("json")
    handler, log = logging.StreamHandler(), logging.getLogger("bioadc")
    handler.setFormatter(_LogFormat())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    # So that a plain `kill` also clears drafts and stops simulators.
    on_terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        result = command(args)
        text = to_json(result.document) if as_json else printable(result.text)
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
        return result.status
    except BioadcError as error:
        return _fail(str(error))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _fail(f"{where}{error.strerror or error}; check the path, its rights and free space")
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    finally:
        signal.signal(signal.SIGTERM, on_terminate)
        log.removeHandler(handler)


def _fail(message: str, status: int = 1) -> int:
    print("bioadc:", printable(" ".join(message.splitlines())), file=sys.stderr)
    return status


def _parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        prog="bioadc",
        description="Biosignal ADC front ends, with their RTL in the loop.",
        epilog="example:\n  bioadc convert --chain sd-ciff --out run",
        formatter_class=layout,
        allow_abbrev=False,
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help="show the version"
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name in _COMMANDS:
        module = import_module(f"bioadc.commands.{name}.cli")
        summary = (module.__doc__ or "").strip()
        command = commands.add_parser(
            name,
            help=summary.partition("\n")[0],
            description=summary,
            epilog="example:\n" + "\n".join(f"  {line}" for line in module.EXAMPLES),
            formatter_class=layout,
            allow_abbrev=False,
        )
        module.describe(command)
        command.add_argument("--json", action="store_true", help="print one JSON object instead")
        command.set_defaults(run=module.run)
    return parser
