import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import bioadc
import bioadc.analog_models
import bioadc.rtl

ROOT = Path(__file__).parents[1]
FOLDERS = ("bioadc", "analog_models", "asic", "cosim", "fpga", "rtl")


def test_the_wheel_holds_every_source_file(tmp_path):
    expected = set()
    for folder in FOLDERS:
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


def test_a_checkout_imports_whole_without_the_editable_install():
    """After `pip install .`, the folder `bioadc` in the checkout hides the installed one."""
    program = (
        "import sys; sys.meta_path[:] = [f for f in sys.meta_path if 'ditable' not in repr(f)]; "
        "import bioadc.rtl; print(len(bioadc.chains()), bioadc.rtl.__file__)"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout.strip() == f"5 {ROOT / 'rtl' / '__init__.py'}"


@pytest.mark.parametrize("package", [bioadc, bioadc.analog_models, bioadc.rtl])
def test_every_public_name_exists_and_is_documented(package):
    pages = "".join(
        (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
        for page in ("api", "own-chain", "cores")
    )
    for name in package.__all__:
        assert getattr(package, name).__doc__ and re.search(rf"[`.]{name}\b", pages), name
