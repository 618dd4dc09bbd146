"""A capacitively coupled low-noise amplifier with a pseudo-resistor and positive feedback."""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.compiled import kernel
from bioadc.analog_models.electrodes import InputPort
from bioadc.analog_models.loop import Record, record
from bioadc.analog_models.noise import InputNoise
from bioadc.analog_models.parameters import (
    ASSUMED,
    DERIVED,
    FITTED,
    PUBLISHED,
    Block,
    parameter,
    switch,
)
from bioadc.analog_models.stage import Process, Stage, Transfer
from bioadc.base.arrays import Samples


@dataclass(frozen=True)
class Lna(Block, Stage):
    """H(s) = Cin / Cf · s Rp Cf / (1 + s Rp Cf) · 1 / (1 + s / ωl)

    The pseudo-resistor conducts (1 + bend · v²) / Rp, the same in both directions, and the
    output is v - cubic · v³. White and 1/f noise enter ahead of the low-pass. Reset switches
    hold the output at zero for the first input value.
    """

    cin: float = parameter(20e-12, "F", (1e-13, 1e-8), PUBLISHED, "input capacitor")
    cf: float = parameter(400e-15, "F", (1e-15, 1e-9), PUBLISHED, "feedback capacitor")
    rp: float = parameter(6.63e12, "Ω", (1e9, 1e16), DERIVED, "pseudo-resistor at rest: 60 mHz")
    bend: float = parameter(
        0.473, "/V²", (0, 100), ASSUMED, "takes it to the published 4.5 TΩ at 1 V", ideal=0.0
    )
    lowpass: float = parameter(950.0, "Hz", (10, 5e3), PUBLISHED, "upper corner")
    noise: float = parameter(
        3.77e-6, "V", (0, 1e-2), PUBLISHED, "rms at the input, up to that corner", ideal=0.0
    )
    flicker_corner: float = parameter(
        0.0, "Hz", (0, 1e4), ASSUMED, "where 1/f noise, on top of that, meets its floor", ideal=0.0
    )
    cubic: float = parameter(0.096, "/V²", (0, 0.3), FITTED, "0.15 % THD at 10 mVpp", ideal=0.0)
    boost: bool = switch(True, PUBLISHED, "positive feedback that raises the input impedance")
    cmrr: float = parameter(80.0, "dB", (20, math.inf), ASSUMED, "of the input", ideal=math.inf)
    supply: float = parameter(1.0, "V", (0.1, 1), PUBLISHED, "limits the differential output")

    @property
    def nominal_gain(self) -> float:
        return self.cin / self.cf

    @property
    def highpass(self) -> float:
        return 1 / (2 * math.pi * self.rp * self.cf)

    @property
    def transfer(self) -> Transfer:
        band = Transfer.highpass(self.highpass) * Transfer.lowpass(self.lowpass)
        return Transfer(self.nominal_gain) * band

    @property
    def delay_s(self) -> float:
        return 1 / (2 * math.pi * self.lowpass)

    @property
    def swing(self) -> float:
        return self.supply - self.cubic * self.supply**3

    @property
    def port(self) -> InputPort:
        capacitance = self.cin / self.nominal_gain if self.boost else self.cin
        return InputPort(capacitance=capacitance, cmrr_db=self.cmrr)

    def start(self, rate_hz: float, rng: np.random.Generator) -> Process:
        spacing = 2 * math.pi * self.lowpass / rate_hz  # in time constants
        decay = math.exp(-spacing)
        # Half the noise power behind one pole lies below its corner.
        total_noise = math.sqrt(2) * self.noise * self.nominal_gain
        parts = record(
            gain=self.nominal_gain,
            leak=2 * math.pi * self.highpass / rate_hz,
            bend=self.bend,
            cubic=self.cubic,
            # Past this the cubic would fold back.
            limit=1 / math.sqrt(3 * self.cubic) if self.cubic else math.inf,
            decay=decay,
            lag=(1 - decay) / spacing,
            kick=total_noise * math.sqrt(1 - decay**2),
        )
        state = record(started=0, last_input=0.0, held=0.0, filtered=0.0)
        floor = self.noise / math.sqrt(math.pi / 4 * self.lowpass)
        flicker = InputNoise(0.0, floor * math.sqrt(self.flicker_corner))
        add_flicker = flicker.start(rate_hz, rng)

        def process(block: Samples) -> Samples:
            noise = rng.standard_normal(len(block)) if self.noise else np.zeros(len(block))
            return _amplify(add_flicker(block), noise, state[0], parts[0])

        return process


@kernel
def _amplify(block: Samples, noise: Samples, s: Record, p: Record) -> Samples:
    """The low-pass and its noise are stepped exactly, for straight lines between the samples."""
    if not s.started:
        s.started, s.last_input = 1, block[0]
    last_input, held, filtered = s.last_input, s.held, s.filtered
    output = np.empty_like(block)
    for n in range(len(block)):
        leak = min(p.leak * (1 + p.bend * held * held), 1.0)
        change = p.gain * (block[n] - last_input) * (1 - p.leak / 2) - leak * held
        filtered = held + change * (1 - p.lag) + (filtered - held) * p.decay + p.kick * noise[n]
        held, last_input = held + change, block[n]
        volts = min(max(filtered, -p.limit), p.limit)
        output[n] = volts - p.cubic * volts**3
    s.last_input, s.held, s.filtered = last_input, held, filtered
    return output
