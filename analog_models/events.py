"""Parts that every clockless loop has: delayed signals, comparators, the timer, a watchdog."""

import math
from dataclasses import dataclass

import numpy as np

from bioadc.analog_models.compiled import helper
from bioadc.analog_models.loop import (
    NEVER,
    Record,
    Status,
    edge_time,
    grid_position,
    input_at,
    picoseconds,
    reaches,
    record,
)
from bioadc.analog_models.noise import draw_key, uniform
from bioadc.analog_models.parameters import ASSUMED, Block, parameter
from bioadc.base.units import PS_PER_S

DELAY_RANGE = (1e-9, 1e-3)
_MAX_IDLE_HANDSHAKES = 1000


@dataclass(frozen=True)
class DelayCells(Block):
    """Delay cells that swallow short pulses. By default a falling edge resets one at once."""

    fall: float = parameter(0.0, "", (0, 100), ASSUMED, "against the rise; 1 is a plain delay")
    spread: float = parameter(
        0.0, "", (0, 100), ASSUMED, "each pass is longer by a random share of up to this", ideal=0.0
    )

    def cell(self, delay_s: float, rng: np.random.Generator) -> Record:
        return record(
            target=0,
            value=0,
            due=NEVER,
            passes=0,
            delay=picoseconds(delay_s),
            fall=self.fall,
            spread=self.spread,
            key=draw_key(rng),
        )


def delayed(delay_s: float, start: int = 0) -> Record:
    """A signal whose `value` follows its `target` late. A shorter pulse is swallowed."""
    return record(target=start, value=start, due=NEVER, delay=picoseconds(delay_s))


@helper
def aim(signal: Record, target: int, now: int) -> None:
    if target != signal.target:
        signal.target = target
        signal.due = NEVER if target == signal.value else now + signal.delay


@helper
def drive(cell: Record, level: int, now: int) -> None:
    """Put the core's strobe into a delay cell."""
    if level == cell.target:
        return
    cell.target = level
    if level:
        cell.passes += 1
        cell.due = now + int(cell.delay * (1 + cell.spread * uniform(cell.key, cell.passes)))
    else:
        longer = 1 + cell.spread * uniform(cell.key, -cell.passes)
        cell.due = now + 1 + int(cell.delay * cell.fall * longer) if cell.value else NEVER


@helper
def arrive(signal: Record, now: int) -> bool:
    """Let a delayed signal or a delay cell take its new value if that is due."""
    if signal.due > now:
        return False
    signal.value, signal.due = signal.target, NEVER
    return True


@helper
def compare(
    comparator: Record, volts: float, threshold: float, hysteresis: float, now: int
) -> tuple[float, float]:
    """Decide whether `volts` is above `threshold`; give the band in which that decision holds."""
    rise, fall = threshold + hysteresis / 2, threshold - hysteresis / 2
    if volts > rise:
        aim(comparator, 1, now)
    elif volts < fall:
        aim(comparator, 0, now)
    return (fall, math.inf) if comparator.target else (-math.inf, rise)


@helper
def follow(feed: Record, now: int, horizon: int, low: float, high: float) -> tuple[int, bool]:
    """Follow the input until it leaves `low..high`, or to `horizon`.

    Gives the time reached, and False if the feed ran out there first.
    """
    while now < horizon:
        corner = int((int(grid_position(feed, now)) + 1 - feed.phase) * feed.spacing) + 1
        end = min(max(corner, now + 1), horizon)
        if not reaches(feed, end):
            return now, False
        last = input_at(feed, end)
        if not low <= last <= high:
            first = input_at(feed, now)
            share = ((high if last > high else low) - first) / (last - first)
            root, nudge = min(now + int((end - now) * share) + 1, end), 1
            while low <= input_at(feed, root) <= high:  # rounding left it just short
                root, nudge = min(root + nudge, end), 2 * nudge
            return root, True
        now = end
    return now, True


def timer(rate_hz: float) -> Record:
    period = PS_PER_S / rate_hz
    return record(edges=0, due=int(period + 0.5), period=period)


@helper
def tick(clock: Record, now: int) -> bool:
    """Whether the timer has an edge now."""
    if clock.due > now:
        return False
    clock.edges += 1
    clock.due = edge_time(clock.edges + 1, clock.period)
    return True


def watchdog(patience_s: float) -> Record:
    return record(patience=picoseconds(patience_s), since=0, handshakes=0, position=0)


@helper
def watch(dog: Record, waiting: bool, position: int, handshakes: int, now: int) -> Status:
    """Catch a core that keeps the loop `waiting`, or shakes hands, while `position` stands."""
    if position != dog.position:
        dog.position, dog.handshakes, dog.since = position, handshakes, now
    if handshakes - dog.handshakes > _MAX_IDLE_HANDSHAKES:
        return Status.OSCILLATES
    dog.since = min(dog.since, now) if waiting else NEVER
    return Status.STALLED if now - dog.since > dog.patience else Status.CONTINUE
