"""Writes `interface.json` and `stored.tar.xz` from release a2038c3.

    git archive a2038c3 | tar -x -C SOURCE
    pip install --no-deps --target SITE SOURCE
    PYTHONPATH=SITE:tests/release python tests/release/a2038c3/store.py SOURCE

Both files record what users have, so never write them again to make a test pass. The archive holds
only the kinds of file that are new in this release. To save room, each file that bioadc does not
read back is emptied.
"""

import json
import re
import shutil
import sys
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import probes

import bioadc

HERE = Path(__file__).resolve().parent
READ_BACK = ("summary.json", "codes.csv", "waveform.csv")


def store_designs(source):
    for folder in ("examples/rtl", "examples/circuits", "tests/designs"):
        shutil.copytree(source / folder, Path("designs", Path(folder).name))
    for script in Path("designs").rglob("*.py"):
        script.unlink()
    shutil.copy(source / "examples/own_chain.py", "designs")
    probes.answer("init --chain sd-ciff designs/rtl/sinc3.v --out designs/from_init.toml")


def store_folders():
    leads = [bioadc.synthetic_ecg(0.6, lead=lead).read(0, 600) for lead in ("X", "Y")]
    np.savez("leads.npz", data=np.float32(leads), fs=1000, unit="V", labels=["X", "Y"])
    answers = {}
    for folder, command in probes.DESIGN_COMMANDS.items():
        answers[folder] = probes.answer(f"{command} --out {folder}")
        for path in Path(folder).rglob("*.*"):
            if path.name not in READ_BACK:
                path.write_bytes(b"")
    return answers


def documented(attributes, source):
    """A class that users derive from also has helpers that the manual never offered."""
    pages = [*source.glob("docs/**/*.md"), *source.glob("examples/**/*.py")]
    words = {word for page in pages for word in re.findall(r"\w+", page.read_text("utf-8"))}
    return {owner: [name for name in names if name in words] for owner, names in attributes.items()}


def store(source):
    store_designs(source)
    answers = store_folders() | {"doctor": probes.answer("doctor")}
    commands = re.findall(r"(?m)^    (\w+) ", probes.printed("--help"))
    interface = {
        "names": probes.public_names(),
        "signatures": probes.signatures(),
        "attributes": documented(probes.attributes(), source),
        "flags": {command: probes.flags(command) for command in ["", *commands]},
        "parameters": probes.parameter_names(),
        "keys": {name: sorted(probes.key_paths(each)) for name, each in answers.items()},
    }
    (HERE / "interface.json").write_text(json.dumps(interface, separators=(",", ":")) + "\n")
    with tarfile.open(HERE / "stored.tar.xz", "w:xz") as archive:
        for name in [*probes.DESIGN_COMMANDS, "designs", "leads.npz"]:
            archive.add(name, filter=probes.anonymous)


if __name__ == "__main__":
    source = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        store(source)
