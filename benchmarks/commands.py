"""Wall time and peak memory of whole commands, with a warm cache.

python benchmarks/commands.py RECORDING_OF_30_MINUTES [CHAIN ...]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bioadc.cosim.chains import CHAINS


def timed(*arguments):
    """Seconds, and megabytes at the peak."""
    started = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "bioadc", *arguments], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"bioadc {' '.join(arguments)} failed")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def main(recording, *names):
    print(f"`bioadc --help`: {min(timed('--help')[0] for _ in range(5)):.2f} s")
    print("| Chain | 10 s | 3 min | 30 min | Memory, 3 min | Memory, 30 min | Report |")
    print("|---" * 7 + "|")
    for name in names or CHAINS:
        with tempfile.TemporaryDirectory() as folder:
            convert = ("convert", recording, "--chain", name, "--out", f"{folder}/run")
            brief = min(timed(*convert, "--seconds", "10")[0] for _ in range(2))
            tenth, whole = timed(*convert, "--seconds", "180"), timed(*convert)
            report = Path(folder, "run", "report.html").stat().st_size
        print(
            f"| `{name}` | {brief:.1f} s | {tenth[0]:.1f} s | {whole[0]:.1f} s | {tenth[1]:.0f} MB "
            f"| {whole[1]:.0f} MB | {report / 1e6:.2f} MB |",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
