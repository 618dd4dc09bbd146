"""A routed design as a graph of delays, from the SDF file that nextpnr writes."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

Pin = tuple[str, str]  # a cell and one of its ports

_DELAYS = r"((?: \([-\d.:]+\))+)"
_ENTRY = re.compile(
    r'\(CELLTYPE "(?P<type>[^"]+)"\)\s*\(INSTANCE (?P<cell>\S*)\)'
    rf"|\(INTERCONNECT (?P<driver>\S+) (?P<load>\S+)(?P<wire>{_DELAYS})"
    rf"|\(IOPATH (?P<input>\S+) (?P<output>\S+)(?P<arc>{_DELAYS})"
    r"|\(SETUPHOLD \(\w+ (?P<data>\S+)\) \(\w+ (?P<clock>\S+)\)(?P<setup> \([-\d.:]+\))"
)
_NS_PER_PS = 1e-3


@dataclass
class Routed:
    """Delays are in ns: the least and the most that nextpnr gives for each arc."""

    types: dict[str, str] = field(default_factory=dict)
    after: dict[Pin, dict[Pin, tuple[float, float]]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    #: For each clock pin, the data pins that it samples, with their setup times.
    samples: dict[Pin, dict[Pin, float]] = field(default_factory=lambda: defaultdict(dict))


def read_sdf(text: str) -> Routed:
    routed, cell = Routed(), ""
    for entry in _ENTRY.finditer(text.replace("\\", "")):
        if entry["type"]:
            cell = entry["cell"]
            routed.types[cell] = entry["type"]
        elif entry["driver"]:
            routed.after[_pin(entry["driver"])][_pin(entry["load"])] = _span(entry["wire"])
        elif entry["input"]:
            routed.after[cell, entry["input"]][cell, entry["output"]] = _span(entry["arc"])
        else:
            routed.samples[cell, entry["clock"]][cell, entry["data"]] = _span(entry["setup"])[1]
    return routed


def _pin(path: str) -> Pin:
    cell, _, port = path.rpartition("/")
    return cell, port


def _span(delays: str) -> tuple[float, float]:
    values = [float(each) * _NS_PER_PS for each in re.findall(r"[-\d.]+", delays)]
    return min(values), max(values)
