import numpy as np
import pytest

from bioadc.analog_models.circuit.bench.wiring import Sense, Wiring
from bioadc.analog_models.circuit.front_end.amplifier import Amplifier
from bioadc.analog_models.circuit.native.loop import native_loop
from bioadc.analog_models.circuit.ngspice.loop import NgspiceLoop
from bioadc.analog_models.circuit.ngspice.session import library
from bioadc.analog_models.circuit.spice.deck import Edits, read_deck
from bioadc.analog_models.circuit.spice.sums import Sum
from bioadc.analog_models.loop import Status
from bioadc.cosim.design.solvers import linear_start


@pytest.fixture
def needs_ngspice():
    if not library():
        pytest.skip("ngspice's library is not installed; on Debian: apt-get install libngspice0")


@pytest.fixture
def deck(tmp_path):
    def read(text, **edits):
        (tmp_path / "t.cir").write_text(text, encoding="utf-8")
        return read_deck(tmp_path / "t.cir", tmp_path, Edits(**edits))

    return read


@pytest.fixture
def wire(deck):
    """A netlist with a source `vin` and a node `out`, on a clock of 100 kHz."""

    def wiring(text, drives=(), offset=0.0, **more):
        sense = Sense("comparator", 0, Sum((("out", 1.0),)), offset=offset)
        return Wiring(deck(text), (), "vin", 100e3, 1.0, tuple(drives), (sense,), **more)

    return wiring


@pytest.fixture
def amplify(deck):
    """A front end from the source `vin` to the node `out`."""

    def amplifier(text, edits=None, parameters=(), source="vin", **more):
        return Amplifier(
            deck(text, **edits or {}), parameters, source, Sum((("out", 1.0),)), **more
        )

    return amplifier


class Bench:
    """Steps a circuit without any RTL."""

    def __init__(self, wiring, solver="native", peak=0.0, seed=0, **options):
        self.loop = loop = self.new_loop(wiring, solver, seed, **options)
        loop.set_grid(20e3)
        loop.load(peak * wiring.full_scale * np.sin(2 * np.pi * np.arange(60_000) / 20))
        self._step = loop.stepper()

    @staticmethod
    def new_loop(wiring, solver, seed=0, **options):
        rng = np.random.default_rng(seed)
        if solver == "native":
            return native_loop(wiring, rng)
        return NgspiceLoop.of(wiring, rng, linear_start(wiring), **options)

    def clock(self, **pins):
        for name, level in pins.items():
            self.loop.pins[name] = level
        while (status := self._step()) == Status.NEED_PYTHON:
            self.loop.attend()
        if status:
            raise self.loop.fault(status)
        return int(self.loop.pins[self.loop.pinout.data[0]][0])

    def volts(self, **pins):
        """Each node at the end of one more clock."""
        self.loop.state["lows"], self.loop.state["highs"] = np.inf, -np.inf
        self.clock(**pins)
        return {node: high for node, (_, high) in self.loop.swings().items()}


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr("bioadc.analog_models.circuit.native.clocked._SHORTEST_PHASE", 2.0)
    return Bench
