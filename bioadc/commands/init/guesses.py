"""Guesses a port map from the names and widths of a module's ports."""

import re
from collections import defaultdict
from dataclasses import dataclass
from difflib import get_close_matches

from bioadc.cosim.design.port_map import Pins
from bioadc.cosim.hdl.interface import Port

# Each is searched for in a name whose words are parted by `_`.
_CLOCK = r"cl(oc)?k|(^|_)ck(_|$)"
_RESET = r"r(e)?se?t|(^|_)(n?clr|clear|por|res|init)n?(_|$)"
_LOW = r"(_[nbl]|_bar|(rst|set|clr|res|en|cs|rdy|eoc|ple)[nb])$|^n(_|rst|res|clr|cs|en|ot_)"
_GO = r"start|(^|_)(go|soc|en|ena|run|ce|cs|req|trig\w*|cont\w*)n?(_|$)|enable|conv|ready|valid"
_VERDICT = r"co?mp|higher|greater|above|decision|lower|less|below|(^|_)(gt|lt|ge)(_|$)"
_BITS = r"dat|bit|stream|mod|pdm|sdm|dsm|(^|_)(d?in|input|d|x)(_|$)"
_VALID = r"valid|vld|done|eoc|rdy|ready|strobe|stb|finish|complete|(^|_)(en|dv|new|tick)(_|$)"
_SURELY_VALID = r"valid|vld|done|eoc|rdy|ready|finish|complete"
_REQUEST = r"pulse|tick|req|trig|start"
_SAMPLE, _HOLD = r"sampl|smp|track|acq|(^|_)(sh|s_h)(_|$)", r"hold"
_DAC = r"dac|level|trial|switch|cap|guess|test|approx|feedback|(^|_)(sw|fb|value)(_|\d|$)"
_WORD = r"result|dat|word|code|out|sample|(^|_)(q|y)(_|$)"
_USUAL = {r"rat(e|io)|osr|decim": 128, "order": 3}

Ports = dict[str, Port]


@dataclass
class Guess:
    value: object
    doubt: str = ""


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", name).lower()
    return re.sub(r"^(i|o|io)_|_(i|o|in)$", "", spaced) or spaced


def _named(ports: Ports, pattern: str, width: int | None = None) -> list[str]:
    fitting = (name for name, port in ports.items() if width in (None, port.width))
    return [name for name in fitting if re.search(pattern, _words(name))]


def _is_low(name: str) -> bool:
    return bool(re.search(_LOW, _words(name)) or name.lower().endswith(("_ni", "_no")))


def among(names: list[str], doubt: str = "") -> str:
    return f"or {', '.join(names[1:])}?" if names[1:] else doubt


def guess_outputs(ports: Ports, pins: Pins) -> dict[str, Guess]:
    """A pin that a port has by name needs no line."""
    theirs = {name: port for name, port in ports.items() if port.way == "output"}
    left = {name: port for name, port in theirs.items() if name not in pins.outputs}
    found: dict[str, Guess] = {}

    def take(pin: str, names: list[str], inverted: bool = False, doubt: str = "") -> None:
        if names and pin not in (*found, *theirs):
            text = ("~" if inverted != _is_low(names[0]) else "") + names[0]
            found[pin] = Guess(text, among(names, doubt))
            del left[names[0]]

    if not pins.uniform:
        for pin in pins.outputs:
            take(pin, _similar(pin, left, pins.outputs[pin]), doubt="by its name alone")
        return found
    searches = "sample" in pins.pinout.outputs
    take("out_valid", _named(left, _SURELY_VALID, 1))
    if searches:  # before the weaker names of a valid, which `sample_en` has too
        requests = _named(left, _REQUEST)
        take("sample", sorted(_named(left, _SAMPLE, 1), key=lambda name: name in requests))
    take("out_valid", _named(left, _VALID, 1))
    take("out_valid", _named(left, "busy", 1), True, "is the word ready when it is no longer busy?")
    if searches:
        take("sample", _named(left, _HOLD, 1), True)
        if "dac" not in theirs and (bus := _numbered(left)):
            found["dac"] = Guess(f"{{{', '.join(bus)}}}", "is the highest number the MSB?")
    buses = {name: port for name, port in left.items() if port.width > 1}
    if searches:
        take("dac", _named(buses, _DAC))
        unnamed = [name for name in buses if name in left and name not in _named(buses, _WORD)]
        take("dac", unnamed or [n for n in buses if n in left], doubt="no name says so")
    else:
        take("dac", _named(left, _DAC, pins.outputs.get("dac")))
    buses = {name: port for name, port in left.items() if port.width > 1}
    widest = sorted(_named(buses, _WORD) or buses, key=lambda name: -buses[name].width)
    take("out_payload", widest)
    if "out_payload" not in (*found, *theirs) and searches and "dac" in (*found, *theirs):
        dac = found["dac"].value if "dac" in found else "dac"
        found["out_payload"] = Guess(dac, "does the trial register double as the result?")
    return found


def guess_inputs(ports: Ports, pins: Pins, has_dac: bool) -> dict[str, Guess]:
    data = "bitstream" if pins.is_one_bit_loop and not has_dac else pins.pinout.data[0]
    known = {*pins.inputs, data}
    left = {n: p for n, p in ports.items() if p.way == "input" and n not in known}
    found: dict[str, Guess] = {}

    def take(pin: str, names: list[str], inverted: bool = False, doubt: str = "") -> None:
        if names and pin not in ports and pin not in taken:
            found[names[0]] = Guess(("~" if inverted else "") + pin, among(names, doubt))
            taken.add(pin)
            del left[names[0]]

    taken = {"bitstream"} if "comparator" in ports else set()
    take("clk", sorted(_named(left, _CLOCK, 1), key=len))
    if resets := _named(left, _RESET, 1):
        take("rst", resets, _is_low(resets[0]), "" if _is_low(resets[0]) else "is it active high?")
    if pins.uniform:
        plain = {n: p for n, p in left.items() if n not in _named(left, f"{_GO}|{_CLOCK}")}
        names = _named(left, _VERDICT, 1) or _named(plain, _BITS, 1)
        is_less = bool(names and (_is_low(names[0]) or re.search("low|less|lt$", _words(names[0]))))
        doubt = "" if data == "bitstream" else "is it 1 where the input is above the DAC?"
        take(data, names, is_less, doubt)
        take(data, _named(plain, "", 1), doubt="no name says so")
    else:
        for pin, width in pins.inputs.items():
            take(pin, _similar(pin, left, width), doubt="by its name alone")
    for name, port in left.items():
        if port.width == 1 and re.search(_CLOCK, _words(name)):
            found[name] = Guess("clk", "a second clock; does it take the same one?")
        elif port.width == 1 and re.search(_RESET, _words(name)):
            found[name] = Guess("~rst" if _is_low(name) else "rst", "a second reset?")
        elif port.width == 1 and re.search(_GO, _words(name)):
            found[name] = Guess(int(not _is_low(name)), "tied, so that it runs on and on")
        elif port.width > 1 and (
            usual := [v for p, v in _USUAL.items() if re.search(p, _words(name))]
        ):
            found[name] = Guess(min(usual[0], 2**port.width - 1), "a usual value; give your own")
        else:
            found[name] = Guess(
                0, f"{port.width} bit{'s' if port.width > 1 else ''} to tie; to what?"
            )
    return found


def _similar(pin: str, ports: Ports, width: int) -> list[str]:
    names = {re.sub(_LOW, "", _words(n)): n for n, port in ports.items() if port.width == width}
    return [names[each] for each in get_close_matches(pin, names, 1, 0.8)]


def _numbered(ports: Ports) -> list[str]:
    """The largest family of scalars such as sw0, sw1 and so on, from the highest number down."""
    families = defaultdict(list)
    for name in _named(ports, r"\d", 1):
        if found := re.fullmatch(r"(\D*)(\d+)(\D*)", name):
            families[found[1], found[3]].append((int(found[2]), name))
    members = max(families.values(), key=len, default=[])
    return [name for _, name in sorted(members, reverse=True)] if len(members) >= 4 else []
