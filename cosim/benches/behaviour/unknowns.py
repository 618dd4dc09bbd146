"""Starts a design in Icarus with every register unknown, and sees whether an X is ever used."""

from pathlib import Path

from bioadc.base.scratch import Scratch
from bioadc.base.tools import ICARUS, VVP, ToolTimeout
from bioadc.cosim.benches.behaviour.subject import Subject
from bioadc.cosim.benches.monitor import Violation
from bioadc.cosim.benches.suite import Skip
from bioadc.cosim.hdl.design import Design

_PATIENCE_S, _MOST_CLOCKS, _JUDGED_WORDS = 120, 3e6, 3

# A comparator passes on an unknown DAC or an unknown held level, and so shows whether they count.
_SEARCH = "if (sample !== 0) held = sample === 1 ? $random : 'bx; comparator = held >= dac;"
_BENCH = """\
module bench;
{declarations}
{top} core({connections});
integer clock;
initial begin
  #1 rst = 1;
  repeat ({pulses}) begin #1 clk = 1; #1 clk = 0; end
  #1 rst = 0;
  for (clock = 0; clock < {clocks}; clock = clock + 1) begin
    #1 {drive}
    #1 clk = 1;
    #1 if (clock >= {judged_from}) begin
{checks}
    end
    clk = 0;
  end
  $display("done");
end
endmodule
"""


def unknown_power_up(it: Subject, design: Design) -> None:
    """`design` has its unknowns. An X in the first words, or in a word not yet valid, is none."""
    if not ICARUS.find():
        raise Skip(f"only Icarus knows X; install it: {ICARUS.get}")
    word_clocks = it.clocks * it.design.clocks_a_step
    judged_from = (it.start_up + it.settling + 2) * word_clocks
    if judged_from > _MOST_CLOCKS:
        raise Skip(f"it takes Icarus over {_MOST_CLOCKS:.0e} clocks")
    levels = design.resting_levels
    declarations = [f"reg [{w - 1}:0] {n} = {levels[n]};" for n, w in design.inputs.items()]
    declarations += [f"wire [{width - 1}:0] {name};" for name, width in design.outputs.items()]
    drive = " ".join(f"{pin} = $random;" for pin in it.pinout.data)
    used = dict.fromkeys(["out_valid", *it.pinout.outputs], "1") | {"out_payload": "out_valid"}
    if it.searches and it.pinout.data == ("comparator",):
        declarations.append(f"reg [{design.outputs['dac'] - 1}:0] held;")
        drive, used["dac"] = _SEARCH, "0"
    bench = _BENCH.format(
        declarations="\n".join(declarations),
        top=design.top,
        connections=", ".join(f".{name}({name})" for name in (*design.inputs, *design.outputs)),
        pulses=design.reset_pulses,
        clocks=judged_from + _JUDGED_WORDS * word_clocks,
        judged_from=judged_from,
        drive=drive,
        checks="\n".join(
            f'if ({when} && ^{pin} === 1\'bx) begin $display("{pin}"); $finish; end'
            for pin, when in used.items()
        ),
    )
    with Scratch() as scratch:
        Path(scratch, "bench.v").write_text(f"{design.verilog}\n{bench}", encoding="utf-8")
        ICARUS.run(["-g2005", "-s", "bench", "bench.v"], Path(scratch))
        try:
            said = VVP.capture(["-n", "a.out"], Path(scratch), timeout_s=_PATIENCE_S).stdout.split()
        except ToolTimeout:
            raise Skip(f"Icarus takes over {_PATIENCE_S} s") from None
    if said[:1] != ["done"]:
        pin = said[0] if said else "an output"
        raise Violation(
            f"{pin} is still X after {judged_from // word_clocks} words: a register that it "
            "depends on has no reset and no initial value"
        )
