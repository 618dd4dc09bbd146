"""A circuit's equations for small signals about one state."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.devices.probed import ProbedDevice
from bioadc.analog_models.circuit.equations.nodal import Equations
from bioadc.analog_models.circuit.equations.switching import Flags


@dataclass(frozen=True)
class Slopes:
    """How a probed device's outputs follow its inputs (`g`) and their rates of change (`c`).

    `white` and `flicker` are covariances among its noise ports, in A²/Hz; the latter is that at
    1 Hz, and falls as f^-`exponent`.
    """

    g: Matrix
    c: Matrix
    white: Matrix
    flicker: Matrix
    exponent: float = 1.0


@dataclass(frozen=True)
class Linearised:
    """C y' + G y = noise. Noise source number k enters by column k of `white` and of `flicker`.

    Those are scaled to a one-sided density of 1, and of 1/f^`exponents[k]`.
    """

    g: Matrix
    c: Matrix
    white: Matrix
    flicker: Matrix
    exponents: Matrix


class Lineariser:
    """`noise_names` has the device behind each noise source."""

    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        self.probed = list(equations.circuit.of_kind(ProbedDevice).values())
        self._inputs = [equations.rows(each.input_rows(equations)) for each in self.probed]
        self._outputs = [equations.rows(each.output_rows(equations)) for each in self.probed]
        self._ports = [
            equations.rows(rows[a] - rows[b] for a, b in each.noise_ports)
            for each, rows in zip(self.probed, self._outputs, strict=True)
        ]
        self._controls = equations.rows(equations.across(each, 2) for each in equations.switches)
        self._c = equations.c.dense()
        self.noise_names = [each.name for each in equations.noises]
        self.noise_names += [each.name for each in self.probed for _ in each.noise_ports]

    def inputs_at(self, state: Matrix) -> list[Matrix]:
        """The inputs of each probed device, where the unknowns are `state`."""
        return [rows @ state for rows in self._inputs]

    def closed_at(self, states: Matrix) -> NDArray[np.bool_]:
        """For each of some states in a row: which switches are closed."""
        switches, volts = self.equations.switches, states @ self._controls.T
        middle, band = np.array([(s.vt, max(s.vh, 0.0)) for s in switches]).reshape(-1, 2).T
        closed, found = np.array([each.starts_on for each in switches], bool), []
        for each in volts:
            closed = (each > middle + band) | (closed & (each >= middle - band) & (band > 0))
            found.append(closed)
        return np.array(found).reshape(len(volts), -1)

    def at(self, closed: Flags, state: Matrix, slopes: Mapping[str, Slopes]) -> Linearised:
        equations = self.equations
        conductances = equations.conductances(closed)
        g, c = equations.g.dense(conductances), self._c.copy()
        white = [equations.noise_inputs * np.sqrt(equations.white_noise(conductances))]
        flicker = [equations.noise_inputs * np.sqrt([each.flicker for each in equations.noises])]
        exponents = [1.0] * len(equations.noises)
        for device, inputs, outputs, ports in zip(
            self.probed, self._inputs, self._outputs, self._ports, strict=True
        ):
            found = slopes[device.name]
            rows, columns = np.flatnonzero(outputs.any(axis=0)), np.flatnonzero(inputs.any(axis=0))
            g[np.ix_(rows, columns)] += outputs[:, rows].T @ found.g @ inputs[:, columns]
            c[np.ix_(rows, columns)] += outputs[:, rows].T @ found.c @ inputs[:, columns]
            white.append(ports.T @ _root(found.white))
            # 1/f noise scales the device's current, so it turns round with that.
            flicker.append((ports.T * np.where(ports @ state < 0, -1, 1)) @ _root(found.flicker))
            exponents += [found.exponent] * len(ports)
        return Linearised(g, c, np.hstack(white), np.hstack(flicker), np.array(exponents))


def _root(covariance: Matrix) -> Matrix:
    sizes, directions = np.linalg.eigh(covariance)
    return directions * np.sqrt(np.maximum(sizes, 0.0)) @ directions.T
