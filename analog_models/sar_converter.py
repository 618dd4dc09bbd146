"""A sample-and-hold, a binary capacitor array and a latched comparator."""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.compiled import helper
from bioadc.analog_models.loop import (
    Loop,
    Pinout,
    Record,
    Status,
    edge_time,
    input_at,
    reaches,
    record,
    slope_at,
)
from bioadc.analog_models.noise import draw_key, normal
from bioadc.analog_models.parameters import ASSUMED, FITTED, PUBLISHED, Block, parameter, switch
from bioadc.base.units import BOLTZMANN, PS_PER_S, ZERO_CELSIUS

PINOUT = Pinout(data=("comparator",), outputs=("dac", "sample"))

_MOST_BITS = 16


@dataclass(frozen=True)
class SampleAndHold(Block):
    """A switch and a capacitor. With x the input from -1 to 1 over the converter's range,

    held = input + injection / C + bow · (1 - x²) + noise of kT / C + slope · jitter
    """

    capacitance: float = parameter(1e-12, "F", (1e-15, 1e-8), ASSUMED, "hold capacitor")
    injection: float = parameter(
        0.2e-15, "C", (-1e-12, 1e-12), ASSUMED, "what the dummy switch leaves", ideal=0.0
    )
    bow: float = parameter(
        0.75e-3, "V", (-0.05, 0.05), FITTED, "the switch's error at mid-scale: SFDR", ideal=0.0
    )
    jitter: float = parameter(0.0, "s", (0, 1e-4), ASSUMED, "rms, of the instant held", ideal=0.0)
    thermal_noise: bool = switch(True, ASSUMED, "kT/C of the hold capacitor", ideal=False)
    temperature: float = parameter(26.85, "°C", (-55, 150), ASSUMED, "of the switch")

    @property
    def noise(self) -> float:
        kt = BOLTZMANN * (self.temperature + ZERO_CELSIUS)
        return math.sqrt(kt / self.capacitance) * self.thermal_noise


@dataclass(frozen=True)
class SarConverter(Block):
    """The array gives vref · (capacitance switched on) / (all of it), with one spare unit."""

    bits: int = parameter(8, "", (4, _MOST_BITS), PUBLISHED, "resolution; one clock for each bit")
    rate: float = parameter(10e3, "Hz", (100, 1e6), PUBLISHED, "samples a second")
    clock: float = parameter(0.0, "Hz", (0, 1e10), ASSUMED, "for your own RTL; 0: rate × bits")
    vref: float = parameter(0.5, "V", (0.01, 10), PUBLISHED, "full swing")
    unit: float = parameter(24e-15, "F", (1e-16, 1e-10), PUBLISHED, "unit capacitor")
    mismatch: float = parameter(0.025, "", (0, 0.2), FITTED, "sigma of one unit: DNL", ideal=0.0)
    noise: float = parameter(
        50e-6, "V", (0, 0.1), ASSUMED, "rms of the comparator, on each decision", ideal=0.0
    )
    offset: float = parameter(1e-3, "V", (-0.5, 0.5), ASSUMED, "of the comparator", ideal=0.0)

    @property
    def clock_hz(self) -> float:
        return self.clock or self.rate * self.bits

    def loop(self, hold: SampleAndHold, rng: np.random.Generator) -> Loop:
        units = np.append(2.0 ** np.arange(self.bits), 1.0)
        capacitors = units + self.mismatch * np.sqrt(units) * rng.standard_normal(len(units))
        shares = np.zeros(_MOST_BITS)
        shares[: self.bits] = capacitors[:-1] / capacitors.sum()
        switches = np.arange(256)[:, np.newaxis] >> np.arange(8) & 1
        params = record(
            period=PS_PER_S / self.clock_hz,
            low_byte=(switches * shares[:8]).sum(axis=1),
            high_byte=(switches * shares[8:]).sum(axis=1),
            vref=self.vref,
            full_energy=capacitors.sum() * self.unit * self.vref**2,
            pedestal=hold.injection / hold.capacitance,
            bow=hold.bow,
            hold_noise=hold.noise,
            noise=self.noise,
            offset=self.offset,
            hold_key=draw_key(rng),
            key=draw_key(rng),
            jitter=hold.jitter * PS_PER_S,
            jitter_key=draw_key(rng),
        )
        state = record(clipped=0, edges=0, held=0.0, beyond=0, code=0, share=0.0, energy=0.0)
        return Loop(step, PINOUT, state, params)


def reference_power(loop: Loop) -> float:
    """What the array has drawn from the reference, in watts."""
    return float(loop.state["energy"][0]) / loop.seconds


@helper
def _share(p: Record, code: int) -> float:
    return p.low_byte[code & 255] + p.high_byte[code >> 8 & 255]


def step(s: Record, p: Record, pins: Record, feed: Record) -> Status:
    """Track in the first half of a clock if told to, and decide in the second half."""
    edge = edge_time(s.edges + 1, p.period)
    middle = (pins.time + edge) >> 1
    if not reaches(feed, middle):
        return Status.NEED_INPUT
    if pins.sample:
        volts = input_at(feed, middle)
        if p.jitter:
            volts += slope_at(feed, middle) * p.jitter * normal(p.jitter_key, s.edges)
        x = min(abs(2 * volts / p.vref), 1.0)
        error = p.pedestal + p.bow * (1 - x * x) + p.hold_noise * normal(p.hold_key, s.edges)
        s.held, s.beyond = p.vref / 2 + volts + error, abs(volts + error - p.offset) > p.vref / 2
    s.clipped += s.beyond * (edge - pins.time)

    # The reference supplies the change of charge on every capacitor that is now switched to it.
    share = _share(p, pins.dac)
    s.energy += p.full_energy * (share * (1 - share + s.share) - _share(p, pins.dac & s.code))
    s.code, s.share = pins.dac, share

    noise = p.noise * normal(p.key, s.edges) if p.noise else 0.0
    s.edges += 1
    pins.time, pins.clk = edge, 1
    pins.comparator = s.held + noise - p.offset >= p.vref * share
    return Status.CONTINUE
