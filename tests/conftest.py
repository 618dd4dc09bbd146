import shutil
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

RECORDINGS = Path(__file__).parents[2] / "shared" / "recordings"
SLOW_FOLDERS = ("fpga", "cosim", "asic", "commands", "release")


def pytest_collection_modifyitems(items):
    """The short files go last, so that the workers finish at about the same time."""
    items.sort(key=lambda item: item.path.parent.name not in SLOW_FOLDERS)


@pytest.fixture(scope="session")
def recordings():
    """The folder of public recordings, which is not part of the repository."""
    if not RECORDINGS.is_dir():
        pytest.skip("the public recordings are not in ../shared/recordings")
    return RECORDINGS


@pytest.fixture(scope="session")
def needs_simulator():
    def check(simulator):
        if simulator == "icarus" and not shutil.which("iverilog"):
            pytest.skip("Icarus is not installed; on Debian: apt-get install iverilog")

    return check
