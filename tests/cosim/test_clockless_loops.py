# amaranth: UnusedElaboratable=no
import re
from dataclasses import dataclass, replace

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring

import bioadc
from bioadc.cosim.chains import chain_class
from bioadc.cosim.signals import Formula, tone
from bioadc.cosim.simulation import Simulation

UNIT, CAL_UNIT = 6.25e-9, 3.125e-9


def calibrated(offset):
    chain = chain_class("lc-current").configure("ideal", {"vtoi.offset": offset})
    simulation = Simulation(chain, Formula(np.zeros_like), 0.002)
    codes = np.concatenate(list(simulation.codes()))
    return simulation.loop.pins[0], codes, chain.warnings(simulation.loop)


@pytest.mark.parametrize("steps", np.arange(-7.9, 7, 0.7))
def test_calibration_leaves_under_one_step(steps):
    pins, _, warnings = calibrated(steps * CAL_UNIT)
    assert abs(steps - (pins["cal_code"] - 8)) < 1
    assert not pins["osc_enable"] and not warnings


@pytest.mark.parametrize(("steps", "end"), [(-12.2, 0), (11.2, 15)])
def test_an_offset_out_of_range_is_flagged_and_shows_in_the_count(steps, end):
    pins, codes, warnings = calibrated(steps * CAL_UNIT)
    assert pins["cal_code"] == end and not pins["osc_enable"]
    assert "beyond the calibration range" in warnings[0]
    assert codes["code"][-1] == 64 + round((steps - (end - 8)) * CAL_UNIT / UNIT)


@pytest.mark.parametrize("chain", ["lc-current", "lc-charge"])
def test_with_a_still_input_only_the_time_stamper_switches(tmp_path, needs_simulator, chain):
    needs_simulator("icarus")
    millivolts = 1.3 * np.minimum(np.arange(60) / 10, 1) * (1 if chain == "lc-current" else 100)
    bioadc.convert(
        millivolts, rate=1000, unit="mV", chain=chain, preset="ideal", adc_only=True,
        set={"timer.rate": 10e3}, simulator="icarus", waves=True, out=tmp_path / "run",
    )  # fmt: skip
    header, _, changes = (tmp_path / "run" / "waves.vcd").read_text().partition("$enddefinitions")
    names = re.findall(r"\$var \w+ \d+ (\S+) (\w+)", header)
    clockless = {symbol for symbol, name in names if not re.match(r"clk|stamper|n\d*$", name)}
    instants = re.split(r"\n#(\d+)", changes)[1:]
    last_s = max(
        int(time) * 1e-15
        for time, text in zip(instants[::2], instants[1::2], strict=True)
        if {line.split()[-1] if " " in line else line[1:] for line in text.splitlines()} & clockless
    )
    assert len(clockless) > 20 and int(instants[-2]) * 1e-15 > 0.06
    assert 0.01 < last_s < 0.02


class Miswired(wiring.Component):
    def __init__(self, core, swaps):
        self.core, self.swaps = core, swaps
        super().__init__(core.signature)

    def elaborate(self, platform):
        m = Module()
        m.submodules.inner = self.core
        pairs = zip(self.signature.flatten(self), self.signature.flatten(self.core), strict=True)
        for (path, member, outer), (_, _, inner) in pairs:
            inner = self.swaps[path[0]](self.core) if path[0] in self.swaps else inner
            m.d.comb += outer.eq(inner) if member.flow == wiring.Out else inner.eq(outer)
        return m


def span_of_counts(**swaps):
    @dataclass(frozen=True)
    class Chain(chain_class("lc-charge")):
        def core(self):
            return Miswired(super().core(), swaps)

    chain = replace(Chain.configure("ideal"), adc_only=True)
    return np.ptp(np.concatenate(list(Simulation(chain, tone(100, 0.4), 0.02).codes()))["code"])


def test_the_charge_follows_the_switches_so_a_wrong_phase_order_gives_a_wrong_result():
    assert span_of_counts() == pytest.approx(0.4 / 16e-3 * 14 / 15, abs=1)
    # Make before break: the spare shares its charge with both other branches.
    overlapping = {"phi1": lambda core: ~core.phi2, "phi2": lambda core: core.phi2 | core.cc}
    assert span_of_counts(**overlapping) > 27
