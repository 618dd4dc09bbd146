"""A chain of your own: a third-order modulator with a 3-level quantiser, and its digital half.

bioadc measure --chain own_chain.py    # or convert, sweep, compare, verilog, test
python own_chain.py                    # what its noise transfer function predicts
"""

from dataclasses import dataclass

import numpy as np
from amaranth import Module, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

import bioadc
from bioadc import analog_models as analog
from bioadc.analog_models import ASSUMED, Status, parameter
from bioadc.rtl import Cic

ORDER, RATIO = 4, 64  # of the decimator


class Core(wiring.Component):
    """Holds two comparators' verdicts for the DAC, and decimates their sum."""

    comparators: In(2)
    dac: Out(2, init=0b01)
    out: Out(stream.Signature(signed(27), always_ready=True))

    def elaborate(self, platform):
        m = Module()
        m.d.sync += self.dac.eq(self.comparators)
        m.submodules.low = low = Cic(order=ORDER, ratio=RATIO)
        m.submodules.high = high = Cic(order=ORDER, ratio=RATIO)
        m.d.comb += [low.bitstream.eq(self.dac[0]), high.bitstream.eq(self.dac[1])]
        m.d.sync += self.out.valid.eq(low.out.valid)
        with m.If(low.out.valid):
            m.d.sync += self.out.payload.eq(low.out.payload + high.out.payload)
        return m


@dataclass(frozen=True)
class Modulator(analog.Block):
    """Three delaying integrators in a row, each fed with its share of the input less the DAC.

    NTF(z) = (z - 1)³ / ((z - 1)³ + a3 (z - 1)² + a2 (z - 1) + a1)
    """

    clock: float = parameter(64e3, "Hz", (1e3, 1e7), ASSUMED, "sampling rate")
    vref: float = parameter(0.02, "V", (1e-3, 10), ASSUMED, "the DAC gives -vref, 0 or vref")
    a1: float = parameter(0.25, "", (0, 2), ASSUMED, "feedback into the first integrator")
    a2: float = parameter(0.95, "", (0, 2), ASSUMED, "into the second")
    a3: float = parameter(1.5, "", (0, 3), ASSUMED, "into the third")
    noise: float = parameter(0.0, "V", (0, 1), ASSUMED, "rms of each sample", ideal=0.0)


def step(s, p, pins, feed):
    """Called for each clock: reads the core's outputs, and sets its inputs for the next edge."""
    edge = analog.edge_time(s.clocks + 1, p.period)
    if not analog.reaches(feed, edge):
        return Status.NEED_INPUT
    u = analog.input_at(feed, edge) + p.noise * analog.normal(p.key, s.clocks)
    error = s.u - p.vref * ((pins.dac & 1) + (pins.dac >> 1) - 1)
    s.x3 += s.x2 + p.a3 * error
    s.x2 += s.x1 + p.a2 * error
    s.x1 += p.a1 * error
    s.u, s.clocks = u, s.clocks + 1
    s.clipped += (abs(s.x3) > 4 * p.vref) * (edge - pins.time)
    pins.time, pins.clk = edge, 1
    pins.comparators = (s.x3 + u > -p.vref / 2) + 2 * (s.x3 + u > p.vref / 2)
    return Status.CONTINUE


@dataclass(frozen=True)
class ThirdOrder(bioadc.Chain):
    """Third-order sigma-delta with three levels."""

    modulator: Modulator = Modulator()
    band_hz = (0.0, 150.0)

    def core(self):
        return Core()

    def loop(self, rng):
        state = analog.record(clipped=0, clocks=0, u=0.0, x1=0.0, x2=0.0, x3=0.0)
        period = 1e12 / self.modulator.clock  # time counts picoseconds
        params = analog.record(**vars(self.modulator), period=period, key=analog.draw_key(rng))
        pinout = analog.Pinout(data=("comparators",), outputs=("dac",))
        return analog.Loop(step, pinout, state, params)

    def digital_gain(self, hz):
        cycles = hz / self.modulator.clock
        return (np.sinc(RATIO * cycles) / np.sinc(cycles)) ** ORDER

    @property
    def coding(self):
        return bioadc.UniformCoding(
            step=self.modulator.vref / (2 * RATIO**ORDER),
            zero=0,
            bits=27,
            signed=True,
            rate_hz=self.modulator.clock / RATIO,
            latency_s=(ORDER + ORDER * (RATIO - 1) / 2 + 1) / self.modulator.clock,
        )

    @property
    def full_scale(self):
        return 0.4 * self.modulator.vref  # the loop is stable a little beyond this


def predicted_sndr_db(chain, vpp):
    """White quantisation noise through the NTF, over the band."""
    m, hz = chain.modulator, np.linspace(*chain.band_hz, 1000)
    d = np.exp(2j * np.pi * hz / m.clock) - 1
    ntf = d**3 / (d**3 + m.a3 * d**2 + m.a2 * d + m.a1)
    noise = m.vref**2 / 12 * np.trapezoid(np.abs(ntf) ** 2, hz) / (m.clock / 2)
    return 10 * np.log10(vpp**2 / 8 / noise)


if __name__ == "__main__":
    measured = bioadc.measure(ThirdOrder).summary
    predicted = predicted_sndr_db(ThirdOrder(), measured["vpp"])
    print(f"SNDR {measured['sndr_db']:.1f} dB; the NTF predicts {predicted:.1f} dB")
