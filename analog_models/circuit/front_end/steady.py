"""The response of a front end that has no clock, about its state of rest."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.linearised import Linearised, Lineariser
from bioadc.analog_models.circuit.equations.nodal import Equations
from bioadc.analog_models.circuit.equations.small_signal import Complex, poles, steady_gains
from bioadc.analog_models.circuit.equations.switching import Switching
from bioadc.analog_models.circuit.front_end.amplifier import LEG_SOURCE, Amplifier
from bioadc.analog_models.circuit.front_end.response import (
    HIGHEST_DECADE,
    HZ,
    LOWEST_DECADE,
    PER_DECADE,
    Response,
    noises_by_name,
)
from bioadc.analog_models.circuit.front_end.rest import OPTIONS, find_rest
from bioadc.analog_models.circuit.ngspice.deck import spelt, used_cards
from bioadc.analog_models.circuit.ngspice.probe import Probe
from bioadc.analog_models.circuit.ngspice.session import Ngspice, require_library
from bioadc.analog_models.circuit.ngspice.transient import SupplyMeter, current_of
from bioadc.analog_models.circuit.spice.cards import Unsupported
from bioadc.base.errors import BioadcError, unknown
from bioadc.base.units import format_si

_LEAST_DAMPING = 0.2  # a phase margin of about 23 degrees
_AC_PART = re.compile(r"\sac(\s*=\s*|\s+|$)((?:[-+.\d]\S*|\{[^{}]*\}|'[^']*')\s*){0,2}")
_OUTPUT = "bioadc_out"


def ports(amplifier: Amplifier, equations: Equations) -> tuple[Matrix, Matrix]:
    """Rows for the output and the input's current, and for the signal and the mains."""
    current = -np.mean([equations.branch(name) for name in amplifier.drivers], axis=0)
    sources = [amplifier.signal, amplifier.mains or amplifier.signal]
    outputs = np.array([equations.probe(amplifier.output), current])
    return outputs, equations.rows(equations.sources[name] for name in sources)


def linear_switching(amplifier: Amplifier, equations: Equations) -> Switching:
    """Raises `Unsupported` unless the circuit is linear but for switches that sources work."""
    circuit = amplifier.circuit
    if reasons := [
        each for name, each in circuit.nonlinear.items() if name not in amplifier.sources
    ]:
        raise Unsupported(str(reasons[0]))
    equations.check()
    return Switching(equations, amplifier.signal)


def resting_level(amplifier: Amplifier, equations: Equations, name: str) -> float:
    return amplifier.resting_levels().get(name, equations.value(name))


def by_equations(amplifier: Amplifier) -> Response:
    """ngspice gives only the state of rest and each nonlinear device's slopes, if there is any."""
    equations = Equations(amplifier.circuit)
    lineariser, (outputs, inputs) = Lineariser(equations), ports(amplifier, equations)
    try:
        switching = linear_switching(amplifier, equations)
    except Unsupported as reason:
        require_library(str(reason))
        state = find_rest(amplifier, 0.0).unknowns(equations)
        with Probe(lineariser, amplifier.seed) as probe:
            solver, circuit = "ngspice", probe.at(state, lineariser.closed_at(state[np.newaxis])[0])
    else:
        levels = {name: resting_level(amplifier, equations, name) for name in equations.sources}
        controls = np.array([levels[name] for name in switching.sources])
        closed = switching.settle(controls, switching.at_start)[1]
        solver, circuit = "native", lineariser.at(closed, np.zeros(equations.size), {})
        drive = np.array(list(levels.values())) @ equations.rows(equations.sources.values())
        state = _dc(circuit, drive) if amplifier.supplies else np.zeros(equations.size)
    try:
        found = steady_gains(circuit, HZ, outputs, inputs)
        warnings = tuple(_instabilities(amplifier, equations, circuit))
    except np.linalg.LinAlgError:
        raise BioadcError(
            f"{amplifier.deck.file} has no solution; check its gains, and that no node floats"
        ) from None
    watts = sum(
        resting_level(amplifier, equations, name)
        * amplifier.sources[name].power_per_unit(equations)
        for name in amplifier.supplies
    )
    return Response(
        amplifier.deck.file,
        solver,
        HZ,
        found.gains[:, 0, 0],
        found.gains[:, 1, 0],
        found.gains[:, 0, 1] if amplifier.mains else None,
        noises_by_name(lineariser.noise_names, found),
        float(watts @ state) if amplifier.supplies else None,
        warnings=warnings,
    )


def _instabilities(
    amplifier: Amplifier, equations: Equations, circuit: Linearised
) -> Iterator[str]:
    """A pole is the leg loop's if it goes when the leg's lead comes off."""
    found = poles(circuit)
    found = found[np.argsort(-found.real / (np.abs(found) + 1e-3))]
    if not len(found) or -found[0].real > _LEAST_DAMPING * abs(found[0]):
        return
    without_leg: Complex = found
    if LEG_SOURCE in equations.branches:
        leg, opened = equations.branch(LEG_SOURCE), circuit.g.copy()
        opened[leg.argmax()] = leg
        without_leg = poles(replace(circuit, g=opened))
    for pole in found[np.abs(found) > 1e-2]:
        damping, hz = -pole.real / abs(pole), format_si(abs(pole) / (2 * np.pi), "Hz", 3)
        of_leg = not (np.abs(without_leg - pole) < 0.05 * abs(pole)).any()
        if damping < -1e-6:
            what = "the driven leg's loop" if of_leg else f"the front end in {amplifier.deck.file}"
            yield f"{what} is unstable at {hz}, so no figure holds; lower its gain or its bandwidth"
            return
        if of_leg and damping < _LEAST_DAMPING:
            yield (
                f"the driven leg's loop is nearly unstable on these electrodes: it rings at {hz} "
                f"with a damping of {damping:.2g}; lower its gain or its bandwidth"
            )
            return


def by_ngspice(amplifier: Amplifier) -> Response:
    """By its `.ac` and `.noise`, for a circuit with devices that cannot be probed."""
    rest, circuit = find_rest(amplifier, 0.0), amplifier.circuit
    lines = [f"r{_OUTPUT} {_OUTPUT} 0 1 noisy=0"]
    for number, (node, weight) in enumerate(amplifier.output.volts):
        if spelt(node) not in rest.values:
            nodes = [name for name in rest.values if "#" not in name]
            raise unknown(f"node in {circuit.deck.file} called", node, nodes, otherwise="check it")
        lines.append(f"g{_OUTPUT}{number} 0 {_OUTPUT} {node} 0 {weight!r}")
    lines += [line.replace(".ic", ".nodeset") for line in rest.initial_conditions()]
    cards = [
        card.rewritten(_AC_PART.sub(" ", card.text)) if card.text[0] in "vi" else card
        for card in used_cards(circuit)
    ]
    sweep = f"dec {PER_DECADE} 1e{LOWEST_DECADE} {(1 + 1e-12) * 10**HIGHEST_DECADE}"
    currents = [current_of(name) for name in amplifier.drivers]

    def analysed(source: str, command: str, names: list[str] | None, plot: str = "") -> dict:
        levels = {n: amplifier.sources[n].value for n in (amplifier.signal, source)}
        texts = {n: f"dc {v!r}" for n, v in (levels | amplifier.resting_levels()).items()}
        texts[source] += " ac 1"
        with Ngspice(circuit, texts, [OPTIONS], lines, seed=amplifier.seed, cards=cards) as ngspice:
            found = ngspice.call("analyse", command, names, plot)
            if min(map(len, found.values()), default=0) < len(HZ):
                raise ngspice.failure("cannot find the response and the noise")
        return {name: np.array(each[: len(HZ)]) for name, each in found.items()}

    ac = analysed(amplifier.signal, f"ac {sweep}", [_OUTPUT, *currents])
    mains = (
        analysed(amplifier.mains, f"ac {sweep}", [_OUTPUT])[_OUTPUT] if amplifier.mains else None
    )
    command = f"noise v({_OUTPUT}) {spelt(amplifier.signal)} {sweep} 1"
    noise = {
        name: each**2 for name, each in analysed(amplifier.signal, command, None, "noise1").items()
    }
    warnings = []
    seen_gain = noise["onoise_spectrum"] / np.maximum(noise["inoise_spectrum"], 1e-300)
    loudest = np.abs(ac[_OUTPUT]).argmax()
    if seen_gain[loudest] and abs(seen_gain[loudest] / abs(ac[_OUTPUT][loudest]) ** 2 - 1) > 0.1:
        warnings.append(
            "ngspice's .noise sees another gain than its .ac, as it does behind some XSPICE and "
            "POLY parts, so the front end's noise is wrong; write those parts as B sources"
        )
    if amplifier.noises:
        warnings.append(
            f"front_end.noise is left out, as {next(iter(circuit.unknown.values()), '')}"
        )
    watts = SupplyMeter(circuit, amplifier.supplies).watts(rest.values)
    return Response(
        amplifier.deck.file,
        "ngspice",
        HZ,
        ac[_OUTPUT],
        -np.mean([ac[name] for name in currents], axis=0),
        mains,
        _by_device(noise),
        float(watts) if amplifier.supplies else None,
        warnings=tuple(warnings),
    )


def _dc(circuit: Linearised, drive: Matrix) -> Matrix:
    """A little of each capacitor's admittance gives a floating node its level."""
    return np.linalg.solve(circuit.g + 1e-6 * circuit.c, drive).astype(float)


def _by_device(powers: dict[str, Matrix]) -> dict[str, Matrix]:
    """ngspice gives each device's total, and then its parts under longer names."""
    names = {
        n[7:]: each for n, each in powers.items() if n.startswith("onoise") and "spectrum" not in n
    }
    totals = {}
    for name, power in names.items():
        is_part = any(
            name.startswith(other) and name[len(other) :][:1] in ("_", ".") for other in names
        )
        if not is_part:
            totals[name[2:] if name[1:3] == ".x" else name] = power
    return totals
