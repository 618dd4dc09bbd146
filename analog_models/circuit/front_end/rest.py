"""The state in which a front end comes to rest in ngspice, and a transient that starts there."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.nodal import Equations
from bioadc.analog_models.circuit.front_end.amplifier import Amplifier
from bioadc.analog_models.circuit.ngspice.deck import spelt
from bioadc.analog_models.circuit.ngspice.session import Ngspice
from bioadc.analog_models.circuit.ngspice.transient import Transient, measured_names
from bioadc.base.errors import BioadcError

#: ngspice's own tolerances would add distortion.
OPTIONS = ".options reltol=1e-5 vntol=1e-8"

_SETTLING_S, _SETTLING_STEPS = 3000.0, 300


@dataclass(frozen=True)
class Rest:
    """Each vector's value, by ngspice's name. `is_op` if ngspice finds it again by itself."""

    values: Mapping[str, float]
    is_op: bool = False

    def initial_conditions(self) -> list[str]:
        if self.is_op:
            return []
        nodes = (name for name in self.values if "#" not in name and name != "time")
        return [f".ic v({node})={self.values[node]!r}" for node in nodes]

    def unknowns(self, equations: Equations) -> Matrix:
        values = [self.values.get(name, 0.0) for name in measured_names(equations)]
        return equations.unknowns_of(np.array(values))


@lru_cache(maxsize=32)
def find_rest(amplifier: Amplifier, level: float) -> Rest:
    """After its resets and ramps, with `level` at the input and its clocks as at time 0."""
    circuit, sources = amplifier.circuit, amplifier.sources
    held = {name: shape.levels[0] for name, shape in amplifier.clocks.items()}
    held[amplifier.signal] = sources[amplifier.signal].value + level
    still = amplifier.resting_levels()
    start = Rest({})
    if start_up := amplifier.start_up:
        seconds = 1.1 * max(each.delay + each.times[-1] for each in start_up.values()) + 1e-6
        running = held | {name: each for name, each in still.items() if name not in start_up}
        start = _after(amplifier, running, start, seconds)
    elif not (circuit.netlist.initial_volts or circuit.deck.from_rest):
        with _loaded(amplifier, held | still) as ngspice:
            if values := ngspice.final_values("op"):
                return Rest(values, is_op=True)
    return _after(amplifier, held | still, start, _SETTLING_S)


def open_transient(
    amplifier: Amplifier,
    rest: Rest,
    level: float,
    period: float,
    steps: float,
    *,
    sources: Mapping[str, str] = {},
    with_own_signals: bool = False,
    bends: bool = False,
) -> Transient:
    """From `rest`, where the input is `level`. `sources` gives some others a waveform."""
    held = amplifier.resting_levels(with_own_signals=with_own_signals)
    texts = {amplifier.signal: "external", **sources}
    shapes = [s.waveform for name, s in amplifier.sources.items() if name not in held]
    pulses = [each.in_step_with(1 / period) for each in shapes if each and bends]
    for from_point in (True, False):
        ngspice = _loaded(amplifier, held, rest.initial_conditions(), texts)
        ngspice.call(
            "hold", spelt(amplifier.signal), amplifier.sources[amplifier.signal].value + level, {}
        )
        try:
            return Transient(
                ngspice, period, steps, pulses, from_point=from_point, traces=True, bends=bends
            )
        except BioadcError as error:
            failure = error
    raise failure


def _after(amplifier: Amplifier, held: Mapping[str, float], start: Rest, seconds: float) -> Rest:
    """Gear's method, as the trapezoids ring where a step is far longer than a time constant."""
    lines = [".options method=gear", *start.initial_conditions()]
    step = seconds / _SETTLING_STEPS
    command = f"tran {min(step, 1e-6)!r} {seconds!r} 0 {step!r}"
    from_point = not amplifier.circuit.deck.from_rest or bool(start.values)
    with _loaded(amplifier, held, lines) as ngspice:
        for how in ("", " uic")[0 if from_point else 1 :]:
            if (values := ngspice.final_values(command + how)).get("time", 0) > 0.999 * seconds:
                return Rest(values)
        raise ngspice.failure("finds no state of rest")


def _loaded(
    amplifier: Amplifier,
    held: Mapping[str, float],
    lines: Iterable[str] = (),
    texts: Mapping[str, str] = {},
) -> Ngspice:
    if amplifier.mains:
        held = {amplifier.mains: amplifier.sources[amplifier.mains].value, **held}
    sources = {name: f"dc {level!r}" for name, level in held.items()} | dict(texts)
    return Ngspice(amplifier.circuit, sources, [OPTIONS], lines, seed=amplifier.seed)
