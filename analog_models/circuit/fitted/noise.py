"""The noise that a fitted map draws on each clock, from its devices' own models."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.noise import FLICKER, flicker_poles
from bioadc.analog_models.circuit.equations.referral import Referral
from bioadc.analog_models.circuit.equations.time_varying import ClockNoise

#: So many sums of the devices' 1/f noise are drawn, at most.
MOST_FLICKER_SUMS = 8

#: The share of the clock up to which 1/f noise is drawn, without a chopper and with one.
_TOP, _CHOPPED_TOP = 1 / 8, 1 / 2
_NEGLIGIBLE = 1e-4  # of an output's 1/f power


@dataclass(frozen=True)
class Flicker:
    """A few sums of the devices' 1/f noise. Each is the total of one first-order source a decade.

    At corner n, the sources have the covariance `roots[n]` times its transpose. `weights[mode]`
    takes the sums to that mode's outputs.
    """

    corners_hz: Matrix
    roots: Matrix
    weights: Matrix


@dataclass(frozen=True)
class MapNoise:
    """`modes` has each mode's noise, by its source. `names` has each source's device."""

    names: Sequence[str]
    modes: Sequence[ClockNoise]
    clock_hz: float
    is_chopped: bool

    def covariance(self, mode: int) -> Matrix:
        """Of all that is new on each clock."""
        return (self.modes[mode].white + self.modes[mode].folded).sum(axis=0)

    def flicker(self) -> Flicker:
        ways = np.concatenate([each.slow for each in self.modes], axis=1)
        top_hz = self.clock_hz * (_CHOPPED_TOP if self.is_chopped else _TOP)
        poles = [flicker_poles(top_hz, each) for each in self._exponents]
        corners_hz = flicker_poles(top_hz)[0]
        sizes = np.sqrt([variances for _, variances in poles]).reshape(len(ways), len(corners_hz))
        weighted = ways * np.linalg.norm(sizes, axis=1, keepdims=True)
        scale = np.linalg.norm(weighted, axis=0)
        scale = np.maximum(scale, 1e-6 * scale.max(initial=0.0) + 1e-100)
        _, shares, sums = np.linalg.svd(weighted / scale, full_matrices=False)
        sums = sums[shares**2 > _NEGLIGIBLE][:MOST_FLICKER_SUMS]
        of_sources = ways / scale @ sums.T
        roots = [np.linalg.qr(of_sources * size[:, np.newaxis]).R.T for size in sizes.T]
        weights = np.array(np.split((sums * scale).T, len(self.modes)))
        return Flicker(corners_hz, np.array(roots), weights)

    def budget(
        self, cycle: Sequence[int], referral: Referral, band_hz: tuple[float, float]
    ) -> dict[str, float]:
        """Each device's variance at the input, with white and 1/f noise apart."""
        noises = [self.modes[mode] for mode in cycle]
        weights = np.array(referral.of_covariances())
        white = np.einsum("cab,csab->s", weights, [each.white for each in noises])
        flicker = np.einsum("cab,csab->s", weights, [each.folded for each in noises])
        ways = np.einsum("cfa,csa->scf", referral.weights, [each.slow for each in noises])
        gains = np.abs(np.fft.fft(ways, axis=1)) ** 2  # from each harmonic of the cycle
        hz, turns = np.geomspace(*band_hz, 200), np.fft.fftfreq(len(cycle))[1:, np.newaxis]
        folded_hz = np.abs(turns - referral.turns) * self.clock_hz
        for source, (gain, exponent) in enumerate(zip(gains, self._exponents, strict=True)):
            density = np.interp(hz, referral.turns * self.clock_hz, gain[0]) * hz**-exponent
            folded = (gain[1:] * folded_hz**-exponent) @ referral.widths * self.clock_hz
            flicker[source] += np.trapezoid(density, hz) + folded.sum()
        budget: dict[str, float] = {}
        for suffix, variances in (("", white), (FLICKER, flicker)):
            for name, variance in zip(self.names, variances.tolist(), strict=True):
                if variance > 0:
                    budget[name + suffix] = budget.get(name + suffix, 0.0) + variance
        return budget

    @property
    def _exponents(self) -> Matrix:
        """Each source's, in the mode in which it matters most."""
        sizes = np.array([np.abs(each.slow).max(axis=1, initial=0.0) for each in self.modes])
        exponents = np.array([each.exponents for each in self.modes])
        return exponents[sizes.argmax(axis=0), np.arange(sizes.shape[1])]


def mean_noise(probed: Sequence[ClockNoise]) -> ClockNoise:
    white, folded, slow = (
        np.mean([getattr(each, name) for each in probed], axis=0)
        for name in ("white", "folded", "slow")
    )
    return ClockNoise(white, folded, slow, probed[0].exponents)
