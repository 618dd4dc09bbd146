"""Finds QRS complexes in the events of a level-crossing converter."""

from amaranth import Const, Module, Mux, Signal, Value, signed
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from bioadc.rtl.outlet import Outlet

FRAME_HZ = 250  # every time below is in frames of about this rate
FILTER_DELAY = 11  # from the R peak to the top of the envelope

_STEEPEST, _FRACTION, _WIDTH = 31, 8, 14  # counts a frame; bits below one count; bits in all
_REFRACTORY, _T_WAVE, _FIRST_INTERVAL = 54, 90, 250
_LEAST_PEAK = 32  # more than one step of noise makes
_AGE_BITS = 9


class BeatDetector(wiring.Component):
    """A QRS detector of adders, shifts and comparators.

    The net change in a frame is the signal's slope. Three one-pole filters keep about 8 to 16 Hz
    of it, and a fourth makes its envelope. A top of the envelope that nothing exceeds for 216 ms
    is a peak, and the rules for peaks are those of Pan, Tompkins and Hamilton:

    - It is a beat if it is 3/8 of the way from the running level of noise peaks to that of beats,
      unless it comes within 360 ms of a beat and is under 3/4 of that: a T wave.
    - When a beat is half an interval overdue, the best peak since counts at half the threshold.
    - After 2 s without a beat, the level of beats decays.

    Parameters
    ----------
    frame_ticks : clocks in a frame, which should last about 1 / `FRAME_HZ`.
    change_bits : width of `change`.

    Members
    -------
    change : by how many counts the level moves on this clock.
    beat : one word a beat: how many frames ago its peak was. The R peak was `FILTER_DELAY` frames
        before that. A word that is not read before the next is lost, and sets `overrun`.
    """

    def __init__(self, *, frame_ticks: int = 40, change_bits: int = 8) -> None:
        if frame_ticks < 1 or not 2 <= change_bits <= 17:
            raise ValueError(
                "frame_ticks must be 1 or more, change_bits 2 to 17; "
                f"not {frame_ticks}, {change_bits}"
            )
        self._frame_ticks = frame_ticks
        super().__init__(
            {
                "change": In(signed(change_bits)),
                "beat": Out(stream.Signature(_AGE_BITS)),
                "overrun": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.outlet = outlet = Outlet(_AGE_BITS)
        wiring.connect(m, outlet.out, wiring.flipped(self.beat))
        m.d.comb += self.overrun.eq(outlet.overrun)

        # A level that stays in its range cannot move by more than one change can hold.
        tick = Signal(range(self._frame_ticks))
        moved = Signal.like(self.change)
        with m.If(tick == self._frame_ticks - 1):
            m.d.sync += [tick.eq(0), moved.eq(self.change)]
            envelope, rising = _envelope(m, moved)
            _pick(m, envelope, rising, outlet.word)
        with m.Else():
            m.d.sync += [tick.eq(tick + 1), moved.eq(moved + self.change)]
        return m


def detector_members(frame_ticks: int | None) -> dict[str, wiring.Member]:
    """The port that a converter's core gains if it has a detector."""
    return {} if frame_ticks is None else {"beat": Out(stream.Signature(_AGE_BITS))}


def attach_detector(
    m: Module, core: wiring.Component, change: Value, frame_ticks: int | None
) -> Value:
    """Drive that port, if there is one. Gives the detector's `overrun`."""
    if frame_ticks is None:
        return Const(0)
    detector = BeatDetector(frame_ticks=frame_ticks, change_bits=len(change))
    m.submodules.beats = detector
    m.d.comb += detector.change.eq(change)
    wiring.connect(m, detector.beat, wiring.flipped(core.beat))
    return detector.overrun


def _approach(m: Module, register: Signal, target: Value, shift: int) -> None:
    """A one-pole low-pass."""
    m.d.sync += register.eq(register + (target - register).shift_right(shift))


def _envelope(m: Module, moved: Value) -> tuple[Signal, Signal]:
    slope = Signal(range(-_STEEPEST, _STEEPEST + 1))
    smooth = Signal(signed(_WIDTH))
    smoother = Signal(signed(_WIDTH))
    slow = Signal(signed(_WIDTH))
    size = Signal(_WIDTH)
    envelope = Signal(_WIDTH)
    rising = Signal()
    limited = Mux(moved > _STEEPEST, _STEEPEST, Mux(moved < -_STEEPEST, -_STEEPEST, moved))
    m.d.sync += [slope.eq(limited), size.eq(abs(smoother - slow).shift_left(1))]
    _approach(m, smooth, slope.shift_left(_FRACTION), 2)
    _approach(m, smoother, smooth, 1)
    _approach(m, slow, smoother, 2)
    _approach(m, envelope, size, 4)
    m.d.sync += rising.eq(size > envelope)
    return envelope, rising


def _pick(m: Module, envelope: Signal, rising: Signal, word: stream.Interface) -> None:
    top = Signal(_WIDTH)  # the peak in the making
    top_age = Signal(range(_REFRACTORY + 1))
    best = Signal(_WIDTH)  # the highest that was turned down
    best_age = Signal(_AGE_BITS)
    last = Signal(_WIDTH)  # the beat before
    last_age = Signal(_AGE_BITS + 1)
    beats = Signal(_WIDTH)
    noise = Signal(_WIDTH)
    threshold = Signal(_WIDTH)
    interval = Signal(_AGE_BITS, init=_FIRST_INTERVAL)
    overdue = Signal()
    long_ago = last_age[-1]

    margin = beats - noise
    m.d.sync += [
        threshold.eq(noise + margin.shift_right(2) + margin.shift_right(3)),
        overdue.eq(last_age > interval + interval[1:] + _REFRACTORY),
        top_age.eq(top_age + 1),
        best_age.eq(best_age + 1),
        last_age.eq(last_age + 1 | long_ago.shift_left(_AGE_BITS)),
    ]
    with m.If(best_age.all()):
        m.d.sync += best.eq(0)

    height = Signal(_WIDTH)
    age = word.payload
    early = last_age < _T_WAVE + _REFRACTORY
    with m.If(rising & (envelope > top) & (envelope >= _LEAST_PEAK)):
        m.d.sync += [top.eq(envelope), top_age.eq(1)]
    with m.Elif(top.any() & (top_age == _REFRACTORY)):
        m.d.sync += top.eq(0)
        m.d.comb += [height.eq(top), age.eq(_REFRACTORY)]
        with m.If((top > threshold) & ~(early & (top < last - last[2:]))):
            m.d.comb += word.valid.eq(1)
        with m.Else():
            _approach(m, noise, top, 3)
            with m.If((top > best) & ~early):
                m.d.sync += [best.eq(top), best_age.eq(_REFRACTORY + 1)]
    with m.Elif(overdue & (best > threshold[1:])):
        m.d.comb += [height.eq(best), age.eq(best_age), word.valid.eq(1)]
    with m.Elif(long_ago & ~last_age[:6].any()):
        m.d.sync += beats.eq(beats - beats[2:])

    # What a beat teaches is taken in a frame later, which keeps the paths short.
    gap = Signal.like(last_age)
    learn = Signal()
    m.d.sync += [learn.eq(word.valid), gap.eq(last_age - age)]
    with m.If(word.valid):
        m.d.sync += [last.eq(height), last_age.eq(age + 1), best.eq(0)]
    with m.If(learn):
        _approach(m, beats, last, 2)
        _approach(m, interval, Mux(gap[-1], 2**_AGE_BITS - 1, gap), 3)
