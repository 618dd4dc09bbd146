import ast
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import bioadc

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "rtl": {"rtl"},
    "analog_models": {"analog_models"},
    "fpga": {"fpga", "rtl"},
    "cosim": {"cosim", "rtl", "analog_models"},
}


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_point_one_way(folder):
    used = {name.split(".")[1] for name in imports(folder) if name.startswith("bioadc.")}
    assert folder in used and used <= MAY_IMPORT[folder]


def test_the_analog_models_know_no_hdl_and_no_simulator():
    assert not [name for name in imports("analog_models") if re.match("amaranth|cocotb", name)]


def test_the_wheel_holds_every_source_file(tmp_path):
    expected = set()
    for folder in ("bioadc", *MAY_IMPORT):
        shutil.copytree(
            ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
        files = (path for path in (tmp_path / folder).rglob("*") if path.is_file())
        names = (path.relative_to(tmp_path).as_posix() for path in files)
        expected |= {"bioadc/" + name.removeprefix("bioadc/") for name in names}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if "dist-info" not in name} == expected


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in bioadc.__all__:
        assert getattr(bioadc, name).__doc__ and re.search(rf"`{name}\b", page), name
