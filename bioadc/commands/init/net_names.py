"""What the nodes, the pins and the sources of a netlist are usually called."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

#: Makers' models often number their supplies 99 and 50.
SUPPLY = r"[adv]?v(dd|cc|pwr|pb)\w*|\+?v?s?\+|\+vs?|vs|v_?(sup|pos|bat)\w*|\+\d\w*|99"
NEGATIVE_SUPPLY = r"[ad]?vee\w*|-?v?s?-|vcc-|-vs?|v_?neg|-\d\w*|50"
GROUND = r"[adv]?(vss|gnd)\w*|vnb|sub|com"
MIDDLE = r"v?_?(o?cm|mid|cmi|icm)(_\w+)?|refin"
REFERENCE = r"\w*ref\w*|v?_?(hi|high|lo|low)"
BIAS_CURRENT = r"i_?(b|bias|ref)[\w]*"
BIAS = r"\w*(bias|casc)\w*"
CLOCK = r"\w*cl(oc)?k\w*|v?ck|v?(phi?|p)_?\d\w?"
RESET = r"\w*(rst|reset)\w*"
ENABLE = r"en|ena|enable|\w+_en|start|(sdn|shdn|pd)_?(b|n|bar)"
SETTING = r"\w*(ctrl|sel|debug|test|mode|trim|cfg)\w*|sdn|shdn|pd"
INPUT = r"v?_?(a_?)?(in|input|sig|signal|src|ecg|eeg|emg|exg)(?!t|v|it)\w*|v?i[pnm]|[-+]in|in[-+]"
MAINS = r"\w*(mains|hum|line|50hz|60hz)\w*|vcm_?(ac|in)"
LEFT, RIGHT = r"(\w+_)?v?la(_\w+)?|e(l|lec)?_?p", r"(\w+_)?v?ra(_\w+)?|e(l|lec)?_?[nm]"
LEG = r"(\w+_)?v?(rl|rld|drl|leg)(_?out)?"
#: From the likeliest down.
OUTPUTS = (r"/?v?_?out(put)?", r"v?_?out_?[p+]", r"v?op?", r"\w*out(?!_?[nm]$)\w*")
FEEDBACK = r"v?_?(dac|bit|fb|feedback|one)(_?p)?"
OTHER_FEEDBACK = r"v?_?((dac|bit|fb)_?(b|n|bar)|zero)"
SAMPLE = r"v?_?(sampl?e?|smp|track|sh)(_en)?"
DAC_BIT = r"v?_?(dac|d|b|bit|sw)_?"
WORD_BIT = r"v?_?(d|b|q|bit|d\w?out|out|code|data|result)_?"
VALID = r"\w*(valid|done|eoc|ready|rdy)\w*"
#: A comparator's output, which has logic levels; and its input.
DECISION = r"(?!\w*clk)\w*(comp|cmp|quant)(_?(p|o|out))?|q|dv|d_?out|bit_?(out|stream)|bs|pdm"
SUMMING = r"v?_?(sum|top|res|residue|y)"
CONVERTER = r".*(adc|modul|sigma|dsm|sdm|sar(?![a-z])|flash).*"

_TWINS = (("p", "n"), ("p", "m"), ("+", "-"), ("pos", "neg"), ("plus", "minus"))


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    return [name for name in names if is_like(pattern, name)]


def is_like(pattern: str, *names: str) -> bool:
    return any(re.fullmatch(pattern, name.removeprefix("/")) for name in names)


def twin(name: str, names: Collection[str]) -> str | None:
    """The negative half of a pair whose positive half is `name`."""
    for plus, minus in _TWINS:
        for found in reversed(list(re.finditer(re.escape(plus), name))):
            if (other := name[: found.start()] + minus + name[found.end() :]) in names:
                return other
    return None


def bus(pattern: str, names: Iterable[str]) -> list[str]:
    """The largest family that counts up from 0 or 1, as d0, d1, d2; the lowest number first."""
    families = defaultdict[str, dict[int, str]](dict)
    for name in names:
        if found := re.fullmatch(rf"({pattern})[\[<]?(\d{{1,2}})[\]>_]?", name):
            families[found[1]][int(found.groups()[-1])] = name
    whole = [each for each in families.values() if min(each) + len(each) - 1 == max(each)]
    best = max((each for each in whole if min(each) < 2), key=len, default={})
    return [best[number] for number in sorted(best)] if len(best) > 2 else []
