"""Sets a run's figures against its netlists' noise budgets and against their models' errors."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from bioadc.base.units import format_si
from bioadc.cosim.chains.chain import Chain

_MARGIN_DB = 10.0
_WELL_ABOVE = 2.0


def model_error_v(chain: Chain, readings: Mapping[str, Any]) -> float:
    """The rms at the chain's input by which its fast models may miss ngspice."""
    return _at_input(chain, *(_part(readings, name).get("model_error_v") for name in _PARTS))


def is_near_model_error(chain: Chain, readings: Mapping[str, Any], rms_v: float) -> bool:
    return rms_v < model_error_v(chain, readings) * 10 ** (_MARGIN_DB / 20)


def near_model_error(chain: Chain, readings: Mapping[str, Any], figures: Sequence[str]) -> str:
    error = format_si(model_error_v(chain, readings), "V", 2)
    return (
        f"the model may miss ngspice by {error} at the input, so these figures, which lie within "
        f"{_MARGIN_DB:g} dB of that, are uncertain: {', '.join(figures)}"
    )


def above_budget(chain: Chain, readings: Mapping[str, Any], error_v: float) -> list[str]:
    """A note, if the run's own error is well above the noise that its netlists make."""
    budgets = [_part(readings, name).get("noise_budget", {}).get("rms_v") for name in _PARTS]
    budget_v = _at_input(chain, *budgets)
    if not budgets[1] or error_v < _WELL_ABOVE * budget_v:
        return []
    cause = "quantisation, which the budget leaves out"
    if abs(chain.coding.step / chain.nominal_gain) < error_v:  # too fine to be the cause
        cause = (
            "the loop's quantisation noise, or idle tones, which a small signal does not break up"
        )
    return [
        f"the run's own error of {format_si(error_v, 'V', 2)} is well above the noise budget of "
        f"{format_si(budget_v, 'V', 2)}; the likely cause is {cause}"
    ]


_PARTS = ("front_end", "converter")


def _part(readings: Mapping[str, Any], name: str) -> Mapping[str, Any]:
    return found if isinstance(found := readings.get(name), Mapping) else {}


def _at_input(chain: Chain, front_end_v: float | None, converter_v: float | None) -> float:
    return math.hypot(front_end_v or 0.0, (converter_v or 0.0) / chain.nominal_gain)
