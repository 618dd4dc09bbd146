"""Random linear netlists in ngspice's many spellings: our gain against its own."""

import re
import shutil
import subprocess

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bioadc.analog_models.circuit.front_end.steady import by_equations

SUFFIXES = {"meg": 1e6, "k": 1e3, "": 1, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12}
#: Each takes the voltage at {a} to {b}, with the resistance {r}, the capacitance {c}, the gain {k}.
STAGES = [
    "R{n} {a} {b} {r}\nC{n} {b} {g} {c}",
    "C{n} {a} {b} c={c}\nR{n} {b} {g} r={r} m=2",
    "R{n} {a} {b} {r} tc1=2m tc2=5u\nRb{n} {b} {g} 10k",
    "L{n} {a} {b} {k}\nR{n} {g} {b} 100",
    "E{n} {b} {g} {a} {g} {k}",
    "E{n} {g} {b} ({a},{g}) {k}",
    "E{n} {b} {g} value={{2*v({a})-v({a},0)/4}}",
    "E{n} {b} {g} vol='-v({a})*3+1'",
    "E{n} {b} {g} poly(1) {a} {g} 0.5 2.5",
    "E{n} {b} {g} POLY(2) ({a},0) (0,{a}) 0 3 0.5",
    "B{n} {b} {g} V=(v({a})+1)*2**2",
    "B{n} {b} {g} i=v({a})/5k\nR{n} {b} {g} {r}",
    "G{n} {g} {b} {a} {g} 1m m=2\nR{n} {b} {g} {r}",
    "G{n} {b} {g} cur='v({a})*1e-4'\nR{n} {b} {g} {r}\nC{n} {b} {g} {c} ic=0",
    "V{n} {a} s{n} dc 0\nR{n} s{n} {g} {r}\nH{n} {b} {g} V{n} 2k",
    "V{n} {a} s{n}\nR{n} s{n} {g} {r}\nF{n} {g} {b} V{n} {k}\nRf{n} {b} {g} 3k",
    "X{n} {a} {b} cell{n} ohms={r}\n.subckt cell{n} i o ohms=1\nR1 i o {{ohms}}\nR2 o 0 5k\n.ends",
    ".subckt cell{n} i o params: w={k}\n.param u={{w*1k}}\nR1 i o 'u'\nC1 o 0 1u\n.ends cell{n}\n"
    "X{n} {a} {b} cell{n} m=3",
    ".if ({n} > 1)\nR{n} {a} {b} {r}\n.else\nR{n} {a} {b} 1k\n.endif\nRb{n} {b} {g} 7k",
]
NODES = ["n{}", "{}", "/net{}", "Net-_R{}-Pad1_", "a_{}#", "N00{}"]


@st.composite
def netlists(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    def number(usual):
        value, name = usual * draw(st.integers(2, 40)) / 8, f"p{len(heading)}"
        suffix = pick(*SUFFIXES)
        plain = pick(f"{value / SUFFIXES[suffix]:.10g}{suffix}", f"{value:e}")
        heading.append(pick(f".param {name}={plain}", f".PARAM {name} = {{2 * {plain} / 2}}"))
        return pick(
            plain, f"{{{name}}}", f"'{name}'", f"{{half({name})*2}}", f"{{sqrt({name}**2)}}"
        )

    def respelt(line):
        if pick(False, True) and line[0] != "." and not re.search("[{'=]", line):
            head, _, tail = line.rpartition(" ")
            line = head + pick("\n+ ", "\n* between\n+", "\t") + tail
        return pick(str.lower, str.upper, str)(line) + pick("", " ; note", " $ note", "\n\n* note")

    heading = [".func half(x) {x/2}", pick("", ".temp 60", ".options temp=0", ".option tnom=40")]
    count, style = draw(st.integers(1, 4)), pick(*NODES)
    nodes = [*(style.format(n + 1) for n in range(count)), "out"]
    lines = [f"Vin {nodes[0]} 0 {pick('ac 1', 'DC 1 AC 1', '0.5 ac 1 sin(0 1 1k)', 'dc=0 ac=1')}"]
    for n in range(count):
        values = {"r": number(1e4), "c": number(1e-6), "k": number(1.0), "g": pick("0", "gnd")}
        lines += pick(*STAGES).format(n=n, a=nodes[n], b=nodes[n + 1], **values).split("\n")
    parts = [list(map(respelt, lines)), heading][:: pick(1, -1)]
    return "\n".join(["a title", *parts[0], *parts[1], ""])


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
@settings(max_examples=80, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(netlists())
def test_a_linear_netlist_has_the_gain_that_ngspice_finds(amplify, tmp_path, text):
    (tmp_path / "ac.cir").write_text(f"{text}.ac lin 1 10 10\n.print ac vr(out) vi(out)\n.end\n")
    command = ["ngspice", "-b", "ac.cir"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=30)
    theirs = re.search(r"(?m)^0\s+\S+\s+(\S+)\s+(\S+)", done.stdout)
    assert theirs, done.stderr
    ours = by_equations(amplify(text))
    assert ours.solver == "native"
    assert ours.at(ours.gain, 10) == pytest.approx(complex(*map(float, theirs.groups())), rel=2e-5)
