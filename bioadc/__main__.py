"""The program `bioadc`, and `python -m bioadc`."""

import gc
import sys

from bioadc.cli import main


def program() -> int:
    # Importing SciPy and Numba makes many objects that never die. Searching them
    # for garbage, again and again and once more at exit, would take a fifth of a short run.
    gc.set_threshold(100_000)
    status = main()
    if "pyslang" not in sys.modules:  # it would report what is frozen as leaks
        gc.freeze()
    return status


if __name__ == "__main__":
    sys.exit(program())
