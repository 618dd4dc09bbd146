"""Users' RTL: the speed of a design with a ripple clock, and the faults that `test` catches.

    python benchmarks/own_rtl.py [--faults 12] [--seed 1] [DESIGN.toml ...]

A fault swaps one operator or one number in a source. It changes a word if the faulty design, on
the same random input, gives other words than the sound one, or gives no steady words at all.
"""

import argparse
import random
import re
import shutil
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import bioadc
from bioadc.cosim.benches.behaviour.subject import Subject
from bioadc.cosim.engines import EngineChoice
from bioadc.lab.settings import prepare

ROOT = Path(__file__).parents[1]
DESIGNS = [ROOT / f"examples/rtl/{name}.toml" for name in ("sar_handshake", "sinc3")]
DESIGNS += sorted(ROOT.glob("tests/designs/*.toml"))
SWAPS = {" + ": " - ", " - ": " + ", " & ": " | ", " | ": " & ", " >> ": " << ", " << ": " >> "}
SWAPS |= {" == ": " != ", " != ": " == ", " && ": " || ", " < ": " > ", " > ": " < ", "~": ""}
PLACE = re.compile(r"//.*|--.*|" + "|".join(map(re.escape, SWAPS)) + r"|(?<=[ \[(d'])\d+\b(?!')")


def speed():
    setup = prepare(None, "ecg", config=ROOT / "examples/rtl/sinc3.toml")
    started = time.process_time()
    run = bioadc.convert(config=ROOT / "examples/rtl/sinc3.toml", seconds=120).summary
    clocks, spent = 120 * setup.chain.values()["modulator.clock"], time.process_time() - started
    print(
        f"sinc3: {clocks / run['loop_seconds'] / 1e6:.1f} M clocks a second in the loop, ", end=""
    )
    print(f"{clocks / spent / 1e6:.1f} M for each second of processor time in the whole command")


def words(sound, design):
    it = Subject(sound.chain.idealised(), design, EngineChoice(), np.random.default_rng(0))
    shares = np.append(it.rng.uniform(-1.1, 1.1, 60), [1.1, -1.1])
    with it.on_levels() as trial:
        levels = it.levels(np.repeat(shares, (it.settling + 2) * it.clocks))
        return trial.play(levels)["out"]["payload"][it.settling :]


def outcome(config, sound, wanted, settings):
    try:
        unobserved = prepare(None, "ecg", config=config, set=settings, observe=False).reading
        found = words(sound, replace(unobserved.wrapper.design(), ties=sound.design.ties))
    except bioadc.BioadcError:
        return None  # it does not compile
    if np.array_equal(found, wanted):
        return "no change"
    return "caught" if bioadc.test(config=config, set=settings)["failed"] else "missed"


def faults(config, count, rng):
    settings = {"rtl.PERIOD": 500, "rtl.clock": "500k"} if "idle" in config.stem else {}
    sound = prepare(None, "ecg", config=config, set=settings)
    wanted, tally = words(sound, sound.design), Counter()
    sources = [name for name in sound.chain.provenance()["digests"] if not name.endswith(".f")]
    texts = {name: (config.parent / name).read_text() for name in sources}
    places = [
        (name, found)
        for name, text in texts.items()
        for found in PLACE.finditer(text)
        if not found[0].startswith(("//", "--"))
    ]
    for name, found in rng.sample(places, len(places)):
        if tally["caught"] + tally["missed"] == count:
            break
        new = SWAPS[found[0]] if found[0] in SWAPS else str(int(found[0]) ^ 1)
        text = texts[name][: found.start()] + new + texts[name][found.end() :]
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copytree(config.parent, scratch, dirs_exist_ok=True)
            Path(scratch, name).write_text(text)
            result = outcome(Path(scratch, config.name), sound, wanted, settings)
        tally[result] += 1
        if result == "missed":
            line = text[: found.start()].count("\n")
            print(f"  missed {name}:{line + 1}: {text.splitlines()[line].strip()}")
    print(
        config.stem,
        *(f"{tally[key]} {key}" for key in ("caught", "missed", "no change")),
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("designs", nargs="*", type=Path, default=DESIGNS)
    parser.add_argument("--faults", type=int, default=12)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    speed()
    for each in args.designs:
        faults(each, args.faults, random.Random(args.seed))
