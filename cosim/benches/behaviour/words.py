"""The scenarios for words at a fixed rate. Each raises `Violation`, `Skip`, or nothing."""

import math

import numpy as np
from numpy.typing import NDArray

from bioadc.base.arrays import Samples
from bioadc.cosim.benches.behaviour.subject import Subject
from bioadc.cosim.benches.monitor import Violation
from bioadc.cosim.design.trial import Trial, seconds_of

_RANDOM_WORDS, _FILTER_WORDS = 200, 150
_ROUNDING_RMS, _ROUNDING_PEAK = 1.5, 6  # of a sum of four words, each rounded along the way
_MOMENTS_BEFORE_A_WORD, _RANDOM_MOMENTS = 24, 6
_DITHER_STEPS = 1.6


def steady_rate(it: Subject) -> None:
    """Whatever the input, its ends and its middle included."""
    count = _RANDOM_WORDS if it.clocks < 10_000 else _RANDOM_WORDS // 4
    it.afford(it.start_up + count)
    reach = 1.2 if it.searches or it.takes_bits else 0.6
    knots = np.append(it.rng.uniform(-reach, reach, count // 4), [0, 0, 0, reach, reach, -reach])
    with it.on_levels() as trial:
        _hold(it, trial, 0, it.start_up + 4)
        times = np.concatenate([seconds_of(_hold(it, trial, each, 4)) for each in knots])
    gaps = np.rint(np.diff(times) * trial.rate_hz)
    if len(times) < 4 * len(knots) - 1 or (gaps != it.clocks).any():
        worst = f"{gaps[np.argmax(np.abs(gaps - it.clocks))]:.0f} clocks apart" if len(gaps) else ""
        how = worst if (gaps != it.clocks).any() else "to an end"
        raise Violation(f"a word is due every {it.clocks} clocks, but words came {how}")


def word_matches_held_input(it: Subject) -> None:
    """At rest in the middle of a cell, and with a tone that moves far during a conversion."""
    it.needs_dc()
    cells = 2 ** it.design.outputs["dac"]
    picked = it.rng.integers(cells, size=min(4 * cells, 400 if it.clocks < 10_000 else 60))
    volts, codes = _staircase(it, picked)
    step = 2 * it.chain.full_scale / cells
    coarse = abs(it.coding.step) if abs(it.coding.step) > 1.5 * step else 0.0
    error = (codes - it.coding.zero) * it.coding.step - volts
    error -= np.polyval(np.polyfit(volts, error, 1), volts)
    # A netlist's thresholds need not lie where those of our array do.
    slack = 1.0 if it.chain.has_user_analog else 0.3
    if abs(error[worst := np.argmax(np.abs(error))]) > slack * step + 0.6 * coarse:
        raise Violation(
            f"with {volts[worst]:.6g} V held, the word is {codes[worst]}, which is "
            f"{error[worst] / step:+.1f} steps off the line through the others"
        )

    count, rate_hz = 256 if it.clocks < 10_000 else 64, it.coding.rate_hz
    it.afford(count + it.start_up + it.settling)
    omega, peak = 2 * np.pi * 0.2137 * rate_hz, 0.9 * it.chain.full_scale
    with it.on_volts(256 * rate_hz) as trial:
        seconds = (count + it.start_up + it.settling) / rate_hz
        words = trial.play_for(seconds, lambda times: peak * np.sin(omega * times))["out"][-count:]
    phases = omega * seconds_of(words)
    waves = np.column_stack([np.sin(phases), np.cos(phases), np.ones(len(words))])
    found = it.codes(words)["code"] * it.coding.step
    stray = np.std(found - waves @ np.linalg.lstsq(waves, found)[0]) / max(step, coarse)
    if stray > 0.2 + slack:
        raise Violation(
            f"with a fast tone the words stray by {stray:.2g} steps rms, and not 0.29: the "
            "input is not held through a conversion, or a word mixes two of them"
        )


def word_tracks_input(it: Subject) -> None:
    """For a converter that does not hold its input: at rest, it may dither by a step."""
    it.needs_dc()
    cells = 2 ** it.design.outputs["dac"]
    volts, codes = _staircase(it, it.rng.permutation(cells)[:256])
    error = ((codes - it.coding.zero) * it.coding.step - volts) * cells / (2 * it.chain.full_scale)
    if abs(error[worst := np.argmax(np.abs(error))]) > _DITHER_STEPS:
        raise Violation(
            f"with the input at rest at {volts[worst]:.6g} V, the word is {codes[worst]}, which is "
            f"{error[worst]:+.1f} steps off"
        )


def every_code(it: Subject) -> None:
    it.needs_dc()
    cells = 2 ** it.design.outputs["dac"]
    fine = 4 if it.chain.has_user_analog else 1
    order = it.rng.permutation(cells * fine)
    codes = np.unique(_staircase(it, (order + 0.5) / fine - 0.5)[1])
    if len(codes) < (due := min(cells, 2**it.coding.bits)):
        gap = np.flatnonzero(np.diff(codes) > np.diff(codes).min(initial=2**62))
        first = f"; the first gap is above {codes[gap[0]]}" if len(gap) else ""
        raise Violation(f"only {len(codes)} of {due} codes can be reached{first}")


def linear_filter(it: Subject) -> None:
    """Bit streams with a + b = c + d give words with that sum, and a later a gives later words."""
    count = it.start_up + it.settling + _FILTER_WORDS
    it.afford(5 * count)
    clocks = np.arange(count * it.clocks)

    def drifting(low: float, high: float) -> NDArray[np.bool_]:
        knots = it.rng.uniform(low, high, count // 6 + 2)
        return it.rng.random(len(clocks)) < np.interp(
            clocks / it.clocks / 6, range(len(knots)), knots
        )

    def words(bits: NDArray[np.bool_]) -> NDArray[np.int64]:
        with it.on_bits() as trial:
            found = it.codes(trial.play(bits.astype(float))["out"])["code"]
        if len(found) < _FILTER_WORDS:
            raise Violation(f"{len(found)} words came instead of {count}")
        return found[-_FILTER_WORDS + 2 :]

    a, b, swapped = drifting(0.15, 0.85), drifting(0.15, 0.85), drifting(-0.5, 1.5)
    first, *others = map(words, (a, b, np.where(swapped, b, a), np.where(swapped, a, b)))
    unit = max(int(np.gcd.reduce(np.diff(first))), 1)
    if highpass_hz := it.chain.provenance()["words"].get("highpass_hz"):  # it adds up its rounding
        unit *= math.ceil(math.sqrt(it.coding.rate_hz / (4 * math.pi * highpass_hz)))
    errors = {
        "linear: two bit streams and two others with the same sum give words whose sums": first
        + others[0]
        - others[1]
        - others[2],
        "the same for each word: the same bits, one word later, give words that": first
        - words(np.append(b[: it.clocks], a)),
    }
    for what, error in errors.items():
        worst = np.abs(error).max()
        if worst > _ROUNDING_PEAK * unit or np.sqrt(np.mean(error**2.0)) > _ROUNDING_RMS * unit:
            raise Violation(f"the filter is not {what} differ by up to {worst} codes")
    every = np.concatenate([first, *others])
    moving = int(np.bitwise_or.reduce(every ^ every[0]))
    for bit in range((moving & -moving).bit_length(), int(np.ptp(every)).bit_length() - 1):
        if not moving >> bit & 1:
            raise Violation(f"bit {bit} of the word never changes, though its neighbours do")


def ends_do_not_wrap(it: Subject) -> None:
    it.needs_dc()
    beyond = (0.95, 1.0, 1.5, 4.0) if it.searches else (0.9, 1.0) if it.takes_bits else (0.7, 0.8)
    inside, span = min(0.8, beyond[0] - 0.1), it.settling + 3
    it.afford(it.start_up + 16 * span)
    with it.on_levels() as trial:
        _hold(it, trial, 0, it.start_up + span)
        middle = it.codes(_hold(it, trial, 0, span))["code"][-2:].mean()
        for sign, end in ((1, "top"), (-1, "bottom")):
            _hold(it, trial, 0, span)
            near = it.codes(_hold(it, trial, sign * inside, span))["code"][-2:].mean()
            for share in beyond:
                codes = it.codes(_hold(it, trial, sign * share, span))["code"]
                reached = (codes - middle) * np.sign(near - middle)
                if not len(codes) or reached.min() < 0.7 * abs(near - middle):
                    fell = f"turn back to {codes[reached.argmin()]}" if len(codes) else "stop"
                    raise Violation(
                        f"at the {end} of the range the words {fell}, from {near:.0f} at "
                        f"{inside:.0%} of it; widen the word, or saturate it"
                    )


def reset_at_any_moment(it: Subject) -> None:
    """In each of the clocks before a word, and at random. It must then go on as from power-up."""
    span = it.start_up + it.settling + 4
    early = range(min(it.clocks, _MOMENTS_BEFORE_A_WORD if it.searches else _RANDOM_MOMENTS))
    moments = [*early, *it.rng.integers(it.clocks, size=_RANDOM_MOMENTS)]
    it.afford(len(moments) * (span + 3))
    level = 0.3 if it.takes_bits else 0.3141
    with it.on_levels() as trial:
        wanted = it.codes(words := _hold(it, trial, level, span))["code"][-3:]
        codes_a_range = 2 * it.chain.full_scale / abs(it.coding.step)
        slack = np.ptp(wanted) + (0 if it.searches and it.holds_input else codes_a_range / 50 + 1)
        for before in moments:
            since = round((trial.loop.seconds - seconds_of(words)[-1]) * trial.rate_hz)
            other = it.rng.uniform(-0.6, 0.6)
            trial.play(it.levels(np.full(3 * it.clocks - since - before, other)))
            trial.engine.reset()
            words = _hold(it, trial, level, span)
            found, gaps = it.codes(words)["code"][-3:], np.diff(seconds_of(words)[-3:])
            if len(found) < 3 or (np.rint(gaps * trial.rate_hz) != it.clocks).any():
                raise Violation(f"after a reset {before} clocks before a word, words do not resume")
            if np.abs(found - wanted).max() > slack:
                raise Violation(
                    f"after a reset {before} clocks before a word, the words settle at "
                    f"{found[-1]}; from power-up they settle at {wanted[-1]}"
                )


def _hold(it: Subject, trial: Trial, share: float, words: int) -> NDArray[np.void]:
    return trial.play(it.levels(np.full(words * it.clocks, share)))["out"]


def _staircase(it: Subject, cells: NDArray) -> tuple[Samples, NDArray[np.int64]]:
    """The volts in the middle of these cells of the DAC, with each word that they alone made."""
    held, points = it.settling + 1, 4
    it.afford(it.start_up + held * len(cells))
    levels = ((cells + 0.5) / 2 ** it.design.outputs["dac"] * 2 - 1) * it.chain.full_scale
    with it.on_volts(points * it.coding.rate_hz) as trial:
        lead = np.zeros((it.start_up + held) * points)
        words = trial.play(np.concatenate([lead, np.repeat(levels, held * points), lead]))["out"]
    ages = seconds_of(words) * it.coding.rate_hz - len(lead) / points
    index, within = np.divmod(ages, held)
    kept = (index >= 0) & (index < len(cells)) & (within > held - 1.3) & (within <= held - 0.3)
    if np.count_nonzero(kept) < len(cells) - 1:
        raise Violation(f"words came for only {np.count_nonzero(kept)} of {len(cells)} levels")
    return levels[index[kept].astype(int)], it.codes(words[kept])["code"]
