import json
import signal
import subprocess
import sys

import pytest

from bioadc import BioadcError, load_run
from bioadc.base.folders import new_folder, write_summary


def make(folder, text):
    with new_folder(folder) as draft:
        (draft / "codes.csv").write_text(text)
        write_summary(draft, {})


def test_a_run_replaces_a_run(tmp_path):
    make(tmp_path / "run", "old")
    make(tmp_path / "run", "new")
    assert (tmp_path / "run" / "codes.csv").read_text() == "new"
    assert [each.name for each in tmp_path.iterdir()] == ["run"]


def test_a_failure_leaves_the_old_run_and_nothing_else(tmp_path):
    make(tmp_path / "run", "old")
    with pytest.raises(KeyboardInterrupt), new_folder(tmp_path / "run") as draft:
        (draft / "codes.csv").write_text("half")
        raise KeyboardInterrupt
    assert (tmp_path / "run" / "codes.csv").read_text() == "old"
    assert [each.name for each in tmp_path.iterdir()] == ["run"]


@pytest.mark.parametrize("was_a_run", [False, True])
def test_a_users_file_is_never_replaced(tmp_path, was_a_run):
    if was_a_run:
        make(tmp_path, "old")
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(BioadcError, match="give --out a new folder"):
        make(tmp_path, "new")
    assert (tmp_path / "thesis.tex").read_text() == "mine"


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    (tmp_path / "summary.json").write_text(json.dumps({"format": 2, "files": []}))
    with pytest.raises(BioadcError, match=r"format 2.*upgrade"):
        load_run(tmp_path)


@pytest.mark.parametrize("files", [["summary.json", "thesis.tex"], ["thesis.tex"], 5, [[]]])
def test_a_strangers_summary_is_not_taken_for_ours(tmp_path, files):
    (tmp_path / "summary.json").write_text(json.dumps({"format": 1, "files": files}))
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(BioadcError, match="is not a run"):
        make(tmp_path, "new")
    assert (tmp_path / "thesis.tex").read_text() == "mine"


KILLED_BETWEEN_THE_RENAMES = """
import os, pathlib, sys
from bioadc.base.folders import new_folder
rename = pathlib.Path.rename
pathlib.Path.rename = lambda *paths: (rename(*paths), os.kill(os.getpid(), 9))
with new_folder(sys.argv[1]):
    pass
"""


def test_the_next_run_clears_up_after_a_killed_one_but_not_after_a_living_one(tmp_path):
    make(tmp_path / "run", "old")
    killed = subprocess.run([sys.executable, "-c", KILLED_BETWEEN_THE_RENAMES, tmp_path / "run"])
    assert killed.returncode == -signal.SIGKILL and not (tmp_path / "run").exists()
    with new_folder(tmp_path / "living") as draft:
        make(tmp_path / "next", "new")
        write_summary(draft, {})
    assert sorted(each.name for each in tmp_path.iterdir()) == ["living", "next", "run"]
    assert (tmp_path / "run" / "codes.csv").read_text() == "old"
