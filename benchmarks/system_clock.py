"""How fast a user's RTL runs on a 50 MHz system clock, from which it makes the analog half's.

python benchmarks/system_clock.py
"""

import shutil
import tempfile
import time
from pathlib import Path

import bioadc

DESIGN = Path(__file__).parents[1] / "tests/designs/protocols/peripheral.toml"
CLOCK_HZ, SECONDS = 50e6, 2
WAYS_OUT = {
    "a UART": 'serial = { data = "tx", baud = "16.6667M" }',
    "SPI on a gated clock": 'serial = { data = "sdo", clock = "sck", frame = "~cs_n", bits = 8 }',
}

with tempfile.TemporaryDirectory() as scratch:
    shutil.copy(DESIGN.with_suffix(".v"), scratch)
    head = DESIGN.read_text().replace("600k", "50M").replace("divisor = 6", "divisor = 500")
    for name, line in WAYS_OUT.items():
        config = Path(scratch, "design.toml")
        config.write_text(f"{head.partition('serial =')[0]}{line}\n")
        bioadc.convert(config=config, seconds=0.1)  # builds it
        started = time.process_time()
        bioadc.convert(config=config, seconds=SECONDS)
        rate = SECONDS * CLOCK_HZ / (time.process_time() - started)
        print(f"{name}: {rate / 1e6:.0f} M clocks for each second of processor time")
