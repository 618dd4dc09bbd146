from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples" / "circuits"


@pytest.fixture
def changed(tmp_path):
    """An example with some text replaced in its design file or its netlist."""

    def change(name, *pairs):
        for source in EXAMPLES.glob(f"{name}.*"):
            text = source.read_text()
            for old, new in pairs:
                text = text.replace(old, new)
            (tmp_path / source.name).write_text(text)
        return tmp_path / f"{name}.toml"

    return change
