# amaranth: UnusedElaboratable=no
"""From a sigma-delta modulator's bits to words: a CIC, then an FIR filter."""

import math
from collections.abc import Sequence

from amaranth import Module, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

from bioadc.rtl.cic import Cic
from bioadc.rtl.fir import Fir
from bioadc.rtl.fixed_point import saturate, scale_down
from bioadc.rtl.outlet import Outlet
from bioadc.rtl.serial_fir import SerialFir


class Decimator(wiring.Component):
    """One word for every `ratio` · `fir_ratio` bits, with linear phase.

    A constant +1 gives `gain` · 2**(data_bits - 1). The words are scaled by the power of two that
    brings `gain` nearest to 1; the taps must do the rest. Values are rounded and saturated to
    `data_bits` after each of the two filters, and never wrap. Bits from before reset count as 0.
    Where the clocks of a word suffice, the FIR filter is built without a multiplier.

    Parameters
    ----------
    order, ratio : of the `Cic`.
    taps, fir_ratio, tap_bits : of the `Fir`, which needs two clocks a word more than it has taps.

    Members
    -------
    bitstream : In(1)
        Sampled on every rising edge, and never stalled: 1 is +1, and 0 is -1.
    out : Out(stream of signed(data_bits))
    overrun : Out(1)
        A word was dropped because the last was still unread. Stays high until reset.

    Attributes
    ----------
    delay_clocks : the word that turns valid at edge n is centred on the bit that was sampled at
        edge n - `delay_clocks`.
    clocks_per_word, gain
    """

    def __init__(
        self,
        *,
        order: int,
        ratio: int,
        taps: Sequence[int],
        fir_ratio: int = 2,
        tap_bits: int = 18,
        data_bits: int = 24,
    ) -> None:
        if sum(taps) <= 0:
            raise ValueError("the sum of the taps must be above 0")
        self.clocks_per_word = ratio * fir_ratio
        self.cic = Cic(order=order, ratio=ratio)
        cic_bits = ceil_log2(self.cic.gain)
        self._cic_shift = cic_bits - (data_bits - 1)
        unscaled = int(sum(taps)) * self.cic.gain / 2**cic_bits
        shift = round(math.log2(unscaled))
        self.gain = unscaled / 2**shift
        self.fir = Fir(
            taps=taps, ratio=fir_ratio, tap_bits=tap_bits, data_bits=data_bits, shift=shift
        )
        if self.fir.latency > self.clocks_per_word:
            raise ValueError(
                f"{len(taps)} taps take {self.fir.latency} clocks, and a word is due every "
                f"{self.clocks_per_word}; use fewer taps or a higher ratio"
            )
        self.delay_clocks = self.cic.delay_clocks + ratio * (len(taps) - 1) / 2 + self.fir.latency
        super().__init__(
            {"bitstream": In(1), "out": Out(stream.Signature(signed(data_bits))), "overrun": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.cic = cic = self.cic
        is_serial = SerialFir.fits(self.fir, cic.ratio)
        m.submodules.fir = fir = SerialFir(self.fir, cic.ratio) if is_serial else self.fir
        m.submodules.outlet = outlet = Outlet(signed(self.fir.data_bits))
        scaled = scale_down(cic.out.payload, self._cic_shift)
        m.d.comb += [
            cic.bitstream.eq(self.bitstream),
            fir.sample.valid.eq(cic.out.valid),
            fir.sample.payload.eq(saturate(scaled, self.fir.data_bits)),
            self.overrun.eq(outlet.overrun),
        ]
        wiring.connect(m, fir.out, outlet.word)
        wiring.connect(m, outlet.out, wiring.flipped(self.out))
        return m
