import re
import shutil
import subprocess

import numpy as np
import pytest


@pytest.fixture
def ngspice_ac(tmp_path):
    """ngspice_ac(netlist, hz): the complex gain from node `in`, which this drives, to `out`."""
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed; on Debian: apt-get install ngspice")

    def analyse(netlist, hz):
        points = [f"ac lin 1 {each:.12g} {each:.12g}\nprint v(out)" for each in hz]
        control = [".control", "set numdgt=12", *points, "quit", ".endc", ".end", ""]
        deck = tmp_path / "circuit.cir"
        deck.write_text("\n".join(["circuit", "Vin in 0 dc 0 ac 1", netlist, *control]))
        run = subprocess.run(
            ["ngspice", "-n", "-b", deck], capture_output=True, text=True, timeout=60
        )
        values = re.findall(r"^v\(out\) = (\S+),(\S+)", run.stdout, re.MULTILINE)
        assert len(values) == len(points), run.stdout + run.stderr
        return np.array([complex(float(real), float(imaginary)) for real, imaginary in values])

    return analyse


@pytest.fixture
def tone_gain():
    """tone_gain(stage, hz): the complex gain of `start()` for a sine, or for a harmonic of it."""

    def measure(stage, hz, *, peak=1e-4, harmonic=1, settle_s=0.5, rate_hz=20e3):
        skipped = round(settle_s * rate_hz)
        phase = 2 * np.pi * hz / rate_hz * np.arange(skipped + round(2 * rate_hz / hz) + 50)
        output = stage.start(rate_hz, np.random.default_rng(0))(peak * np.sin(phase))
        waves = [wave(k * phase[skipped:]) for k in (1, 2, 3) for wave in (np.sin, np.cos)]
        fit = np.linalg.lstsq(np.transpose(waves), output[skipped:])[0]
        return complex(*fit[2 * harmonic - 2 : 2 * harmonic]) / peak

    return measure
