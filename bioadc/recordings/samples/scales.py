"""Units of voltage as files and users spell them."""

import re

from bioadc.base.errors import BioadcError

COUNTS = "counts"
NOT_A_VOLTAGE = "no voltage"

# The last three spellings of micro are what other code pages make of it.
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9}
_PREFIXES |= dict.fromkeys(("u", "µ", "\u03bc", "micro", "mikro", "âµ", "î¼", "æ"), 1e-6)
_NAMES = {1.0: "V", 1e-3: "mV", 1e-6: "µV", 1e-9: "nV"}
_VOLTS = re.compile(r"(\w*?|î¼)[ -]?v(?:olts?)?")
_COUNTS = re.compile(r"(?i)counts?|adu|adc(?: ?(?:units?|counts?))?|lsb|raw|codes?|bits?")
_UNSTATED = re.compile(
    r"(?i)|-+|\?+|n/?a|none|unknown|a\.?u\.?|[^a-z]{1,3}v|ƒêv"
    r"|(?!.*/s).*(?<![a-z])[munµ\u03bc]?v(?:olts?)?(?![a-z]).*"  # such as adu/mV or 10 uV
)
_SCALE = re.compile(
    r"(?i)(\d*[.,]?\d+(?:e[-+]?\d{1,3})?)?\s*([^/]+?)\s*(?:(?:/|per)\s*(count|lsb|bit|adu|step)s?)?"
)
_OTHER_QUANTITY = re.compile(
    r"(?i)(?<![a-z])(acc|accel\w*|gyro\w*|digital|marker|event|trigger|status|label"
    r"|subject|patient|id|annotation|not used|other$"
    r"|battery|pleth|resp|spo2|temp|temperature|hr|heart.?rate)(?![a-z])"
)


def volts_per(unit: str | None) -> float | None:
    """1e-3 for `mV` in any spelling or letter case; None for what is no unit of voltage."""
    match = _VOLTS.fullmatch((unit or "").strip().lower())
    return _PREFIXES.get(match[1]) if match else None


def stated_unit(text: str, channel_name: str = "") -> str | None:
    """A file's unit in one spelling, or None if it says nothing that can be relied on."""
    text = re.sub(r"^[(\[{<\"'](.*)[)\]}>\"']$", r"\1", text.strip()).strip()
    if scale := volts_per(text):
        return _NAMES[scale]
    if _COUNTS.fullmatch(text):
        return COUNTS
    if _UNSTATED.fullmatch(text):
        return NOT_A_VOLTAGE if _OTHER_QUANTITY.search(channel_name) else None
    return text


def may_be_voltage(unit: str | None) -> bool:
    return unit in (None, COUNTS) or volts_per(unit) is not None


def parse_unit_option(text: str) -> tuple[float, bool]:
    """Volts for a stored value of 1, and whether `text` is a scale per count, not a bare unit."""
    match = _SCALE.fullmatch(str(text).strip())
    if match and (volts := volts_per(match[2])):
        scale = float((match[1] or "1").replace(",", ".")) * volts
        if 1e-30 < scale < 1e6:
            return scale, bool(match[1] or match[3])
    raise BioadcError(
        f"--unit {text!r} is not a voltage; give V, mV, uV, nV or a scale such as 0.045uV/count"
    )
