"""A fifth-order Butterworth ladder of eleven transconductors and five capacitors."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from bioadc.analog_models.compiled import helper, kernel
from bioadc.analog_models.loop import Record, record
from bioadc.analog_models.parameters import FITTED, PUBLISHED, Block, parameter
from bioadc.analog_models.stage import Process, Stage, Transfer
from bioadc.base.arrays import Samples

_NODES = 5
_PROTOTYPE = 2 * np.sin(np.pi * (np.arange(_NODES) + 0.5) / _NODES)  # 0.618, 1.618, 2, ...
# Each entry is a transconductor that senses its column and drives its row.
_WIRING = np.array(
    [
        # v1 v2  v3  v4  v5  u
        [-1, -1, +0, +0, +0, 1],
        [+1, +0, -1, +0, +0, 0],
        [+0, +1, +0, -1, +0, 0],
        [+0, +0, +1, +0, -1, 0],
        [+0, +0, +0, +1, -1, 0],
    ]
)
_NOISE_BAND_HZ = 250 - 1
_SETTLING_RADIANS = 120  # the slowest pole decays by 0.3 for each


@dataclass(frozen=True)
class OtaLadder(Block, Stage):
    """With Ck = gk gm / (2π cutoff), and i(v) = gm (v - cubic · v³) for each transconductor,

        C1 v1' = i(u)  - i(v1) - i(v2)      C2 v2' = i(v1) - i(v3)      C3 v3' = i(v2) - i(v4)
        C4 v4' = i(v3) - i(v5)              C5 v5' = i(v4) - i(v5)      the output is v5

    Each transconductor also loads the node that it drives with gm / A, and its current stays at
    the cubic's peak for any larger input. The noise is white, and enters with i(u).
    """

    cutoff: float = parameter(250.0, "Hz", (10, 1e3), PUBLISHED, "as designed; sets gm / C")
    ota_gain: float = parameter(
        11.84, "", (2, math.inf), FITTED, "A, for -10 dB in the pass band", ideal=math.inf
    )
    gm_error: float = parameter(
        0.051, "", (-0.5, 0.5), FITTED, "share by which gm / C is high, for 240 Hz", ideal=0.0
    )
    cubic: float = parameter(5.7, "/V²", (0, 100), FITTED, "-49 dB HD3 at 100 mVpp", ideal=0.0)
    noise: float = parameter(
        340e-6, "V", (0, 0.1), PUBLISHED, "rms at the input, from 1 to 250 Hz", ideal=0.0
    )

    @cached_property
    def transfer(self) -> Transfer:
        poles = np.linalg.eigvals(self._linear[:, :_NODES])
        return Transfer(float(np.prod(self._gm_over_c)), (), tuple(poles))

    @cached_property
    def nominal_gain(self) -> float:
        return float(self.transfer.response(0.0).real)

    @property
    def delay_s(self) -> float:
        return float(sum(-1 / pole for pole in self.transfer.poles).real)

    @property
    def swing(self) -> float:
        """What the input transconductor's peak current gives, so overload counts as clipping."""
        return self.nominal_gain * 2 / 3 * self._peak_input

    @property
    def _peak_input(self) -> float:
        return 1 / math.sqrt(3 * self.cubic) if self.cubic else math.inf

    @property
    def _gm_over_c(self) -> NDArray[np.float64]:
        return 2 * math.pi * self.cutoff * (1 + self.gm_error) / _PROTOTYPE

    @property
    def _linear(self) -> NDArray[np.float64]:
        """The small-signal derivatives of v1 to v5, from v1 to v5 and u."""
        loads = np.eye(_NODES, _NODES + 1) * np.abs(_WIRING).sum(axis=1, keepdims=True)
        return self._gm_over_c[:, np.newaxis] * (_WIRING - loads / self.ota_gain)

    def start(self, rate_hz: float, rng: np.random.Generator) -> Process:
        # One step of (v1 to v5, the input, its rise over the step, what the five cubics take off).
        system = np.zeros((2 * _NODES + 2, 2 * _NODES + 2))
        system[:_NODES, : _NODES + 1] = self._linear / rate_hz
        system[_NODES, _NODES + 1] = 1
        system[:_NODES, -_NODES:] = self._gm_over_c[:, np.newaxis] * _WIRING[:, :_NODES] / rate_hz
        step = expm(system)[:_NODES]
        parts = record(
            carry=step[:, :_NODES],
            from_input=step[:, _NODES],
            from_rise=step[:, _NODES + 1],
            from_bend=step[:, -_NODES:],
            cubic=self.cubic,
            peak_input=self._peak_input,
            noise=self.noise * math.sqrt(rate_hz / 2 / _NOISE_BAND_HZ),
        )
        state = record(drive=0.0, nodes=np.zeros(_NODES), bends=np.zeros(_NODES))
        settling = math.ceil(_SETTLING_RADIANS * rate_hz / (2 * math.pi * self.cutoff))

        def process(block: Samples) -> Samples:
            nonlocal settling
            if settling:
                _filter(np.full(settling, block[0]), np.zeros(settling), state[0], parts[0])
                settling = 0
            noise = rng.standard_normal(len(block)) if self.noise else np.zeros(len(block))
            return _filter(block, noise, state[0], parts[0])

        return process


@helper
def _current(volts: float, p: Record) -> float:
    """In units of gm."""
    volts = min(max(volts, -p.peak_input), p.peak_input)
    return volts - p.cubic * volts * volts * volts


@kernel
def _filter(block: Samples, noise: Samples, s: Record, p: Record) -> Samples:
    """The linear part is stepped exactly, for straight lines between the samples.

    What the cubics take off is extrapolated to the middle of the step, and held.
    """
    output = np.empty_like(block)
    nodes, bends = np.empty(_NODES), np.empty(_NODES)
    for n in range(len(block)):
        drive = _current(block[n], p) + p.noise * noise[n]
        for k in range(_NODES):
            nodes[k] = s.nodes[k]
            bend = _current(nodes[k], p) - nodes[k]
            bends[k] = 1.5 * bend - 0.5 * s.bends[k]
            s.bends[k] = bend
        for row in range(_NODES):
            linear = p.from_input[row] * s.drive + p.from_rise[row] * (drive - s.drive)
            bent = 0.0
            for k in range(_NODES):
                linear += p.carry[row, k] * nodes[k]
                bent += p.from_bend[row, k] * bends[k]
            s.nodes[row] = linear + bent
        s.drive = drive
        output[n] = s.nodes[_NODES - 1]
    return output
