"""A second-order active-RC modulator with feed-forward summation and a 1-bit resistive DAC."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

from bioadc.analog_models.clock_input import clock_input, has_clock, take_clock
from bioadc.analog_models.compiled import helper
from bioadc.analog_models.electrodes import InputPort
from bioadc.analog_models.loop import Loop, Pinout, Record, Status, record
from bioadc.analog_models.noise import InputNoise, draw_key
from bioadc.analog_models.parameters import ASSUMED, DERIVED, PUBLISHED, Block, parameter, switch
from bioadc.base.errors import BioadcError
from bioadc.base.units import BOLTZMANN, ZERO_CELSIUS

PINOUT = Pinout(data=("comparator",), outputs=("dac",))

_OHMS, _FARADS, _DECIBELS, _HERTZ = (1e2, 1e9), (1e-13, 1e-6), (20, math.inf), (1e4, math.inf)


@dataclass(frozen=True)
class Buffer(Block):
    """An ideal unity-gain buffer that keeps the modulator's input resistor off the electrodes."""

    enabled: bool = switch(False, PUBLISHED, "the paper has none")
    resistance: float = parameter(1e9, "Ω", (1e3, math.inf), ASSUMED, "at its input")
    capacitance: float = parameter(5e-12, "F", (0, 1e-6), ASSUMED, "at its input")
    cmrr: float = parameter(100.0, "dB", _DECIBELS, ASSUMED, "of the input", ideal=math.inf)

    def port(self, unbuffered_resistance: float) -> InputPort:
        if self.enabled:
            return InputPort(self.resistance, self.capacitance, self.cmrr)
        return InputPort(unbuffered_resistance, 0.0, self.cmrr)


@dataclass(frozen=True)
class CiffModulator(Block):
    """With ideal amplifiers,

        x1' = (u / R1 - v / Rdac) / C1     x2' = x1 / (R2 C2)
        v   = Vref · sign(x1 Rf / R11 + x2 Rf / R22)

    A real amplifier has x' = ωu (g - x / A), where its summing node g = q - x is not quite at
    ground and q is the voltage on its capacitor. All four states are stepped exactly.
    """

    clock: float = parameter(300e3, "Hz", (1e4, 1e7), PUBLISHED, "sampling rate")
    r1: float = parameter(50e3, "Ω", _OHMS, PUBLISHED, "input resistor")
    rdac: float = parameter(50e3, "Ω", _OHMS, PUBLISHED, "DAC resistor")
    c1: float = parameter(161.8e-12, "F", _FARADS, PUBLISHED, "first integrator")
    r2: float = parameter(200e3, "Ω", _OHMS, PUBLISHED, "second integrator")
    c2: float = parameter(41.89e-12, "F", _FARADS, PUBLISHED, "second integrator")
    rf: float = parameter(80e3, "Ω", _OHMS, PUBLISHED, "summer's feedback")
    r11: float = parameter(61.92e3, "Ω", _OHMS, PUBLISHED, "summer, first path")
    r22: float = parameter(143.6e3, "Ω", _OHMS, PUBLISHED, "summer, second path")
    vref: float = parameter(1.0, "V", (1e-3, 10), ASSUMED, "DAC reference")
    gain1: float = parameter(81.85, "dB", _DECIBELS, PUBLISHED, "first amplifier", ideal=math.inf)
    gain2: float = parameter(74.35, "dB", _DECIBELS, PUBLISHED, "second amplifier", ideal=math.inf)
    bandwidth1: float = parameter(8.31e6, "Hz", _HERTZ, PUBLISHED, "unity gain", ideal=math.inf)
    bandwidth2: float = parameter(6.78e6, "Hz", _HERTZ, PUBLISHED, "unity gain", ideal=math.inf)
    swing: float = parameter(
        1.75, "V", (0.01, math.inf), ASSUMED, "of each integrator, on 1.8 V", ideal=math.inf
    )
    resistor_noise: bool = switch(True, DERIVED, "thermal noise of R1 and Rdac", ideal=False)
    temperature: float = parameter(26.85, "°C", (-55, 150), ASSUMED, "of the resistors")
    amplifier_noise: float = parameter(
        45.3e-9, "V/√Hz", (0, 1e-3), DERIVED, "0.555 µV in 150 Hz, at the input", ideal=0.0
    )
    flicker_corner: float = parameter(
        0.0, "Hz", (0, 1e4), ASSUMED, "where the amplifier's 1/f noise meets its floor", ideal=0.0
    )
    latch_offset: float = parameter(2e-3, "V", (-1, 1), ASSUMED, "at the summer", ideal=0.0)
    loop_delay: float = parameter(10e-9, "s", (0, 1e-4), ASSUMED, "clock edge to DAC", ideal=0.0)
    jitter: float = parameter(2e-12, "s", (0, 1e-7), ASSUMED, "rms, on the DAC's edges", ideal=0.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.loop_delay * self.clock > 1:
            raise BioadcError("modulator.loop_delay is longer than one clock; shorten it")

    @property
    def full_scale(self) -> float:
        return self.vref * self.r1 / self.rdac

    @property
    def coefficients(self) -> tuple[float, float]:
        """The weights of the first- and second-order path, with time in clocks."""
        first = 1 / (self.rdac * self.c1 * self.clock)
        second = first / (self.r2 * self.c2 * self.clock)
        return first * self.rf / self.r11, second * self.rf / self.r22

    @property
    def noise(self) -> InputNoise:
        kt = BOLTZMANN * (self.temperature + ZERO_CELSIUS)
        resistors = 8 * kt * self.r1 * (1 + self.r1 / self.rdac) * self.resistor_noise
        return InputNoise(
            white=math.sqrt(resistors + self.amplifier_noise**2),
            flicker=self.amplifier_noise * math.sqrt(self.flicker_corner),
        )

    def loop(self, rng: np.random.Generator) -> Loop:
        period, system = 1 / self.clock, self._system()
        before, after = expm(system * self.loop_delay), expm(system * (period - self.loop_delay))
        whole = after @ before
        params = record(
            carry=whole[:4, :4],
            from_input=whole[:4, 4],
            from_old_dac=after[:4, :4] @ before[:4, 5] * self.vref,
            from_dac=after[:4, 5] * self.vref,
            from_tilt=period**2 / (self.r1 * self.c1 * self.r2 * self.c2),
            weight1=self.rf / self.r11,
            weight2=self.rf / self.r22,
            latch_offset=self.latch_offset,
            swing=self.swing,
            full_scale=self.full_scale,
            jitter=self.jitter / period,
        )
        state = record(
            clipped=0,
            clock=clock_input(self.clock, draw_key(rng)),
            q1=0.0,
            x1=0.0,
            q2=0.0,
            x2=0.0,
            old_dac=0.0,
        )
        return Loop(step, PINOUT, state, params)

    def _system(self) -> NDArray[np.float64]:
        """The derivatives of (q1, x1, q2, x2, u, v), of which the last two hold still."""
        q1, x1, q2, x2, u, v = np.eye(6)
        g1, g2 = q1 - x1, q2 - x2
        dq1 = ((u - g1) / self.r1 - (v + g1) / self.rdac) / self.c1
        dq2 = (x1 - g2) / (self.r2 * self.c2)
        dx1 = _amplifier(g1, x1, dq1, self.gain1, self.bandwidth1)
        dx2 = _amplifier(g2, x2, dq2, self.gain2, self.bandwidth2)
        return np.array([dq1, dx1, dq2, dx2, 0 * u, 0 * v])


def _amplifier(g: NDArray, x: NDArray, dq: NDArray, gain_db: float, bandwidth: float) -> NDArray:
    loss = 10 ** (-gain_db / 20)
    if math.isinf(bandwidth):
        return dq / (1 + loss)
    return 2 * math.pi * bandwidth * (g - loss * x)


@helper
def _advance(s: Record, p: Record, row: int, u: float, dac: float) -> float:
    first = p.carry[row, 0] * s.q1 + p.carry[row, 1] * s.x1
    second = p.carry[row, 2] * s.q2 + p.carry[row, 3] * s.x2
    driven = p.from_input[row] * u + p.from_old_dac[row] * s.old_dac
    return first + second + driven + p.from_dac[row] * dac


def step(s: Record, p: Record, pins: Record, feed: Record) -> Status:
    """Integrate over one clock, and put the latch's decision before the next edge."""
    if not has_clock(s.clock, feed):
        return Status.NEED_INPUT
    _, edge, u, tilt, noise = take_clock(s.clock)
    dac = 2.0 * pins.dac - 1.0
    mean_dac = dac + p.jitter * noise * (s.old_dac - dac)

    q1, x1 = _advance(s, p, 0, u, mean_dac), _advance(s, p, 1, u, mean_dac)
    q2, x2 = _advance(s, p, 2, u, mean_dac), _advance(s, p, 3, u, mean_dac)
    q2, x2 = q2 + p.from_tilt * tilt, x2 + p.from_tilt * tilt
    if abs(x1) > p.swing or abs(x2) > p.swing or abs(u) > p.full_scale:
        s.clipped += edge - pins.time
        if abs(x1) > p.swing:
            q1 = x1 = math.copysign(p.swing, x1)
        if abs(x2) > p.swing:
            q2 = x2 = math.copysign(p.swing, x2)
    s.q1, s.x1, s.q2, s.x2, s.old_dac = q1, x1, q2, x2, dac

    pins.time, pins.clk = edge, 1
    pins.comparator = p.weight1 * x1 + p.weight2 * x2 >= p.latch_offset
    return Status.CONTINUE
