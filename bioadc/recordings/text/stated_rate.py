"""The sample rate that lines such as `fs = 2 kHz` state. Each is read whole or not at all."""

import re

from bioadc.recordings.tables.headings import SECONDS_PER

_STATEMENT = re.compile(
    r"(?i)(?:(?P<interval>sampl(?:e|ing)[ _-]*(?:interval|period|time)"
    r"|^\W*(?:interval|dt|delta.?[xt]))"
    r"|sampl(?:e|ing)[ _-]*(?:rate|freq\w*)|sampled at|abtast(?:rate|frequenz)"
    r"|(?:chantillonnage|muestreo|campionamento)|\b(?:fs|sfreq|srate)|^\W*rate"
    r"|^[^,;\t\d]+(?=[^a-z]*hertz\W*$)"  # a watch's export, in any language
    r"|^(?=[\d.,]+ ?\w+/sample))"
    r"(?:[ _]*(?:in )?[(\[]?(?P<before>[a-zµ/]+)[)\]]?)??[\s:=,;|\"']*"
    r"(?P<number>(?:\d+(?:[.,]\d+|[ '\u2019\xa0\u202f]\d{3}(?!\d))*|\.\d+)(?:e[-+]?\d+)?)"
    r"(?P<rest>.*)"
)
_UNIT = re.compile(r"[\s,;|\"']*[(\[]?([^\s,;|\"'()\[\]]*(?: ?(?:per |/ ?)\w+)?)")
_PER_SECOND = re.compile(
    r"(?i)(k|m|meg|g|kilo)?"
    r"(hz|hertz|sps|(?:s|sa|samples?|1)? ?(?:/ ?|per )s(?:ec|econd)?(?:/ch\w*)?|)"
)
_MULTIPLES = {"": 1.0, "k": 1e3, "kilo": 1e3, "m": 1e6, "meg": 1e6, "g": 1e9}
_SLOWEST_PLAIN_HZ = 50  # 250.000 Hz is no quarter of a million, but 44.100 Hz is no 44.1


def stated_rate(lines: list[str], decimal: str, time_unit: str) -> tuple[float | None, str]:
    """The rate, or else why the lines that speak of one do not settle it."""
    found = [match for line in lines if (match := _STATEMENT.search(line[:2000]))]
    rates = {float(f"{rate:.12g}") for m in found if (rate := _rate(m, decimal, time_unit))}
    if len(rates) == 1:
        return rates.pop(), ""
    if rates:
        return None, f"its header has {' and '.join(f'{rate:g}' for rate in sorted(rates))} Hz"
    return None, "the one in its header can be read in more than one way" if found else ""


def _rate(match: re.Match[str], decimal: str, time_unit: str) -> float | None:
    rest = match["rest"]
    after = _UNIT.match(rest)
    unit = after[1].rstrip(".") if after else ""
    if not (_PER_SECOND.fullmatch(unit) or _seconds(unit)):
        # Another cell or setting may follow, but any other word belongs to the number.
        if not re.match(r"\s*[,;|\t\"'(})\]]|\s+[a-zA-Z_]+ ?[:=]", rest):
            return None
        unit = ""
    unit = unit or match["before"] or (time_unit if match["interval"] else "")
    if seconds := _seconds(unit):
        step = _number(match["number"], decimal, small=True)
        return 1 / (step * seconds) if step else None
    per_second = _PER_SECOND.fullmatch(unit)
    if not per_second or unit in ("m", "mHz") or (match["interval"] and not per_second[2]):
        return None
    multiple = _MULTIPLES[(per_second[1] or "").lower()]
    return (_number(match["number"], decimal, small=multiple > 1) or 0) * multiple or None


def _seconds(unit: str) -> float | None:
    return SECONDS_PER.get(re.sub(r" ?(/ ?|per )sample", "", unit.lower()))


def _number(text: str, decimal: str, *, small: bool) -> float | None:
    """`small` says that the unit makes a number in the thousands unlikely."""
    text = re.sub(r"[ '\u2019\xa0\u202f]", "", text)
    if match := re.fullmatch(r"([1-9]\d{0,2})([.,])\d{3}", text):
        is_large = int(match[1]) >= _SLOWEST_PLAIN_HZ
        if not small and (match[2] == decimal) != is_large:
            return None
        if not small and not is_large:
            text = text.replace(match[2], "")
    elif match := re.fullmatch(r"[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", text):
        text = text.replace(match[1], "")
    try:
        return value if 1e-30 < (value := float(text.replace(",", "."))) < 1e30 else None
    except ValueError:
        return None
