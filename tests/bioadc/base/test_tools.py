import os
import resource
import subprocess
import sys

import pytest

from bioadc import BioadcError
from bioadc.base import tools
from bioadc.base.tools import COMPILER, Tool, ToolFailure

READ_A_MODULE = """
import sys
from bioadc import BioadcError
from bioadc.cosim.hdl.user_module import module_of_text

try:
    module = module_of_text("module m(input a, output b); assign b = !a; endmodule", "m")
except BioadcError as error:
    sys.exit(str(error))
print(module.unsynthesisable or "synthesisable")
"""


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return Tool(path.name, "write it", (str(path),))


def test_without_a_compiler_it_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    monkeypatch.setattr(tools, "find_spec", lambda name: None)
    with pytest.raises(BioadcError, match=r"C\+\+ compiler is not installed; apt install g\+\+"):
        COMPILER.command()


def test_a_new_version_in_the_same_place_has_another_identity(tmp_path):
    before = script(tmp_path / "cc", "echo cc 1.0").identity()
    tools._first_line.cache_clear()  # as in a new process
    upgraded = script(tmp_path / "cc", "echo cc 1.1")
    assert upgraded.version() == "cc 1.1" and upgraded.identity() != before


@pytest.mark.parametrize(
    ("body", "in_source"),
    [
        ("echo 'a.v:3: ERROR: syntax error'; exit 1", True),
        ("echo 'ERROR: No space left on device'; exit 1", False),
        ("echo 'a.v:3: error: unknown name'; kill -9 $$", False),
        ("exit 1", False),
    ],
)
def test_only_a_diagnosed_failure_lies_in_the_source(tmp_path, body, in_source):
    with pytest.raises(ToolFailure) as caught:
        script(tmp_path / "tool", body).run([], tmp_path)
    assert caught.value.lies_in_source == in_source


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_a_lack_of_memory_is_not_remembered_as_a_fault_of_the_design(tmp_path):
    def read(**options):
        env = os.environ | {"BIOADC_CACHE": str(tmp_path)}
        command = [sys.executable, "-c", READ_A_MODULE]
        return subprocess.run(command, env=env, capture_output=True, text=True, **options)

    starved = read(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30)))
    assert starved.stderr.startswith("Yosys failed")
    assert read().stdout == "synthesisable\n"
