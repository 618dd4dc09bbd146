"""A signal through ngspice's transient, in chunks, and the rails that its nodes run into."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from scipy.interpolate import Akima1DInterpolator

from bioadc.analog_models.circuit.devices.device import Matrix
from bioadc.analog_models.circuit.front_end.amplifier import BENCH, Amplifier
from bioadc.analog_models.circuit.front_end.clocked import steady_state
from bioadc.analog_models.circuit.front_end.path import SignalPath
from bioadc.analog_models.circuit.front_end.response import Response
from bioadc.analog_models.circuit.front_end.rest import Rest, find_rest, open_transient
from bioadc.analog_models.circuit.ngspice.deck import spelt
from bioadc.base.arrays import Samples
from bioadc.base.errors import BioadcError

#: The samples that ngspice is given at once. Blocks are cut to it, so their size changes nothing.
CHUNK = 512

#: ngspice's longest step is this share of a cycle at the upper corner, within these samples.
_CYCLES_A_STEP, _SAMPLES_A_STEP = 0.07, (2, 4)
_NEAR_A_RAIL, _CLEAR_OF_A_RAIL = 0.05, 0.15  # as shares of a node's span
_MOST_RAILED_NODES = 12

#: A node's voltages at and beyond which it counts as being at a rail.
Rails = dict[str, tuple[float, float]]


def resting_state(amplifier: Amplifier, level: float) -> Rest:
    if amplifier.clocks:
        return steady_state(amplifier, level).start
    return find_rest(amplifier, level)


def resting_output(amplifier: Amplifier) -> float:
    """With no signal. Of a clocked circuit, it is the mean over a clock."""
    if amplifier.clocks:
        return steady_state(amplifier, 0.0).mean_output
    values = find_rest(amplifier, 0.0).values
    return sum(weight * values[spelt(node)] for node, weight in amplifier.output.volts)


class Stream:
    """From rest at `level`. `mains` is its peak and frequency, and `nodes` are watched too."""

    def __init__(
        self,
        amplifier: Amplifier,
        rate_hz: float,
        level: float,
        mains: tuple[float, float] = (0.0, 0.0),
        nodes: Sequence[str] = (),
        *,
        with_own_signals: bool = False,
        corner_hz: float = math.inf,
    ) -> None:
        sources = {}
        if amplifier.mains and mains[0]:
            sources[amplifier.mains] = "sin({!r} {!r} {!r})".format(
                amplifier.sources[amplifier.mains].value, *mains
            )
        self._transient = open_transient(
            amplifier,
            resting_state(amplifier, level),
            level,
            CHUNK / rate_hz,
            CHUNK / np.clip(_CYCLES_A_STEP * rate_hz / corner_hz, *_SAMPLES_A_STEP).item(),
            sources=sources,
            with_own_signals=with_own_signals,
        )
        self._transient.check_nodes(amplifier.output.nodes, amplifier.deck.file)
        self._transient.watch([*amplifier.output.nodes, *nodes])
        self._weights = np.array([weight for _, weight in amplifier.output.volts])
        self._rate_hz, self._bias = rate_hz, amplifier.sources[amplifier.signal].value
        self._last = level
        self.close = self._transient.ngspice.close

    def chunk(self, samples: Samples) -> tuple[Samples, Matrix]:
        """The output at each of `CHUNK` samples, and the other nodes at ngspice's own times."""
        first = self._transient.clocks * CHUNK
        trace = self._transient.clock((self._bias + np.append(self._last, samples)).tolist())
        self._last, count = samples[-1], len(self._weights)
        places = trace[:, 0] * self._rate_hz - first
        kept = np.diff(places, prepend=-np.inf) > 1e-9
        curve = Akima1DInterpolator(places[kept], trace[kept, 1 : 1 + count] @ self._weights)
        output = curve(np.clip(np.arange(1, CHUNK + 1), places[0], places[kept][-1]))
        return output, np.column_stack([places, trace[:, 1 + count :]])

    def play(self, samples: Samples) -> tuple[Samples, Matrix]:
        """All of a short signal, whose length is a multiple of `CHUNK`. It ends the stream."""
        try:
            outputs, nodes = zip(*map(self.chunk, samples.reshape(-1, CHUNK)), strict=True)
        finally:
            self.close()
        return np.concatenate(outputs), np.vstack(nodes)[:, 1:]


@lru_cache(maxsize=8)
def find_rails(amplifier: Amplifier, peak: float) -> Rails:
    """A node has a rail where it stops following an input of `peak` as that is doubled."""
    rest = resting_state(amplifier, 0.0).values
    nodes = [node for node in amplifier.circuit.nodes if not node.startswith(BENCH)]
    nodes = [node for node in sorted(nodes, key=lambda n: n.count(".")) if spelt(node) in rest]
    times = np.arange(4 * CHUNK) / CHUNK
    slow_and_fast = np.sin(np.pi * times) * (times < 2) + np.sin(16 * np.pi * times) * (times >= 2)
    try:
        runs = [
            Stream(amplifier, CHUNK, 0.0, nodes=nodes).play(size * slow_and_fast)[1]
            for size in (peak, 2 * peak)
        ]
    except BioadcError:
        return {}
    (low, high), (lower, higher) = ((run.min(axis=0), run.max(axis=0)) for run in runs)
    spans, rails = higher - lower, {}
    stopped = spans < 1.15 * (high - low)
    for index in np.flatnonzero(
        stopped & (spans > 0.2 * spans[stopped].max(initial=0.0)) & (spans > 1e-3)
    ):
        span, middle = spans[index], rest[spelt(nodes[index])]
        bottom, top = low[index] + _NEAR_A_RAIL * span, high[index] - _NEAR_A_RAIL * span
        if min(middle - low[index], high[index] - middle) > _CLEAR_OF_A_RAIL * span:
            rails[nodes[index]] = bottom, top
    outer = {node: each for node, each in rails.items() if "." not in node}
    return dict(list((outer or rails).items())[:_MOST_RAILED_NODES])


class TransientPath(SignalPath):
    """The output, less its level at rest with no signal, and turned over if it inverts."""

    lookahead = CHUNK

    def __init__(
        self,
        amplifier: Amplifier,
        response: Response,
        rate_hz: float,
        mains: tuple[float, float],
        rails: Rails,
    ) -> None:
        super().__init__(lambda output: response.sign * (output - at_rest))
        at_rest = resting_output(amplifier)
        self._open = partial(
            Stream,
            amplifier,
            rate_hz,
            mains=mains,
            nodes=list(rails),
            with_own_signals=True,
            corner_hz=math.inf if amplifier.own_signals else response.corners_hz[1],
        )
        self._stream: Stream | None = None
        self._waiting, self._ready, self._done = np.zeros(0), np.zeros(0), 0
        self._rails, self.at_rail = rails, dict.fromkeys(rails, 0.0)

    def __call__(self, block: Samples) -> Samples:
        self._stream = self._stream or self._open(float(block[0]))
        self._waiting, parts = np.append(self._waiting, block), [self._ready]
        while len(self._waiting) >= CHUNK:
            samples, self._waiting = np.split(self._waiting, [CHUNK])
            output, nodes = self._stream.chunk(samples)
            if not self._done:
                parts.append(np.full(CHUNK, output[0]))
            parts.append(output)
            self._count_rails(nodes)
            self._done += CHUNK
        output, self._ready = np.split(np.concatenate(parts), [len(block)])
        return self.linear(output)

    def _count_rails(self, nodes: Matrix) -> None:
        if not self._rails:
            return
        (low, high), lengths = np.transpose(list(self._rails.values())), np.diff(nodes[:, 0])
        railed = (nodes[1:, 1:] < low) | (nodes[1:, 1:] > high)
        if (anywhere := railed.any(axis=1)).any():
            if not self.clipped:
                self.first_clipped = self._done + int(nodes[anywhere.argmax(), 0])
            self.clipped += lengths @ anywhere
            for node, samples in zip(self._rails, lengths @ railed, strict=True):
                self.at_rail[node] += samples
