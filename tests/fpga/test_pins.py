import re
from pathlib import Path

import pytest
from amaranth.sim import Simulator

from bioadc.commands.synth.gateware import gateware
from bioadc.cosim.chains import CHAINS, chain_class
from bioadc.fpga.boards import BOARDS
from bioadc.fpga.families import ICE40
from bioadc.fpga.top import Top


def on_pins(chain, clock_hz):
    configured = chain_class(chain).configure("ecg")
    return gateware(configured, ICE40, clock_hz, self_test=False).streamer


def test_the_sar_converts_what_its_switch_held():
    streamer, found = on_pins("sar", 1e6), []

    async def circuit(ctx):
        held = conversions = 0
        levels, tracking = [0, 255, 77, 128, 127, 0], False
        while conversions < 6:
            await ctx.tick()
            conversions += tracking and not ctx.get(streamer.sample)
            if tracking := ctx.get(streamer.sample):
                held = levels[conversions]
            ctx.set(streamer.comparator, held >= ctx.get(streamer.dac))
            if ctx.get(streamer.framer.tick & streamer.framer.word.valid):
                found.append(ctx.get(streamer.framer.word.payload))

    simulator = Simulator(streamer)
    simulator.add_clock(1e-6)
    simulator.add_testbench(circuit)
    simulator.run()
    assert found[:4] == [0, 255, 77, 128]


@pytest.mark.parametrize("board", BOARDS)
def test_every_board_takes_the_design_with_the_most_pins(board):
    platform = BOARDS[board].new_platform()
    top = Top(on_pins("lc-current", platform.default_clk_frequency), BOARDS[board])
    plan = platform.prepare(top)
    constraints = plan.files.get("top.pcf") or plan.files["top.lpf"]
    assert len(set(re.findall(r"analog_\d+", constraints))) == len(top.header) == 19
    if "ulx3s" in board:  # the ESP32's GPIO0 is held, and the GP9 that it shares is spared
        assert '"L2"' in constraints and '"A2"' not in constraints


@pytest.mark.parametrize("chain", CHAINS)
def test_the_docs_hold_the_pin_table(chain):
    page = (Path(__file__).parents[2] / "docs" / "fpga-pins.md").read_text(encoding="utf-8")
    table = page[page.index("| iCEBreaker | ULX3S |") :].split("\n\n")[0].splitlines()
    rows = [[cell.strip(" `") for cell in row.split("|")[1:-1]] for row in table]
    column = [row[rows[0].index(chain)] for row in rows[2:]]
    top = Top(on_pins(chain, 12e6), BOARDS["icebreaker"])
    BOARDS["icebreaker"].new_platform().prepare(top)
    assert [*filter(None, column)] == [*top.header]
