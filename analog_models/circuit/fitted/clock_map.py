"""The map from one clock edge to the next, and its fit to a record.

A clock's inputs are the signal at each knot, 1, the states, the drives of the clock before, the
drives, each drive's product with its earlier self, and a flag for each kind of clock, where a
chopper makes several. Its outputs are the states and the senses.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.fitted.hinges import Curve, fit_curve, robust_affine
from bioadc.analog_models.circuit.fitted.records import Clocks

Flags = NDArray[np.bool_]

#: A mode's hinges see at most so many sums of the inputs, the last of which is 1.
MOST_COORDINATES = 12
MOST_SPLITS = 6

_WORTH_A_SPLIT, _SPARE_CLOCKS = 2.5, 8
_MOST_DIRECTIONS, _CLOCKS_A_DIRECTION = 4, 25
_SWINGS_WIDELY, _ALIKE = 0.15, 0.995


def inputs_of(clocks: Clocks, states: Matrix, flagged: Sequence[int] = ()) -> Matrix:
    ones, before = np.ones((len(clocks), 1)), clocks.before @ states.T
    products, flags = clocks.earlier * clocks.drives, np.equal.outer(clocks.kinds, flagged)
    return np.hstack([clocks.knots, ones, before, clocks.earlier, clocks.drives, products, flags])


def outputs_of(clocks: Clocks, states: Matrix) -> Matrix:
    return np.hstack([clocks.after @ states.T, clocks.outputs])


@dataclass(frozen=True)
class Mode:
    """The circuit in one way of working, such as sampling. There is a curve for each output.

    `coordinates` are rows that weigh the inputs. `slopes` is the affine map that comes nearest.
    """

    coordinates: Matrix
    curves: tuple[Curve, ...]
    slopes: Matrix

    def at(self, inputs: Matrix) -> Matrix:
        coordinates = inputs @ self.coordinates.T
        return np.column_stack([each.at(inputs, coordinates) for each in self.curves])


@dataclass(frozen=True)
class Modes:
    """`table[kind, bits]` is a clock's mode. Bit n is the input numbered `splits[n]`."""

    splits: tuple[int, ...]
    table: NDArray[np.int64]

    def of(self, inputs: Matrix, kinds: NDArray[np.int64]) -> NDArray[np.int64]:
        return self.table[
            kinds, (inputs[:, list(self.splits)] > 0.5) @ 2 ** np.arange(len(self.splits))
        ]

    def by_kind(self, kinds: Sequence[int]) -> tuple["Modes", list[tuple[int, int]]]:
        """With a mode of its own for each of `kinds`; and each new mode's old one and its kind."""
        pairs = [
            (int(mode), kind if kind in kinds else kinds[0])
            for (kind, _), mode in np.ndenumerate(self.table)
        ]
        distinct = sorted(set(pairs))
        table = np.reshape([distinct.index(pair) for pair in pairs], self.table.shape)
        return Modes(self.splits, table), distinct

    @property
    def count(self) -> int:
        return int(self.table.max()) + 1


def find_modes(
    inputs: Matrix, outputs: Matrix, kinds: NDArray[np.int64], kind_count: int, bits: list[int]
) -> Modes:
    """Split the clocks, by their kind or by one of the inputs in `bits`, while that helps much."""
    tests = np.hstack([inputs[:, bits] > 0.5, kinds[:, np.newaxis] == np.arange(kind_count)])
    floor = 1e-6 * np.ptp(outputs, axis=0) + 1e-30

    def squares(rows: Flags) -> tuple[Matrix, int]:
        basis = _whitened(inputs[rows])
        left = outputs[rows] - basis @ (basis.T @ outputs[rows])
        return (left**2).sum(axis=0), int(rows.sum()) - basis.shape[1]

    def gain(rows: Flags, test: int) -> float:
        sides = rows & tests[:, test], rows & ~tests[:, test]
        if min(each.sum() for each in sides) < _SPARE_CLOCKS:
            return 0.0
        (whole, free), (one, free_one), (other, free_other) = map(squares, (rows, *sides))
        if min(free_one, free_other) < _SPARE_CLOCKS:
            return 0.0
        after = np.sqrt((one + other) / (free_one + free_other))
        return float((np.sqrt(whole / free) / np.maximum(after, floor)).max())

    used: list[int] = []
    leaves, waiting = [], [dict[int, bool]()]
    while waiting:
        leaf = waiting.pop()
        rows = (tests[:, list(leaf)] == list(leaf.values())).all(axis=1)
        allowed = [
            t
            for t in range(tests.shape[1])
            if t >= len(bits) or t in used or len(used) < MOST_SPLITS
        ]
        gains = {test: gain(rows, test) for test in allowed}
        best = max(gains, key=gains.__getitem__)
        if gains[best] < _WORTH_A_SPLIT:
            leaves.append(leaf)
            continue
        if best < len(bits) and best not in used:
            used.append(best)
        waiting += [leaf | {best: False}, leaf | {best: True}]

    table = np.zeros((kind_count, 2 ** len(used)), np.int64)
    for kind, pattern in np.ndindex(table.shape):
        holds = {test: bool(pattern >> place & 1) for place, test in enumerate(used)}
        holds |= {len(bits) + each: each == kind for each in range(kind_count)}
        table[kind, pattern] = next(
            n for n, leaf in enumerate(leaves) if leaf.items() <= holds.items()
        )
    return Modes(tuple(bits[test] for test in used), table)


def fit_mode(inputs: Matrix, outputs: Matrix, nodes: Matrix, seen: list[int], one: int) -> Mode:
    """`nodes` has voltages at both edges. Hinges see those that swing, and the inputs `seen`."""
    to_plain = _whitening(inputs)
    plain = inputs @ to_plain
    slopes = np.array([robust_affine(plain, each) for each in outputs.T])
    wide = _distinct_swings(plain, nodes)

    wanted = np.hstack([inputs[:, seen], plain @ wide.T, plain @ slopes.T])
    wanted = wanted - wanted.mean(axis=0)
    basis = _whitened(wanted)[:, : MOST_COORDINATES - 1] * len(inputs) ** 0.5 / 2
    coordinates = np.column_stack([basis, np.ones(len(inputs))])
    rows = (to_plain @ np.linalg.lstsq(plain, coordinates)[0]).T
    rows[-1] = np.eye(inputs.shape[1])[one]
    coordinates = inputs @ rows.T

    curves = []
    for wanted, own in zip(outputs.T, slopes, strict=True):
        room = min(_MOST_DIRECTIONS, len(inputs) // _CLOCKS_A_DIRECTION)
        along = _best_directions(plain, wanted, np.vstack([own, wide]), room)
        directions = np.linalg.lstsq(coordinates, plain @ along.T)[0].T.astype(float)
        curve = fit_curve(plain, coordinates, wanted, directions)
        curves.append(Curve(to_plain @ curve.affine, curve.knees, curve.sizes))
    return Mode(rows, tuple(curves), slopes @ to_plain.T)


def affine_fit(inputs: Matrix, outputs: Matrix) -> Matrix:
    """By least squares, with a row for each output."""
    to_plain = _whitening(inputs)
    return (to_plain @ np.linalg.lstsq(inputs @ to_plain, outputs)[0]).T


def _whitening(columns: Matrix) -> Matrix:
    """To columns of the size 1/2 that have nothing in common. What never moves is left out."""
    scale = np.sqrt(np.mean(columns**2, axis=0))
    scale = np.where(scale > 0, scale, 1.0)
    _, sizes, directions = np.linalg.svd(columns / scale, full_matrices=False)
    kept = sizes > 1e-6 * sizes.max(initial=0.0)
    return (directions[kept] / scale).T / sizes[kept] * len(columns) ** 0.5 / 2


def _whitened(columns: Matrix) -> Matrix:
    """An orthonormal basis of the columns, with the largest part first."""
    return columns @ _whitening(columns) * 2 / len(columns) ** 0.5


def _distinct_swings(plain: Matrix, nodes: Matrix) -> Matrix:
    """The affine prediction of each node that swings widely and follows no other."""
    spans, found = np.ptp(nodes, axis=0), list[Matrix]()
    levels = np.array(
        [
            len(np.unique(np.round(each / (s or 1), 2)))
            for each, s in zip(nodes.T, spans, strict=True)
        ]
    )
    spans = np.where(levels > 8, spans, 0.0)  # a logic level has no knee
    for index in np.argsort(-spans)[: np.sum(spans > _SWINGS_WIDELY * spans.max(initial=0.0))]:
        row = robust_affine(plain, nodes[:, index])
        if np.ptp(plain @ row) > spans[index] / 2 and not _is_among(plain, row, found):
            found.append(row)
    return np.array(found).reshape(-1, plain.shape[1])


def _is_among(plain: Matrix, row: Matrix, others: list[Matrix]) -> bool:
    return any(abs(np.corrcoef(plain @ row, plain @ each)[0, 1]) > _ALIKE for each in others)


def _best_directions(plain: Matrix, wanted: Matrix, candidates: Matrix, room: int) -> Matrix:
    """One after another, those along which bends explain most of what is left."""
    chosen, columns = list[Matrix](), plain
    waiting = [row for row in candidates if np.ptp(plain @ row) > 1e-9 * np.abs(plain @ row).max()]

    def with_bends(row: Matrix) -> Matrix:
        along = plain @ row
        knots = np.quantile(along, (0.03, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97))
        bends = np.maximum(along[:, np.newaxis] - knots, 0) / np.ptp(along)
        return np.hstack([columns, bends**2])

    def error(columns: Matrix) -> float:
        return float(np.abs(columns @ robust_affine(columns, wanted) - wanted).mean())

    while waiting and len(chosen) < room and error(columns) > 1e-8 * np.ptp(wanted):
        best = min(waiting, key=lambda row: error(with_bends(row)))
        chosen.append(best)
        columns = with_bends(best)
        waiting = [row for row in waiting if not _is_among(plain, row, [best])]
    return np.array(chosen).reshape(-1, plain.shape[1])
