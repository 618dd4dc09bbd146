"""What the name of a column or array says: a time, a signal, a unit."""

import re

from bioadc.recordings.samples.scales import COUNTS, stated_unit, volts_per

SECONDS_PER = dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden"), 1.0)
SECONDS_PER |= dict.fromkeys(("ms", "msec", "msecs", "millis", "millisec"), 1e-3)
SECONDS_PER |= dict.fromkeys(("millisecond", "milliseconds"), 1e-3)
SECONDS_PER |= dict.fromkeys(("us", "µs", "\u03bcs", "usec", "micros", "microsec"), 1e-6)
SECONDS_PER |= {"microseconds": 1e-6, "ns": 1e-9, "nanoseconds": 1e-9}
SECONDS_PER |= {"min": 60.0, "minutes": 60.0, "hours": 3600.0}

UNCLEAR = "?"  # a unit that is written but cannot be read whole
SPICE_VOLTAGE = re.compile(r"(?i)vt?\(.+\)")

_TIME_NAME = re.compile(
    r"(?i)^(t|tt|ts|tm|tout|x-axis|x_value)$|^t_|(?<![a-z])(time|(time)?stamp|datetime|date|elapsed|clock"
    r"|tick|(uhr)?zeit(stempel)?|temps|tiempo|tempo|tijd)s?(?![a-z])"
)
_SIGNAL_WORD = re.compile(
    r"(?i)(?:e[ckemox]g|lead|ch|channel|signal|volt(?:s|age)?|value|amplitude|raw|filtered|ramp"
    r"|v_?(?:in|out)?|in|out|input|output|ml|av[rlf]|i{1,3}"
    r"|(?:fp|af|fc|ft|cp|tp|po|[fcpoi])(?:z|\d)|t[3-9]"  # the 10-20 system
    r"|(?:bi|tri|quadri)ceps|delt\w*|trap\w*|pect\w*|tibialis|gastroc\w*|soleus|vastus|rectus"
    r"|glute\w*|flexor|extensor|[ab]+d+uctor|masseter|\w+(?:alis|aris|issimus)|erector|semi\w+"
    r"|peroneus|hamstrings?|forearm|calf|thigh|chin|chest|left|right)\d*"
)
_OTHER_UNIT = re.compile(
    r"(?i)mmhg|k?pa|cmh2o|bpm|%|°[cf]|deg ?[cf]?|m?g|m/s.*|[kmuµ]?(?:ohms?|ω|a)|hz|l/min|rad/s"
    r"|deg/s|no.units"
)
# What stands before `mV` in `adu/mV`, `uV/V` or `x10 mV` makes it another unit.
_PART_OF_A_UNIT = re.compile(
    r"(?i)(?:^|[\W_])(?:adu|adc.?units?|counts?|lsb|bits?|codes?|units?|digits?|steps?|per|[munµ]v"
    r"|[x×*] ?[\d.]+|\d*[.,]\d+|10+|\de-?\d+)s?$"
)


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def names_a_signal(name: str) -> bool:
    return any(map(_SIGNAL_WORD.fullmatch, re.split(r"[\W_]+", name)))


def is_signal_unit(text: str) -> bool:
    return volts_per(text) is not None or stated_unit(text) == COUNTS


def is_unit(text: str) -> bool:
    return is_signal_unit(text) or text.lower() in SECONDS_PER or bool(_OTHER_UNIT.fullmatch(text))


def name_and_unit(heading: str) -> tuple[str, str]:
    cell = re.sub(r"^(?:#|%|//)\s*(?=\S)", "", heading)
    if SPICE_VOLTAGE.fullmatch(cell) and not is_signal_unit(cell[2:-1]):
        return cell, "V"
    if re.fullmatch(r"(?i)i[a-z]?\(.+\)|.+#branch", cell) and not is_unit(cell[:-1].split("(")[-1]):
        return cell, "A"
    if match := re.fullmatch(r"(.*?)\s*[(\[](?:in )?([^()\[\]]+)[)\]]", cell):
        if is_unit(unit := match[2].strip()):
            scaled = volts_per(unit) and re.search(r"(?i)(\bx|[×*/]) ?[\d.]+$", match[1])
            return (cell, UNCLEAR) if scaled else (match[1], unit)
        if re.search(r"(?i)(?<![a-z])[munµ]v(?![a-z])", unit):
            return cell, UNCLEAR
    name = unit = ""
    if (match := re.fullmatch(r"(.+?)(?:\s+in\s+|\s*[/,]\s*)(\S+)", cell)) and is_unit(match[2]):
        name, unit = match.groups()
    elif match := re.fullmatch(r"(.+?)([ _-])([^ _-]+)", cell):
        a_lead = match[3].lower() == "v" and (match[2] != "_" or match[1].lower().endswith("lead"))
        if (is_signal_unit(match[3]) or match[3].lower() in SECONDS_PER) and not a_lead:
            if match[3].lower() not in ("raw", "min") or is_time_name(match[1]):
                name, unit = match[1], match[3]
    if unit:
        partial = _PART_OF_A_UNIT.search(name) and not re.search(r"(?i)ch\w*[ _]10$", name)
        return (cell, UNCLEAR) if partial and stated_unit(unit) != COUNTS else (name, unit)
    if len(cell) > 1 and (volts_per(cell) or cell.lower() in SECONDS_PER):
        return cell, cell
    return cell, ""
