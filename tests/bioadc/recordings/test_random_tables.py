"""A random table in a random layout comes back as the very samples, or as a question."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bioadc.base.errors import BioadcError
from bioadc.recordings import open_recording

RATES = [100, 128, 130, 250, 256, 360, 500, 900, 1000, 2048]
CLOCKS = ["none", "exact", "rounded", "digits", "jittered", "packets", "bursts"]


def times_of(kind, rows, rate, rng):
    exact, packet = rows / rate, rng.integers(4, 30)
    if kind == "digits":
        return [f"{t:.5g}" for t in exact + 100 - exact[-1] * 0.6]
    if kind == "jittered":
        exact = exact + rng.normal(0, 0.3 / rate, len(rows))
    if kind in ("packets", "bursts"):
        exact = 1.7e9 + rows // packet * packet / rate
    if kind == "bursts":
        exact += rng.uniform(0, 0.3 * packet / rate, len(rows))[rows // packet]
        exact += rows % packet * 1e-5
    return [f"{t:.{3 if kind == 'rounded' else 7}f}" for t in exact]


def random_table(rng):
    """The text, the rate and the microvolts."""

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    rate, rows, clock = one_of(*RATES), np.arange(rng.integers(150, 500)), one_of(*CLOCKS)
    wave = one_of(np.cumsum(rng.normal(size=len(rows))), np.sin(rows / rng.uniform(3, 900)), rows)
    microvolts = np.rint(wave / np.abs(wave).max() * one_of(900, 9000) + one_of(0, 2000))
    unit, digits = one_of(("uV", 0), ("mV", 3), ("V", 6))
    style = one_of(f".{digits}f", "g", ".6e")
    columns = [(("ECG", unit), [f"{v / 10**digits:{style}}" for v in microvolts])]
    if clock != "none":
        columns.append(((one_of("time", "Zeit", "t"), "s"), times_of(clock, rows, rate, rng)))
    if one_of(True, False):
        counts = (rows + rng.integers(99)) * one_of(1, 2) % one_of(16, 256, 10**6)
        columns.append(((one_of("n", "Sample Index", "c"), ""), list(map(str, counts))))
    if one_of(True, False):
        columns.append((("acc", "g"), [f"{v:.3f}" for v in rng.normal(size=len(rows))]))
    columns = [columns[i] for i in rng.permutation(len(columns))]

    separator, decimal = one_of(",.", ";,", ";.", "\t,", "\t.", "|.")
    lines = one_of([], ["Export 2025-02-03", ""], ["# bench 3"])
    if one_of(True, False) or clock == "none":
        lines += [
            one_of(f"Sampling rate: {rate} Hz", f"# fs = {rate / 1e3} kHz", f"Rate: {rate:,}")
        ]
    headings = [heading for heading, _ in columns]
    if one_of(True, False):
        lines += [separator.join(row) for row in zip(*headings, strict=True)]
    else:
        pattern = one_of("{} ({})", "{} [{}]")
        lines += [separator.join(pattern.format(n, u) if u else n for n, u in headings)]
    cells = zip(*(cells for _, cells in columns), strict=True)
    lines += [separator.join(row).replace(".", decimal) for row in cells]
    return one_of("\n", "\r\n").join([*lines, ""]), rate, microvolts


def came_back(path, seed):
    text, rate, microvolts = random_table(np.random.default_rng(seed))
    path.write_bytes(text.encode())
    try:
        recording = open_recording(path)
    except BioadcError as error:
        assert any(ask in str(error) for ask in ("give --", "save ")), error
        return False
    np.testing.assert_allclose(recording.read(0, recording.length) * 1e6, microvolts, atol=1e-6)
    in_doubt = any("give or take" in note for note in recording.notes)
    assert abs(recording.rate_hz / rate - 1) < (0.05 if in_doubt else 0.005)
    return True


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_the_very_samples_or_a_question(tmp_path_factory, seed):
    came_back(tmp_path_factory.getbasetemp() / "random.csv", seed)


def test_questions_are_rare(tmp_path):
    assert sum(came_back(tmp_path / "random.csv", seed) for seed in range(50)) >= 47
