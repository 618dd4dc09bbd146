"""A first-order modulator whose bit stream also feeds a charge pump, which makes it a high-pass."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.constants import elementary_charge

from bioadc.analog_models.clock_input import clock_input, has_clock, take_clock
from bioadc.analog_models.loop import Loop, Pinout, Record, Status, record
from bioadc.analog_models.noise import InputNoise, draw_key, normal
from bioadc.analog_models.parameters import (
    ASSUMED,
    DERIVED,
    FITTED,
    PUBLISHED,
    Block,
    parameter,
    switch,
)

PINOUT = Pinout(data=("comparator",), outputs=("dac", "pump_up", "pump_down"))

_NOMINAL_CELSIUS = 27.0


@dataclass(frozen=True)
class ChargePump(Block):
    """Each clock, Cfb takes the charge ± Ifb · tS2 (1 ± mismatch) (1 + slope · vfb) + injection."""

    ifb: float = parameter(4e-9, "A", (1e-12, 1e-5), PUBLISHED, "pump current at 27 °C")
    ts2: float = parameter(100e-9, "s", (1e-9, 1e-4), PUBLISHED, "length of a pulse")
    cfb: float = parameter(40e-12, "F", (1e-13, 1e-8), PUBLISHED, "pump capacitor")
    slope: float = parameter(
        0.1, "/V", (-0.5, 0.5), FITTED, "0.5 % more current at 50 mV: a square term", ideal=0.0
    )
    mismatch: float = parameter(
        0.001, "", (-0.5, 0.5), ASSUMED, "up is larger, and down smaller, by this", ideal=0.0
    )
    injection: float = parameter(
        0.2e-18, "C", (-1e-14, 1e-14), ASSUMED, "what the switches leave each clock", ideal=0.0
    )
    shot_noise: bool = switch(True, DERIVED, "a pulse holds only 2500 electrons", ideal=False)
    drift: float = parameter(500e-6, "/°C", (-5e-3, 5e-3), PUBLISHED, "of the current", ideal=0.0)
    temperature: float = parameter(_NOMINAL_CELSIUS, "°C", (-55, 150), ASSUMED, "of the chip")

    @property
    def charge(self) -> float:
        """Of one pulse."""
        return self.ifb * (1 + self.drift * (self.temperature - _NOMINAL_CELSIUS)) * self.ts2


@dataclass(frozen=True)
class HighpassModulator(Block):
    """With T the clock period and u the input's mean over it,

    v = (u - vfb) / divider      x += T / Cint · (gm (v - cubic · v³) - Iref · y)      y = sign(x)

    The transconductor's output resistance, dc_gain / gm, drains Cint.
    """

    clock: float = parameter(256e3, "Hz", (1e4, 1e7), PUBLISHED, "sampling rate")
    divider: float = parameter(2.0, "", (1, 100), PUBLISHED, "capacitive, ahead of gm")
    gm: float = parameter(1.5e-6, "S", (1e-9, 1e-3), PUBLISHED, "transconductor")
    cint: float = parameter(50e-12, "F", (1e-13, 1e-8), PUBLISHED, "integrating capacitor")
    iref: float = parameter(250e-9, "A", (1e-10, 1e-4), PUBLISHED, "current DAC")
    supply: float = parameter(1.5, "V", (0.1, 1.8), PUBLISHED, "both integrators stop here")
    cubic: float = parameter(0.2, "/V²", (0, 10), ASSUMED, "of the transconductor", ideal=0.0)
    dc_gain: float = parameter(
        math.inf, "dB", (0, math.inf), ASSUMED, "of the integrator", ideal=math.inf
    )
    noise: float = parameter(
        150e-9, "V/√Hz", (0, 1e-3), ASSUMED, "at the transconductor: √(8 k T / gm)", ideal=0.0
    )
    dither: float = parameter(0.0, "V", (0, 1), ASSUMED, "rms at the comparator; breaks up tones")

    @property
    def full_scale(self) -> float:
        return self.divider * self.iref / self.gm

    @property
    def input_noise(self) -> InputNoise:
        return InputNoise(self.divider * self.noise)

    def coefficient(self, pump: ChargePump) -> float:
        """The paper's a: one pulse of the pump as a share of full scale."""
        return pump.charge / pump.cfb / self.full_scale

    def corner(self, pump: ChargePump) -> float:
        return self.coefficient(pump) * self.clock / (2 * math.pi)

    def loop(self, pump: ChargePump, rng: np.random.Generator) -> Loop:
        pulse, integrate = pump.charge / pump.cfb, 1 / (self.clock * self.cint)
        state = record(clipped=0, clock=clock_input(self.clock, draw_key(rng)), x=0.0, vfb=0.0)
        params = record(
            up=pulse * (1 + pump.mismatch),
            down=pulse * (1 - pump.mismatch),
            slope=pump.slope,
            injection=pump.injection / pump.cfb,
            shot=math.sqrt(elementary_charge * pump.charge) / pump.cfb * pump.shot_noise,
            attenuation=1 / self.divider,
            cubic=self.cubic,
            # Past this the cubic would fold back.
            limit=1 / math.sqrt(3 * self.cubic) if self.cubic else math.inf,
            gm=self.gm * integrate,
            iref=self.iref * integrate,
            kept=math.exp(-self.gm * integrate * 10 ** (-self.dc_gain / 20)),
            supply=self.supply,
            dither=self.dither,
            dither_key=draw_key(rng),
        )
        return Loop(step, PINOUT, state, params)


def step(s: Record, p: Record, pins: Record, feed: Record) -> Status:
    """Integrate over one clock, pump, and put the comparator's decision before the next edge."""
    if not has_clock(s.clock, feed):
        return Status.NEED_INPUT
    number, edge, u, _, noise = take_clock(s.clock)
    vfb = s.vfb if number else u  # start settled, like the stages ahead

    v = min(max((u - vfb) * p.attenuation, -p.limit), p.limit)
    from_input = p.gm * (v - p.cubic * v * v * v)
    if abs(from_input) > p.iref:
        s.clipped += edge - pins.time
    s.x = min(max(p.kept * s.x - p.iref * (2 * pins.dac - 1) + from_input, -p.supply), p.supply)

    # The pump's short pulse ends the clock, so the decision does not have to wait for it.
    pumped = (pins.pump_up * p.up - pins.pump_down * p.down) * (1 + p.slope * vfb)
    pumped *= number > 0  # an edge starts the pulse, and none has come yet
    s.vfb = min(max(vfb + p.injection + p.shot * noise + pumped, -p.supply), p.supply)

    threshold = p.dither * normal(p.dither_key, number) if p.dither else 0.0
    pins.time, pins.clk, pins.comparator = edge, 1, s.x >= threshold
    return Status.CONTINUE
