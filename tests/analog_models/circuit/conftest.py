import numpy as np
import pytest

from bioadc.analog_models.circuit.cards import read_deck
from bioadc.analog_models.circuit.native import native_loop
from bioadc.analog_models.circuit.ngspice import library
from bioadc.analog_models.circuit.ngspice_loop import ngspice_loop
from bioadc.analog_models.circuit.wiring import Probe, Sense, Wiring
from bioadc.analog_models.loop import Status


@pytest.fixture
def needs_ngspice():
    if not library():
        pytest.skip("ngspice's library is not installed; on Debian: apt-get install libngspice0")


@pytest.fixture
def deck(tmp_path):
    def read(text):
        (tmp_path / "t.cir").write_text(text, encoding="utf-8")
        return read_deck(tmp_path / "t.cir", tmp_path)

    return read


@pytest.fixture
def wire(deck):
    """A netlist with a source `vin` and a node `out`, on a clock of 100 kHz."""

    def wiring(text, drives=(), offset=0.0, **more):
        sense = Sense("comparator", 0, Probe((("out", 1.0),)), offset=offset)
        return Wiring(deck(text), (), "vin", 100e3, 1.0, tuple(drives), (sense,), **more)

    return wiring


class Bench:
    """Steps a circuit without any RTL."""

    def __init__(self, wiring, solver="native", peak=0.0, seed=0, **options):
        make = native_loop if solver == "native" else ngspice_loop
        self.loop = loop = make(wiring, np.random.default_rng(seed), **options)
        loop.set_grid(20e3)
        loop.load(peak * wiring.full_scale * np.sin(2 * np.pi * np.arange(60_000) / 20))
        self._step = loop.stepper()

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
    monkeypatch.setattr("bioadc.analog_models.circuit.clocked._SHORTEST_PHASE", 2.0)
    return Bench
