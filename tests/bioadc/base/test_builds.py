import os
import subprocess
import sys
import time

from bioadc.base import builds

BUILDER = """
import sys, time
from pathlib import Path
from bioadc.base.builds import cached

def build(folder):
    (folder / "result").write_text("half")
    with open(sys.argv[1], "a") as log:
        log.write("built\\n")
    time.sleep(float(sys.argv[2]))
    (folder / "result").write_text("whole")

print((cached("test", ["input"], build) / "result").read_text())
"""


def builder(tmp_path, seconds):
    return subprocess.Popen(
        [sys.executable, "-c", BUILDER, tmp_path / "log", str(seconds)],
        env={**os.environ, "BIOADC_CACHE": str(tmp_path / "cache")},
        stdout=subprocess.PIPE,
        text=True,
    )


def test_two_runs_at_once_share_one_build(tmp_path):
    runs = [builder(tmp_path, 1), builder(tmp_path, 1)]
    assert [run.communicate()[0] for run in runs] == ["whole\n"] * 2
    assert (tmp_path / "log").read_text() == "built\n"


def test_a_killed_build_is_done_again(tmp_path):
    killed = builder(tmp_path, 600)
    while not (tmp_path / "log").exists():
        assert killed.poll() is None
        time.sleep(0.05)
    killed.kill()
    killed.communicate()
    assert builder(tmp_path, 0).communicate()[0] == "whole\n"


def test_the_inputs_name_the_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BIOADC_CACHE", str(tmp_path))
    made = []
    folders = [builds.cached("test", [text], made.append) for text in "aba"]
    assert folders[0] == folders[2] != folders[1] and len(made) == 2
