"""A stored run of `measure`, to lay over a captured file."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bioadc.base.errors import BioadcError
from bioadc.base.folders import PathLike, read_summary
from bioadc.commands.analyze.codes import Codes
from bioadc.commands.analyze.text import COMPARED
from bioadc.lab.csv_tables import read_csv
from bioadc.lab.instruments.finding import Curve
from bioadc.meters.spectrum import Spectrum

_CONDITIONS = ("chain", "preset", "tone_hz", "dbfs", "band_hz")


class Model:
    def __init__(self, folder: PathLike) -> None:
        self._folder, stored = Path(folder), read_summary(folder)
        if stored.get("kind") != "measure" or not stored.keys() >= {*_CONDITIONS}:
            raise BioadcError(f"{folder} is not a run of measure; give --against its --out folder")
        self.summary: dict[str, Any] = {"folder": str(folder)}
        self.summary |= {key: stored.get(key) for key in (*_CONDITIONS, *COMPARED)}
        self._spectrum = self._curve("spectrum.csv", "hz", "level_dbfs")
        self._linearity = None
        if "linearity.csv" in stored["files"]:
            self._linearity = self._curve("linearity.csv", "code", "dnl_steps", "inl_steps")

    def spectrum(self, captured: Spectrum) -> Curve:
        """On the scale of the captured one, which is dBc where its full scale is not known."""
        levels = self._spectrum["level_dbfs"]
        top = levels.max() if captured.tone_dbfs is None else 0.0
        return {"hz": self._spectrum["hz"], "level_db": levels - top}

    def linearity(self, captured: Codes) -> Curve | None:
        """With its codes signed or unsigned, as the captured ones are."""
        if self._linearity is None:
            return None
        codes = self._linearity["code"]
        shift = (int(codes.min() < 0) - int(captured.signed)) * 2 ** ((captured.bits or 1) - 1)
        return self._linearity | {"code": codes + shift}

    def differences(self, captured: Spectrum) -> Iterator[str]:
        """Where the two tests were not alike, so that their figures may differ for that reason."""
        tone_hz, dbfs, band_hz = (self.summary[key] for key in ("tone_hz", "dbfs", "band_hz"))
        if not math.isclose(tone_hz, captured.tone_hz, rel_tol=0.1):
            yield f"the model's tone is {tone_hz:.6g} Hz; run measure with --tone to match"
        if captured.tone_dbfs is not None and abs(dbfs - captured.tone_dbfs) > 0.5:
            yield f"the model's tone is {dbfs:.1f} dBFS; run measure with --dbfs to match"
        if not np.allclose(band_hz, captured.band_hz, atol=0.01 * captured.band_hz[1]):
            yield f"the model's band is {band_hz[0]:g}:{band_hz[1]:g} Hz; give --band to match"
        wider_db = 10 * math.log10(self._spectrum["hz"][1] / captured.hz[1])
        if abs(wider_db) > 1:
            yield f"the model's bins differ in width, which moves its floor by {wider_db:+.1f} dB"

    def _curve(self, name: str, *columns: str) -> Curve:
        dtype = np.dtype([(column, float) for column in columns])
        path = self._folder / name
        rows = np.concatenate(
            [np.empty(0, dtype), *(read_csv(path, dtype) if path.is_file() else ())]
        )
        if len(rows) < 3:
            raise BioadcError(f"{path} is missing or empty; run measure again")
        return {column: rows[column] for column in columns}
