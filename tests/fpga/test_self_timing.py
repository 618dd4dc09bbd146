# amaranth: UnusedElaboratable=no
"""The timing of delay cells, on a ring small enough to add up by hand."""

import pytest

from bioadc import BioadcError
from bioadc.fpga.delay_cell import DelayCell
from bioadc.fpga.sdf import read_sdf
from bioadc.fpga.self_timing import delay_report


def ring():
    """Cell `a` fires `fa`, which starts cell `b`, drives a pad and feeds `fb`; `b` fires `fb`."""

    def delay(ns):
        return f" ({ns * 900}:{ns * 950}:{ns * 1000})" * 2

    def cell(kind, name, *entries):
        return f'(CELL (CELLTYPE "{kind}")\n (INSTANCE {name}) {" ".join(entries)})'

    wires = [("fa/Q", "pad/D_OUT_0", 7), ("fa/Q", "fb/D", 30), ("in/D_IN_0", "fa/D", 4)]
    cells = [cell("SB_IO", "pad"), cell("SB_IO", "in")]
    for name, other in ("ab", "ba"):
        luts = [f"streamer.delay_{name}.lut{number}" for number in range(3)]
        cells += [cell("LC", lut, f"(IOPATH A F{delay(1)})") for lut in luts]
        setup = f"(SETUPHOLD (posedge D) (posedge CLK){delay(1)})"
        cells.append(cell("FF", f"f{name}", f"(IOPATH CLK Q{delay(2)})", setup))
        wires += [(f"{luts[n]}/F", f"{luts[n + 1]}/A", 9) for n in range(2)]
        wires += [(f"{luts[2]}/F", f"f{name}/CLK", 3), (f"f{other}/Q", f"{luts[0]}/A", 1)]
    top = [f"(INTERCONNECT {a} {b}{delay(ns)})" for a, b, ns in wires]
    return read_sdf("\n".join([cell("top", "", *top), *cells]))


def test_needs_are_the_longest_paths_and_delays_the_least():
    cells = {name: DelayCell(gated=2, tail=1) for name in "ab"}
    report = delay_report(ring(), cells, 100.0)
    assert report["a"] == {"luts": 3, "routed_ns": 0.9 * 2 * (9 + 1), "needed_ns": 3 + 2 + 1}
    assert report["b"]["needed_ns"] == (3 + 2 + 30 + 1) + 100 + (4 + 1)


def test_a_chain_that_lost_a_lut_is_refused():
    with pytest.raises(BioadcError, match="kept 3 of the 4"):
        delay_report(ring(), {"a": DelayCell(gated=3, tail=1)}, 0.0)
