"""What a summary says of a front end's netlist."""

import math
from typing import Any

import numpy as np

from bioadc.analog_models.circuit.front_end.response import NOMINAL_HZ, Response
from bioadc.analog_models.circuit.front_end.stage import NetlistStage, RunningNetlist
from bioadc.base.units import BOLTZMANN
from bioadc.cosim.design.netlist_part import budget_summary

_CHARGE = 1.602176634e-19
_LOWEST_HZ = 0.05  # of a band, as 1/f noise has no end below
_CURVE_HZ, _CURVE_POINTS = (0.01, 1e4), 61


def front_end_figures(
    stage: NetlistStage, running: RunningNetlist | None, band_hz: tuple[float, float]
) -> dict[str, Any]:
    """Of the chip that ran, on its electrodes. If none did, they are the nominal chip's."""
    response = running.response if running else stage.response
    (low, high), mains_hz = response.corners_hz, stage.electrodes.mains_frequency
    admittance = abs(response.at(response.admittance, NOMINAL_HZ))
    figures: dict[str, Any] = {
        "solver": response.solver,
        "method": running.method if running else None,
        "gain": response.nominal_gain,
        "low_corner_hz": low or None,
        "high_corner_hz": high if math.isfinite(high) else None,
        "input_impedance_ohm": 1 / admittance if admittance else None,
        "cmrr_db": None,
        "nonlinearity": running.nonlinearity if running else None,
    }
    if response.from_mains is not None:
        figures["cmrr_db"] = float(np.interp(mains_hz, response.hz, _rejection_db(response)))
    if not running:
        return figures
    gain, band = response.nominal_gain, (max(band_hz[0], _LOWEST_HZ), band_hz[1])
    figures |= {
        "hum_v": abs(running.hum) / gain if stage.amplifier.mains else None,
        "at_rail": running.time_at_rails(),
        "model_error_v": running.model_error_v,
        "power_w": response.watts,
        "curves": _curves(response, stage.noisy),
    }
    if response.clock_hz:
        turns = np.exp(
            2j * np.pi * np.outer(np.arange(256) / 256, 1 + np.arange(len(response.ripple)))
        )
        ripple = np.ptp((turns @ response.ripple).real)
        figures |= {"clock_hz": response.clock_hz, "ripple_vpp": float(ripple)}
    variances = {name: each / gain**2 for name, each in response.noise_budget(band).items()}
    if stage.noisy and sum(variances.values()) > 1e-60:
        figures["noise_budget"] = budget = budget_summary(variances, band)
        figures["nef"] = _noise_efficiency(stage, response, budget["rms_v"], band[1] - band[0])
    return figures


def _rejection_db(response: Response) -> np.ndarray:
    assert response.from_mains is not None
    return 20 * np.log10((np.abs(response.gain) + 1e-30) / (np.abs(response.from_mains) + 1e-30))


def _curves(response: Response, noisy: bool) -> dict[str, list[float] | None]:
    hz = np.geomspace(*_CURVE_HZ, _CURVE_POINTS)
    hz, gain = hz[hz <= response.hz[-1]], np.abs(response.gain) + 1e-30

    def curve(decibels: np.ndarray) -> list[float]:
        return np.interp(np.log(hz), np.log(response.hz), decibels).round(3).tolist()

    noise_db = 10 * np.log10(response.noise / gain**2 + 1e-60)
    return {
        "hz": [float(f"{each:.5g}") for each in hz],
        "gain_db": curve(20 * np.log10(gain)),
        "cmrr_db": None if response.from_mains is None else curve(_rejection_db(response)),
        "noise_dbv": curve(noise_db) if noisy and response.noise.any() else None,
    }


def _noise_efficiency(
    stage: NetlistStage, response: Response, rms: float, hz: float
) -> float | None:
    """Steyaert and Sansen's factor. The current is the power over the span of the supplies."""
    sources = [stage.amplifier.sources[name] for name in stage.amplifier.supplies]
    levels = [0.0]
    for each in sources:
        level = stage.amplifier.resting_levels().get(each.name, each.value)
        levels += [-level if each.nodes[0] == "0" else level] if each.has_branch else []
    if not (response.watts and response.watts > 0 and np.ptp(levels)):
        return None
    amperes, kt = (
        response.watts / np.ptp(levels),
        BOLTZMANN * stage.amplifier.circuit.netlist.kelvin,
    )
    return rms * math.sqrt(2 * amperes / (math.pi * kt / _CHARGE * 4 * kt * hz))
