"""A front end's response, checked against a short transient of the same circuit."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from bioadc.analog_models.circuit.front_end.amplifier import Amplifier
from bioadc.analog_models.circuit.front_end.clocked import clocked_response
from bioadc.analog_models.circuit.front_end.response import NOMINAL_HZ, Response
from bioadc.analog_models.circuit.front_end.steady import by_equations, by_ngspice
from bioadc.analog_models.circuit.front_end.streamed import CHUNK, Stream
from bioadc.analog_models.circuit.ngspice.session import library, require_library
from bioadc.analog_models.circuit.spice.cards import Unsupported
from bioadc.base.errors import BioadcError
from bioadc.base.text import printable

#: The share by which a response may miss the transient of a small signal.
AGREES = 0.01

_CYCLES = 3
_SMALL_OUTPUTS_V = (1e-3, 3e-5)
_CLOCKS_A_CYCLE = 32


@lru_cache(maxsize=32)
def analyse(amplifier: Amplifier) -> Response:
    """Not yet checked. Raises what is wrong with the circuit."""
    try:
        return clocked_response(amplifier) if amplifier.clocks else by_equations(amplifier)
    except Unsupported as reason:
        if amplifier.clocks:
            raise BioadcError(
                f"{reason}, so the gain and noise of this clocked front end cannot be found; "
                "take that part out with `remove`, and `add` plain SPICE in its place"
            ) from None
        require_library(str(reason))
        return by_ngspice(amplifier)
    except BioadcError:
        # The usual reason why a clocked circuit finds no steady state.
        if amplifier.clocks and (unstable := _warnings_with_clocks_held(amplifier)):
            raise BioadcError(printable(f"even with its clocks held, {unstable[0]}")) from None
        raise


def _warnings_with_clocks_held(amplifier: Amplifier) -> tuple[str, ...]:
    try:
        return by_equations(amplifier).warnings
    except BioadcError:
        return ()


@lru_cache(maxsize=32)
def checked_response(amplifier: Amplifier) -> tuple[Response, str | None]:
    """With a line that says so if a transient contradicts it."""
    response = analyse(amplifier)
    response.transfer  # noqa: B018 - refuses a circuit that is unstable or passes nothing
    if not library() or response.warnings:
        return response, None
    try:
        if (missed := _small_signal_error(amplifier, response)) <= AGREES:
            return response, None
        if not (amplifier.clocks or amplifier.circuit.unknown):
            other = replace(by_ngspice(amplifier), watts=response.watts)
            if _small_signal_error(amplifier, other) <= AGREES:
                return other, None
    except BioadcError as error:
        if response.solver == "native":  # it is exact, whether ngspice can run it or not
            return response, None
        return replace(response, warnings=(f"the front end's gain is unchecked: {error}",)), None
    return response, printable(
        f"the small-signal response of {amplifier.deck.file} misses ngspice's transient by "
        f"{100 * missed:.3g} %, even for a tiny signal; look for a part that is not smooth at "
        "rest, an oscillation, or a node that still drifts"
    )


def _small_signal_error(amplifier: Amplifier, response: Response) -> float:
    for volts in _SMALL_OUTPUTS_V:
        missed = burst_error(amplifier, response, 0.0, volts / response.nominal_gain)
        if missed <= AGREES:
            break
    return missed


@lru_cache(maxsize=64)
def burst_error(
    amplifier: Amplifier,
    response: Response,
    level: float,
    peak: float,
    mains: tuple[float, float] = (0.0, 0.0),
) -> float:
    """The share by which the transient of a tone about `level` misses the linear filter."""
    hz, magnitudes = NOMINAL_HZ, np.abs(response.gain) * (response.hz >= 1) * (response.hz <= 1e3)
    if magnitudes.max() > 1.5 * response.nominal_gain:
        hz = float(response.hz[magnitudes.argmax()])
    if response.clock_hz:  # clocks are slow in ngspice, and whole ones average the ripple out
        hz = response.clock_hz / _CLOCKS_A_CYCLE
    cycles = np.arange(1, _CYCLES * CHUNK + 1) / CHUNK
    tone = peak * np.sin(2 * np.pi * cycles) * np.sin(np.pi / 2 * np.minimum(cycles, 1)) ** 2
    found = response.sign * Stream(amplifier, hz * CHUNK, level, mains).play(level + tone)[0]
    linear = response.transfer.start(hz * CHUNK)(np.append(0.0, tone))[1:]
    if response.clock_hz:
        found, linear, cycles = (
            each.reshape(-1, CHUNK // _CLOCKS_A_CYCLE).mean(axis=1)
            for each in (found, linear, cycles)
        )
    kept = cycles > 1
    angles = 2 * np.pi * mains[1] / hz * cycles[kept]
    drift = np.vander(cycles[kept] - 2, 3)
    allowed = np.column_stack([drift, np.sin(angles), np.cos(angles)]) if mains[0] else drift
    missed = (found - linear)[kept]
    missed -= allowed @ np.linalg.lstsq(allowed, missed)[0]
    share = float(np.std(missed) / max(np.std(linear[kept]), np.std(found[kept])))
    return share if math.isfinite(share) else math.inf
