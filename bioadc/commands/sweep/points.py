"""One point of a sweep: a job that any worker can do, and whose result depends on nothing else."""

import hashlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from bioadc import analog_models, cosim, lab, meters, papers, rtl
from bioadc.base.builds import source_digest
from bioadc.base.errors import BioadcError
from bioadc.base.folders import plain
from bioadc.cosim.chains import user_class
from bioadc.cosim.chains.chain import Chain
from bioadc.lab.instruments.bench import Bench
from bioadc.lab.instruments.doubts import doubts
from bioadc.lab.instruments.figures import EXTRAS, tone_figures
from bioadc.lab.instruments.tones import ToneTest, read_tone, read_typical

#: The figures by name, or else why there are none, under "error".
Outcome = dict[str, Any]

_SOURCES = [Path(each.__path__[0]) for each in (analog_models, cosim, lab, meters, papers, rtl)]


@dataclass(frozen=True)
class Point:
    """With `one_chip`, the seed is a chip. Without, the point reads as `measure` does."""

    bench: Bench
    test: ToneTest
    extras: tuple[str, ...]
    one_chip: bool

    @property
    def key(self) -> str:
        """A digest of all that the figures depend on, the models' source included."""
        setup = self.bench.setup
        chip = (_described(setup.chain), setup.seed, setup.engine, setup.design)
        method = (sorted(setup.chosen), self.test, self.extras, self.one_chip)
        return hashlib.sha256(repr((source_digest(*_SOURCES), chip, method)).encode()).hexdigest()[
            :24
        ]


def measure_point(point: Point) -> Outcome:
    try:
        read = read_tone if point.one_chip else read_typical
        reading = read(point.bench.shared(), point.test)
        figures: Outcome = {"tone_hz": reading.record.tone.hz, **tone_figures(reading)}
        # Clipping has a column of its own.
        found = [
            *doubts(reading),
            *reading.capture.warnings[reading.capture.clipped_fraction > 0 :],
        ]
        if reading.record.stray:
            found.insert(
                0, f"the tone is outside the band, and is read at {reading.record.alias_hz:.7g} Hz"
            )
        if found:
            figures["warning"] = "; ".join(found)
        for name in point.extras:
            extra = EXTRAS[name]
            measure = extra.of_one_chip if point.one_chip and extra.of_one_chip else extra.measure
            figures |= measure(reading.bench, point.test).figures
    except BioadcError as error:
        return {"error": str(error)}
    return plain(figures)


@lru_cache(maxsize=1)
def _described(chain: Chain) -> str:
    return repr(chain) + user_class.source_digest(chain)
