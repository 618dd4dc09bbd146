"""Says that a run clipped, and which setting would avoid it."""

from bioadc.analog_models.parameters import Value
from bioadc.base.errors import BioadcError
from bioadc.base.units import format_si
from bioadc.cosim.front_end import CONVERTER
from bioadc.cosim.simulation import Simulation

_HEADROOM, _WITHIN_RANGE = 1.15, 0.9


def clipping_warning(simulation: Simulation) -> str | None:
    if simulation.clipped_fraction == 0:
        return None
    # Stages behind the first one that clips saw a clipped signal, so their peaks say little.
    drive = simulation.front_end.drive
    stage = next((name for name, share in drive.items() if share > 1), CONVERTER)
    cause = f"the {stage} clipped for {100 * simulation.clipped_fraction:.3g} % of the time"
    if drive[stage] < _WITHIN_RANGE:
        return (
            f"{cause}, though its input stayed within {100 * drive[stage]:.3g} % of its range; "
            "look for an offset, or a loop that has run away"
        )
    settings = simulation.chain.widen(stage, _HEADROOM * max(drive[stage], 1.0))
    if not settings:
        return f"{cause}; lower the input, or the gain before it"
    try:
        simulation.chain.with_settings(settings)
    except BioadcError:
        return f"{cause}, more than a setting can fix; check the input's level and --unit"
    return f"{cause}; widen its range with " + " ".join(map(_flag, settings, settings.values()))


def _flag(name: str, value: Value) -> str:
    text = format_si(value, "V", 3).removesuffix("V") if isinstance(value, float) else str(value)
    return f"--set {name}={text.replace(' ', '').replace('µ', 'u')}"
