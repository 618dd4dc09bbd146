"""Numbers with SI prefixes, read and written."""

import math
import re
from decimal import Decimal

BOLTZMANN = 1.380649e-23
#: What may follow a value whose unit is not known, such as a netlist's parameter.
USUAL_UNITS = ("F", "Ω", "V", "A", "s", "Hz", "H")
ZERO_CELSIUS = 273.15
PS_PER_S = 10**12

_EXPONENTS = {"a": -18, "f": -15, "p": -12, "n": -9, "µ": -6, "m": -3, "": 0}
_EXPONENTS |= {"k": 3, "M": 6, "G": 9, "T": 12}
_PREFIXES = {exponent: prefix for prefix, exponent in _EXPONENTS.items()}
_SPELLINGS = _EXPONENTS | {"u": -6, "\u03bc": -6, "K": 3, "meg": 6, "Meg": 6, "MEG": 6, "%": -2}
_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*?)\s*")
_UNPREFIXED = {"", "dB", "°C", "step", "/V", "/V²", "/°C"}


def parse_si(text: str, unit: str = "") -> float:
    """Read `161.8p`, `161.8 pF` (if `unit` is F), `2%` or `inf`. Raises ValueError otherwise."""
    if text.strip().lower() in ("inf", "+inf", "infinity"):
        return math.inf
    match = _NUMBER.fullmatch(text)
    if match:
        digits, suffix = match.groups()
        if unit == "Ω":
            suffix = re.sub("(?i)ohms?$", unit, suffix)
        prefix = suffix.removesuffix(unit)
        if prefix in _SPELLINGS:
            # Decimal, so that 161.8p is the very same float as 161.8e-12.
            return float(Decimal(digits).scaleb(_SPELLINGS[prefix]))
    raise ValueError(f"{text!r} is not a number")


def format_si(value: float, unit: str = "", digits: int = 4) -> str:
    """Write 1.618e-10 and "F" as `161.8 pF`."""
    if unit in _UNPREFIXED or value == 0 or not math.isfinite(value):
        return f"{value:.{max(digits, 6) if value % 1 == 0 else digits}g} {unit}".rstrip()
    rounded = float(f"{value:.{digits}g}")
    exponent = min(max(3 * math.floor(math.log10(abs(rounded)) / 3), -18), 12)
    return f"{rounded / 10.0**exponent:.{max(digits, 3)}g} {_PREFIXES[exponent]}{unit}"
