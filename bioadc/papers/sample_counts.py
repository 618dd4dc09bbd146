"""Level crossing against uniform sampling, counted as the `lc-charge` paper counts them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bioadc.base.errors import BioadcError
from bioadc.cosim.signals import Sampled
from bioadc.papers import bench_for
from bioadc.recordings import Recording

BITS = range(3, 9)
UNIFORM_RATES_HZ = {"ecg": 1000.0, "eeg": 2048.0, "emg": 4000.0, "ecog": 1000.0}

_LONGEST_S, _MOST_SAMPLES = 3600.0, 2**24
# Room for 8 bits either way from the first value, and one packet of 18 bits for each crossing.
_COUNTING = {"counter.bits": 10, "timer.rate": 100e3, "timer.bits": 16, "timer.change_bits": 2}


@dataclass(frozen=True)
class Trace:
    """A recording in memory, scaled to run from 0 to 1."""

    source: str
    channel: str
    kind: str
    rate_hz: float
    shares: np.ndarray
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, recording: Recording, kind: str) -> "Trace":
        if recording.seconds > _LONGEST_S or recording.length > _MOST_SAMPLES:
            raise BioadcError(
                f"{recording.source} is too long to count; keep --seconds to an hour and "
                f"{_MOST_SAMPLES} samples"
            )
        volts = recording.read(0, recording.length)
        if not np.ptp(volts):
            raise BioadcError(f"{recording.source} is flat; choose another --channel")
        shares = (volts - volts.min()) / np.ptp(volts)
        return cls(
            recording.source, recording.channel, kind, recording.rate_hz, shares, recording.notes
        )


def count_samples(trace: Trace, bits: int) -> dict[str, Any]:
    """Through the ideal `lc-charge` and its RTL, with the recording's range as 2^bits steps."""
    bench = bench_for("lc-charge", preset="ideal", set=_COUNTING)
    volts = trace.shares * (2**bits * bench.chain.coding.step)
    signal = Sampled(lambda first, count: volts[first : first + count], len(volts), trace.rate_hz)
    seconds, uniform_hz = len(volts) / trace.rate_hz, UNIFORM_RATES_HZ[trace.kind]
    capture = bench.capture(signal, seconds)
    packets = capture.between(0, seconds)
    crossings_hz = np.abs(np.diff(packets["code"])).sum() / seconds
    bits_hz = len(packets) * capture.coding.bits / seconds
    return {
        "source": trace.source,
        "channel": trace.channel,
        "kind": trace.kind,
        "seconds": seconds,
        "bits": bits,
        "crossings_per_second": crossings_hz,
        "uniform_per_second": uniform_hz,
        "sample_ratio": crossings_hz / uniform_hz,
        "bits_per_second": bits_hz,
        "uniform_bits_per_second": uniform_hz * bits,
        "bit_ratio": bits_hz / (uniform_hz * bits),
    }
