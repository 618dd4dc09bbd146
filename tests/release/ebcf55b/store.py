"""Writes `interface.json` and `stored.tar.xz` from release ebcf55b.

    git archive ebcf55b | tar -x -C SOURCE
    pip install --no-deps --target SITE SOURCE
    PYTHONPATH=SITE:tests/release python tests/release/ebcf55b/store.py SOURCE

Both files record what users have, so never write them again to make a test pass. The release's own
test bench in SOURCE simulates the boards. All signals are synthetic. To save room, each file of
the `synth` folder but its summary is emptied, and so is each `report.html`; bioadc reads none.
"""

import json
import runpy
import sys
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path

import probes

import bioadc

HERE = Path(__file__).resolve().parent
PARAMETER_FILE = """\
format = 1
chain = "lc-current"
preset = "ecg"
seed = 3
adc_only = false

[lna]
noise = "2u"

[timer]
bits = 12
"""


def first_frames(stream, most_bytes=3000):
    end = 0
    while (after := end + int.from_bytes(stream[end + 3 : end + 5], "little")) <= most_bytes:
        end = after
    return stream[:end]


def store_frames(source):
    self_test = runpy.run_path(str(source / "tests/fpga/conftest.py"))["self_test"].__wrapped__()
    Path("frames").mkdir()
    for chain in bioadc.chains():
        stream = first_frames(self_test(chain).data)
        Path(f"frames/{chain}.bin").write_bytes(stream)
        with probes.board(stream) as port:
            run = bioadc.capture(port, timeout=0.5)
        decoded = {"frames": run.summary["frames"], "step_v": run.summary["step_v"]}
        decoded |= {"codes": run.codes.tolist(), "code_time_s": run.code_time_s.tolist()}
        decoded["beat_time_s"] = None if run.beat_time_s is None else run.beat_time_s.tolist()
        Path(f"frames/{chain}.json").write_text(json.dumps(decoded))


def store_folders():
    answers = {}
    with probes.board(Path("frames/lc-current.bin").read_bytes()):
        for folder, command in probes.COMMANDS.items():
            answers[folder] = probes.answer(f"{command} --out {folder}")
    for path in [*Path("synth").iterdir(), *Path().glob("*/report.html")]:
        if path.name != "summary.json":
            path.write_bytes(b"")
    return answers


def store(source):
    store_frames(source)
    answers = store_folders()
    answers |= {name: probes.answer(command) for name, command in probes.QUERIES.items()}
    Path("chip.toml").write_text(PARAMETER_FILE)
    parameters = probes.parameter_names()
    commands = {command.split()[0] for command in (probes.COMMANDS | probes.QUERIES).values()}
    interface = {
        "names": probes.public_names(),
        "signatures": probes.signatures(),
        "attributes": probes.attributes(),
        "flags": {command: probes.flags(command) for command in ["", *sorted(commands)]},
        "parameters": parameters,
        "keys": {name: sorted(probes.key_paths(each)) for name, each in answers.items()},
        "ports": {name: probes.ports(bioadc.verilog(name, out="verilog")) for name in parameters},
    }
    (HERE / "interface.json").write_text(json.dumps(interface, separators=(",", ":")) + "\n")
    with tarfile.open(HERE / "stored.tar.xz", "w:xz") as archive:
        for name in [*probes.COMMANDS, "chip.toml", "frames", "verilog"]:
            archive.add(name, filter=probes.anonymous)


if __name__ == "__main__":
    source = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        store(source)
