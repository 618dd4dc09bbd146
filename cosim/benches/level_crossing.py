"""What the level-crossing protocols share: the handshake, the count and the time stamps."""

from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import ClassVar

from bioadc.cosim.benches.bench import never
from bioadc.cosim.benches.monitor import Monitor, Pins, Violation, expect
from bioadc.cosim.benches.suite import Skip, Suite, Until, missed, scenario
from bioadc.cosim.chains.coding import EventCoding
from bioadc.rtl.time_stamper import TimeStamper

_ORDER = "the handshake goes from cell to cell in order"
_SLOPE = 0.6  # steps in the time of one handshake
_WATCHED = TimeStamper.LATENCY + 2  # ticks on each side of an event
_WIDEST_TIMER, _LONGEST_BURST, _LONGEST_FLUSH = 20, 300, 20_000


class CrossingMonitor(Monitor):
    """`stage` is how many of its `cells` the handshake has passed."""

    cells: ClassVar[tuple[str, ...]]

    def __init__(self, coding: EventCoding) -> None:
        self._start, self.top = coding.start, 2**coding.counter_bits - 1
        self.longest = 2**coding.timer.bits - 1
        self._change_bits = coding.timer.change_width(coding.counter_bits)
        self.most = 2 ** (self._change_bits - 1) - 1
        super().__init__()

    def reset(self) -> None:
        super().reset()
        self.stage = self.direction = self.ticks = self.stamped = 0
        self.level = self.reported = self._start
        self._was_sent: dict[str, int] = {}
        self._sampled = deque[tuple[int, int]]()  # level and step at the last edges

    def crossed(self, pins: Pins) -> tuple[bool, bool]:
        """Whether a step up, and one down, are asked for."""
        raise NotImplementedError

    def step(self, pins: Pins) -> None:
        wanted = self.level + self.direction
        self.level = min(max(wanted, 0), self.top)
        self.seen["a step"] += self.level == wanted and self.direction != 0

    def strobe(self, name: str, pins: Pins) -> None:
        if name != f"{self.cells[self.stage]}_in":
            raise Violation(f"{_ORDER}: {name} rose in place of {self.cells[self.stage]}_in")
        above, below = self.crossed(pins)
        if self.stage == 0:
            self.direction = above - below
            self.seen["a crossing that has gone by its latch strobe"] += not self.direction
        elif self.stage == 1:
            self.step(pins)
        self.stage = (self.stage + 1) % len(self.cells)
        if self.stage == 0:
            self.seen["a reversal in mid-handshake"] += self.direction * (above - below) < 0
            self.seen["a crossing still pending at ACK"] += self.direction * (above - below) > 0

    @property
    def word_due(self) -> bool:
        return self._packet() is not None

    def clock(self, pins: Pins) -> int | None:
        packet = self._packet()
        self.ticks += 1
        self._sampled.append((self.level, pins.get("widen", 0) + 1))
        if len(self._sampled) <= TimeStamper.LATENCY:
            return None
        level, step = self._sampled.popleft()
        if packet is None:
            return None
        elapsed, change = packet
        self.stamped += elapsed
        self.reported += change * step
        if elapsed == self.longest:
            self.seen["an event on a timer overflow" if change else "a timer overflow"] += 1
        self.seen["a change sent in parts"] += abs(level - self.reported) >= step
        return elapsed << self._change_bits | change % 2**self._change_bits

    def check(self, pins: Pins) -> None:
        starts = self.stage == 0 and any(self.crossed(pins))
        if not (starts and any(pins[f"{cell}_in"] for cell in self.cells)):  # it may wait for those
            expect(pins, "latch_out", starts, "a pending crossing starts a handshake if none is on")
        for cell in self.cells[1:3]:
            if self._was_sent.get(cell) == 0 and pins[f"{cell}_out"] and pins[f"{cell}_in"]:
                raise Violation(f"a cell falls before it is used again: {cell}_in is still high")
            self._was_sent[cell] = pins[f"{cell}_out"]
        expect(pins, "step_out", self.stage == 1, _ORDER)
        expect(pins, f"{self.cells[2]}_out", self.stage > 1, _ORDER)
        expect(pins, "req", self.stage > 0, "REQ is high from the latch strobe to ACK")
        super().check(pins)

    def _packet(self) -> tuple[int, int] | None:
        """The elapsed ticks and the change that the next edge sends."""
        if len(self._sampled) < TimeStamper.LATENCY:
            return None
        level, step = self._sampled[0]
        elapsed = self.ticks + 1 - TimeStamper.LATENCY - self.stamped
        change = min(max(int((level - self.reported) / step), -self.most), self.most)
        return (elapsed, change) if change or elapsed == self.longest else None


class CrossingSuite(Suite):
    """One sample of the input lasts one handshake."""

    patience = 10_000

    @property
    def pace_hz(self) -> float:
        delays = self.chain.delays
        return 1 / sum(getattr(delays, cell) for cell in self._monitor.cells) / (1 + delays.fall)

    @property
    def _monitor(self) -> CrossingMonitor:
        assert isinstance(self.bench.monitor, CrossingMonitor)
        return self.bench.monitor

    async def power_up(self, settings: Mapping[str, object] | None = None) -> None:
        """The timer ticks every few handshakes, and at random on the very instant of a strobe."""
        timer_hz = min(max(self.pace_hz / 7.3, 100), 1e8)
        await super().power_up({"timer.rate": timer_hz, **(settings or {})})
        self.bench.stray_edges = 0.05

    async def move(self, steps: float, slope: float = _SLOPE, until: Until = never) -> None:
        volts = self.bench.volts + steps * self.chain.coding.step
        await self.glide(volts, abs(steps) / slope, until)

    async def wander(
        self, until: Until = never, *, slope: float = _SLOPE, reach: float = 10
    ) -> None:
        here = self.bench.volts / self.chain.coding.step
        await self.move(self.random.uniform(-reach, reach) - here, slope, until)

    async def push(self, sign: int) -> None:
        await self.move(16 * sign)

    @scenario
    async def random_delays(self) -> None:
        for spread in (1, 10, 100):
            await self.power_up({"delays.spread": spread})
            await self.reach("a step", 100, partial(self.wander, slope=_SLOPE / (1 + spread / 2)))

    @scenario
    async def slow_falls(self) -> None:
        if self.bench.design.file and not self.chain.delays.fall:
            raise Skip("your cells are taken to fall at once; set delays.fall=1 if they are plain")
        for fall, spread in ((1, 0), (0.3, 10), (10, 3)):
            await self.power_up({"delays.fall": fall, "delays.spread": spread})
            await self.reach("a crossing still pending at ACK", 30, partial(self.wander, slope=3))

    @scenario
    async def reversal_mid_handshake(self) -> None:
        jump = partial(self.wander, slope=100, reach=3)
        await self.power_up()
        await self.reach("a reversal in mid-handshake", 40, jump)

    @scenario
    async def slope_overload(self) -> None:
        async def leap() -> None:
            await self.wander(slope=100, reach=40)
            await self.glide(self.bench.volts, 40)

        await self.power_up()
        await self.reach("a crossing still pending at ACK", 150, leap)

    @scenario
    async def burst_between_ticks(self) -> None:
        """The widest change that a packet holds, each way, or one that must be sent in parts."""
        await self._start_by_hand()
        span = min(self._monitor.most + 4, _LONGEST_BURST)
        for counts in (span // 2, -span, span):
            await self._shift(counts)
            await self._flush()

    @scenario
    async def event_on_timer_overflow(self) -> None:
        monitor = self._monitor
        if monitor.longest >> _WIDEST_TIMER:
            raise Skip(f"a timer of over {_WIDEST_TIMER} bits takes too long to fill")
        await self._start_by_hand()
        # On the overflow, on the tick after it, and somewhere on the way.
        for gap in (monitor.longest, monitor.longest + 1, self.random.randint(3, monitor.longest)):
            await self._flush()
            await self.bench.tick()  # the last packet is read
            while (wait := monitor.stamped + gap - 1 - monitor.ticks) < 0:
                await self.bench.tick()
            if wait > _WATCHED:
                await self.bench.idle(wait - _WATCHED)
                monitor.ticks += wait - _WATCHED
            await self.bench.tick(min(wait, _WATCHED))
            await self._shift(1 if monitor.level <= monitor.top // 2 else -1)
            await self.bench.tick(_WATCHED)
        for situation in ("an event on a timer overflow", "a timer overflow"):
            if not self.seen[situation]:
                raise missed(situation)

    async def _shift(self, counts: int) -> None:
        """Move the input until the level has gone so far, or to its end."""
        monitor, sign = self._monitor, 1 if counts > 0 else -1
        goal = min(max(monitor.level + counts, 0), monitor.top)
        while sign * (goal - monitor.level) > 0:
            await self.reach("a step", by=partial(self.move, sign))

    async def _start_by_hand(self) -> None:
        await self.power_up()
        await self.reach("a step", 4)
        self.bench.clock_held = True

    async def _flush(self) -> None:
        """Tick until the packets have told all there is to tell."""
        for _ in range(_LONGEST_FLUSH):
            await self.bench.tick(TimeStamper.LATENCY + 1)
            if self._monitor.reported == self._monitor.level and not self.bench.pins.get("widen"):
                return
        raise Skip("the step takes too long to narrow")
