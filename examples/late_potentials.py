"""What each chain makes of ventricular late potentials. Not for diagnosis.

python examples/late_potentials.py                  # a synthetic one of 10 µV
python examples/late_potentials.py ptbdb/s0010_re   # a record with the Frank leads vx, vy, vz
"""

import sys

import bioadc


def leads(record):
    """X, Y and Z in volts, and their rate."""
    if record:
        opened = [bioadc.open_recording(record, channel=name) for name in ("vx", "vy", "vz")]
    else:
        opened = [bioadc.synthetic_ecg(60, lead=name, late_potential_v=10e-6) for name in "XYZ"]
    return [each.read(0, each.length) for each in opened], opened[0].rate_hz


def through(chain, volts, rate_hz):
    """Three chips, one for each lead. A decimator has to pass the band up to 250 Hz."""
    names = [each.name for each in bioadc.parameters(chain)]
    wide = {"decimator.passband": 250} if "decimator.passband" in names else {}
    return [
        bioadc.convert(lead, rate=rate_hz, unit="V", chain=chain, set=wide, seed=seed).output_mv
        / 1e3
        for seed, lead in enumerate(volts)
    ]


def show(name, volts, rate_hz):
    found = bioadc.late_potentials(*volts, rate_hz)
    print(
        f"{name:12}{found.beats_averaged:6}{1e3 * found.qrs_duration_s:8.0f}"
        f"{1e6 * found.rms40_v:10.1f}{1e3 * found.las40_s:10.0f}{1e6 * found.noise_v:10.2f}  "
        + ("yes" if found.positive else "no")
    )


if __name__ == "__main__":
    volts, rate_hz = leads(sys.argv[1] if sys.argv[1:] else None)
    print(f"{'':12} beats  QRS ms  RMS40 µV  LAS40 ms  noise µV  positive")
    show("input", volts, rate_hz)
    for chain in bioadc.chains():
        show(chain, through(chain, volts, rate_hz), rate_hz)
