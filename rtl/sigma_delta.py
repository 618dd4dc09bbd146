"""The digital halves of the two sigma-delta converters."""

from amaranth import Module, ResetSignal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bioadc.rtl.decimator import Decimator


class SigmaDeltaCore(wiring.Component):
    """The feedback register of a 1-bit modulator, and a decimator.

    The word that is valid at edge n is centred on the instant `delay_clocks` before that edge.

    Crossing: `comparator` reaches one flip-flop, `dac`, from which all else follows.

    Members
    -------
    comparator : the quantiser's decision, sampled on each rising edge.
    dac : that decision, held for the whole clock; 1 feeds back the positive reference.
    out, overrun : the words of `Decimator`.
    """

    def __init__(self, decimator: Decimator, **more_members: wiring.Member) -> None:
        self.decimator = decimator
        # The decimator takes a bit at the end of the clock during which the DAC held it.
        self.delay_clocks = decimator.delay_clocks + 0.5
        super().__init__(
            {
                "comparator": In(1),
                "dac": Out(1),
                **more_members,
                "out": decimator.signature.members["out"],
                "overrun": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.decimator = decimator = self.decimator
        m.d.sync += self.dac.eq(self.comparator)
        m.d.comb += [decimator.bitstream.eq(self.dac), self.overrun.eq(decimator.overrun)]
        wiring.connect(m, decimator.out, wiring.flipped(self.out))
        return m


class SdHighpassCore(SigmaDeltaCore):
    """A `SigmaDeltaCore` that also steers a charge pump with the same decision.

    Members
    -------
    pump_up, pump_down : the way in which the pump's next pulse moves its capacitor. They are `dac`
        and its inverse, and both low in reset. The pulse itself, far shorter than a clock, is
        timed on the analog side, after an edge.
    """

    def __init__(self, decimator: Decimator) -> None:
        super().__init__(decimator, pump_up=Out(1), pump_down=Out(1))

    def elaborate(self, platform: object) -> Module:
        m = super().elaborate(platform)
        m.d.comb += [self.pump_up.eq(self.dac), self.pump_down.eq(~self.dac & ~ResetSignal())]
        return m
