"""Makes a converter's model: records on both cores, probes, the fit and its check."""

import logging
import math
import pickle
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, lru_cache, reduce
from operator import add
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bioadc.analog_models.circuit.bench.wiring import Chip, Wiring
from bioadc.analog_models.circuit.devices.circuit import Circuit
from bioadc.analog_models.circuit.equations.linearised import Lineariser
from bioadc.analog_models.circuit.equations.nodal import Equations
from bioadc.analog_models.circuit.fitted import diagnosis
from bioadc.analog_models.circuit.fitted.model import Model, first_probes, fit_model
from bioadc.analog_models.circuit.fitted.records import (
    Clocks,
    Connect,
    TrainingLoop,
    record_loop,
    wandering,
)
from bioadc.analog_models.circuit.ngspice.deck import used_cards
from bioadc.analog_models.circuit.ngspice.probe import Probe
from bioadc.analog_models.circuit.ngspice.session import NGSPICE
from bioadc.analog_models.loop import Status
from bioadc.base.builds import cached, source_digest
from bioadc.base.errors import BioadcError
from bioadc.base.progress import progress_bar

log = logging.getLogger("bioadc")

#: Two records are taken side by side, and a third is kept for the check.
RECORD_CLOCKS, UNSEEN_CLOCKS = 360, 300

_MOST_ROUNDS = 3
_FIRST_SIZE, _UNSEEN_SIZE, _UNSEEN_DITHER = 0.3, 0.95, 0.3
#: The replay errors, in dB of full scale, at which a fit is taken at once, and at all.
_GOOD_DB, _USABLE_DB = -75.0, -45.0
_USUAL_OVERSAMPLING = 128
_OF_A_SENSE = 0.05  # the share of its swing by which the map may miss it


def kept_fit(circuit: Circuit, inputs: Iterable[object], make: Callable[[], Any]) -> Any:
    """What `make` gives, from the build cache if it is there."""
    deck = circuit.deck
    models = [digest for name, digest in deck.digests if name.endswith(".osdi")]
    texts = [card.text for card in used_cards(circuit)]
    source = source_digest(Path(__file__).parents[1])
    key = [source, NGSPICE.identity(), *deck.init.settings, *models, *texts, *map(repr, inputs)]

    def build(folder: Path) -> None:
        with threadpool_limits(1):  # a sum that is split among threads rounds differently
            (folder / "fit.pickle").write_bytes(pickle.dumps(make()))

    return _loaded(cached("fitted", [repr(deck.from_rest), *key], build) / "fit.pickle")


@lru_cache(maxsize=8)
def _loaded(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


@dataclass(frozen=True)
class Training:
    """Of one chip. `start` and `steps` are as for `NgspiceLoop`, and `rtl` is the digital half."""

    wiring: Wiring
    chip: Chip
    start: dict[str, float]
    steps: int
    connect: Connect
    rtl: str

    def model(self) -> Model:
        plain = replace(self.wiring, deck=None, limits=())  # type: ignore[arg-type]
        return kept_fit(self.wiring.circuit, (plain, self.chip, self.steps, self.rtl), self._fit)

    def seconds(self) -> float:
        """What a fit will take, from the pace of a few clocks."""
        loop, marks = self._loop(0, 0.0), list[float]()
        loop.set_grid(self.wiring.clock_hz)
        loop.load(np.zeros(16))
        step = loop.stepper()
        while len(marks) < 8 and (status := step()) in (Status.CONTINUE, Status.NEED_PYTHON):
            if status:
                loop.attend()
                marks.append(time.perf_counter())
        loop.close()
        return 10 + 1.2 * float(np.median(np.diff(marks))) * (RECORD_CLOCKS + UNSEEN_CLOCKS)

    def _loop(self, seed: int, dither: float) -> TrainingLoop:
        rng = np.random.default_rng(seed)
        return TrainingLoop.of(
            self.wiring, rng, self.start, self.steps, chip=self.chip, dither=dither
        )

    def _fit(self) -> Model:
        wiring, stopped = self.wiring, Event()
        log.info(
            "Fitting %s to ngspice, which takes about %s; the fit is kept for next time.",
            wiring.deck.file,
            duration_text(self.seconds()),
        )
        bar = progress_bar("fitting", 2 * RECORD_CLOCKS + UNSEEN_CLOCKS, wanted=True)

        def advance(clocks: int) -> None:
            if stopped.is_set():
                raise KeyboardInterrupt
            bar.update(clocks)

        def record(seed: int, count: int, size: float, dither: float = 1.0) -> Clocks:
            shape = wandering(seed, count, wiring.pieces, _FIRST_SIZE, size)
            volts = wiring.full_scale * shape
            return record_loop(self._loop(seed, dither), self.connect, volts, advance)

        lineariser = Lineariser(Equations(wiring.circuit, self.chip.factors))
        with bar, ThreadPoolExecutor(2) as pool, Probe(lineariser, self.chip.seed) as probe:
            try:
                return self._rounds(pool, record, probe, bar)
            finally:
                stopped.set()

    def _rounds(
        self, pool: ThreadPoolExecutor, record: Callable[..., Clocks], probe: Probe, bar: Any
    ) -> Model:
        """More records are taken while the check is poor and still improves."""
        wiring, equations = self.wiring, probe.lineariser.equations

        def two_more(number: int) -> Clocks:
            jobs = [pool.submit(record, 2 * number + n, RECORD_CLOCKS, 1.0) for n in (1, 2)]
            return reduce(add, (each.result() for each in jobs))

        training = two_more(0)
        diagnosis.refuse_idle_drive(wiring, training)
        reached = float(np.abs(training.knots).max()) / wiring.full_scale
        coming = pool.submit(record, 0, UNSEEN_CLOCKS, _UNSEEN_SIZE * reached, _UNSEEN_DITHER)
        probed = cache(lambda row: probe.along(*training.traces[row]))
        for row in first_probes(training):
            probed(row)
        unseen, last_db = coming.result(), math.inf
        for number in range(1, _MOST_ROUNDS + 1):
            try:
                model = fit_model(wiring, probe.lineariser, training, unseen, probed)
            except (BioadcError, np.linalg.LinAlgError) as error:
                latch = diagnosis.latch_in(wiring, equations, training)
                raise diagnosis.cannot_fit(wiring, latch or f"{error}; use ngspice") from None
            error_db = _error_db(wiring, model, unseen)
            if error_db > _GOOD_DB and (latch := diagnosis.latch_in(wiring, equations, training)):
                raise diagnosis.cannot_fit(wiring, latch)
            if error_db <= _GOOD_DB or error_db > last_db - 3 or number == _MOST_ROUNDS:
                break
            bar.total += 2 * RECORD_CLOCKS
            training, last_db = training + two_more(number), error_db
        if error_db > _USABLE_DB:
            how = f"by {error_db:.0f} dB of full scale" if math.isfinite(error_db) else "altogether"
            raise diagnosis.cannot_fit(
                wiring,
                f"the map misses a record that it has not seen {how}. Its clocks may be too "
                "unlike each other, as with a rare reset, or it is overloaded for most inputs; "
                "lower converter.full_scale, or use ngspice",
            )
        return model


def _error_db(wiring: Wiring, model: Model, unseen: Clocks) -> float:
    """For a signal of half the range. It is infinite if the map does not follow the senses."""
    replay = model.replay
    missed = np.quantile(np.abs(replay.errors[:, replay.states :]), 0.75, axis=0)
    if (missed > _OF_A_SENSE * np.std(unseen.outputs, axis=0).max()).any():
        return math.inf
    clocks = replay.clocks_a_sample()
    band = 0.0, 0.5 / (clocks or _USUAL_OVERSAMPLING)
    error = replay.error(model.signal_range[1] / 2, band, clocks)
    return 20 * math.log10(error / (wiring.full_scale / math.sqrt(2)) + 1e-30)


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{10 * math.ceil(seconds / 10)} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} hours"
