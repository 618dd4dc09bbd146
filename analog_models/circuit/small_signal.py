"""A front end's response, input admittance and noise about its operating point."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.cards import Deck, Unsupported
from bioadc.analog_models.circuit.elements import GROUND
from bioadc.analog_models.circuit.equations import Equations, Matrix
from bioadc.analog_models.circuit.netlist import Netlist, Parameters, flatten
from bioadc.analog_models.circuit.ngspice import Ngspice, require_library
from bioadc.analog_models.circuit.switching import Switching
from bioadc.analog_models.circuit.wiring import Probe
from bioadc.base.errors import BioadcError, unknown

Response = NDArray[np.complex128]

NOMINAL_HZ = 10.0
_PER_DECADE, _LOWEST, _HIGHEST = 40, -4, 5
HZ = 10 ** (np.arange(_LOWEST * _PER_DECADE, _HIGHEST * _PER_DECADE + 1) / _PER_DECADE)

_SOURCE, _OUTPUT, _CURRENT = "vbioadc_in", "bioadc_out", "bioadc_current"
_CYCLES, _POINTS_A_CYCLE = 3, 500


@dataclass(frozen=True)
class Amplifier:
    """A netlist with one input and one output."""

    deck: Deck
    parameters: Parameters
    input: str
    output: Probe

    @property
    def netlist(self) -> Netlist:
        return flatten(self.deck, self.parameters, [self.input])


@dataclass(frozen=True)
class SmallSignal:
    """At `HZ`. `noise` is at the output, in V²/Hz; `by_source` has its parts, where known."""

    solver: str
    gain: Response
    admittance: Response
    noise: Matrix
    by_source: dict[str, Matrix]


@lru_cache(maxsize=16)
def small_signal(amplifier: Amplifier) -> SmallSignal:
    for element in amplifier.netlist.elements.values():
        if element.waveform and element.waveform.period < np.inf:
            raise element.card.error(
                f"{element.card.head} is a clock, and a front end is taken about one operating "
                "point; put a chopped or switched stage into [converter]"
            )
    try:
        return by_native(amplifier)
    except Unsupported as reason:
        require_library(str(reason))
        return by_ngspice(amplifier)


def by_native(amplifier: Amplifier) -> SmallSignal:
    equations = Equations(amplifier.netlist)
    equations.check()
    switching = Switching(equations, amplifier.input)
    levels = np.array([equations.value(name) for name in switching.sources])
    conductances = equations.conductances(switching.settle(levels, switching.at_start)[1])
    g, c = equations.g.dense(conductances), equations.c.dense()
    seen = np.array([equations.probe(amplifier.output), -equations.current(amplifier.input)])
    try:
        ways = np.array([np.linalg.solve((g + 2j * np.pi * hz * c).T, seen.T).T for hz in HZ])
    except np.linalg.LinAlgError:
        raise BioadcError(f"{amplifier.deck.file} has no solution; check its gains") from None
    gain, admittance = (ways @ equations.sources[amplifier.input]).T
    parts = np.abs(ways[:, 0] @ equations.noise_inlets) ** 2
    parts *= 2 * equations.noise_densities(conductances)
    by_source = dict(zip(equations.noisy, parts.T, strict=True))
    return SmallSignal("native", gain, admittance, parts.sum(axis=1), by_source)


def by_ngspice(amplifier: Amplifier) -> SmallSignal:
    ngspice = _loaded(amplifier, "dc 0 ac 1")
    sweep = f"dec {_PER_DECADE} 1e{_LOWEST} {(1 + 1e-12) * 10**_HIGHEST}"
    if not (point := ngspice.call("analyse", "op")) or not all(point.values()):
        raise ngspice.failure("finds no operating point")
    ac = ngspice.call("analyse", f"ac {sweep}")
    noise = ngspice.call("analyse", f"noise v({_OUTPUT}) {_SOURCE} {sweep} 1", "noise1")
    if min(len(ac.get(_OUTPUT, ())), len(noise.get("onoise_spectrum", ()))) < len(HZ):
        raise ngspice.failure("cannot find the response and the noise")
    ngspice.close()
    powers = {name: np.real(each[: len(HZ)]) ** 2 for name, each in noise.items()}
    return SmallSignal(
        "ngspice",
        np.array(ac[_OUTPUT][: len(HZ)]),
        np.array(ac[_CURRENT][: len(HZ)]),
        powers.pop("onoise_spectrum"),
        _by_device(powers),
    )


def nonlinearity(amplifier: Amplifier, lowest: float, highest: float) -> float:
    """The rms by which a tone between these input voltages misses the small-signal output."""
    middle, peak = (highest + lowest) / 2, (highest - lowest) / 2
    ngspice = _loaded(amplifier, f"sin({middle!r} {peak!r} {NOMINAL_HZ})")
    step = 1 / NOMINAL_HZ / _POINTS_A_CYCLE
    run = ngspice.call("analyse", f"tran {step} {_CYCLES / NOMINAL_HZ} 0 {step}")
    if max(run.get("time") or [0]) < 0.999 * _CYCLES / NOMINAL_HZ:
        raise ngspice.failure("cannot follow the signal's peak")
    ngspice.close()
    times = np.arange(_POINTS_A_CYCLE, _CYCLES * _POINTS_A_CYCLE) * step
    gain = small_signal(amplifier).gain[np.searchsorted(HZ, 0.999 * NOMINAL_HZ)]
    linear = (peak * gain * np.exp(2j * np.pi * NOMINAL_HZ * times)).imag
    missed = np.interp(times, run["time"], run[_OUTPUT]) - linear
    settling = np.polynomial.Polynomial.fit(times, missed, 3)(times)  # of a high-pass
    return float(np.std(missed - settling) / np.std(linear))


def _loaded(amplifier: Amplifier, signal: str) -> Ngspice:
    """With our own source in series with the input's, and probes whose names are plain."""
    netlist = amplifier.netlist
    source = netlist.elements[amplifier.input]
    plus, minus = source.nodes
    lines = [
        f"{_SOURCE} {plus} bioadc_rest {signal}",
        f"{amplifier.input} bioadc_rest {minus} dc {source.value!r}",
        f"hbioadc {_CURRENT} 0 {_SOURCE} -1",
        f"rbioadc {_OUTPUT} 0 1 noisy=0",
    ]
    for index, (node, sign) in enumerate(amplifier.output.terms):
        lines.append(f"gbioadc{index} 0 {_OUTPUT} {node} 0 {sign}")
    _refuse_unknown_nodes(amplifier)
    quiet: dict[str, str | None] = {  # another source's `ac` would add to the response
        name: f"dc {netlist.elements[name].value!r}"
        for name, card in netlist.top.items()
        if name in netlist.elements and name[0] in "vi" and "ac" in card.text.split()[3:]
    }
    quiet[amplifier.input] = None
    return Ngspice(netlist, amplifier.parameters, quiet, [".options reltol=1e-5"], lines)


def _refuse_unknown_nodes(amplifier: Amplifier) -> None:
    """A probe would make such a node, and ngspice would only find its matrix singular."""
    netlist = amplifier.netlist
    known = {*netlist.nodes, GROUND}
    known.update(*(card.text.split()[1:-1] for card in netlist.top.values()))
    for node, _ in amplifier.output.terms:
        if node not in known and "." not in node:
            kind = f"node in {amplifier.deck.file} called"
            raise unknown(kind, node, sorted(known), otherwise="check front_end.output")


def _by_device(powers: dict[str, Matrix]) -> dict[str, Matrix]:
    """ngspice gives each device's total, and then its parts under longer names."""
    names = {name[7:]: each for name, each in powers.items() if name.startswith("onoise")}
    totals = {}
    for name, power in names.items():
        is_part = any(
            name.startswith(other) and name[len(other) :][:1] in ("_", ".") for other in names
        )
        if not is_part:
            totals[name[2:] if name[1:3] == ".x" else name] = power
    return totals
