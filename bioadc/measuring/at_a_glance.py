"""A few quick figures of a chain exactly as it is set, to put beside those of another."""

from collections.abc import Iterable

import numpy as np

from bioadc.analog_models.stage import Samples
from bioadc.cosim.coding import UniformCoding
from bioadc.measuring.bench import Bench
from bioadc.measuring.response import gain_db
from bioadc.measuring.tones import SHORT_RECORD_BINS, ToneTest, read_tone
from bioadc.settings import Setup

_ECG_HZ, _ECG_VPP = 10.3, 2e-3


def response_db(setup: Setup, tones_hz: Iterable[float], vpp: float = _ECG_VPP) -> Samples:
    """The gain at each tone through the closed loop, with the nominal gain as 0 dB."""
    return np.array([gain_db(_as_set(setup), hz, vpp) for hz in tones_hz])


def input_noise_uv(setup: Setup, vpp: float = _ECG_VPP) -> float:
    """Rms under a slow tone, as a level-crossing chain shows none at rest. Harmonics are left out.

    A sampling chain is read in its own band, and a level-crossing one by its paper's polynomial.
    """
    chain, bench = setup.chain, _as_set(setup)
    sampled = isinstance(chain.coding, UniformCoding)
    test = ToneTest(_ECG_HZ, vpp, chain.band_hz if sampled else None, noise_bins=SHORT_RECORD_BINS)
    return 1e6 * read_tone(bench, test).spectrum.noise_rms


def _as_set(setup: Setup) -> Bench:
    return Bench(setup, frozenset(setup.chain.values()))
