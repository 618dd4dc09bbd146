"""When each switch opens and closes within a clock.

A switch's control must follow from the sources alone, at once: through other sources, resistors
or switches, but through no capacitor, and not from the signal.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.equations.nodal import Equations
from bioadc.analog_models.circuit.spice.cards import Unsupported
from bioadc.analog_models.circuit.spice.waveforms import Waveform

Flags = NDArray[np.bool_]

#: Instants closer than this share of a clock are one.
INSTANT = 1e-8


@dataclass(frozen=True)
class Stretch:
    """A part of a clock in which no switch moves. Times are shares of the clock."""

    start: float
    stop: float
    closed: Flags


class Switching:
    """A switch is `high` if its control last left the band of hysteresis upwards."""

    def __init__(self, equations: Equations, signal: str) -> None:
        self._equations = equations
        switches = equations.switches
        controls = equations.rows(equations.across(each, 2) for each in switches)
        stored = equations.c.entries()[:, 0]

        def is_free(rows: Matrix) -> bool:
            needed = equations.needs(rows)[0]
            return not (np.isin(needed, stored).any() or signal in equations.sources_in(needed))

        if not is_free(controls):
            card = next(
                e.card for e, c in zip(switches, controls, strict=True) if not is_free(c[None])
            )
            raise card.error(
                f"{card.head} is worked by the signal, or through a capacitor", Unsupported
            )
        self._rows, self._columns = equations.needs(controls)
        self._controls = controls[:, self._columns]
        #: The sources that work switches.
        self.sources = equations.sources_in(self._rows)
        self._inputs = equations.rows(equations.sources[n] for n in self.sources).T[self._rows]
        self._in_logic = np.array([equations.across(e)[self._rows].any() for e in switches], bool)
        self._gains: dict[bytes, Matrix] = {}
        middle, self._vh = np.array([(e.vt, e.vh) for e in switches]).reshape(-1, 2).T
        self._lower, self._upper = middle - np.abs(self._vh), middle + np.abs(self._vh)
        self.at_start = np.array([each.starts_on for each in switches], bool)

    def remembering(self, levels: Matrix) -> Flags:
        """The switches whose state, with the sources at `levels`, depends on their past."""
        low, high = (self.settle(levels, np.full(len(self._vh), each))[0] for each in (False, True))
        return low != high

    def settle(self, levels: Matrix, high: Flags) -> tuple[Flags, Flags]:
        """Which switches are high, and which closed."""
        closed = high
        for _ in range(2 + 2 * self._in_logic.sum()):
            volts = self._gain(closed) @ levels
            above, below = volts > self._upper, volts < self._lower
            now_high = above | (high & ~below)
            # With a negative vh, ngspice moves a switch as its control enters the band.
            now_closed = np.where(above | below | (self._vh >= 0), now_high, ~now_high)
            moved, closed = (now_closed != closed) & self._in_logic, now_closed
            if not moved.any():
                return now_high, closed
        switch = self._equations.switches[int(moved.argmax())]
        raise switch.card.error(f"{switch.name} works its own control, and never comes to rest")

    def clock(
        self, corners: Matrix, levels: Matrix, high: Flags
    ) -> tuple[list[Stretch], Flags, Flags]:
        """Its stretches, which switches end high, and which began by remembering.

        `levels` has the sources just after one corner and just before the next, for each pair.
        """
        stretches: list[Stretch] = []
        remembering = self.remembering(levels[0, 0])
        for start, stop, (first, last) in zip(corners[:-1], corners[1:], levels, strict=True):
            now, slope = start, (last - first) / (stop - start)
            while now < stop:
                there = first + slope * (now - start + min(INSTANT, (stop - now) / 2))
                high, closed = self.settle(there, high)
                gain = self._gain(closed)
                with np.errstate(all="ignore"):
                    times = start + ([self._lower, self._upper] - gain @ first) / (gain @ slope)
                coming = times[(times > now + INSTANT) & (times < stop - INSTANT)]
                until = coming.min(initial=stop)
                if stretches and (stretches[-1].closed == closed).all():
                    now = stretches.pop().start
                stretches.append(Stretch(now, until, closed))
                now = until
        return stretches, high, remembering

    def _gain(self, closed: Flags) -> Matrix:
        """From the sources to the controls."""
        key = (closed & self._in_logic).tobytes()
        if key not in self._gains:
            g = self._equations.g.dense(self._equations.conductances(closed))
            inverse = np.linalg.solve(g[np.ix_(self._rows, self._columns)], self._inputs)
            self._gains[key] = self._controls @ inverse
        return self._gains[key]


def corners_of(waveforms: Mapping[str, Waveform], clock: int, clock_hz: float) -> Matrix:
    """The instants in a clock at which any of them bends, with its start and end."""
    span = clock / clock_hz, (clock + 1) / clock_hz
    found = [each.corners(*span) * clock_hz - clock for each in waveforms.values()]
    return distinct(np.concatenate([[], *found]))


def distinct(instants: Matrix) -> Matrix:
    inner = np.sort(instants[(instants > INSTANT) & (instants < 1 - INSTANT)])
    return np.concatenate([[0.0], inner[np.diff(inner, prepend=0.0) > INSTANT], [1.0]])
