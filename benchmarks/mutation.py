"""Plants single faults in each digital half with Yosys' `mutate`, and counts those caught.

    python benchmarks/mutation.py [--faults 20] [--seed 1] [CHAIN ...]

A fault that the benches catch has changed behaviour. One that they miss runs beside the sound
design under random inputs, free of any protocol; it counts as harmless only if no output ever
differs. That is evidence and no proof, so the output also says how many of the caught faults that
run shows, and gives the figure that counts every survivor as missed.
"""

import argparse
import subprocess
import tempfile
from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from bioadc.base.tools import run_yosys
from bioadc.cosim.benches.runner import run_scenarios
from bioadc.cosim.benches.suites import suite_of
from bioadc.cosim.chains import CHAINS, chain_class
from bioadc.cosim.chains.chain import Chain
from bioadc.cosim.hdl.design import Design

ROUNDS = 1_000_000

_READ = (
    "read_verilog design.v\nproc -norom\nopt -nosdff -nodffe\nmemory_collect\npmuxtree\nopt_clean\n"
)

# Each input has a density of ones, drawn anew now and then, so that counters reach their ends.
_DIFFERENTIAL = """\
module differential;
  {declarations}
  integer round, seed = 1, hold = 0;
  {top} sound ({sound});
  mutant faulty ({faulty});
  task compare; begin
    #1 if (!rst && ({differs})) begin $display("differs in round %0d", round); $finish; end
  end endtask
  initial begin
    for (round = 0; round < {rounds}; round = round + 1) begin
      if (hold == 0) begin
        hold = 1 << ({{$random(seed)}} % 16);
        {densities}
        if (round == 0 || {{$random(seed)}} % 8 == 0) begin #1 rst = 1; #1 rst = 0; compare; end
      end
      hold = hold - 1;
      {data} compare;
      {edges}
    end
    $display("same");
  end
endmodule
"""


def mutants(design: Design, count: int, seed: int, folder: Path) -> dict[str, Design]:
    """By the command that plants each. The first has no fault, as a control."""
    (folder / "design.v").write_text(design.verilog)
    run_yosys(f"{_READ}mutate -list {count + 1} -none -seed {seed} -o faults.ys", folder)
    faults = (folder / "faults.ys").read_text().splitlines()
    script = [_READ, "design -save sound"]
    for number, fault in enumerate(faults):
        script += ["design -load sound", fault, "rename -top mutant"]
        script += [f"write_verilog -noattr {number}.v"]
    run_yosys("\n".join(script), folder)
    return {
        fault: replace(design, verilog=(folder / f"{number}.v").read_text(), top="mutant")
        for number, fault in enumerate(faults)
    }


def catcher(chain: Chain, design: Design) -> str | None:
    """The first scenario that fails."""
    with closing(run_scenarios(chain, design, suite_of(chain).scenarios(), "icarus")) as verdicts:
        return next((each.scenario for each in verdicts if each.outcome == "failed"), None)


def differs(chain: Chain, mutant: Design, folder: Path) -> bool:
    sound, pinout = chain.design, chain.loop(np.random.default_rng(0)).pinout
    edges = [*pinout.clocks, *pinout.strobes]
    data = [name for name in sound.inputs if name not in (*edges, "rst")]
    chances = {name: f"{{$random(seed)}} % 8 < {name}_density" for name in (*data, *edges)}
    inputs = [f".{name}({name})" for name in sound.inputs]
    text = _DIFFERENTIAL.format(
        top=sound.top,
        rounds=ROUNDS,
        declarations=" ".join(
            [f"reg [{width - 1}:0] {name} = 0;" for name, width in sound.inputs.items()]
            + [f"wire [{width - 1}:0] a_{name}, b_{name};" for name, width in sound.outputs.items()]
            + [f"reg [3:0] {name}_density;" for name in chances]
        ),
        sound=", ".join([*inputs, *(f".{name}(a_{name})" for name in sound.outputs)]),
        faulty=", ".join([*inputs, *(f".{name}(b_{name})" for name in sound.outputs)]),
        differs=" || ".join(
            f"a_{name} !== b_{name}" + " && a_out_valid" * (name == "out_payload")
            for name in sound.outputs
        ),
        densities=" ".join(
            f"{name}_density = {4 * (name in edges)} + 2 * ({{$random(seed)}} % 5);"
            for name in chances
        ),
        data=" ".join(
            f"{name} = {chances[name] if sound.inputs[name] == 1 else '$random(seed)'};"
            for name in data
        ),
        edges=" ".join(f"{name} = {chances[name]}; compare; {name} = 0; #1;" for name in edges),
    )
    (folder / "pair.v").write_text(sound.verilog + mutant.verilog + text)
    subprocess.run(["iverilog", "-g2005", "-o", "pair", "pair.v"], cwd=folder, check=True)
    return "same" not in subprocess.check_output(["vvp", "-n", "pair"], cwd=folder, text=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("chains", nargs="*", default=list(CHAINS), metavar="CHAIN")
    parser.add_argument("--faults", type=int, default=20, help="in each chain")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()

    total, shown = Counter[str](), 0
    for name in args.chains:
        chain, tally = chain_class(name).configure("ecg"), Counter[str]()
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            (_, sound), *faulty = mutants(chain.design, args.faults, args.seed, folder).items()
            if failed := catcher(chain, sound):
                raise SystemExit(f"{name} fails {failed} without a fault")
            for fault, mutant in faulty:
                caught_by, shows = catcher(chain, mutant), differs(chain, mutant, folder)
                outcome = "caught" if caught_by else "missed" if shows else "harmless"
                shown += bool(caught_by) and shows
                tally[outcome] += 1
                print(name, outcome, caught_by or "", fault.partition(" -src")[0], flush=True)
        print(f"== {name}: {dict(tally)}", flush=True)
        total += tally
    print(f"== The random run also shows {shown} of the {total['caught']} that were caught.")
    caught, changing = total["caught"], total["caught"] + total["missed"]
    print(
        f"== {total.total()} faults: {dict(total)}. Caught {caught / changing:.1%}"
        f" of those that change behaviour, and {caught / total.total():.1%} of all."
    )


if __name__ == "__main__":
    main()
