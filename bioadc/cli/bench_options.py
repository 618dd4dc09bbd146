"""Options that `measure`, `sweep` and `reproduce` share."""

import argparse

from bioadc.cli.options import add_worker_count, quantity


def _band(text: str) -> float | tuple[float, ...]:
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
        "--band", type=_band, metavar="[LOW:]HIGH", help="the band that the figures cover, in Hz"
    )
    group.add_argument(
        "--points", type=int, metavar="N", help="the record's length (default: enough to repeat)"
    )
    parser.add_argument(
        "--also",
        action="append",
        metavar="NAME,...",
        help="response (with corners), linearity (DNL, INL), range (dynamic), noise (idle), or all",
    )


def add_workers(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("workers")
    add_worker_count(group)
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this Dask cluster; needs bioadc[cluster]"
    )
